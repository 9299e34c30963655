"""A quick check of a contact sensor, made before the subject is asked to do anything."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import welch

from labctl._arrays import Floats
from labctl._notice import Notice
from labctl.processing._checks import real_series
from labctl.processing._estimate import estimate_reference
from labctl.processing._reference import SENSORS
from labctl.processing._reference.detect import unfit
from labctl.processing._vitals import Vitals

MAINS_HZ = (50.0, 60.0)
MOST_HUM = 0.25
MOST_LOST = 0.25

ProblemKind = Literal["lead-off", "clipping", "hum", "short"]


@dataclass(frozen=True)
class ReferenceProblem:
    """One thing wrong with a reference. ``fatal`` means that no beats can be taken from it as it is."""

    kind: ProblemKind
    message: str
    fatal: bool


def check_reference(signal: ArrayLike, rate_hz: float, kind: str = "ecg") -> tuple[ReferenceProblem, ...]:
    """Look for lead-off, clipping and mains hum in 5 s or more of ECG or pulse. Empty means all is well."""
    samples = real_series("signal", signal)
    vitals = estimate_reference(samples, rate_hz, kind)
    sensor = SENSORS[kind]
    if reason := unfit(sensor, vitals.duration_s, rate_hz):
        return (ReferenceProblem("short", reason, fatal=True),)
    problems = []
    dead = vitals.heart_rate_bpm is None
    if dead or sum(span.end_s - span.start_s for span in vitals.spans) > MOST_LOST * vitals.duration_s:
        what = "shows no heartbeat" if dead else "comes and goes"
        problems.append(_problem("lead-off", f"The {sensor.name} {what}. {sensor.remedy}", fatal=dead))
    finite = samples[np.isfinite(samples)].astype(float)
    if len(finite) < len(samples) / 2 or finite.min() == finite.max():
        return tuple(problems)
    if _is_clipped(finite / abs(finite).max()):
        message = f"The {sensor.name} is clipped. Lower the amplifier's gain, or widen the input range."
        problems.append(_problem("clipping", message))
    if mains_hz := _hum_hz(finite, rate_hz, vitals):
        message = (
            f"The {sensor.name} carries strong {mains_hz:g} Hz mains hum. "
            "Check the ground lead, and move the cables away from power supplies."
        )
        problems.append(_problem("hum", message))
    return tuple(problems)


def _problem(kind: ProblemKind, words: str, *, fatal: bool = False) -> ReferenceProblem:
    return ReferenceProblem(kind, Notice(f"reference_{kind.replace('-', '_')}", "reference", words), fatal)


def _is_clipped(samples: Floats) -> bool:
    """Do samples pile up at an extreme, far more than the rounded top of a wave would put there?"""
    size = np.ptp(samples)
    near = max(0.06 * size, 2.5 * np.diff(np.unique(samples)).min())
    for depth in (samples.max() - samples, samples - samples.min()):
        at, below = np.sum(depth <= 0.01 * size), np.sum((depth > 0.01 * size) & (depth <= near))
        if at >= 6 and at > 2.5 * below and np.median(depth) > 0.2 * size:
            return True
    return False


def _hum_hz(samples: Floats, rate_hz: float, vitals: Vitals) -> float | None:
    """The mains frequency, if the hum swings by a good share of what the heartbeat does."""
    scale = float(abs(samples).max())
    frequencies, density = welch(samples / scale, rate_hz, nperseg=min(len(samples), round(2 * rate_hz)))
    swing = np.ptp(samples / scale)
    if vitals.heart_rate_bpm is not None and vitals.heart_waveform is not None:
        swing = float(np.ptp(vitals.heart_waveform.samples)) / scale
    for mains_hz in MAINS_HZ:
        offset = abs(frequencies - mains_hz)
        line, beside = density[offset <= 1.5], density[(offset > 1.5) & (offset < 6)]
        stands_out = len(line) and line.max() > 10 * np.median(beside)
        if stands_out and np.sqrt(8 * line.sum() * frequencies[1]) > MOST_HUM * swing:
            return mains_hz
    return None
