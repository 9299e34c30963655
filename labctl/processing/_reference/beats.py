"""Steps that the ECG and pulse detectors share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import butter, sosfiltfilt

from labctl._arrays import Floats, Ints, Mask

SHORTEST_INTERVAL_S = 0.2
LEVEL_WINDOW_S = 2.0
NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Detection:
    """What a detector found in one block. Positions are in samples of ``waveform``."""

    positions: Floats
    trust: Floats
    """0 to 1. A stretch in which most beats are below a half is noise."""
    waveform: Floats
    polarity: int


@lru_cache(maxsize=32)
def _design(order: int, band_hz: tuple[float, float], rate_hz: float) -> Floats:
    low, high = band_hz
    # Hum is the stronger enemy, so the upper edge is the steeper.
    sections = butter(2, low, "highpass", fs=rate_hz, output="sos")
    return np.vstack([sections, butter(order, high, fs=rate_hz, output="sos")])


def band(samples: Floats, rate_hz: float, band_hz: tuple[float, float], order: int = 4) -> Floats:
    pad = min(len(samples) - 1, round(rate_hz))
    return np.asarray(sosfiltfilt(_design(order, band_hz, rate_hz), samples, padtype="even", padlen=pad))


def around(samples: Floats, centres: Ints, before: int, after: int) -> Floats:
    """One row for each centre."""
    return samples.take(centres[:, None] + np.arange(-before, after + 1), mode="clip")


def levels(feature: Floats, usable: Mask, at: Ints, rate_hz: float) -> tuple[Floats, Floats]:
    """The usual height of a beat in ``feature``, and the floor between beats, near each of ``at``."""
    kept = np.flatnonzero(usable)
    count = max(1, int(len(kept) / (LEVEL_WINDOW_S * rate_hz)))
    windows = kept[: len(kept) // count * count].reshape(count, -1)
    values, middles = feature[windows], windows[:, windows.shape[1] // 2]
    height = median_filter(values.max(axis=1), size=5, mode="mirror")
    floor = np.quantile(values[:, ::4], 0.25, axis=1)
    return np.interp(at, middles, height), np.interp(at, middles, floor)


def overshadowed(times_s: Floats, heights: Floats, reach_s: tuple[float, float], share: float) -> Mask:
    """Candidates under ``share`` of another that comes at most ``reach_s`` (earlier, later)."""
    shadow = np.zeros(len(times_s), bool)
    for step in (1, 2):
        apart = times_s[step:] - times_s[:-step]
        shadow[step:] |= (apart < reach_s[0]) & (heights[step:] < share * heights[:-step])
        shadow[:-step] |= (apart < reach_s[1]) & (heights[:-step] < share * heights[step:])
    return shadow


def usual_intervals(times_s: Floats) -> Floats:
    return np.asarray(median_filter(np.diff(times_s), size=9, mode="mirror"))


def search_back(times_s: Floats, heights: Floats, taken: Mask, spare: Mask, early: Mask) -> Mask:
    """Add the best candidate to each interval that is long enough to hide a ``spare`` or ``early`` beat."""
    taken = taken.copy()
    for _ in range(4):
        beats, options = times_s[taken], np.flatnonzero((spare | early) & ~taken)
        if len(beats) < 3:
            break
        options = options[(times_s[options] > beats[0]) & (times_s[options] < beats[-1])]
        slot = np.searchsorted(beats, times_s[options]) - 1
        usual = usual_intervals(beats)[slot]
        since, until = times_s[options] - beats[slot], beats[slot + 1] - times_s[options]
        fits = (since + until > 1.5 * usual) & (np.minimum(since, until) > 0.5 * usual)
        fits = (fits & spare[options]) | (
            early[options] & (since + until > 1.3 * usual) & (until > 0.6 * usual)
        )
        if not fits.any():
            break
        order = np.argsort(-heights[options[fits]])
        taken[options[fits][order][np.unique(slot[fits][order], return_index=True)[1]]] = True
    return taken


def unexpected(
    feature: Floats, peaks: Ints, taken: Mask, rate_hz: float, quantile: float
) -> tuple[Mask, Ints]:
    """Candidates that come when other beats are followed by nothing, and the beat before each candidate.

    A T wave or a dicrotic wave follows every beat. A weak premature beat follows only some.
    """
    beats = peaks[taken]
    leader = np.maximum(np.searchsorted(beats, peaks) - 1, 0)
    lag, longest = peaks - beats[leader], round(rate_hz)
    wakes = around(feature, beats[:: len(beats) // 100 + 1], 0, longest)
    wakes = maximum_filter1d(wakes / wakes[:, :1], round(0.08 * rate_hz), axis=1)
    usual = np.quantile(wakes, quantile, axis=0)[lag.clip(0, longest)]
    return (lag > 0) & (feature[peaks] > 2.5 * usual * feature[beats[leader]]), leader


def likeness(shapes: Floats, size_matters: bool) -> Floats:
    """How like its second-closest neighbour each beat is, up to 1. Ectopic beats find their own kind."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    energy = np.einsum("ij,ij->i", shapes, shapes) + 1e-30
    alike = np.full((2 * NEIGHBOURS, len(shapes)), -1.0)
    for step in range(1, min(NEIGHBOURS + 1, len(shapes))):
        first, second = energy[:-step], energy[step:]
        scale = (first + second) / 2 if size_matters else np.sqrt(first * second)
        pairs = np.einsum("ij,ij->i", shapes[:-step], shapes[step:]) / scale
        alike[2 * step - 2, step:] = alike[2 * step - 1, :-step] = pairs
    return np.asarray(np.sort(alike, axis=0)[-2 if len(shapes) > 4 else -1])


def intruders(times_s: Floats, alike: Floats, below: float) -> Mask:
    """Odd-looking detections that split an ordinary interval in two, and so left the rhythm untouched."""
    odd = np.zeros(len(times_s), bool)
    if len(times_s) >= 5:
        splits = times_s[2:] - times_s[:-2] < 1.3 * usual_intervals(times_s)[1:]
        odd[1:-1] = splits & (alike[1:-1] < np.minimum(below, np.minimum(alike[2:], alike[:-2])))
    return odd


def glitches(raw: Floats, clean: Floats, positions: Floats, rate_hz: float) -> Mask:
    """Needle-sharp spikes that keep no rhythm: a crackling lead, or a converter's last bit."""
    if len(positions) < 3:
        return np.zeros(len(positions), bool)
    centres, reach = positions.round().astype(int), round(0.08 * rate_hz)
    jumps = abs(np.diff(around(raw, centres, reach, reach)))
    size = np.ptp(around(clean, centres, reach, reach), axis=1)
    needle = (jumps.max(axis=1) > 1.5 * size) & (jumps.max(axis=1) > 3 * jumps.mean(axis=1))
    change = np.pad(abs(np.diff(np.log(np.diff(positions) + 1))), 1, mode="edge")
    erratic = uniform_filter1d(change, 31, mode="mirror") > 0.12
    return np.asarray(erratic & (uniform_filter1d(needle.astype(float), 15, mode="mirror") > 0.5))


def choose_polarity(evidence: float, earlier: int) -> int:
    """The sign of ``evidence`` (-1 to 1). A weak lead keeps the earlier choice, so timing does not jump."""
    if earlier and abs(evidence) < 0.3:
        return earlier
    return 1 if evidence >= 0 else -1
