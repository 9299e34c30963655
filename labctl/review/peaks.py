"""The reference's cleaned waveform: where its peaks are, and how each beat looks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks

from labctl._arrays import Floats, Ints
from labctl.processing._peaks import refine
from labctl.processing._reference.beats import around, likeness

REACH_S = {"ecg": 0.075, "pulse": 0.15, "belt": 1.0}
"""Half the width of a beat or a breath."""
LEAST_PEAK = 0.1
"""Of the usual height. Anything smaller is the baseline, and nothing snaps to it."""
ORDINARY = 0.85
"""A beat less like the usual one than this looks for its kind among the other such beats."""
TURNED_OVER = 2.0
"""A complex that reaches this much further the other way is timed there, as a ventricular beat may be."""


@dataclass(frozen=True, eq=False)
class Waveform:
    kind: str
    samples: Floats
    rate_hz: float
    start_s: float

    def index(self, times_s: Floats) -> Ints:
        return np.rint((times_s - self.start_s) * self.rate_hz).astype(int).clip(0, len(self.samples) - 1)

    @cached_property
    def usual_swing(self) -> tuple[float, float]:
        """How far it usually goes below and above its median in a few seconds."""
        width = min(len(self.samples), max(1, round(40 * REACH_S[self.kind] * self.rate_hz)))
        windows = self.samples[: len(self.samples) // width * width].reshape(-1, width)
        windows = windows[:: len(windows) // 100 + 1]
        windows = windows[np.isfinite(windows).all(axis=1)]
        if not len(windows):
            return 0.0, 0.0
        lowest, middle, highest = np.quantile(windows, [0, 0.5, 1], axis=1)
        return float(np.median(middle - lowest)), float(np.median(highest - middle))

    @cached_property
    def _timed(self) -> Floats:
        """What peaks at a beat. A pulse is timed at its steepest rise."""
        return np.nan_to_num(np.gradient(self.samples) if self.kind == "pulse" else self.samples)

    @property
    def _reach(self) -> int:
        return max(1, round(REACH_S[self.kind] * self.rate_hz))

    def snap(self, time_s: float, beats_s: Floats, reach_s: float = 0.0) -> float:
        """The peak near a time, found as the detector finds it; the time itself if there is none."""
        if self.kind == "belt":
            return self._turn(time_s, reach_s)
        centre, reach = self.index(np.array([time_s])), max(self._reach, round(reach_s * self.rate_hz))
        first = max(0, int(centre[0]) - reach - 1)
        near = self._timed[first : int(centre[0]) + reach + 2].astype(float)
        others = self._timed[self.index(beats_s[np.argsort(abs(beats_s - time_s))[:15]])]
        usual = float(np.median(others)) if len(others) else float(near[np.argmax(abs(near))])
        sign = -1 if usual < 0 and self.kind == "ecg" else 1
        found = [_highest(side * near) for side in ((sign, -sign) if self.kind == "ecg" else (sign,))]
        height, position = found[-1] if found[-1][0] > TURNED_OVER * found[0][0] else found[0]
        if height <= LEAST_PEAK * abs(usual):
            return time_s
        return float(self.start_s + (first + position) / self.rate_hz)

    def _turn(self, time_s: float, reach_s: float) -> float:
        """A breath is timed at the middle of its crest, at half its height."""
        around_s = np.array([-10, 10]) * REACH_S["belt"] + time_s
        first, last = self.index(around_s)
        least = LEAST_PEAK * sum(self.usual_swing)
        found = find_peaks(self.samples[first : last + 1], prominence=least, width=0)[1]
        middles_s = self.start_s + (first + (found["left_ips"] + found["right_ips"]) / 2) / self.rate_hz
        near_s = middles_s[abs(middles_s - time_s) <= max(reach_s, REACH_S["belt"])]
        return float(near_s[np.argmin(abs(near_s - time_s))]) if len(near_s) else time_s

    def shapes(self, beats_s: Floats) -> Floats:
        """A row for each beat."""
        step = max(1, self._reach // 10)
        shapes = around(self._timed, self.index(beats_s), self._reach, self._reach)[:, ::step].astype(float)
        return np.asarray(shapes - shapes.mean(axis=1, keepdims=True))

    def likeness(self, beats_s: Floats) -> tuple[Floats, Floats]:
        """Up to 1, in shape and size: how like the usual beat nearby each is, and how like its own kind."""
        shapes = self.shapes(beats_s)
        blocks = np.array_split(shapes, max(1, len(shapes) // 30))
        usual = np.repeat([np.median(block, axis=0) for block in blocks], list(map(len, blocks)), axis=0)
        to_usual = resemblance(shapes, usual)
        to_kind, unusual = to_usual.copy(), to_usual < ORDINARY
        if unusual.any():
            to_kind[unusual] = likeness(shapes[unusual], size_matters=True)
        return to_usual, to_kind

    def strays(self, edges_s: Floats) -> Floats:
        """For each interval: its steepest slope away from both beats, as a share of the usual beat's."""
        slope, edges = self._slope, self.index(edges_s)
        beats = edges[1:-1]
        usual = median_filter(around(slope, beats, self._reach, self._reach).max(axis=1), 15, mode="mirror")
        clear = 2 * self._reach
        starts, stops = np.append(edges[0], beats + clear), np.append(beats - clear, edges[-1])
        bounds = np.c_[starts, stops].ravel().clip(edges[0], edges[-1])
        steepest = np.maximum.reduceat(slope[: edges[-1] + 1], bounds)[::2]
        return np.asarray(
            np.where(stops > starts, steepest, 0) / (np.append(usual[0], usual).astype(float) + 1e-300)
        )

    @cached_property
    def _slope(self) -> Floats:
        return np.nan_to_num(abs(np.gradient(self.samples))) if self.kind == "ecg" else self._timed


def resemblance(shapes: Floats, others: Floats) -> Floats:
    """Up to 1, in shape and size."""
    return np.asarray(2 * np.sum(shapes * others, axis=1) / (np.sum(shapes**2 + others**2, axis=1) + 1e-300))


def _highest(samples: Floats) -> tuple[float, float]:
    """The height and the position of the highest crest. An edge is no crest."""
    crests = 1 + np.flatnonzero((samples[1:-1] > samples[:-2]) & (samples[1:-1] >= samples[2:]))
    if not len(crests):
        return -np.inf, 0.0
    best = crests[[np.argmax(samples[crests])]]
    return float(samples[best[0]]), float(refine(samples, best)[0])
