"""Breaths and apnoeas in chest motion."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, percentile_filter, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt, welch

from labctl._arrays import Floats, Mask
from labctl._notice import Notice
from labctl.processing._faults import bridged
from labctl.processing._peaks import runs
from labctl.processing._vitals import Rhythm, Span

WORKING_HZ = 10.0
BAND_HZ = (0.06, 0.9)
APNOEA_S = 10.0
# Breathing moves the chest 4-12 mm and the heart 0.2-0.5 mm; drift in a breath-hold is of the heart's size.
LEAST_DEPTH = 2.5  # times the faster motion
LEAST_LIKENESS = 0.5

NOT_BREATHING = Notice(
    "no_breathing",
    "respiration",
    "No respiration rate: no regular breathing was seen, as in a breath-hold or an empty room.",
)
TOO_FEW = Notice(
    "too_few_breaths", "respiration", "No respiration rate: too few whole breaths. Record for longer."
)


def find_breaths(
    motion: Floats, rate_hz: float, *, still: Mask | None = None, heart_rate_bpm: float | None = None
) -> tuple[Rhythm, list[Span]]:
    """Breath times and apnoea spans. No interval spans an apnoea, a NaN or a sample that is not ``still``."""
    known = np.isfinite(motion)
    if known.sum() < 4 * rate_hz or rate_hz < 2:
        return Rhythm(reason=TOO_FEW), []
    step = max(1, int(rate_hz // WORKING_HZ))
    chest = uniform_filter1d(bridged(motion, known)[0], step | 1)[::step]
    rate_hz /= step
    # A brief drop-out hides no breath.
    lost = maximum_filter1d(minimum_filter1d(~known[::step], int(0.5 * rate_hz) | 1), int(0.5 * rate_hz) | 1)
    sound = ~lost if still is None else ~lost & still[::step]
    if sound.sum() < 4 * rate_hz:
        return Rhythm(reason=TOO_FEW), []
    top_hz = min(BAND_HZ[1], 0.4 * rate_hz, 0.7 * heart_rate_bpm / 60 if heart_rate_bpm else np.inf)
    breath_hz = _dominant_hz(chest, rate_hz, sound, top_hz)
    slow = _low_pass(chest, rate_hz, min(top_hz, max(3 * breath_hz, 0.5)))
    ripple = chest - _low_pass(chest, rate_hz, min(1.2 * top_hz, 0.45 * rate_hz))
    cycle = round(rate_hz / breath_hz)
    swing = _swing(slow, cycle)
    depth = _usual(np.where(minimum_filter1d(sound, cycle), swing, np.median(swing)), rate_hz)
    floor = LEAST_DEPTH * float(np.median(_swing(ripple, round(1.5 * rate_hz))[sound]))
    needed = np.maximum(0.25 * depth, floor / 2)
    turns = [_turns(sign * slow, needed, cycle, sound) for sign in (1, -1)]
    apnoeas = _apnoeas(slow, rate_hz, 0.25 * depth, sound)
    for start, stop in apnoeas:
        sound[start:stop] = False
    rhythms = [_rhythm(times, rate_hz, sound) for times in turns]
    intervals = np.concatenate([rhythm.intervals_s for rhythm in rhythms])
    intervals = intervals[np.isfinite(intervals)]
    if np.median(depth) < floor:
        return Rhythm(reason=NOT_BREATHING), []
    if not len(intervals):
        return Rhythm(reason=TOO_FEW), []
    # Drift can fake a cycle or two, but not at the depth of a breath, nor all through a recording.
    share = intervals.sum() / 2 / (sound.sum() / rate_hz)
    if len(intervals) < 6 and (np.median(depth) < 3.2 * floor or share < 0.2 or sound.sum() > 40 * rate_hz):
        return Rhythm(reason=NOT_BREATHING), []
    if not _alike(np.gradient(_low_pass(chest, rate_hz, top_hz)), rhythms, rate_hz, len(intervals)):
        return Rhythm(reason=NOT_BREATHING), []
    best = max(rhythms, key=lambda rhythm: min(2, np.isfinite(rhythm.intervals_s).sum()))
    return (
        Rhythm(times_s=best.times_s, adjacent=best.adjacent, rate_bpm=float(60 / intervals.mean())),
        [Span(start / rate_hz, stop / rate_hz, "apnoea") for start, stop in apnoeas],
    )


def _low_pass(samples: Floats, rate_hz: float, corner_hz: float) -> Floats:
    sections = butter(4, corner_hz, fs=rate_hz, output="sos")
    return np.asarray(sosfiltfilt(sections, samples, padlen=min(len(samples) - 1, round(3 * rate_hz))))


def _dominant_hz(chest: Floats, rate_hz: float, sound: Mask, top_hz: float) -> float:
    velocity = np.gradient(chest) * sound
    limit = 3 * np.quantile(abs(velocity), 0.9)
    length = min(len(chest), round(40 * rate_hz))
    frequencies, power = welch(
        np.clip(velocity, -limit, limit), rate_hz, ("tukey", 0.5), length, nfft=max(1024, length)
    )
    inside = (frequencies >= BAND_HZ[0]) & (frequencies <= top_hz)
    # Between displacement, which favours drift, and velocity, which favours harmonics.
    return float(frequencies[inside][np.argmax(power[inside] / frequencies[inside])])


def _swing(samples: Floats, width: int) -> Floats:
    return np.asarray(maximum_filter1d(samples, width) - minimum_filter1d(samples, width))


def _usual(swing: Floats, rate_hz: float) -> Floats:
    """The depth of the breaths in the surrounding three minutes, which a long hold does not pull down."""
    step = round(2 * rate_hz)
    coarse = swing[::step]
    if len(coarse) <= 90:
        return np.full(len(swing), np.quantile(swing, 0.8))
    usual = percentile_filter(coarse, 80, 91)
    return np.asarray(np.interp(np.arange(len(swing)), step * np.arange(len(coarse)), usual))


def _turns(slow: Floats, needed: Floats, cycle: int, sound: Mask) -> Floats:
    """The middle of each crest at half its height, which a flat top or a heartbeat on it does not shift."""
    peaks, found = find_peaks(slow, prominence=needed, wlen=3 * cycle + 3, width=0, rel_height=0.5)
    middles = (found["left_ips"] + found["right_ips"]) / 2
    return np.unique(middles[sound[peaks]])


def _apnoeas(slow: Floats, rate_hz: float, needed: Floats, sound: Mask) -> list[list[int]]:
    width = round(0.8 * APNOEA_S * rate_hz) | 1
    quiet = (_swing(slow, width) < needed) & minimum_filter1d(sound, width)
    spans: list[list[int]] = runs(maximum_filter1d(quiet, width), 0.95 * APNOEA_S * rate_hz).tolist()
    return spans


def _rhythm(turns: Floats, rate_hz: float, sound: Mask) -> Rhythm:
    turns = turns[sound[np.rint(turns).astype(int)]]
    unsound = np.cumsum(~sound)[np.rint(turns).astype(int)]
    steps = np.diff(turns) / rate_hz
    return Rhythm(times_s=turns / rate_hz, adjacent=(np.diff(unsound) == 0) & (steps < 1 / BAND_HZ[0]))


def _alike(velocity: Floats, rhythms: list[Rhythm], rate_hz: float, count: int) -> bool:
    """Whether the cycles have one shape and much the same length. Those of drift and noise do not."""
    shapes, changes = [], []
    index = np.arange(len(velocity))
    for rhythm in rhythms:
        intervals = rhythm.intervals_s
        whole = np.isfinite(intervals)
        changes.append(abs(np.diff(np.log(intervals))))
        at = (rhythm.times_s[:-1][whole, None] + intervals[whole, None] * np.linspace(0, 1, 24)) * rate_hz
        cycles = np.interp(at, index, velocity)
        cycles /= np.linalg.norm(cycles, axis=1, keepdims=True) + 1e-30
        shapes.append(cycles)
    likeness = [np.mean(np.sum(cycles[1:] * cycles[:-1], axis=1)) for cycles in shapes if len(cycles) > 1]
    change = np.concatenate(changes)
    change = change[np.isfinite(change)]
    return (not likeness or np.mean(likeness) > LEAST_LIKENESS) and (
        not len(change) or np.median(change) < 0.25
    )
