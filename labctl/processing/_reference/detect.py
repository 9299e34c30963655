"""Run a detector over a recording of any length, and keep only the beats that deserve it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import resample_poly
from scipy.signal.windows import triang

from labctl._arrays import Floats, Mask
from labctl._notice import Notice
from labctl.processing._faults import Fault, bridged, find_faults, harmless_s
from labctl.processing._peaks import runs
from labctl.processing._reference.beats import Detection, usual_intervals
from labctl.processing._reference.cautions import qrs_caution, without_fades
from labctl.processing._vitals import Rhythm, Span, SpanKind, Trace, Vitals, build_vitals

BLOCK_S, OVERLAP_S = 300.0, 15.0
SHORTEST_S = 2.0
EDGE_S = 0.05
LONGEST_INTERVAL_S = 3.0
RATES_BPM = (24.0, 250.0)
FEWEST_AMID_NOISE = 6
LEAST_FILLED = 0.45
SAME_BEAT_S = 0.1


@dataclass(frozen=True)
class Sensor:
    kind: str
    name: str
    find: Callable[[Floats, Mask, float, int], Detection]
    lowest_rate_hz: float
    working_rate_hz: float
    timing_error_s: float
    """By how much a well-found beat may differ from a perfect ECG's, before the sample rate adds to that."""
    error_when_odd: float
    """More, as a share of how early or late the beat comes."""
    remedy: str


def detect(sensor: Sensor, signal: Floats, rate_hz: float) -> Vitals:
    duration_s = len(signal) / rate_hz
    heart_only = f"No respiration rate: the {sensor.name} is a reference for the heart only."
    breathing = Rhythm(reason=Notice("heart_only", "respiration", heart_only))
    if reason := unfit(sensor, duration_s, rate_hz):
        return build_vitals(sensor.kind, duration_s, Rhythm(reason=reason), breathing)
    times, trust, faults, waveform = _scan(sensor, signal, rate_hz)
    breaks = [span for span in faults if span.end_s - span.start_s > harmless_s(rate_hz)]
    heart, noise = _judge(times, trust, breaks, duration_s)
    spans = faults + noise
    notices: list[Notice] = []
    rate_bpm = heart.rate()
    sound_s = duration_s - sum(span.end_s - span.start_s for span in breaks)
    # A handful of beats can look alike by chance, so they must also fill their record.
    lone = len(heart.times_s) < FEWEST_AMID_NOISE and np.nansum(heart.intervals_s) < LEAST_FILLED * sound_s
    if rate_bpm is None or lone or not RATES_BPM[0] <= rate_bpm <= RATES_BPM[1]:
        spans = faults + _between(breaks, [Span(0, duration_s, "noise")])
        words = f"Bad reference: the {sensor.name} {_worst(spans)}. {sensor.remedy}"
        heart = Rhythm(reason=Notice("bad_reference", "heart_rate", words))
    else:
        heart, notices = without_fades(heart, waveform, sensor.name)
        heart = replace(heart, errors_s=_errors(sensor, heart, rate_hz))
        notices += qrs_caution(signal, rate_hz, heart) if sensor.kind == "ecg" else []
    if heart.reason is None and (lost_s := sum(span.end_s - span.start_s for span in breaks + noise)):
        words = (
            f"The {sensor.name} {_worst(spans)} in places: {lost_s:.1f} s of {duration_s:.1f} s are left out."
        )
        notices.append(Notice("reference_in_part", "reference", words))
    return build_vitals(
        sensor.kind, duration_s, heart, breathing, spans=spans, notices=notices, heart_waveform=waveform
    )


def _errors(sensor: Sensor, heart: Rhythm, rate_hz: float) -> Floats:
    """How far each beat may lie from a perfect ECG's."""
    odd_s = np.nan_to_num(abs(heart.intervals_s - usual_intervals(heart.times_s)))
    either_side_s = np.maximum(np.append(0, odd_s), np.append(odd_s, 0))
    return np.asarray(np.hypot(sensor.timing_error_s + 0.15 / rate_hz, sensor.error_when_odd * either_side_s))


def unfit(sensor: Sensor, duration_s: float, rate_hz: float) -> Notice | None:
    if rate_hz < sensor.lowest_rate_hz:
        return Notice(
            "rate_too_low",
            "heart_rate",
            f"Bad reference: {rate_hz:g} Hz is too slow for the {sensor.name}. "
            f"Sample it at {sensor.lowest_rate_hz:g} Hz or more.",
        )
    if duration_s < SHORTEST_S:
        words = f"Bad reference: the {sensor.name} lasts only {duration_s:.2g} s. Record 5 s or more."
        return Notice("too_short", "heart_rate", words)
    return None


def _worst(spans: list[Span]) -> str:
    words: dict[SpanKind, str] = {
        "noise": "shows no recognisable heartbeat",
        "flat": "is flat",
        "clipping": "is stuck at the end of its range",
        "gap": "has missing samples",
    }
    return words[max(words, key=lambda kind: sum(s.end_s - s.start_s for s in spans if s.kind == kind))]


def _scan(sensor: Sensor, signal: Floats, rate_hz: float) -> tuple[Floats, Floats, list[Span], Trace]:
    """Detect in overlapping blocks at a modest rate, so that working memory does not grow with length."""
    up = int(np.ceil(0.5 * sensor.working_rate_hz / rate_hz))
    down = max(1, int(rate_hz / sensor.working_rate_hz))
    block, overlap = (down * round(seconds * rate_hz / down) for seconds in (BLOCK_S, OVERLAP_S))
    waveform = Trace(np.zeros(-(-len(signal) * up // down), np.float32), rate_hz * up / down)
    times: list[Floats] = [np.empty(0)]
    trust: list[Floats] = [np.empty(0)]
    spans, polarity, latest_s = [], 0, -np.inf
    for start in range(0, len(signal), block):
        first, stop = max(0, start - overlap), min(start + block, len(signal))
        raw = signal[first : stop + overlap]
        faults = find_faults(raw, rate_hz)
        own = [(max(first + a, start), min(first + b, stop), kind) for a, b, kind in faults]
        spans += [Span(float(a / rate_hz), float(b / rate_hz), kind) for a, b, kind in own if a < b]
        if (beats := _find(sensor, raw, faults, rate_hz, (up, down), polarity)) is None:
            continue
        kept = waveform.samples[start * up // down : (start + block) * up // down]
        kept[:] = beats.waveform[(start - first) * up // down :][: len(kept)].clip(-1e38, 1e38)
        at_s = first / rate_hz + beats.positions / waveform.rate_hz
        mine = (at_s > max(latest_s + SAME_BEAT_S, start / rate_hz - SAME_BEAT_S)) & (at_s < stop / rate_hz)
        mine &= np.diff(at_s, prepend=-np.inf) > SAME_BEAT_S
        polarity, latest_s = beats.polarity, at_s[mine].max(initial=latest_s)
        times.append(at_s[mine])
        trust.append(beats.trust[mine])
    return np.concatenate(times), np.concatenate(trust), _joined(spans), waveform


def _find(
    sensor: Sensor, raw: Floats, faults: list[Fault], rate_hz: float, ratio: tuple[int, int], polarity: int
) -> Detection | None:
    """The beats of one block, resampled by ``ratio``. None if too little of it is usable."""
    up, down = ratio
    sound, usable = np.ones(len(raw), bool), np.ones(-(-len(raw) * up // down), bool)
    for start, stop, _ in faults:
        sound[start:stop] = False
        if (stop - start) / rate_hz > harmless_s(rate_hz):
            usable[start * up // down : stop * up // down + 1] = False
    if usable.sum() < SHORTEST_S * rate_hz * up / down - 1 or not sound.any():
        return None
    samples, scale = bridged(raw, sound)
    samples -= samples.mean()
    if down > 1:
        samples = resample_poly(samples, 1, down, window=triang(2 * down - 1) / down, padtype="edge")
    elif up > 1:
        samples = resample_poly(samples, up, 1, padtype="edge")
    beats = sensor.find(samples, usable, rate_hz * up / down, polarity)
    return replace(beats, waveform=scale * beats.waveform)


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: span.start_s):
        if joined and joined[-1].kind == span.kind and span.start_s <= joined[-1].end_s:
            joined[-1] = Span(joined[-1].start_s, max(span.end_s, joined[-1].end_s), span.kind)
        else:
            joined.append(span)
    return joined


def _between(breaks: list[Span], spans: list[Span]) -> list[Span]:
    """What is left of ``spans`` outside ``breaks``."""
    starts, ends = np.array([b.start_s for b in breaks]), np.array([b.end_s for b in breaks])
    left = []
    for span in spans:
        inside = slice(np.searchsorted(ends, span.start_s), np.searchsorted(starts, span.end_s))
        pieces = zip([span.start_s, *ends[inside]], [*starts[inside], span.end_s], strict=True)
        left += [Span(float(a), float(b), span.kind) for a, b in pieces if b - a > 2 * EDGE_S]
    return left


def _judge(times: Floats, trust: Floats, breaks: list[Span], duration_s: float) -> tuple[Rhythm, list[Span]]:
    """Drop the beats that touch a break or lie in noise, and mark the noise."""
    opens = np.array([0, *(span.end_s for span in breaks)])
    closes = np.array([*(span.start_s for span in breaks), duration_s])
    stretch = np.maximum(np.searchsorted(opens, times) - 1, 0)
    clearance = np.minimum(times - opens[stretch], closes[stretch] - times)
    # Filters ring at an edge, so a beat there must earn its place alone.
    whole = (clearance > EDGE_S) & ((clearance > 5 * EDGE_S) | (trust >= 0.5))
    times, trust, stretch = times[whole], trust[whole], stretch[whole]
    kept = np.flatnonzero(_outside_noise(trust))
    if len(kept) < 3:
        return Rhythm(), []
    edges = np.concatenate([[-EDGE_S], times[kept], [duration_s + EDGE_S]])
    lost = (np.diff(kept, prepend=-1, append=len(times)) > 1) | (np.diff(edges) > LONGEST_INTERVAL_S)
    noise = [
        Span(a + EDGE_S, b - EDGE_S, "noise") for a, b in zip(edges[:-1][lost], edges[1:][lost], strict=True)
    ]
    times, trust = times[kept], trust[kept]
    # Beside a doubtful beat, a long interval is more likely a missed beat than a pause.
    suspect = (np.minimum(trust[:-1], trust[1:]) < 0.5) & (np.diff(times) > 1.7 * usual_intervals(times))
    adjacent = ~lost[1:-1] & ~suspect & (np.diff(stretch[kept]) == 0)
    return Rhythm(times_s=times, trust=trust, adjacent=adjacent), _between(breaks, noise)


def _outside_noise(trust: Floats) -> Mask:
    """Where most beats are trusted. One odd beat among good ones is ectopy, and stays."""
    good: Mask = median_filter(trust, size=9, mode="mirror") >= 0.5
    if good.all():
        return good
    for start, stop in runs(good):
        least = max(0.5, float(np.median(trust[start:stop])) - 0.25)
        believed = start + np.flatnonzero(trust[start:stop] >= least)
        good[start:stop] = False
        if len(believed) >= FEWEST_AMID_NOISE:
            good[believed[0] if start else 0 : believed[-1] + 1 if stop < len(good) else stop] = True
    return good
