"""The cycles and pauses in one view of the chest's motion, and how like breaths they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter, minimum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from labctl._arrays import Floats, Mask
from labctl.processing._respiration.pauses import PAUSE_S, blurred, resting
from labctl.processing._respiration.waves import low_pass, ripple, swing, without_slips
from labctl.processing._vitals import Rhythm

BAND_HZ = (0.06, 0.9)
SPECTRUM_S = 40.0
PLAIN, SHALLOW = 0.25, 0.1  # shares of the usual depth
USUAL_LENGTHS = (0.55, 1.7)  # outside these, times its neighbours, a cycle is a fragment or hides a breath


@dataclass(frozen=True, eq=False)
class Cycles:
    rhythms: list[Rhythm]
    """From crest to crest, and from trough to trough. Which of them is the full lung is not known."""
    paused: Mask
    duration_s: float
    sound_s: float
    """The time outside pauses, gaps and movements."""
    depth: float
    """The usual swing, over that of the faster motion: the heartbeat and noise."""
    likeness: float
    """The correlation of each cycle's velocity with the next one's."""
    unevenness: float
    """The usual change in length from one cycle to the next, as a share."""

    @cached_property
    def intervals_s(self) -> Floats:
        intervals = np.concatenate([rhythm.intervals_s for rhythm in self.rhythms])
        return np.asarray(intervals[np.isfinite(intervals)])

    @property
    def share(self) -> float:
        """How much of the sound time the cycles fill."""
        return min(1.0, float(self.intervals_s.sum()) / 2 / max(self.sound_s, 1.0))


def find_cycles(chest: Floats, rate_hz: float, sound: Mask, top_hz: float, *, mended: bool) -> Cycles:
    """``mended`` first takes out jumps that are too brief to be part of a breath."""
    ripples = ripple(chest, rate_hz, top_hz)
    velocity = np.diff(chest, prepend=chest[0])
    if mended:
        velocity = without_slips(velocity, rate_hz)
    breath_hz = _dominant_hz(velocity * sound, rate_hz, top_hz)
    cycle = round(rate_hz / breath_hz)
    chest = np.cumsum(velocity - _drift(velocity, cycle))
    slow = low_pass(chest, rate_hz, min(top_hz, max(3 * breath_hz, 0.5)))
    swings = swing(slow, cycle)
    # A high quantile, which a long hold does not pull down.
    depth = float(np.quantile(np.where(minimum_filter1d(sound, cycle), swings, np.median(swings)), 0.8))
    turns = [_turns(sign * slow, depth, cycle) for sign in (1, -1)]
    usual = float(np.median(np.diff(turns[0]))) if len(turns[0]) > 3 else 0.0
    # Longer than a whole breath, since slow breathing rests as long.
    width = round(np.clip(1.1 * usual, PAUSE_S * rate_hz, 2 * PAUSE_S * rate_hz)) | 1
    stroke = min(width, round(0.6 * (usual or cycle)) | 1)
    paused = resting(slow / (depth or 1), stroke, width, sound, blurred(ripples, depth, rate_hz, sound))
    rhythms = [_rhythm(times, rate_hz, sound, paused) for times in turns]
    return Cycles(
        rhythms,
        paused,
        len(chest) / rate_hz,
        float(np.sum(sound & ~paused) / rate_hz),
        depth / (float(np.median(ripples[sound])) + 1e-30),
        _likeness(np.gradient(low_pass(chest, rate_hz, top_hz)), rhythms, rate_hz),
        _unevenness(rhythms, paused, rate_hz),
    )


def _dominant_hz(velocity: Floats, rate_hz: float, top_hz: float) -> float:
    limit = 3 * np.quantile(abs(velocity), 0.9)
    length = min(len(velocity), round(SPECTRUM_S * rate_hz))
    windows = np.lib.stride_tricks.sliding_window_view(np.clip(velocity, -limit, limit), length)
    windows = windows[np.linspace(0, len(windows) - 1, -(-2 * len(velocity) // length) - 1).astype(int)]
    taper = np.sin(np.pi / 2 * np.minimum(1, 2 - abs(np.linspace(-2, 2, length)))) ** 2
    size = max(1024, length)
    power = np.sum(abs(fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper, size)) ** 2, axis=0)
    frequencies = fft.rfftfreq(size, 1 / rate_hz)
    inside = (frequencies >= BAND_HZ[0]) & (frequencies <= top_hz)
    # Between displacement, which favours drift, and velocity, which favours harmonics.
    return float(frequencies[inside][np.argmax(power[inside] / frequencies[inside])])


def _drift(velocity: Floats, cycle: int) -> Floats:
    """The velocity that is left over whole cycles. A median, so that a slip or a pause does not bend it."""
    if len(velocity) < 3 * cycle:
        return np.zeros(len(velocity))
    net = uniform_filter1d(velocity, cycle)[cycle // 2 : -(cycle // 2) - 1]
    return np.pad(median_filter(net, 3 * cycle | 1, mode="mirror"), (cycle // 2, cycle // 2 + 1), "edge")


def _neighbours(steps: Floats) -> Floats:
    return np.asarray(median_filter(steps, 7, mode="mirror")) if len(steps) else steps


def _turns(slow: Floats, depth: float, cycle: int) -> Floats:
    """The middle of each crest at half its height, which a flat top or a heartbeat on it does not shift.

    A shallow crest counts only where the rhythm of the plain ones lacks a breath.
    """
    _, found = find_peaks(slow, prominence=SHALLOW * depth, wlen=3 * cycle + 3, width=0, rel_height=0.5)
    middles, heights = (found["left_ips"] + found["right_ips"]) / 2, found["prominences"]
    plain = heights >= PLAIN * depth
    turns = np.unique(middles[plain])
    if len(turns) < 4:
        return turns
    usual = _neighbours(np.diff(turns))
    for middle in middles[~plain][np.argsort(-heights[~plain])]:
        slot = int(np.searchsorted(turns, middle)) - 1
        if 0 <= slot < len(usual) and min(middle - turns[slot], turns[slot + 1] - middle) > 0.7 * usual[slot]:
            turns, usual = np.insert(turns, slot + 1, middle), np.insert(usual, slot, usual[slot])
    return turns


def _rhythm(turns: Floats, rate_hz: float, sound: Mask, paused: Mask) -> Rhythm:
    turns = turns[~paused[np.rint(turns).astype(int)]]
    at, steps = np.rint(turns).astype(int), np.diff(turns)
    hidden, held = (np.diff(np.cumsum(mask)[at]) for mask in (~sound, paused))
    whole = (held == 0) & (hidden < 0.75 * steps) & (steps < rate_hz / BAND_HZ[0])
    length = np.ones(len(steps))
    length[whole] = steps[whole] / _neighbours(steps[whole])
    whole &= (length > USUAL_LENGTHS[0]) & (length < USUAL_LENGTHS[1])
    # Across a gap or a movement, only a rhythm that carries on shows that no breath was lost.
    whole &= (hidden == 0) | ((abs(length - 1) < 0.3) & (whole.sum() >= 3))
    return Rhythm(times_s=turns / rate_hz, adjacent=whole)


def _likeness(velocity: Floats, rhythms: list[Rhythm], rate_hz: float) -> float:
    pairs = []
    for rhythm in rhythms:
        intervals = rhythm.intervals_s
        whole = np.isfinite(intervals)
        at = (rhythm.times_s[:-1][whole, None] + intervals[whole, None] * np.linspace(0, 1, 24)) * rate_hz
        cycles = np.interp(at, np.arange(len(velocity)), velocity)
        cycles /= np.linalg.norm(cycles, axis=1, keepdims=True) + 1e-30
        pairs += np.sum(cycles[1:] * cycles[:-1], axis=1).tolist()
    return float(np.mean(pairs)) if pairs else np.nan


def _unevenness(rhythms: list[Rhythm], paused: Mask, rate_hz: float) -> float:
    changes = []
    for rhythm in rhythms:
        held = np.diff(np.cumsum(paused)[np.rint(rhythm.times_s * rate_hz).astype(int)])
        changes += abs(np.diff(np.log(np.diff(rhythm.times_s)[held == 0]))).tolist()
    return float(np.median(changes)) if changes else np.nan
