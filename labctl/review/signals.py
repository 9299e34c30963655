"""The samples under review, and what the detectors make of them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from labctl._errors import LabctlError
from labctl.measurement.reference import Reference
from labctl.measurement.tracks import Track
from labctl.processing._estimate import estimate_reference
from labctl.processing._faults import bridged
from labctl.processing._respiration import find_breaths
from labctl.processing._vitals import Rhythm, Vitals
from labctl.review.peaks import Waveform
from labctl.review.record import Detected, Events
from labctl.review.stored import fingerprints

Stretch = tuple[float, float]

BELT_HZ = 25.0
BELT_SMOOTHING_S = 0.5
SHORTEST_S = 0.01
UNSCORED: dict[Events, tuple[str, ...]] = {"beats": ("rest", "empty"), "breaths": ("rest", "empty", "hold")}
"""The kinds of phase in which nothing is judged by them."""


class Signals:
    def __init__(self, whole: Reference) -> None:
        if whole.path is None:
            raise LabctlError(
                "A review is kept beside its data, so it needs a file or a session, not arrays."
            )
        if whole.kind == "rates":
            raise LabctlError(
                f"{whole.path.name} is a log of heart rates, which has no beats to correct. "
                "Review an ECG, a pulse or a list of beats."
            )
        self.whole, self.path, self.fingerprints = whole, whole.path, fingerprints(whole)
        if not self.fingerprints:
            raise LabctlError(f"{whole.path.name} holds no samples of its reference. Record it again.")
        self.first: Events = next(iter(self.fingerprints))
        tracks: dict[Events, Track | None] = {"beats": whole.heart_track, "breaths": whole.belt_track}
        self._tracks = {of: track for of, track in tracks.items() if track}
        self.start_s = min(self.extent(of)[0] for of in self.fingerprints)
        self.end_s = max(self.extent(of)[1] for of in self.fingerprints)
        self.phases = whole.cued

    def extent(self, of: Events) -> Stretch:
        track = self._tracks.get(of)
        return (track.start_s, track.end_s) if track else self.whole.extent_s

    def stretches(self, of: Events, excluded: Sequence[Stretch] = ()) -> list[Stretch]:
        """The time that counts, phase by phase."""
        start_s, end_s = self.extent(of)
        phases = [(phase.start_s, phase.end_s) for phase in self.phases if phase.kind not in UNSCORED[of]]
        outside = [(-np.inf, start_s), *excluded, (end_s, np.inf)]
        return _without(phases if self.phases else [(start_s, end_s)], outside)

    def unscored(self, of: Events) -> list[Stretch]:
        return _without([(self.start_s, self.end_s)], self.stretches(of))

    def _parts(self, of: Events) -> list[Track]:
        """A detector runs on each phase alone, as in ``analyze``, so that approving changes no figure."""
        return [part for one in self.stretches(of) if len((part := self._tracks[of].cut(*one)).samples)]

    @cached_property
    def _hearts(self) -> list[tuple[float, Vitals]]:
        kind = self.whole.kind
        return [(p.start_s, estimate_reference(p.samples, p.rate_hz, kind)) for p in self._parts("beats")]

    def detected(self, of: Events) -> Detected:
        if of == "breaths":
            found = [
                (p.start_s, find_breaths(p.samples.astype(float), p.rate_hz)[0]) for p in self._parts(of)
            ]
        elif beats := self.whole.listed:
            found = [(0.0, Rhythm(times_s=beats.times_s, adjacent=getattr(beats, "adjacent", None)))]
        else:
            found = [
                (at_s, Rhythm(times_s=v.beat_times_s, adjacent=np.isfinite(v.intervals_s)))
                for at_s, v in self._hearts
            ]
        times_s, known = list[float](), list[bool]()
        for start_s, rhythm in found:
            if times_s and len(rhythm.times_s):
                known.append(False)  # between two phases
            known += np.isfinite(rhythm.intervals_s).tolist()
            times_s += (start_s + rhythm.times_s).tolist()
        holes = [index for index, whole in enumerate(known) if not whole]
        return Detected(signal=self.fingerprints[of], times_s=times_s, holes=holes)

    @cached_property
    def cautions(self) -> list[str]:
        """What the detector says is wrong."""
        hearts = [vitals for _, vitals in self._hearts] if "beats" in self._tracks else []
        refusals = [why for vitals in hearts for why in vitals.reasons if why.about == "heart_rate"]
        return list(dict.fromkeys([*refusals, *(notice for vitals in hearts for notice in vitals.notices)]))

    @cached_property
    def raw(self) -> dict[Events, Waveform]:
        kinds = {"beats": self.whole.kind, "breaths": "belt"}
        return {of: Waveform(kinds[of], t.samples, t.rate_hz, t.start_s) for of, t in self._tracks.items()}

    @cached_property
    def waveforms(self) -> dict[Events, Waveform]:
        """Cleaned, as the detectors see them. Where they saw nothing, as recorded."""
        cleaned = {"beats": self._cleaned_heart, "breaths": _smoothed}
        return {of: cleaned[of](raw) for of, raw in self.raw.items()}

    def _cleaned_heart(self, raw: Waveform) -> Waveform:
        traces = [(at_s, trace) for at_s, vitals in self._hearts if (trace := vitals.heart_waveform)]
        if not traces:
            return raw
        rate_hz = traces[0][1].rate_hz
        times_s = raw.start_s + np.arange(int(len(raw.samples) * rate_hz / raw.rate_hz) + 1) / rate_hz
        samples = np.full(len(times_s), np.nan, np.float32)
        for start_s, trace in traces:
            part = slice(*np.searchsorted(times_s, [start_s, start_s + len(trace.samples) / rate_hz]))
            samples[part] = np.interp(times_s[part] - start_s, trace.times_s, trace.samples)
        samples[np.isnan(raw.samples[raw.index(times_s)])] = np.nan
        return replace(raw, samples=samples, rate_hz=rate_hz)


def _smoothed(belt: Waveform) -> Waveform:
    known, step = np.isfinite(belt.samples), max(1, int(belt.rate_hz / BELT_HZ))
    if not known.any():
        return belt
    samples, scale = bridged(belt.samples, known)
    smooth = scale * uniform_filter1d(samples, round(BELT_SMOOTHING_S * belt.rate_hz) | 1)
    return replace(belt, samples=np.where(known, smooth, np.nan)[::step], rate_hz=belt.rate_hz / step)


def _without(stretches: Sequence[Stretch], holes: Sequence[Stretch]) -> list[Stretch]:
    left = list(stretches)
    for first_s, last_s in holes:
        pieces = [piece for a, b in left for piece in ((a, min(b, first_s)), (max(a, last_s), b))]
        left = [(start_s, end_s) for start_s, end_s in pieces if end_s - start_s > SHORTEST_S]
    return left
