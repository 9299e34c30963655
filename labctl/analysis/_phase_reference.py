"""A reference with its review applied, put on the recording's clock and cut to a phase."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from labctl._notice import Notice
from labctl.analysis._file_references import Beats, Rates
from labctl.analysis._options import Options
from labctl.analysis._phase_signals import Breathing, Clock, PhaseSignals, Reference, Track
from labctl.analysis._review.stored import Corrected, stored_review
from labctl.analysis._whole_reference import WholeReference, beats_between, listed_vitals
from labctl.processing._estimate import estimate_reference
from labctl.processing._hrv import hrv
from labctl.processing._respiration import find_breaths
from labctl.processing._vitals import Span, Vitals, normal_beats_only
from labctl.validation._stretches import NOWHERE, Stretches

NO_RHYTHM = Notice(
    "belt_without_rhythm",
    "respiration",
    "The belt shows no breathing rhythm, so respiration is not scored. Check its fit and its cable.",
)
_BEAT_S = 0.01  # the width given to an ectopic beat, so that rounding cannot miss it


@dataclass(frozen=True, eq=False)
class CheckedReference:
    whole: WholeReference
    review: Corrected | None
    normal_to_normal: bool
    clock: Clock = field(default_factory=Clock)

    @classmethod
    def of(cls, whole: WholeReference, options: Options, normal_to_normal: bool) -> "CheckedReference":
        return cls(whole, stored_review(whole, options), normal_to_normal)

    def heart(
        self, start_s: float = -math.inf, end_s: float = math.inf, track: Track | None = None
    ) -> Reference | None:
        """None if it was not recording then. ``track`` is a part of its samples that is already at hand."""
        listed = self._listed()
        if track := track or self.whole.track:
            track = self.clock.moved(track).cut(start_s, end_s)
            start_s, end_s = track.start_s, track.end_s
        elif self.whole.listed:
            times_s = self.whole.listed.times_s
            start_s, end_s = max(start_s, self.clock(min(0, times_s[0]))), min(end_s, self.clock(times_s[-1]))
        if not (track or listed) or end_s <= start_s:
            return None
        detected = estimate_reference(track.samples, track.rate_hz, self.whole.kind) if track else None
        if listed:
            moved = replace(listed, times_s=self.clock(listed.times_s))
            vitals = listed_vitals(moved, start_s, end_s, self.whole.kind)
            if detected:
                vitals = replace(vitals, notices=detected.notices, heart_waveform=detected.heart_waveform)
        elif detected:
            vitals = detected
        vitals = normal_beats_only(vitals) if self.normal_to_normal else vitals
        return Reference(self.whole.kind, self._marked(vitals, start_s), start_s, track)

    def breathing(self, start_s: float, end_s: float, belt: Track | None = None) -> Breathing | None:
        if not (belt := belt or self.whole.belt):
            return None
        review = self.review
        if review and review.breath_times_s is not None and review.breaths_adjacent is not None:
            breaths = beats_between(
                self.clock(review.breath_times_s), review.breaths_adjacent, start_s, end_s
            )
            return Breathing("belt", breaths.rate())
        belt = self.clock.moved(belt).cut(start_s, end_s)
        return Breathing("belt", find_breaths(belt.samples.astype(float), belt.rate_hz)[0].rate())

    def given_to(self, phase: PhaseSignals, reference: Reference | None) -> PhaseSignals:
        marks = {"excluded": self._excluded(), "ectopic": self._ectopic()}
        return replace(phase, reference=reference, reviewed=self.review is not None, **marks)  # type: ignore[arg-type]

    def _listed(self) -> Beats | Rates | None:
        review = self.review
        if review and review.beat_times_s is not None and review.adjacent is not None:
            return Beats(review.beat_times_s, review.adjacent, self.whole.name)
        return self.whole.listed

    def _excluded(self) -> Stretches:
        stretches = self.review.excluded if self.review else ()
        return Stretches.of((self.clock(start_s), self.clock(end_s)) for start_s, end_s, _ in stretches)

    def _ectopic(self) -> Stretches:
        if not self.review or self.review.beat_times_s is None or self.review.ectopic is None:
            return NOWHERE
        times_s = self.clock(self.review.beat_times_s[self.review.ectopic])
        return Stretches(times_s - _BEAT_S, times_s + _BEAT_S)

    def _marked(self, vitals: Vitals, start_s: float) -> Vitals:
        """With the excluded time as spans, and without the ectopic beats in its HRV."""
        if not self.review:
            return vitals
        excluded = self._excluded().shifted(-start_s).clipped(0, vitals.duration_s)
        edges = zip(excluded.starts_s.tolist(), excluded.ends_s.tolist(), strict=True)
        vitals = replace(vitals, spans=(*vitals.spans, *(Span(*one, "excluded") for one in edges)))
        beside = self._ectopic().touch(vitals.beat_times_s + start_s)
        if vitals.sdnn_ms is None or not beside.any():
            return vitals
        intervals_s = np.where(beside, np.nan, vitals.intervals_s)
        normal = hrv(intervals_s, beat_times_s=vitals.beat_times_s, normal_to_normal=self.normal_to_normal)
        return replace(vitals, hrv=normal, sdnn_ms=normal.sdnn_ms, rmssd_ms=normal.rmssd_ms)
