"""Runs the chosen methods on every phase and scores them."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Literal

from labctl._errors import LabctlError
from labctl.analysis._file_signals import FileSignals, load_reference, load_signals
from labctl.analysis._from_files import checked_offset, files_source, reference_source
from labctl.analysis._from_session import session_source
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._options import Options
from labctl.analysis._outside_reference import with_reference
from labctl.analysis._paths import as_path
from labctl.analysis._phase_signals import PhaseSignals, Source, Track
from labctl.analysis._result import Analysis, Result
from labctl.formats._recording import Progress
from labctl.processing._calibration import Calibration
from labctl.processing._vitals import Rhythm, Vitals, build_vitals
from labctl.sessions import Session, find_sessions, is_session, open_session, records
from labctl.validation._compare import Agreement, compare, side_by_side

_NO_RADAR = "No radar samples were stored in this phase. See the session's gaps and its exit status."
_NO_CHANNEL = "No radar. To score one against this file, name its file first and this one as --reference."
_OF_THE_REFERENCE = ("reference", "ref_column", "ref_kind", "ref_rate_hz", "ref_offset_s")
_HOLD = "A breath-hold has no respiration rate."


class FileOptions(Options):
    def load(self, path: Path, progress: Progress | None = None) -> FileSignals:
        return _read(path, self, progress)


def _read(path, options, progress):
    from inspect import signature

    if "options" in signature(load_signals).parameters:
        return load_signals(path, options, progress)
    names = ("reference", "radar", "ref_column", "ref_kind", "rate_hz", "ref_rate_hz", "carrier_hz")
    return load_signals(path, **{name: getattr(options, name) for name in names}, progress=progress)


def analyze(
    path: str | Path | Session,
    *,
    method: str | Sequence[str] = "auto",
    settings: Mapping[str, object] | None = None,
    reference: str | Path | None = None,
    radar: str | Sequence[str] | None = None,
    ref_column: str | None = None,
    ref_kind: str | None = None,
    rate_hz: float | None = None,
    ref_rate_hz: float | None = None,
    ref_offset_s: float | Literal["auto"] | None = None,
    carrier_hz: float | None = None,
    normal_to_normal: bool = False,
    calibration: Calibration | None = None,
) -> Analysis:
    """Score a stored session, or anyone's file, against its reference. Nothing is written.

    ``method`` is a name, several names or "all". The other keywords are the flags of ``labctl analyze``;
    ``ref_offset_s`` is how long after the radar the reference began.
    """
    options = Options(
        reference=reference,
        radar=radar,
        ref_column=ref_column,
        ref_kind=ref_kind,
        rate_hz=rate_hz,
        ref_rate_hz=ref_rate_hz,
        ref_offset_s=ref_offset_s,
        carrier_hz=carrier_hz,
    )
    return run_analysis(path, MethodChoice.of(method, settings, normal_to_normal, calibration), options)


def run_analysis(
    path: str | Path | Session,
    choice: MethodChoice,
    options: Options,
    progress: Progress | None = None,
    *,
    in_study: bool = False,
) -> Analysis:
    estimator = cache(choice.radar)
    source = _load(path, choice, options, progress, lambda track: estimator(track, "auto"))
    results = [
        _result(phase, method, estimator, source) for phase in source.phases for method in choice.methods
    ]
    notices = [*source.notices, *_notices(results, named=len(source.phases) > 1)]
    return Analysis(results=tuple(results), notices=tuple(notices), _source=source, _choice=choice)


run_recipe = run_analysis


def _load(
    path: str | Path | Session,
    choice: MethodChoice,
    options: Options,
    progress: Progress | None,
    auto: Callable[[Track], Vitals],
) -> Source:
    if not isinstance(path, Session):
        if not isinstance(path, str | os.PathLike):
            raise LabctlError(
                f"analyze takes a path or a Session; got a {type(path).__name__}. For arrays, use estimate."
            )
        path = _open(as_path("path", path))
    offset = checked_offset(options.ref_offset_s)
    if isinstance(path, Session):
        outside = options.reference is not None
        _refuse_file_options(path, options, _OF_THE_REFERENCE if outside else ("ref_kind",))
        source = session_source(path, choice, options.ref_kind, own_reference=not outside)
        if not outside:
            return source
        contact = load_reference(
            as_path("reference", options.reference),
            source.end_s,
            column=options.ref_column,
            kind=options.ref_kind,
            rate_hz=options.ref_rate_hz,
            progress=progress,
        )
        return with_reference(source, contact, choice, offset, auto)
    try:
        signals = _read(path, options, progress)
    except LabctlError:
        rate_hz = options.rate_hz if options.ref_rate_hz is None else options.ref_rate_hz
        one_file = options.reference is None and options.radar is None and offset is None
        if one_file and (
            alone := reference_source(path, choice, options.ref_column, options.ref_kind, rate_hz)
        ):
            return alone
        raise
    return files_source(path, signals, choice, offset, auto)


def _open(path: Path) -> Path | Session:
    if path.is_dir() and not is_session(path) and (inside := find_sessions(path)):
        raise LabctlError(
            f"{path} is a folder of sessions. Name one, such as {inside[-1]}, or use: labctl report {path}"
        )
    named = path.name in (records.HEADER_FILE, records.JOURNAL_FILE) and is_session(path.parent)
    return open_session(path) if path.is_dir() or named else path


def _refuse_file_options(session: Session, options: Options, allowed: Sequence[str] = ("ref_kind",)) -> None:
    if flags := [one.flag for name, one in options.given.items() if one.about and name not in allowed]:
        raise LabctlError(
            f"{session.path.name} is a session, which stores its own channels, rates and timing. "
            f"Leave out {', '.join(flags)}."
        )


def _result(
    phase: PhaseSignals, method: str, estimator: Callable[[Track, str], Vitals], source: Source
) -> Result:
    reference = phase.reference.vitals if phase.reference else None
    if phase.radar:
        radar = estimator(phase.radar, method)
    else:
        nothing = Rhythm(reason=_NO_CHANNEL if phase.kind == "recording" else _NO_RADAR)
        radar = build_vitals(method, phase.duration_s, nothing, nothing)
    agreement = _agreement(phase, radar, reference)
    if source.timing.source in ("data", "assumed"):
        # The offset has swallowed the delay, or is itself unknown.
        agreement = replace(agreement, delay_ms=None)
    if phase.kind == "hold" and agreement.reason:
        # No method knows of the cue, so each would advise a longer recording.
        agreement = replace(agreement, reason=re.sub(r"No respiration rate:.*", _HOLD, agreement.reason))
    return Result(
        phase=phase.name, method=method, radar=radar, reference=reference, agreement=agreement, _signals=phase
    )


def _agreement(phase: PhaseSignals, radar: Vitals, reference: Vitals | None) -> Agreement:
    breaths_bpm = phase.breathing.rate_bpm if phase.breathing else None
    if phase.radar is None:
        bad = reference.reason if reference and reference.heart_rate_bpm is None else ""
        reason = f"{radar.reason} {bad}".strip()
        return replace(side_by_side("no radar", radar, reference, breaths_bpm), reason=reason)
    if not phase.finished:
        reason = f"Not scored: the run ended during this phase. {radar.reason or ''}".strip()
        return replace(side_by_side("unfinished", radar, reference, breaths_bpm), reason=reason)
    if phase.kind == "empty":
        if radar.heart_rate_bpm is None:
            reason = "The room was empty, so no heart rate is the right answer."
            return replace(side_by_side("pass", radar, None, None), reason=reason)
        return replace(side_by_side("fail", radar, None, None), reason="A heart rate in an empty room.")
    offset_s = phase.reference.start_s - phase.start_s if phase.reference else 0.0
    return compare(radar, reference, offset_s=offset_s, reference_respiration_bpm=breaths_bpm)


def _notices(results: list[Result], *, named: bool) -> list[str]:
    """Each caution once, with the phases that it concerns."""
    where: dict[str, dict[str, None]] = {}
    for result in results:
        found = list(result.radar.notices)
        if reference := result.reference:
            found += reference.notices
        for notice in found:
            where.setdefault(notice, {})[result.phase] = None
    return [f"{', '.join(phases)}: {notice}" if named else notice for notice, phases in where.items()]
