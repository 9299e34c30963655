"""The traces in which a heartbeat is sought: whitened waveforms, and the envelopes of faster bands."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter, minimum_filter1d, uniform_filter1d

from labctl._arrays import Floats, Mask, Samples
from labctl.processing._auto.block import Block, covered
from labctl.processing._auto.smoothing import TINY, band, local_power, quantiles, smooth
from labctl.processing._peaks import runs
from labctl.processing._vitals import Span

RATE_HZ = 50.0
WAVEFORM_HZ = (0.6, 23.0)
TURNING_HZ = 18.0  # without a true phase, faster motion keeps no shape; nor does any envelope change faster
ENVELOPES_HZ = (2.5, 88.0)
MAINS_HZ = (50.0, 60.0)
PAD_S = 3.0

# Times the chest's usual peak speed: where jolts are pressed down, and marked. In few samples a beat is as
# brief as a jolt, so it is given more room.
CALM, CALM_AT_HZ, MOTION_FACTOR = (1.5, 1.0), (40.0, 50.0), 1.8
LEVEL_S = 1.5  # over which a trace is brought to an even level
QUIETING = 0.75  # 0.5 would make all moments equally loud; above it, a noisy one ends up quieter
NEIGHBOUR_FLOOR = 0.1
# A fading echo makes brief, loud noise, so each moment is levelled too. In a narrow band beats are as brief.
MOMENT_S, MOMENT_LEAST_HZ = 0.25, 15.0
UNEVEN = (1.2, 1.35)  # the louder seconds' peak power over the usual: where that starts, and is in full
OUTSIDE = 2.0  # standard deviations of the signal
FADED = 2.0  # times the echo's usual power, at which a turn of its phase counts half

MOST_BANDS, NARROWEST_BAND = 5, 1.4  # the ratio of a band's edges
ENVELOPE_LEVEL_S = 0.7
ENVELOPE_FLOOR = 3.0  # times the usual power; only a burst above it is compressed
ENVELOPE_WEIGHT = 0.5  # envelopes come from the same samples as the waveforms, and their noise is spikier

MOST_WAVEFORMS = 4
LAST_WEIGHT = 0.7
LEAST_COMPONENT = 0.01  # of the first one's power; the rest is rounding between copies of one channel


@dataclass(frozen=True, eq=False)
class Evidence:
    """Uncorrelated traces of unit variance, zero where the signal is faulty. The waveforms come first."""

    traces: Floats
    waveforms: int
    top_hz: Floats
    """The highest frequency that each trace holds."""
    weights: Floats
    rate_hz: float
    velocity: Floats
    """What the channels share of the chest's velocity, at an even level, not whitened."""
    motion_spans: list[Span]
    lone_mixer: bool

    @property
    def duration_s(self) -> float:
        return float(self.traces.shape[1] / self.rate_hz)


class _Spectra:
    """Filtering and resampling to about 50 Hz in one step, through a padded FFT."""

    def __init__(self, length: int, rate_hz: float) -> None:
        self._pad = int(PAD_S * rate_hz)
        self._size = fft.next_fast_len(length + 2 * self._pad, real=True)
        self.out_size = fft.next_fast_len(round(self._size * RATE_HZ / rate_hz), real=True)
        self.rate_hz = rate_hz * self.out_size / self._size
        self.length = int(length * self.rate_hz / rate_hz)
        self.frequencies_hz: Floats = fft.rfftfreq(self._size, 1 / rate_hz)

    def of(self, rows: Floats) -> Samples:
        pad, length = self._pad, rows.shape[1]
        padded = np.pad(rows, ((0, 0), (pad, self._size - length - pad)), "reflect", reflect_type="odd")
        padded -= padded[:, :1] + (padded[:, -1:] - padded[:, :1]) * np.linspace(0, 1, self._size)
        fade = np.sin(np.linspace(0, np.pi / 2, pad)) ** 2
        padded[:, :pad] *= fade
        padded[:, -pad:] *= fade[::-1]
        return np.asarray(fft.rfft(np.roll(padded, -pad, axis=1)), np.complex64)

    def samples(self, spectrum: Samples) -> Floats:
        return np.asarray(fft.irfft(spectrum, self.out_size)[..., : self.length])

    def power(self, spectra: Samples) -> Floats:
        """The squared envelopes of spectra that have been cut to their band."""
        analytic = fft.ifft(spectra, 2 * self.out_size)[:, : 2 * self.length]
        return np.asarray(convolve1d(analytic.real**2 + analytic.imag**2, [1, 3, 4, 3, 1])[:, ::2], float)


def gather(blocks: list[Block]) -> Evidence:
    """The evidence in the same stretch of one or more channels, of which the first is the best."""
    first = blocks[0]
    spectra = _Spectra(len(first.signal), first.rate_hz)
    sound = ~covered(first.faults, np.arange(spectra.length) / spectra.rate_hz)
    velocities, motion_spans = _calmed(np.array([view for block in blocks for view in _views(block)]), first)
    top_hz = min(WAVEFORM_HZ[1] if first.motion.follows_phase else TURNING_HZ, 0.47 * first.rate_hz)
    waveforms = _waveforms(spectra, spectra.of(np.cumsum(velocities, axis=1)), top_hz, sound)
    waveforms = _uncorrelated(waveforms * sound)[:MOST_WAVEFORMS]
    envelopes, envelope_top_hz = _envelopes(spectra, blocks)
    envelopes = _uncorrelated(envelopes * sound)
    levelled = spectra.of(_levelled(velocities, first.rate_hz)) * band(spectra.frequencies_hz, 0.35, 30.0)
    counts = [len(waveforms), len(envelopes)]
    return Evidence(
        np.vstack([waveforms, envelopes]),
        len(waveforms),
        np.repeat([top_hz, envelope_top_hz], counts),
        np.repeat([1.0, ENVELOPE_WEIGHT], counts),
        spectra.rate_hz,
        _uncorrelated(spectra.samples(levelled) * sound)[0],
        motion_spans,
        first.motion.lone_mixer,
    )


def _views(block: Block) -> list[Floats]:
    """The chest's velocity, in each way that the signal may show it."""
    motion = block.motion
    own = np.diff(motion.samples, prepend=2 * motion.samples[0] - motion.samples[1])
    if motion.follows_phase:
        return [own]
    # While the echo fades its phase means little, so each turn counts by the echo's strength.
    # A cloud turns about its own middle, and only an arc about a centre outside it.
    echo = block.signal - (motion.centre if abs(motion.centre) > OUTSIDE else 0)
    turns = echo[1:] * echo[:-1].conj()
    size = abs(turns)
    turning = np.angle(turns) * size / (size + FADED * smooth(size, LEVEL_S * block.rate_hz) + TINY)
    turning = np.append(turning[0], turning)
    return [turning] if motion.kind == "rotation" else [own, turning]


def _uncorrelated(rows: Floats) -> Floats:
    """Principal components of unit variance, so that what several rows share counts once.

    Earlier rows weigh more, which keeps a good row from being mixed with an unrelated one.
    """
    if not len(rows):
        return rows
    rows = rows / (rows.std(axis=1, keepdims=True) + TINY) * np.geomspace(1, LAST_WEIGHT, len(rows))[:, None]
    powers, mixes = np.linalg.eigh(rows @ rows.T / rows.shape[1])
    kept = np.flatnonzero(powers >= LEAST_COMPONENT * powers[-1])[::-1]
    mixes = mixes[:, kept] * np.sign(mixes[abs(mixes).argmax(axis=0), np.arange(len(powers))])[kept]
    return np.asarray(mixes.T @ rows / np.sqrt(powers[kept, None] + TINY))


def _calmed(velocities: Floats, block: Block) -> tuple[Floats, list[Span]]:
    """Jolts and phase slips pressed down to a usual beat's size; and where those of the first row last."""
    rate = block.rate_hz
    times = np.arange(velocities.shape[1]) / rate
    step = max(1, int(rate // 25))
    coarse = uniform_filter1d(velocities, step)
    slow = [median_filter(row[::step], int(0.5 * rate / step) | 1) for row in coarse]
    breathing = smooth(np.array([np.interp(times, times[::step], row) for row in slow]), 0.3 * rate)
    speed = np.sqrt(local_power(coarse - breathing, 0.06 * rate))
    sound = ~covered(block.faults, times)
    peaks = maximum_filter1d(speed, int(1.2 * rate))
    usual, brisk = quantiles((peaks[:, sound] if sound.any() else peaks)[:, ::step], 0.4, 0.55)
    gain = np.minimum(1, np.interp(rate, CALM_AT_HZ, CALM) * usual[:, None] / speed)
    gain = smooth(minimum_filter1d(gain * np.sqrt(gain), 2 * step + 1 if step > 1 else 1), 0.06 * rate)
    moving = smooth(np.minimum(speed[0], 4 * MOTION_FACTOR * brisk[0]), 0.5 * rate) > MOTION_FACTOR * brisk[0]
    spans = [Span(start / rate, stop / rate, "motion") for start, stop in runs(moving, 0.4 * rate).tolist()]
    return breathing + gain * (velocities - breathing), spans


def _levelled(velocities: Floats, rate_hz: float) -> Floats:
    step = max(1, int(rate_hz // 25))
    coarse = uniform_filter1d(velocities, step)
    fast = coarse - smooth(coarse, rate_hz)
    # Twice, or levelling would turn what is left of the breathing into harmonics.
    fast -= smooth(fast, 1.5 * rate_hz)
    level = local_power(np.gradient(uniform_filter1d(fast, step), axis=1), 0.6 * rate_hz)
    fast /= (level + 0.1 * quantiles(level[:, ::step], 0.5).T) ** QUIETING
    return np.asarray(np.clip(fast / (fast.std(axis=1, keepdims=True) + TINY), -2.5, 2.5))


def _waveforms(spectra: _Spectra, motions: Samples, top_hz: float, sound: Mask) -> Floats:
    """Sums of bands that are each brought to an even level, so that no loud band or moment rules."""
    frequencies = spectra.frequencies_hz[: spectra.out_size // 2 + 1]
    velocities = motions[:, : len(frequencies)] * frequencies
    edges = np.geomspace(WAVEFORM_HZ[0], top_hz, round(1.2 * np.log2(top_hz / WAVEFORM_HZ[0])) + 1)
    parts = np.array([spectra.samples(velocities * band(frequencies, *pair)) for pair in pairwise(edges)])
    levels = np.array(
        [
            local_power(part, spectra.rate_hz * max(LEVEL_S, 3 / width)) / width
            for part, width in zip(parts, np.diff(edges), strict=True)
        ]
    )
    usual = quantiles((levels[..., sound] if sound.any() else levels)[..., ::5], 0.5)[0, ..., None]
    # An empty band beside a loud one stays quieter, or its noise would leak into a smooth heartbeat.
    floor = 0.2 * usual + NEIGHBOUR_FLOOR * maximum_filter1d(usual, 3, axis=0)
    total = (parts / np.sqrt(usual + floor) * ((usual + floor) / (levels + floor)) ** QUIETING).sum(axis=0)
    if top_hz > MOMENT_LEAST_HZ:
        total *= _moment_gains(total, spectra.rate_hz, sound)
    return np.asarray(np.clip(total / (total.std(axis=1, keepdims=True) + TINY), -3.5, 3.5))


def _moment_gains(waveforms: Floats, rate_hz: float, sound: Mask) -> Floats:
    """Less than 1 at loud moments. Where all seconds peak alike, the peaks are beats, and are left."""
    power, used = local_power(waveforms, MOMENT_S * rate_hz), sound if sound.any() else ~sound
    usual_peak, loud_peak = quantiles(maximum_filter1d(power, int(1.2 * rate_hz))[:, used], 0.5, 0.9)
    share = np.interp(loud_peak / usual_peak, UNEVEN, (0, 1))[:, None]
    return np.asarray((1 + power / quantiles(power[:, used], 0.5).T) ** (-share / 2))


def _envelopes(spectra: _Spectra, blocks: list[Block]) -> tuple[Floats, float]:
    """The power in each band, over all channels, and the highest frequency at which it can change."""
    frequencies, rate = spectra.frequencies_hz, spectra.rate_hz
    # Without a true arc the phase is unreliable, but the envelopes of I and Q still hold.
    sources = [
        [block.motion.samples] if block.motion.follows_phase else [block.signal.real, block.signal.imag]
        for block in blocks
    ]
    firsts = np.cumsum([0] + [len(source) for source in sources])
    each = spectra.of(np.vstack(sources))
    hum = np.prod([1 - np.exp(-(((frequencies - mains_hz) / 1.5) ** 2)) for mains_hz in MAINS_HZ], axis=0)
    for first, stop in pairwise(firsts):
        each[first:stop] *= whitening(each[first:stop], frequencies) * hum
    top_hz = min(ENVELOPES_HZ[1], frequencies[-1])
    count = min(MOST_BANDS, round(np.log(top_hz / ENVELOPES_HZ[0]) / np.log(NARROWEST_BAND)))
    edges = np.geomspace(ENVELOPES_HZ[0], top_hz, count + 1)
    levels = np.empty((count, spectra.length))
    for level, (low, high) in zip(levels, pairwise(edges), strict=True):
        bins = slice(*np.searchsorted(frequencies, [0.8 * low, 1.25 * high]))
        power = spectra.power(each[:, bins] * band(frequencies[bins], low, high))
        power = np.add.reduceat(power, firsts[:-1]) + TINY
        level[:] = np.mean(power / np.exp(smooth(np.log(power), ENVELOPE_LEVEL_S * rate)), axis=0)
    levels = np.log(levels + ENVELOPE_FLOOR)
    levels -= smooth(levels, 1.2 * rate)
    levels /= np.sqrt(local_power(levels, LEVEL_S * rate) + 1e-6)
    return levels[::-1], min(0.8 * (edges[-1] - edges[-2]), TURNING_HZ)


def whitening(sources: Samples, frequencies_hz: Floats) -> Floats:
    power = np.sum(abs(sources) ** 2, axis=0, dtype=float)
    running = np.concatenate([[0], np.cumsum(np.log(power + 1e-14 * power.max() + TINY))])
    scale = np.log(np.maximum(frequencies_hz, 0.5))
    knots = np.arange(np.log(2), scale[-1] + 0.2, 0.2)
    first, last = np.searchsorted(scale, knots - 0.3), np.searchsorted(scale, knots + 0.3)
    return np.asarray(
        np.exp(-0.5 * np.interp(scale, knots, (running[last] - running[first]) / (last - first)))
    )
