"""What the signal would have done during its glitches, judged by how it moves elsewhere."""

import numpy as np
from scipy.linalg import solve_toeplitz, solveh_banded

from labctl._arrays import Floats, Ints, Mask, Samples
from labctl.processing._glitches.find import NEAR, size_of

ORDER = 24  # changes that predict the next: enough to average out noise, and to follow hum
LEARNT_FROM = 4096  # changes
AT_ONCE, MARGIN = 1 << 14, 1024  # frames
RETURNS = 4.0  # standard errors, within which the signal is back at its old level


def filled_in(frames: Samples, glitches: Ints, lost: Mask) -> tuple[Samples, Samples]:
    """A copy with the inside of each glitch filled in, and the step that is left at the end of each.

    A glitch is given as the good frame before it and the one after. Frames that were ``lost`` leave no step.
    """
    filled = frames.copy()
    steps = np.zeros((len(glitches), frames.shape[1]), np.result_type(frames, float))
    parts = glitches[:, 0] // AT_ONCE
    for part in np.unique(parts):
        members = np.flatnonzero(parts == part)
        first, last = max(0, glitches[members[0], 0] - MARGIN), glitches[members[-1], 1] + MARGIN
        near = glitches[(glitches[:, 1] > first) & (glitches[:, 0] < last)]
        changes, error = _predicted(frames[first : last + 1], near - first)
        for index in members.tolist():
            start, stop = glitches[index].tolist()
            path = np.cumsum(changes[start - first : stop - first], axis=0)
            miss = frames[stop] - frames[start] - path[-1]
            miss[~np.isfinite(miss)] = 0
            before, after = _stub(frames[start::-1]), _stub(frames[stop:])
            if before:
                filled[start + 1 - before : start + 1] = frames[stop] - path[-1]
            elif after:
                filled[stop : stop + after] = frames[start] + path[-1]
            elif lost[index] or (len(path) > 1 and abs(miss).max() < RETURNS * error * len(path)):
                path += miss * np.arange(1, len(path) + 1)[:, None] / len(path)
            else:
                steps[index] = miss
            origin = frames[stop] - path[-1] if before else frames[start]
            filled[start + 1 : stop] = origin + path[:-1]
        spoilt = slice(first, last + 1)
        np.copyto(filled[spoilt], frames[spoilt], where=~np.isfinite(filled[spoilt] + frames[spoilt]))
    return filled, steps


def _stub(frames: Samples) -> int:
    """How many frames come before a gap or the end, if they are too few to tell a step from a spike."""
    known = np.append(np.isfinite(frames[: NEAR + 1]).any(axis=1), False)
    return int(known.argmin()) % (NEAR + 1)


def shift_back(frames: Samples, stops: Ints, steps: Samples) -> None:
    """Take each step out of all the frames from its stop on."""
    for start, stop, shift in zip(stops, [*stops[1:], len(frames)], np.cumsum(steps, axis=0), strict=True):
        frames[start:stop] -= shift


def spread_out(frames: Samples, stops: Ints, steps: Samples, reach: int) -> None:
    """Turn each step into a gentle slope, from ``reach`` frames before its stop to as many after."""
    offsets = np.arange(-reach, reach)
    slope = np.sin(np.pi / 4 * (1 + (offsets + 0.5) / reach)) ** 2 - (offsets >= 0)
    for stop, step in zip(stops.tolist(), steps, strict=True):
        first = max(0, stop - reach)
        part = frames[first : stop + reach]
        part += slope[first - stop + reach :][: len(part), None] * step


def _predicted(frames: Samples, glitches: Ints) -> tuple[Samples, float]:
    """The changes, with the false ones replaced by least-squares autoregression; and the error of one."""
    changes = np.diff(frames.astype(np.result_type(frames, float)), axis=0)
    false = np.zeros(len(changes), bool)
    for start, stop in glitches.tolist():
        false[max(start, 0) : stop] = True
    changes[false[:, None] | ~np.isfinite(changes)] = 0
    scale = float(size_of(changes).max()) or 1.0
    padded, at = np.pad(changes / scale, ((ORDER, ORDER), (0, 0))), np.flatnonzero(false) + ORDER
    first = max(0, at[0] - MARGIN)
    for _ in range(2):  # The holes themselves blur the first model.
        weights, error = _model(padded[first : first + LEARNT_FROM])
        padded[at] = 0
        pull = sum(weights[lag] * (padded[at - lag] + padded[at + lag]) for lag in range(1, ORDER + 1))
        bands = np.zeros((min(ORDER + 1, len(at) + 1), len(at)))
        for row, band in enumerate(bands):
            band[: len(at) - row] = weights[np.minimum(at[row:] - at[: len(at) - row], ORDER + 1)]
        padded[at] = -solveh_banded(bands, pull, lower=True) if len(at) > 1 else -pull / weights[0]
    return padded[ORDER:-ORDER] * scale, error * scale


def _model(changes: Samples) -> tuple[Floats, float]:
    """The whitening filter's autocorrelation, then a zero; and the size of what that filter leaves."""
    lags = np.array([np.vdot(changes[lag:], changes[: len(changes) - lag]).real for lag in range(ORDER + 1)])
    lags[0] = lags[0] * (1 + 1e-6) + 1e-30
    taps = np.append(1, -solve_toeplitz(lags[:-1], lags[1:]))
    weights = np.append(np.correlate(taps, taps, "full")[ORDER:], 0)
    return weights, float(np.sqrt(max(taps @ lags, 0) / len(changes)))
