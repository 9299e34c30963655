"""A result in epochs of equal length, with the reference beside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.analysis._events import Events
from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.tracks import Timing
from labctl.processing._epochs import breath_intervals, breathing_in, epochs, heart_in, seconds_in
from labctl.processing._estimate import METHODS
from labctl.processing._vitals import Span, Vitals

_HEART = ("hr_bpm", "sdnn_ms", "rmssd_ms", "coverage_percent")
_BESIDE = ("hr_bpm", "sdnn_ms", "rmssd_ms", "respiration_bpm")
EPOCH_NUMBERS = (
    *(f"{side}_{name}" for name in _BESIDE for side in ("radar", "reference")),
    *("coverage_percent", "reference_coverage_percent"),
    *("pauses", "reference_pauses", "pause_s", "motion_s", "gap_s"),
)
_SAME_BEAT_S = 0.5  # the chest moves this long after an ectopic beat, at most


@dataclass(frozen=True, eq=False)
class Epochs:
    """Of one method in one phase."""

    phase: PhaseSignals
    radar: Vitals
    events: Events
    timing: Timing
    normal_to_normal: bool

    def rows(self, epoch_s: float) -> list[dict[str, Any]]:
        phase, radar, belt = self.phase, self.radar, self.phase.breathing
        hearts, breaths = {"radar": _Heart(radar, phase.start_s, phase, _SAME_BEAT_S)}, {}
        if radar.respiration_rate_bpm is not None:
            breaths["radar"] = _breaths(radar.breath_times_s + phase.start_s, self.events.pauses, phase)
        if self.timing.source != "failed":  # or else the two have no epoch in common
            if phase.reference:
                hearts["reference"] = _Heart(phase.reference.vitals, phase.reference.start_s, phase, 0.0)
            if belt and belt.pauses is not None:
                breaths["reference"] = _breaths(belt.times_s, belt.pauses, phase)
        rows, faults = [], self._faults()
        for number, edges_s in enumerate(epochs(phase.duration_s, epoch_s), 1):
            start_s, end_s = (phase.start_s + edge_s for edge_s in edges_s)
            row: dict[str, Any] = {"epoch": number, "start_s": start_s, "end_s": end_s}
            row |= dict.fromkeys(EPOCH_NUMBERS)
            for side, heart in hearts.items():
                found = heart.within(start_s, end_s, self.normal_to_normal)
                row |= {f"{side}_{name}": found[name] for name in _HEART}
            coverage = row.pop("radar_coverage_percent")
            row["coverage_percent"] = coverage if phase.has_radar or radar.heart_rate_bpm else None
            for side, (times_s, intervals_s) in breaths.items():
                row[f"{side}_respiration_bpm"] = breathing_in(times_s, intervals_s, start_s, end_s)
            if belt and belt.source == "pace":
                row["reference_respiration_bpm"] = belt.rate_bpm
            for kind, spans in faults.items():
                row[f"{kind}_s"] = seconds_in(spans, start_s, end_s)
            rows.append(row | _paused(self.events, phase, start_s, end_s))
        return rows

    def _faults(self) -> dict[str, list[Span]]:
        """Only the kinds that the method looked for, since 0 s would say that there was none."""
        saw_samples = self.phase.radar is not None and not isinstance(self.phase.target, Notice)
        sought = {"motion": self.radar.method == "auto", "gap": self.radar.method in METHODS}
        found = {kind: [span for span in self.events.others if span.kind == kind] for kind in sought}
        return {kind: spans for kind, spans in found.items() if spans or (saw_samples and sought[kind])}


def _paused(events: Events, phase: PhaseSignals, start_s: float, end_s: float) -> dict[str, float]:
    def begun(spans: tuple[Span, ...]) -> int:
        """A pause counts once, where it begins; a hold may begin before its phase."""
        return sum(start_s <= max(span.start_s, phase.start_s) < end_s for span in spans)

    figures: dict[str, float] = {}
    if events.watched_s is not None:
        figures |= {"pauses": begun(events.pauses), "pause_s": seconds_in(events.pauses, start_s, end_s)}
    if events.reference:
        figures["reference_pauses"] = begun(events.expected)
    return figures


def _breaths(times_s: Floats, pauses: tuple[Span, ...], phase: PhaseSignals) -> tuple[Floats, Floats]:
    return times_s, np.where(phase.excluded.touch(times_s), np.nan, breath_intervals(times_s, pauses))


class _Heart:
    """Without the time that a review excluded, and with no HRV from around its ectopic beats."""

    def __init__(self, vitals: Vitals, origin_s: float, phase: PhaseSignals, margin_s: float) -> None:
        self._vitals, self._origin_s, self._excluded = vitals, origin_s, phase.excluded
        times_s = vitals.beat_times_s + origin_s
        self._intervals_s = np.where(phase.excluded.touch(times_s), np.nan, vitals.intervals_s)
        self._normal_s = np.where(phase.ectopic.touch(times_s, margin_s), np.nan, self._intervals_s)

    def within(self, start_s: float, end_s: float, normal_to_normal: bool) -> dict[str, float | None]:
        if self._excluded.clipped(start_s, end_s).duration_s > (end_s - start_s) / 2:
            return dict.fromkeys(_HEART)
        own_s = start_s - self._origin_s, end_s - self._origin_s
        return heart_in(
            self._vitals, self._intervals_s, self._normal_s, *own_s, normal_to_normal=normal_to_normal
        )
