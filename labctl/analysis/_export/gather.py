"""Collects what an export holds, from a session or from files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.analysis._attached_radar import with_attachment
from labctl.analysis._estimates import Estimates
from labctl.analysis._export.content import Content
from labctl.analysis._file_references import Beats, Rates, Signal
from labctl.analysis._file_signals import Contact, FileSignals, load_reference, load_signals
from labctl.analysis._from_files import files_source
from labctl.analysis._from_session import session_source
from labctl.analysis._inputs import refuse_file_options
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._options import OPTIONS, Options
from labctl.analysis._phase_signals import Clock, Source, Track
from labctl.analysis._review.stored import stored_review
from labctl.analysis._whole_reference import (
    WholeReference,
    file_reference,
    session_end_s,
    session_references,
)
from labctl.sessions import Session


def content_of(recording: Session | Path, options: Options, notices: list[str]) -> Content:
    content = Content(recording, options)
    if isinstance(recording, Session):
        _add_session(content, recording, notices)
    else:
        signals = load_signals(recording, options)
        content.facts["file"] = recording.name
        _add_radar(content, signals, Clock(), notices)
        if signals.reference or signals.belt:
            _add_contact(content, signals, _placed(recording, options, content, notices), notices)
    if content.simulated:
        notices.append(Notice("simulated", "recording", "This recording is simulated."))
    if content.span_s[0] >= content.span_s[1] and not content.lists:
        raise LabctlError("There are no samples between --start and --end. Choose another part.")
    return content


def _add_session(content: Content, session: Session, notices: list[str]) -> None:
    if not session.segments:
        why = session.exclusion or "Record it again."
        raise LabctlError(f"{session.path} holds no samples (its status is {session.status}). {why}")
    options = with_attachment(session, content.options)
    notices += _cautions(session)
    carriers = {segment.carrier_hz for segment in session.segments if segment.carrier_hz}
    content.simulated, content.carrier_hz = session.simulated, None if len(carriers) != 1 else carriers.pop()
    for segment in session.segments:
        if segment.frequencies_hz is not None:
            content.axes["frequencies_hz"] = segment.frequencies_hz
    if options.radar_file:
        signals = load_signals(options.radar_file, radar_options(options))
        alone = Options(radar_file=options.radar_file, radar_offset_s=options.radar_offset_s)
        alone = replace(alone, **{name: getattr(options, name) for name in radar_options(options).given})
        _add_radar(content, signals, _placed(session, alone, content, notices).timing.clock.inverse, notices)
    elif options.reference is None:
        refuse_file_options(session, options)
    if options.reference is not None:
        contact = load_reference(options.reference, session_end_s(session), options)
        _add_contact(content, contact, _placed(session, options, content, notices), notices)
        return
    for whole in (whole for wholes in session_references(session, None) for whole in wholes):
        _add_review(content, whole, Clock(), notices)


def radar_options(options: Options) -> Options:
    """Those that open an attached radar's file."""
    return Options(**{name: getattr(options, name) for name, one in OPTIONS.items() if one.about == "radar"})


def _cautions(session: Session) -> Iterator[Notice]:
    if session.exclusion:
        yield as_notice(session.exclusion).reworded(
            f"This take does not count in its campaign. {session.exclusion}"
        )
    elif session.status != "complete":
        words = f"The run did not reach its end ({session.status}). What it stored is exported."
        yield Notice("run_incomplete", "session", words)
    yield from (as_notice(damage).reworded(f"Damaged: {damage}.") for damage in session.damage)
    yield from (as_notice(warning).reworded(f"During the run: {warning}") for warning in session.warnings)


def _placed(recording: Session | Path, options: Options, content: Content, notices: list[str]) -> Source:
    """The clocks as analyze finds them. No method runs unless an offset is to be fitted."""
    estimates = Estimates(MethodChoice.of("auto"), options, in_study=False)
    if isinstance(recording, Session):
        source = session_source(recording, estimates, None)
    else:
        source = files_source(recording, estimates, None)
    notices += [notice for notice in map(as_notice, source.notices) if notice.about == "alignment"]
    content.facts["alignment"] = source.timing
    return source


def _add_radar(content: Content, signals: FileSignals, clock: Clock, notices: list[str]) -> None:
    notices += signals.notices
    content.simulated, content.carrier_hz = content.simulated or signals.simulated, signals.carrier_hz
    if radar := signals.radar:
        content.outside["radar"] = clock.moved(_track(radar))
        axes = {"ranges_m": radar.ranges_m, "frequencies_hz": radar.frequencies_hz}
        content.axes = {name: axis for name, axis in axes.items() if axis is not None}


def _add_contact(content: Content, contact: Contact, source: Source, notices: list[str]) -> None:
    notices += contact.notices
    content.simulated |= contact.simulated
    whole, clock = file_reference(contact, content.recording, content.options), source.reference_clock
    if contact.belt:
        content.outside["belt"] = clock.moved(whole.belt) if whole and whole.belt else _track(contact.belt)
    match contact.reference:
        case Signal() if whole and whole.track:
            content.outside[whole.kind] = clock.moved(whole.track)
        case Beats(times_s=times_s, adjacent=adjacent):
            _add_list(content, "beats", _beats(clock(times_s), adjacent))
        case Rates(times_s=times_s, rates_bpm=rates_bpm):
            _add_list(content, "log", {"time_s": clock(times_s), "heart_rate_bpm": rates_bpm})
    if whole:
        _add_review(content, whole, clock, notices, whole.kind)


def _add_review(
    content: Content, whole: WholeReference, clock: Clock, notices: list[str], role: str | None = None
) -> None:
    if not (review := stored_review(whole, content.options)):
        return
    role = role or whole.name
    notices.append(review.notice)
    content.facts.setdefault("reviews", {})[role] = review.summary
    if review.beat_times_s is not None:
        beats = _beats(clock(review.beat_times_s), review.adjacent) | {
            "ectopic": np.asarray(review.ectopic, float)
        }
        _add_list(content, f"reviewed_{role}", beats)
    if review.breath_times_s is not None:
        _add_list(content, f"reviewed_{role}_breaths", {"time_s": clock(review.breath_times_s)})
    edges_s = clock(np.array([stretch[:2] for stretch in review.excluded]).reshape(-1, 2))
    content.lists |= (
        {f"excluded_{role}": {"start_s": edges_s[:, 0], "end_s": edges_s[:, 1]}} if len(edges_s) else {}
    )


def _track(signal: Signal) -> Track:
    return Track(signal.samples, signal.rate_hz, signal.start_s, signal.unit)


def _beats(times_s: Floats, adjacent: Any) -> dict[str, Floats]:
    """Each interval ends at its beat, and is NaN after a gap."""
    intervals_s = np.append(np.nan, np.where(adjacent, np.diff(times_s), np.nan))
    return {"time_s": times_s, "interval_s": intervals_s[: len(times_s)]}


def _add_list(content: Content, name: str, table: dict[str, Floats]) -> None:
    inside = (table["time_s"] >= content.window_s[0]) & (table["time_s"] < content.window_s[1])
    content.lists[name] = {key: column[inside] for key, column in table.items()}
