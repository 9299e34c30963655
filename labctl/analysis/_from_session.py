"""A stored session's phases: each that is not a rest, for each person."""

from dataclasses import replace

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.analysis._attached_radar import attached_radar
from labctl.analysis._estimates import Estimates
from labctl.analysis._file_signals import load_reference
from labctl.analysis._inputs import refuse_file_options
from labctl.analysis._options import Options
from labctl.analysis._people import by_person, radar_track
from labctl.analysis._phase_reference import CheckedReference
from labctl.analysis._phase_signals import Breathing, PhaseSignals, Source, Timing, Track
from labctl.analysis._reference_clock import with_reference
from labctl.analysis._review.stored import Corrected
from labctl.analysis._whole_reference import check_subject, session_end_s, session_references, session_track
from labctl.formats._recording import Progress
from labctl.sessions import Phase, Session

_GOOD_COVERAGE = 0.5
_LATE_S = 1.0  # a sweep may begin or end this far inside its phase
_PULSE_USED = Notice("pulse_used", "reference", "The ECG is bad, so the pulse is the reference.")
_RADAR_LOST = Notice(
    "radar_lost",
    "radar",
    "No radar samples were stored in this phase. See the session's gaps and its exit status.",
)
_NO_RADAR = Notice("no_radar", "radar", "This session has no radar. Add its file with --radar-file FILE.")
_NOT_IN_FILE = Notice(
    "radar_lost", "radar", "The radar's file does not reach this phase. Check --radar-offset."
)
_TO_COME = Notice(
    "radar_to_come",
    "radar",
    "Other software recorded the radar. Add its file with --radar-file FILE --attach.",
)


def session_source(session: Session, estimates: Estimates, progress: Progress | None) -> Source:
    options, outside = estimates.options, estimates.options.reference is not None
    files = (*["reference"] * outside, *(["radar", "reference"] if options.radar_file else []))
    refuse_file_options(session, options, files)
    stored, notices = _scored_phases(session, options), _cautions(session)
    subjects = [
        [CheckedReference.of(whole, options, estimates.choice.normal_to_normal) for whole in wholes]
        for wholes in session_references(session, None if outside else options.ref_kind)
    ]
    if len(subjects) > 1 and options.person:
        check_subject(session, options.person, len(subjects))
    if outside:
        subjects = [subjects[(options.person or 1) - 1 if len(subjects) > 1 else 0]]
    attached = (
        attached_radar(session, subjects[0], estimates, progress, notices) if options.radar_file else None
    )
    phases: list[PhaseSignals] = []
    reviews: dict[str, Corrected] = {}
    for phase in stored:
        if attached:
            radar = attached.track and attached.track.cut(phase.start_s, phase.end_s)
            signals = _signals(phase, options, radar, attached.fault or _NOT_IN_FILE)
        else:
            signals = _signals(phase, options, _radar(session, phase), _why_no_radar(session))
        for one in by_person(signals, estimates, len(subjects), session.details.get("distances_m") or ()):
            found: list[Notice] = []
            if one.subject is not None and one.kind != "empty":
                one, used = _referenced(session, phase, one, subjects[one.subject], options, found)
                reviews |= {used.whole.name: used.review} if used and used.review else {}
            notices += [notice.reworded(f"{phase.name}: {notice}") for notice in found]
            phases.append(one)
    source = Source(
        name=session.path.resolve().name,
        phases=tuple(phases),
        timing=attached.timing if attached else Timing(source="session"),
        notices=(*notices, *(review.notice for review in reviews.values())),
        simulated=session.simulated or bool(attached and attached.simulated),
        reviews=tuple(review.summary for review in reviews.values()),
    )
    if options.reference is None:
        return source
    contact = load_reference(options.reference, session_end_s(session), options, progress)
    return with_reference(source, contact, session, estimates, lambda: iter([estimates.beats(phases)]))


def _scored_phases(session: Session, options: Options) -> list[Phase]:
    """Those that --start and --end leave some of."""
    if (lost := session.exclusion) and as_notice(lost).code == "journal_lost":
        raise LabctlError(lost)
    phases = [phase for phase in session.phases if phase.kind != "rest"]
    if not phases and (session.phases or not session.segments):
        raise LabctlError(
            f"{session.path.name} has nothing to score: its run ({session.status}) recorded no phase "
            "but rests. Record it again."
        )
    if not phases:
        start_s, end_s = min(segment.start_s for segment in session.segments), session_end_s(session)
        phases = [
            Phase(index=0, name="recording", kind="breathe", start_s=start_s, end_s=end_s, finished=True)
        ]
    start_s, end_s = options.window_s
    if kept := [phase for phase in phases if phase.end_s > start_s and phase.start_s < end_s]:
        return kept
    listed = ", ".join(f"{phase.name} {phase.start_s:.1f} to {phase.end_s:.1f} s" for phase in phases)
    raise LabctlError(f"No phase lies between --start and --end. On the session's clock they are: {listed}.")


def _cautions(session: Session) -> list[str]:
    """All that the session itself says is wrong, so that no later reader misses it."""

    def told(before: str, notice: str, after: str = "") -> Notice:
        return as_notice(notice, "session").reworded(f"{before}{notice}{after}")

    notices: list[str] = [told("Damaged data, treated as missing: ", one, ".") for one in session.damage]
    if session.status != "complete":
        words = f"The run did not complete: {session.status}. {session.message}".strip()
        notices.append(Notice("run_incomplete", "session", words))
    if session.exclusion:
        notices.append(told("This take does not count in its campaign. ", session.exclusion))
    return notices + [told("During the run: ", warning) for warning in session.warnings]


def _why_no_radar(session: Session) -> Notice:
    if session.details.get("radar_elsewhere"):
        return _TO_COME
    # A radar that never delivered a sample has left only a gap.
    silent = {gap.stream for gap in session.gaps} - {segment.stream for segment in session.segments}
    return _RADAR_LOST if "radar" in session.roles or silent else _NO_RADAR


def _radar(session: Session, phase: Phase) -> Track | None:
    if (signal := session.signal("radar", phase)) is None:
        return None
    track = Track(signal.samples, signal.rate_hz, signal.start_s, signal.unit, signal.carrier_hz)
    return radar_track(track, signal.frequencies_hz)


def _signals(phase: Phase, options: Options, radar: Track | None, why: Notice) -> PhaseSignals:
    """A radar that covers only a part of the phase has a gap in the rest, which counts against it."""
    window = options.window_s
    start_s, end_s = max(phase.start_s, window[0]), min(phase.end_s, window[1])
    radar = radar and radar.cut(*window)
    if radar is None or not np.isfinite(radar.samples).any():
        radar = None
    else:
        missing_s = np.array([radar.start_s - start_s, end_s - radar.end_s])
        if (late := missing_s > _LATE_S).any():
            before, after = np.where(late, missing_s * radar.rate_hz, 0).astype(int)
            widths = [(before, after), *[(0, 0)] * (radar.samples.ndim - 1)]
            samples = np.pad(radar.samples, widths, constant_values=np.nan)
            radar = replace(radar, samples=samples, start_s=radar.start_s - before / radar.rate_hz)
        start_s, end_s = radar.start_s, radar.end_s
    return PhaseSignals(
        name=phase.name,
        kind=phase.kind,
        start_s=start_s,
        duration_s=radar.duration_s if radar else end_s - start_s,
        finished=phase.finished,
        radar=radar,
        no_radar=None if radar else why,
    )


def _referenced(
    session: Session,
    phase: Phase,
    signals: PhaseSignals,
    references: list[CheckedReference],
    options: Options,
    notices: list[Notice],
) -> tuple[PhaseSignals, CheckedReference | None]:
    """With the ECG, unless it is bad and the pulse is not. The radar has no say in the choice."""
    window, tried = options.window_s, []
    for checked in references if options.reference is None else ():
        track = session_track(session, checked.whole.name, phase) if checked.whole.kind != "belt" else None
        if reference := track and checked.heart(*window, track):
            tried.append((checked, reference))
            # Time that a review excluded is no fault of the ECG.
            excluded_s = sum(
                one.end_s - one.start_s for one in reference.vitals.spans if one.kind == "excluded"
            )
            if reference.vitals.coverage + excluded_s / reference.vitals.duration_s >= _GOOD_COVERAGE:
                notices += [_PULSE_USED] * (len(tried) > 1)
                tried = tried[-1:]
                break
    used, reference = tried[0] if tried else (next(iter(references), None), None)
    if used and options.reference is None:
        signals = used.given_to(signals, reference)
    breathing = None
    if used and phase.kind in ("breathe", "paced"):
        role = "belt" + used.whole.name.removeprefix(used.whole.kind)
        if (belt := session_track(session, role, phase)) and np.isfinite(belt.samples).any():
            part = belt.cut(*window)
            breathing = used.breathing(part.start_s, part.end_s, part)
    if not breathing and phase.kind == "paced" and "rate_bpm" in phase.details:
        breathing = Breathing("pace", float(phase.details["rate_bpm"]))
    return replace(signals, breathing=breathing), used if options.reference is None else None
