"""A session's phases, scored against a reference that another device recorded."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from labctl._arrays import Floats, Mask
from labctl.analysis._file_signals import Contact
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._phase_signals import PhaseSignals, Reference, Source, Track, belt_breathing
from labctl.analysis._reference_clock import listed, place
from labctl.processing._vitals import Rhythm, Vitals, build_vitals


def with_reference(
    source: Source,
    signals: Contact,
    choice: MethodChoice,
    offset: float | str | None,
    auto: Callable[[Track], Vitals],
) -> Source:
    """``offset`` is the reference's start on the session's clock."""
    notices = [*source.notices, *signals.notices]
    whole, belt, timing = place(signals, choice, offset, source.end_s, lambda: _beats(source, auto), notices)
    phases = []
    for phase in source.phases:
        if whole and phase.kind != "empty":
            phase = replace(phase, reference=_part(whole, phase, choice))
        own_belt = phase.breathing and phase.breathing.source == "belt"
        if belt and phase.kind in ("breathe", "paced") and not own_belt:
            breathing, problems = belt_breathing(belt.cut(phase.start_s, phase.end_s))
            phase = replace(phase, breathing=breathing)
            notices += [f"{phase.name}: {problem}" for problem in problems]
        phases.append(phase)
    simulated = source.simulated or signals.simulated
    return replace(source, phases=tuple(phases), timing=timing, notices=tuple(notices), simulated=simulated)


def _beats(source: Source, auto: Callable[[Track], Vitals]) -> Vitals:
    """Those of every phase, on the session's clock, with a gap between phases."""
    times_s: list[Floats] = [np.empty(0)]
    adjacent: list[Mask] = [np.empty(0, bool)]
    for phase in source.phases:
        if phase.radar and len((found := auto(phase.radar)).beat_times_s):
            times_s.append(found.beat_times_s + phase.start_s)
            adjacent.append(np.append(np.isfinite(found.intervals_s), False))
    heart = Rhythm(times_s=np.concatenate(times_s), adjacent=np.concatenate(adjacent)[:-1])
    return build_vitals("auto", source.end_s, heart, Rhythm())


def _part(whole: Reference, phase: PhaseSignals, choice: MethodChoice) -> Reference | None:
    """Cut to the phase, as a session's own reference is. None if it was not recording then."""
    start_s = max(phase.start_s, whole.start_s)
    end_s = min(phase.end_s, whole.start_s + whole.vitals.duration_s)
    if end_s <= start_s:
        return None
    if whole.track:
        track = whole.track.cut(start_s, end_s)
        return Reference(whole.kind, choice.reference(track, whole.kind), track.start_s, track)
    times_s = whole.vitals.beat_times_s + whole.start_s
    first, last = np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, side="right")
    adjacent = np.isfinite(whole.vitals.intervals_s[first : max(first, last - 1)])
    vitals = listed(times_s[first:last] - start_s, adjacent, end_s - start_s, choice)
    return Reference(whole.kind, vitals, start_s, None)
