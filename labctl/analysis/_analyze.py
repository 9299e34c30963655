"""Runs the chosen methods on every phase and scores them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from labctl._notice import Notice, as_notice
from labctl.analysis._attached_radar import with_attachment
from labctl.analysis._displacement import chest_motion
from labctl.analysis._estimates import Estimates
from labctl.analysis._from_files import files_source
from labctl.analysis._from_session import session_source
from labctl.analysis._inputs import Given, open_input, opened, reference_input
from labctl.analysis._method_choice import MethodChoice, Methods
from labctl.analysis._options import OPTIONS, Options
from labctl.analysis._people import people_notices
from labctl.analysis._phase_reference import NO_RHYTHM
from labctl.analysis._phase_signals import PhaseSignals, Source
from labctl.analysis._result import Analysis, Result
from labctl.analysis._scoring import scored
from labctl.formats._recording import Progress
from labctl.processing._calibration import Calibration
from labctl.processing._vitals import Trace
from labctl.sessions import Session


def analyze(
    path: Given,
    *,
    method: Methods = "auto",
    settings: Mapping[str, object] | None = None,
    reference: Given | None = None,
    radar: str | Sequence[str] | None = None,
    ref_column: str | None = None,
    ref_kind: str | None = None,
    rate_hz: float | None = None,
    ref_rate_hz: float | None = None,
    ref_offset_s: float | Literal["auto"] | None = None,
    carrier_hz: float | None = None,
    normal_to_normal: bool = False,
    calibration: Calibration | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    person: int | None = None,
    range_m: float | tuple[float, float] | None = None,
    phantom: bool = False,
    config: str | Path | None = None,
    layout: Mapping[str, object] | None = None,
    radar_file: str | Path | None = None,
    radar_offset_s: float | Literal["auto"] | None = None,
    computed: str | Path | Mapping[str, str | os.PathLike[str] | float | None] | None = None,
    review: bool = True,
    reviews: str | Path | None = None,
) -> Analysis:
    """Score a stored session, a file, a Recording or an array against its reference. Nothing is written.

    ``method`` is a name, "all", your own function or "FILE.py", or a list of those. The other keywords are
    the flags of ``labctl analyze``; ``ref_offset_s`` is how long after the radar the reference began.
    """
    given = locals()
    options = Options(**{name: given[name] for name in OPTIONS if name != "reference"})
    choice = MethodChoice.of(method, settings, normal_to_normal, calibration)
    recording = open_input(path, alone=ref_kind is not None and reference is None)
    options = replace(options, reference=reference_input(reference, recording, options))
    return run_analysis(recording, choice, options)


def run_analysis(
    path: Given,
    choice: MethodChoice,
    options: Options,
    progress: Progress | None = None,
    *,
    in_study: bool = False,
) -> Analysis:
    """``in_study``, a radar or a result that cannot be used gives a refusal where it would raise."""
    recording, options = opened(path, options)
    if isinstance(recording, Session):
        estimates = Estimates(choice, with_attachment(recording, options), in_study=in_study)
        source = session_source(recording, estimates, progress)
    else:
        estimates = Estimates(choice, options, in_study=in_study)
        source = files_source(recording, estimates, progress)
    results: list[Result] = []
    where: dict[Notice, dict[str, None]] = {}
    for phase in source.phases:
        found, cautions = _results(phase, source, estimates)
        results += found
        for caution in cautions:
            where.setdefault(as_notice(caution), {})[_title(phase, source)] = None
    # Each caution once, with the phases that it concerns.
    named = len({_title(phase, source) for phase in source.phases}) > 1
    notices = [
        *map(as_notice, source.notices),
        *(notice for result in estimates.computed.values() for notice in result.notices),
        *(one.reworded(f"{', '.join(titles)}: {one}") if named else one for one, titles in where.items()),
    ]
    notices += people_notices(source.phases, estimates.options)
    return Analysis(
        results=tuple(results), notices=tuple(dict.fromkeys(notices)), _source=source, _choice=choice
    )


def _results(phase: PhaseSignals, source: Source, estimates: Estimates) -> tuple[list[Result], list[str]]:
    """One for each method, and the cautions that go with them."""
    names = estimates.names if phase.has_radar or not estimates.computed else list(estimates.computed)
    if phase.subject is None:
        names = list(estimates.choice.methods)
    motion = chest_motion(phase, estimates)
    reference = phase.reference.vitals if phase.reference else None
    results = []
    for name in names:
        radar = estimates.of(phase, name)
        score = scored(phase, radar, source.timing, measured=phase.has_radar or name in estimates.computed)
        results.append(
            Result(
                phase=phase.name,
                method=name,
                radar=radar,
                reference=reference,
                agreement=score.agreement,
                _signals=phase,
                _score=score,
                _motion=motion if isinstance(motion, Trace) else None,
            )
        )
    return results, [
        *[NO_RHYTHM] * bool(phase.breathing and phase.breathing.rate_bpm is None),
        *(notice for result in results for notice in result.radar.notices),
        *(reference.notices if reference else ()),
        *([motion] if isinstance(motion, Notice) else []),
    ]


def _title(phase: PhaseSignals, source: Source) -> str:
    if not source.several_people or phase.person is None:
        return phase.name
    return f"person {phase.person}" if phase.kind == "recording" else f"{phase.name} (person {phase.person})"
