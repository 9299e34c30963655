"""Whether a capture's frames are as long as its settings say. A wrong length scales every rate."""

import numpy as np

from labctl._arrays import Samples
from labctl.formats.readers.radars.ti.capture import RawCapture

_FACTORS = (2, 3, 4, 5, 8)
_FEWEST_FRAMES, _MOST_FRAMES = 24, 120
_LOOKED_AT_WORDS = 1024


def frames_repeat(capture: RawCapture) -> bool:
    """Most of a room stands still, so under the right shape each frame is much like the last."""
    frames = capture.probe()
    flat = frames.reshape(len(frames), frames.shape[1] * frames.shape[2])
    alike = np.abs((flat[1:] * flat[:-1].conj()).sum(axis=1)).sum()
    return bool(alike >= 0.5 * (np.abs(flat[1:]) ** 2).sum())


def times_too_long(capture: RawCapture, busy_share: float) -> int | None:
    """How many true frames each frame holds, if several. `busy_share` is the part of it filled by chirps.

    A frame's chirps come in a burst, so things move between frames and hardly within one.
    """
    found = None
    for factor in _FACTORS:
        if capture.frame_words % factor or (busy_share > 0.6 and capture.loops >= factor):
            continue
        if (parts := _looks(capture, factor)) is None:
            return None
        moving = _where_most_moves(parts[::factor])
        parts = parts[:, moving]
        steps = _steps_by_place(parts, factor)
        if steps.max() < 1.7 * steps.min() and steps.max() < 0.6 * _step(parts, factor):
            found = factor
    return found


def times_too_short(capture: RawCapture) -> int | None:
    """How many frames make one true frame, if several."""
    if (frames := _looks(capture, 1)) is None:
        return None
    moving = frames[:, _where_most_moves(frames)]
    for factor in _FACTORS:
        # Either they are different antennas in turn, or they repeat one moment.
        in_turn = _step(frames, factor) < 0.1 * _step(frames, 1)
        second, first = np.sort(_steps_by_place(moving, factor))[-2:]
        if in_turn or (len(frames) >= 10 * factor and first > 8 * second):
            return factor
    return None


def chirps_repeat(capture: RawCapture) -> bool:
    """Whether a chirp's second half is its first again, as nearly as one frame is like the next."""
    chirps = capture.probe()
    if len(chirps) < 2 or capture.samples % 2:
        return False
    first, second = np.split(chirps, 2, axis=-1)
    unlike = np.mean(np.abs(second - first) ** 2)
    return bool(unlike < min(1.5 * np.mean(np.abs(np.diff(first, axis=0)) ** 2), 0.1 * first.var()))


def _looks(capture: RawCapture, parts: int) -> Samples | None:
    """The spectrum of the first words of each part of the first frames. None if there are too few frames."""
    frames = min(_MOST_FRAMES, capture.size_bytes // capture.frame_bytes)
    if frames < _FEWEST_FRAMES:
        return None
    length = capture.frame_words // parts
    starts = range(0, frames * capture.frame_words, length)
    words = np.array([capture.whole_chirps(start, min(length, _LOOKED_AT_WORDS))[0] for start in starts])
    return np.fft.rfft(capture.coding.counts(words))


def _where_most_moves(looks: Samples) -> np.typing.NDArray[np.intp]:
    return np.argsort(np.median(np.abs(looks - looks.mean(axis=0)), axis=0))[-4:]


def _changes(looks: Samples, lag: int) -> Samples:
    changes: Samples = (np.abs(looks[lag:] - looks[:-lag]) ** 2).sum(axis=1)
    return changes


def _step(looks: Samples, lag: int) -> float:
    """A median, so that a lost packet does not count."""
    return float(np.median(_changes(looks, lag)))


def _steps_by_place(looks: Samples, places: int) -> Samples:
    changes = _changes(looks, 1)
    return np.array([np.median(changes[place::places]) for place in range(places)])
