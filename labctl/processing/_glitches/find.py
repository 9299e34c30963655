"""Where a signal does what no chest can: it jumps within one sample, stands still, or repeats itself."""

import numpy as np

from labctl._arrays import Floats, Ints, Mask, Samples
from labctl.processing._faults import FLAT_S
from labctl.processing._peaks import runs

# A jump is a change that is unlike both the one before and the one after.
AROUND, OWN = 8, 4  # changes on either side that it is judged by, and the most of them that a spike spoils
ALONE = 5.0  # times the roughness around it; a sharp beat is rough for longer
# A burst of jumps is so many times a brisk change, and so many times as rough as what lies on either side.
WILD, ABRUPT = 4.0, 10.0
NEAR = 3  # samples; jumps so close are one glitch
LEAST_HELD, LEAST_REPEATED = 3, 8  # samples
SLIGHT = 0.1  # of the usual change; less is too fine to matter
COARSE = 8.0  # steps of the converter: a signal that moves by less may rest by itself
FINE = 300.0  # and one that usually moves by more hardly ever does
LONG_REST = 20.0  # times the repeats that follow a usual change
SAMPLED = 4096  # values are enough for a quantile


def find_glitches(frames: Samples, rate_hz: float) -> tuple[Mask, Mask]:
    """For each change from one frame to the next: whether it is false, and whether its frames were lost."""
    changes = np.diff(frames, axis=0)
    sizes = size_of(changes)
    known = np.isfinite(sizes)
    if not known.all():
        finite = np.isfinite(changes)
        changes, known = np.where(finite, changes, 0), np.asarray(finite.any(axis=1))
        sizes = size_of(changes)
    held = (sizes == 0) & known
    jumps, lost = np.zeros((2, len(changes)), bool)
    # Without its repeats, a coarse converter's staircase is as smooth as any other signal.
    moved = np.flatnonzero(sizes)
    if len(moved) <= 2 * AROUND:
        return jumps, lost
    if len(moved) < len(sizes):
        changes, sizes = changes.take(moved, axis=0), sizes.take(moved)
    usual, brisk = _quantiles(sizes, 0.5, 0.9)
    # One step of the converter. In floating point it is merely the smallest change that came by chance.
    steps = abs(changes[:SAMPLED, changes.shape[1] // 2].real)
    finest = float(steps.min(where=steps > 0, initial=sizes.min()))
    jumps[moved[_jumps(changes, max(finest, SLIGHT * usual), brisk)]] = True
    holds = _holds(frames, held, jumps, finest, usual)
    if frames.shape[1] == 1 and np.iscomplexobj(frames) and usual > FINE * finest:
        parts = (frames.real, frames.imag)
        alone = (_holds(one, (np.diff(one[:, 0]) == 0) & known, jumps, finest, usual) for one in parts)
        holds = np.vstack([*(one[np.diff(one)[:, 0] < FLAT_S * rate_hz] for one in alone), holds])
    for start, stop in holds.tolist():
        flat = stop - start >= FLAT_S * rate_hz - 1  # which is marked as such, and left as it is
        lost[max(start - 1, 0) : stop + 1] = jumps[max(start - 1, 0) : stop + 1] = not flat
    for start, stop in _repeats(frames, np.flatnonzero(jumps & ~lost), round(FLAT_S * rate_hz)):
        lost[start:stop] = True
    false = jumps | lost
    for start, stop in _clusters(np.flatnonzero(false), NEAR + 1):
        false[start:stop] = True
    return false, lost


def size_of(changes: Samples) -> Floats:
    """The largest in each frame."""
    return np.asarray(abs(changes[:, 0]) if changes.shape[1] == 1 else abs(changes).max(axis=1))


def _quantiles(values: Floats, *shares: float) -> list[float]:
    ordered = np.sort(values[:: len(values) // SAMPLED | 1])
    return [float(ordered[int(share * len(ordered))]) for share in shares]


def _clusters(at: Ints, within: int) -> list[tuple[int, int]]:
    """The start and stop of each group of indices that lie ``within`` so many of the next."""
    apart = np.diff(at, prepend=-np.inf, append=np.inf) > within
    return list(zip(at[apart[:-1]].tolist(), (at[apart[1:]] + 1).tolist(), strict=True))


def _jumps(changes: Samples, least: float, brisk: float) -> Ints:
    rough = np.pad(size_of(np.diff(changes, axis=0)), 1, "edge")
    unlike = np.minimum(rough[1:], rough[:-1])
    at = np.flatnonzero(unlike > ALONE * max(least, *_quantiles(rough, 0.5)))
    around = rough[np.clip(at - AROUND, 0, len(rough) - 2 * AROUND - 2)[:, None] + np.arange(2 * AROUND + 2)]
    found = [at[unlike[at] > ALONE * np.sort(around, axis=1)[:, -1 - OWN]]]
    for start, stop in _clusters(at[unlike[at] > WILD * brisk], AROUND):
        sides = rough[max(0, start - AROUND) : start], rough[stop + 1 : stop + 1 + AROUND]
        beside = max((np.median(side) for side in sides if len(side)), default=np.inf)
        if np.quantile(unlike[start:stop], 0.75) > ABRUPT * beside:
            found.append(np.arange(start, stop))
    return np.concatenate(found)


def _holds(frames: Samples, held: Mask, jumps: Mask, finest: float, usual: float) -> Ints:
    """Runs of equal frames that a jump starts or ends, or that break into lively changes."""
    count = int(np.count_nonzero(held))
    rests = runs(held, LONG_REST * count / max(len(held) - count, 1))
    starts, stops = rests.T
    before, after = np.maximum(starts - 1, 0), np.minimum(stops, len(held) - 1)
    slighter, greater = np.sort(
        [size_of(frames[edge + 1] - frames[edge]) for edge in (before, after)], axis=0
    )
    long = stops - starts >= (2 if usual > FINE * finest else LEAST_HELD)
    abrupt = long & (slighter > COARSE * finest) & (greater > SLIGHT * usual)
    if abrupt.any():  # Clipping is a fault of the gain, and is marked as such.
        for part in (frames[:, 0].real, frames[:, 0].imag) if np.iscomplexobj(frames) else (frames[:, 0],):
            abrupt &= (part[starts] != np.fmin.reduce(part)) & (part[starts] != np.fmax.reduce(part))
    return np.asarray(rests[abrupt | jumps[before] | jumps[after]])


def _repeats(frames: Samples, jumps: Ints, reach: int) -> list[tuple[int, int]]:
    """The changes into, through and out of each buffer that copies an earlier one."""
    series, found = frames[:, frames.shape[1] // 2], []
    for start in (jumps[jumps < len(series) - LEAST_REPEATED] + 1).tolist():
        first = max(0, start - reach)
        sources = first + np.flatnonzero(series[first:start] == series[start])
        if not len(sources) or len(set(series[start : start + LEAST_REPEATED].tolist())) < LEAST_REPEATED - 2:
            continue
        for offset in range(1, LEAST_REPEATED):
            sources = sources[series[sources + offset] == series[start + offset]]
        if len(sources):
            copy = series[start : start + reach]
            same = np.append(copy == series[sources[-1] : sources[-1] + len(copy)], False)
            found.append((start - 1, start + int(same.argmin())))
    return found
