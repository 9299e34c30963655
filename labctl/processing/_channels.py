"""Small steps on frames x channels."""

import numpy as np

from labctl._arrays import Floats, Samples


def thinned(frames: Samples, rate_hz: float, least_hz: float) -> tuple[Samples, float]:
    """Means of whole groups of frames, at ``least_hz`` or a little more. NaN where a group has no number."""
    step = max(1, int(rate_hz / least_hz))
    groups = frames[: len(frames) // step * step].reshape(-1, step, frames.shape[1])
    finite, exact = np.isfinite(groups), np.result_type(frames, float)
    if finite.all():
        return groups.mean(axis=1, dtype=exact), rate_hz / step
    counts = finite.sum(axis=1)
    means = groups.sum(axis=1, where=finite, dtype=exact) / np.maximum(counts, 1)
    return np.where(counts, means, np.nan), rate_hz / step


def filled(frames: Samples) -> Samples:
    """Each channel less its mean, with lines drawn through the gaps. A channel with no number is zero."""
    finite = np.isfinite(frames)
    whole = np.where(finite, frames, 0)
    for channel in np.flatnonzero(finite.any(axis=0) & ~finite.all(axis=0)):
        known = np.flatnonzero(finite[:, channel])
        whole[:, channel] = np.interp(np.arange(len(frames)), known, frames[known, channel])
    whole -= whole[:1].copy()  # so that a constant becomes exactly zero
    return np.asarray(whole - whole.mean(axis=0))


def jitter(frames: Samples) -> Floats:
    """The power of each channel's white noise, from changes that are too quick for a chest."""
    squares = abs(np.diff(frames, 3, axis=0)) ** 2 / 20
    usual = np.median(squares, axis=0) / (np.log(2) if np.iscomplexobj(frames) else 0.455)
    # A converter that seldom leaves one code has a median of nothing.
    return np.asarray(np.where(usual > 1e-12 * (mean := squares.mean(axis=0)), usual, mean))
