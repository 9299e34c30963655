"""A logger's faults, found and mended: steps, spikes, held or zeroed samples, and the edges of buffers."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from labctl._arrays import Floats, Ints, Mask, Samples
from labctl.processing._checks import frames_of, positive
from labctl.processing._demodulate import ARC_SCATTER, FIT_POINTS, fit_circle
from labctl.processing._faults import FLAT_S
from labctl.processing._glitches.fill import filled_in, shift_back, spread_out
from labctl.processing._glitches.find import find_glitches
from labctl.processing._peaks import runs

PART_S, LEAST_PART = 60.0, 100  # over which a signal's usual roughness is measured, and in samples
LEAST_RECURRING, RECURRING_SHARE, ABOVE_CHANCE = 5, 0.2, 8.0
SLOPE_S = 1.5  # on either side of a leap: too slow a change for a heartbeat
MOST_SKIPPED = 8  # edges of buffers in a row that were too small to find


@dataclass(frozen=True, eq=False)
class Mended:
    """A signal without its glitches, and where they were."""

    samples: Samples
    """In the shape that was given. Samples within a glitch are filled in, not measured."""
    starts_s: Floats
    """The last good sample before each glitch."""
    ends_s: Floats
    """The first good sample after it."""
    period_s: float | None
    """The fixed period at which glitches recur, as a buffer's edges do; None if there is none."""


def mend_glitches(signal: ArrayLike, rate_hz: float) -> Mended:
    """Take a logger's faults out of one channel, I/Q, or frames x channels. NaN stays NaN."""
    frames, rate_hz = frames_of("signal", signal), positive("rate_hz", rate_hz)
    with np.errstate(invalid="ignore", over="ignore"):
        false, lost = _found(frames, rate_hz)
        jumps = runs(false & ~lost)[:, 0]
        # Where a logger both steps and holds, the holds may hide the period of its steps.
        period = _period(jumps, len(frames)) or _period(runs(false)[:, 0], len(frames))
        if period:
            false[_skipped(jumps, period)] = True
        glitches = runs(false)
        if len(glitches):
            frames = _mended(
                frames, rate_hz, glitches, np.array([lost[start:stop].any() for start, stop in glitches])
            )
        else:
            frames = frames.copy()  # the caller may change it, glitches or none
    starts_s, ends_s = glitches.T / rate_hz
    return Mended(frames.reshape(np.shape(signal)), starts_s, ends_s, period / rate_hz if period else None)


def _found(frames: Samples, rate_hz: float) -> tuple[Mask, Mask]:
    count = max(len(frames) - 1, 0)
    false, lost = np.zeros((2, count), bool)
    seams = np.linspace(0, count, max(1, round(count / max(PART_S * rate_hz, LEAST_PART))) + 1)
    margin = round(FLAT_S * rate_hz) + 16
    for start, stop in pairwise(seams.astype(int).tolist()):
        first = max(0, start - margin)
        found = find_glitches(frames[first : stop + margin], rate_hz)
        false[start:stop], lost[start:stop] = (mask[start - first : stop - first] for mask in found)
    return false, lost


def _period(starts: Ints, length: int) -> int | None:
    """The commonest distance between glitches, in samples, if it is far commoner than chance makes it."""
    if len(starts) <= LEAST_RECURRING:
        return None
    distances = np.sort(np.concatenate([starts[apart:] - starts[:-apart] for apart in (1, 2, 3)]))
    counts = np.searchsorted(distances, distances + 1, "right") - np.searchsorted(distances, distances - 1)
    chance = 3 * len(starts) ** 2 / length
    if counts.max() < max(LEAST_RECURRING, RECURRING_SHARE * len(starts), ABOVE_CHANCE * chance):
        return None
    # A period's multiples are nearly as common as itself.
    shortest = distances[np.argmax(counts >= 0.6 * counts.max())]
    return int(np.median(distances[abs(distances - shortest) <= 2]))


def _skipped(starts: Ints, period: int) -> Ints:
    """The edges of buffers between those that were found. However small, they would keep a rhythm."""
    skipped = [np.empty(0, int)]
    for count in range(2, MOST_SKIPPED + 1):
        paired = starts[np.isin(starts + count * period, starts)]
        skipped += [paired + between * period for between in range(1, count)]
    return np.concatenate(skipped)


def _mended(frames: Samples, rate_hz: float, glitches: Ints, lost: Mask) -> Samples:
    """A step in I and Q is either an offset, or a leap along their own path, as over dropped samples.

    Shifting a leap back would spoil that path, so the way that leaves it the tightest is taken.
    """
    mended, steps = filled_in(frames, glitches, lost)
    stepped = steps.any(axis=1)
    stops, steps = glitches[stepped, 1], steps[stepped]
    if len(stops) and np.iscomplexobj(frames):
        at = np.arange(0, len(frames), len(frames) // FIT_POINTS + 1)
        shifts = np.cumsum([0 * steps[0], *steps], axis=0)[np.searchsorted(stops, at, "right")]
        points, shifted = mended[at], mended[at] - shifts
        (centre, scatter), (_, shifted_scatter) = _arc(points), _arc(shifted)
        if scatter < min(ARC_SCATTER, shifted_scatter):
            polar = np.log((frames - centre).astype(complex))
            known = np.isfinite(polar)
            polar.imag[known] = np.unwrap(polar.imag[known])
            polar, turns = filled_in(polar, glitches, lost)
            shift_back(polar, glitches[:, 1], turns)
            return np.asarray(centre + np.exp(polar), frames.dtype)
        if shifted_scatter > ARC_SCATTER and _spread(points) < _spread(shifted):
            spread_out(mended, stops, steps, max(1, round(SLOPE_S * rate_hz)))
            return mended
    if len(stops):
        shift_back(mended, stops, steps)
    return mended


def _spread(points: Samples) -> float:
    return float(np.nanvar(points[:, np.isfinite(points).any(axis=0)], axis=0).sum())


def _arc(points: Samples) -> tuple[complex, float]:
    """The centre of one channel's best circle, and the scatter about it as a share of the points' spread."""
    circle = fit_circle(points) if points.shape[1] == 1 else None
    points = points[np.isfinite(points)].astype(complex)  # in single precision, a faint spread rounds to 0
    if circle is None:
        return 0j, np.inf
    return circle.centre, circle.scatter(points) * circle.radius / float(points.std())
