"""One block of raw signal: its faults marked and bridged, its rate lowered, its motion demodulated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import firwin, resample_poly

from labctl._arrays import Floats, Mask, Samples
from labctl.processing._auto.tones import without_tones
from labctl.processing._demodulate import Motion, demodulate, principal_axis, upright
from labctl.processing._faults import FLAT_S, bridged
from labctl.processing._glitches import mend_glitches
from labctl.processing._peaks import runs
from labctl.processing._vitals import Span, SpanKind

WORKING_HZ = 200.0  # heart sounds move the chest at up to about 90 Hz
SHORTEST_GAP_S = 0.02  # anything shorter cannot hide or shift a beat
LONGEST_MENDED_S, LONGEST_MENDED = 0.05, 3.5  # and in samples; a longer glitch is not known well enough
SHORTEST_CLIP_S = 0.01
LEAST_USABLE_S = 3.0
WIDEST_STEP_S = 0.16  # between the samples of a stretch that can show a beat
SHORTEST_STRETCH_S = 1.5
RAIL_ZONE = 0.01  # share of the range that counts as just inside an extreme
PILED_UP, PILED_UP_COARSE = 1.5, 8.0  # times as many samples at the extreme as in that zone
WILD = 30.0  # times the reach of nearly all other samples
DITHER = 2e-5  # of the usual swing, per root hertz


@dataclass(frozen=True, eq=False)
class Block:
    """Times are in seconds from the block's first sample."""

    signal: Samples
    rate_hz: float
    motion: Motion
    faults: list[Span]
    glitches_s: Floats
    """Where a logger's fault was mended."""


def covered(spans: list[Span], times_s: Floats, margin_s: float = 0.0) -> Mask:
    """Which of the sorted times lie in a span."""
    inside = np.zeros(len(times_s), bool)
    for span in spans:
        first, last = np.searchsorted(times_s, [span.start_s - margin_s, span.end_s + margin_s])
        inside[first:last] = True
    return inside


def find_faults(raw: Samples, rate_hz: float, glitches_s: Floats) -> list[Span]:
    """Gaps, flat stretches and clipping. A glitch, from its start to its end, is a gap if it is long."""
    finite = np.isfinite(raw)
    masks: list[tuple[SpanKind, Mask, float]] = [
        ("gap", ~finite, SHORTEST_GAP_S * rate_hz),
        ("flat", (raw[1:] == raw[:-1]) & finite[1:], min(FLAT_S * rate_hz, len(raw)) - 1),
    ]
    if finite.any():
        channels = (raw.real, raw.imag) if np.iscomplexobj(raw) else (raw,)
        clipped = np.logical_or.reduce([_at_rail(channel, finite) for channel in channels])
        masks.append(("clipping", clipped, max(2, SHORTEST_CLIP_S * rate_hz)))
    lost = glitches_s[np.diff(glitches_s)[:, 0] > max(LONGEST_MENDED_S, LONGEST_MENDED / rate_hz)]
    return [Span(start_s, end_s, "gap") for start_s, end_s in lost.tolist()] + [
        Span(start / rate_hz, stop / rate_hz, kind)
        for kind, mask, shortest in masks
        for start, stop in runs(mask, shortest).tolist()
    ]


def is_sparse(raw: Samples, rate_hz: float) -> bool:
    """Whether gaps come too often for a heartbeat to show. Their own rhythm could then pass for one."""
    if (finite := np.isfinite(raw)).all():
        return False
    steps_s = np.diff(np.flatnonzero(finite)) / rate_hz
    stretches = runs(steps_s <= WIDEST_STEP_S)
    ends_s = np.append(0, np.cumsum(steps_s))
    lengths_s = ends_s[stretches[:, 1]] - ends_s[stretches[:, 0]]
    return bool(lengths_s[lengths_s >= SHORTEST_STRETCH_S].sum() < LEAST_USABLE_S)


def _at_rail(channel: Floats, finite: Mask) -> Mask:
    """Samples at an extreme where values pile up. A rounded peak has more just inside its extreme."""
    channel = np.ascontiguousarray(channel)
    values = channel if finite.all() else channel[finite]
    low, high = float(values.min()), float(values.max())
    railed = np.zeros(len(channel), bool)
    for rail in (low, high) if high > low else ():
        at = channel == rail
        count = np.count_nonzero(at)
        if count >= 4:
            inside = values - rail if rail == low else rail - values
            step = float(inside.min(where=inside > 0, initial=high - low))
            near = np.count_nonzero(inside <= max(RAIL_ZONE * (high - low), 1.5 * step)) - count
            # With few converter steps in use, a slow crest dwells on its top code too.
            coarse = step > RAIL_ZONE * (high - low)
            railed |= at & (count > (PILED_UP_COARSE if coarse else PILED_UP) * near)
    return railed


def _wild(raw: Samples, finite: Mask) -> Mask:
    """Samples far outside all others, such as a garbled number between two gaps, where it makes no jump."""
    sample = raw[finite][:: max(1, len(raw) // 2000)].astype(np.result_type(raw, float))
    centre = (
        np.median(sample.real) + 1j * np.median(sample.imag) if np.iscomplexobj(raw) else np.median(sample)
    )
    reach = np.quantile(abs(sample - centre), 0.98)
    return np.asarray(abs(raw - centre) > WILD * reach) if reach else np.zeros(len(raw), bool)


def _aligned(channels: Floats) -> Floats:
    """One form of the signal, whatever its sign or the order of I and Q."""
    if len(channels) == 2:
        turned = (channels[0] + 1j * channels[1]) * principal_axis(channels[0] + 1j * channels[1])
        channels = np.array([turned.real, turned.imag])
    return np.array([upright(channel) for channel in channels])


def _dithered(channels: Floats, rate_hz: float) -> Floats:
    """Faint, fixed noise. Without any, whitening would raise the filters' ripple to a heartbeat's level."""
    width = min(int(3 * rate_hz), channels.shape[1])
    swing = np.median(np.ptp(channels[0, : channels.shape[1] // width * width].reshape(-1, width), axis=1))
    noise = np.random.default_rng(0).standard_normal(channels.shape)
    return np.asarray(channels + DITHER * max(swing, 1e-3 * channels.std()) * np.sqrt(rate_hz) * noise)


def prepare(raw: Samples, rate_hz: float, faults: list[Span], glitches_s: Floats) -> Block | None:
    """None when too little of the block holds a signal."""
    finite = np.isfinite(raw)
    lost_s = sum(span.end_s - span.start_s for span in faults if span.kind == "flat")
    if np.count_nonzero(finite) / rate_hz - lost_s < LEAST_USABLE_S:
        return None
    whole, _ = bridged(raw, finite if finite.all() and not lost_s else finite & ~_wild(raw, finite))
    channels = np.array([whole.real, whole.imag] if np.iscomplexobj(whole) else [whole])
    channels -= channels.mean(axis=1, keepdims=True)
    if not np.ptp(channels, axis=1).any():
        return None
    step = int(rate_hz // WORKING_HZ)
    if step > 1:
        taps = firwin(10 * step + 1, 0.9 / step, window=("kaiser", 6))
        channels = resample_poly(channels, 1, step, axis=1, window=taps, padtype="edge")
        rate_hz /= step
    channels = without_tones(_dithered(_aligned(channels), rate_hz), rate_hz)
    signal = channels[0] + 1j * channels[1] if len(channels) == 2 else channels[0]
    usable = ~covered(faults, np.arange(len(signal)) / rate_hz, 0.05)
    scale = float(signal.std())
    motion = demodulate(signal / scale, rate_hz, usable)
    if motion.kind in ("circle", "ellipse") and step <= 1:
        # Where I and Q turn far from one sample to the next, a glitch stands out only in their phase.
        phase = mend_glitches(motion.samples, rate_hz)
        motion = replace(motion, samples=phase.samples)
        glitches_s = np.sort(np.append(glitches_s, (phase.starts_s + phase.ends_s) / 2))
    return Block(signal / scale, rate_hz, motion, faults, glitches_s)
