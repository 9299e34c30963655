"""I and Q that outgrew their integers, and wrapped round to the other end of the range."""

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._notice import Notice

OVERFLOWED = Notice(
    "overflow",
    "radar",
    "The samples outgrew their number range and wrapped round. They were mended; lower the radar's gain.",
)
AT_ONCE = 1 << 18
MOST_JUMPS = 0.2  # of the samples; noise jumps more often
MOST_LEFT = 0.3  # of a jump, once it is mended


def unwrapped(frames: Samples) -> Samples:
    """Frames x channels with the wraps undone. If there are none, the very same array.

    The size and direction of a wrap are measured, so a later gain or phase does not hide it.
    """
    if not np.iscomplexobj(frames):
        return frames
    mended = frames
    # Parts share a frame, so that no jump falls between two.
    for start in range(0, len(frames) - 8, AT_ONCE):
        if (part := _mended(frames[start : start + AT_ONCE + 1])) is not None:
            mended = frames.copy() if mended is frames else mended
            mended[start : start + len(part)] = part
    return mended


def _mended(frames: Samples) -> Samples | None:
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(frames, axis=0)
        reach = np.fmax.reduce(abs(frames), axis=None)
        # All samples lie in a square whose side is one wrap, and a wrap crosses most of it.
        jumping = abs(steps) > 1.1 * reach
    channels = jumping.any(axis=0)
    if not 0 < jumping.sum() < MOST_JUMPS * len(frames) * channels.sum():
        return None
    jumps = steps[jumping].astype(complex) / reach
    part = np.where(np.isfinite(frames[:, channels]), frames[:, channels], np.nan).astype(complex) / reach
    if (missing := _missing(part, jumps)) is None:
        return None
    mended = frames.copy()
    mended[:, channels] += missing * reach
    return mended


def _missing(frames: Samples, jumps: Samples) -> Samples | None:
    """What wrapping took from each sample. None if the jumps are no wraps."""
    side = np.exp(0.25j * np.angle(np.sum(jumps**4)))
    side *= 2 * np.nanmax(np.maximum(abs((frames / side).real), abs((frames / side).imag)))
    rough = np.nan_to_num(np.diff(frames, 3, axis=0))
    wraps = _wraps((frames / side).real) + 1j * _wraps((frames / side).imag)
    marks = np.diff(wraps, 3, axis=0)
    rough, marks = rough[marks != 0], marks[marks != 0]
    if not len(marks):
        return None
    for _ in range(5):  # Quick motion hides the size of a wrap, so the calm ones count the most.
        left = abs(rough + side * marks)
        weighted = marks / (left**2 + np.quantile(left, 0.25) ** 2 + 1e-12)
        side = -np.vdot(weighted, rough) / np.vdot(weighted, marks)
    smoother = np.median(abs(rough + side * marks) / (abs(rough) + 1e-12)) < MOST_LEFT
    return np.asarray(side * wraps) if smoother and 1.3 < abs(side) < 2.1 else None


def _wraps(parts: Floats) -> Floats:
    """How many wraps each sample lacks, where a wrap is 1."""
    steps = np.nan_to_num(np.diff(parts, axis=0, prepend=parts[:1]))
    least = np.pad(steps - np.rint(steps), ((1, 1), (0, 0)))
    jumps = np.rint(steps - (least[:-2] + least[2:]) / 2)
    wraps = -np.cumsum(jumps, axis=0)
    # A signal that passes through zero is in range, so a miscount ends there.
    through = (parts * (parts - steps) <= 0) & (jumps == 0)
    for column, anchors in zip(wraps.T, through.T, strict=True):
        if len(at := np.flatnonzero(anchors)):
            column -= column[at[np.maximum(np.cumsum(anchors) - 1, 0)]]
    return np.asarray(np.where(wraps * parts < 0, np.sign(wraps), 0))
