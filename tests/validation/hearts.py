"""Beat series whose truth is known, as Vitals."""

import numpy as np

from labctl.processing._vitals import Rhythm, build_vitals


def heart(seed, duration_s, rate_bpm=70.0, sway_s=0.025, noise_s=0.012):
    """Beat times with a breathing rhythm, a slow wave and some noise in their intervals."""
    random = np.random.default_rng(seed)
    breath_hz, phases = random.uniform(0.18, 0.33), random.uniform(0, 2 * np.pi, 2)
    beats = [random.uniform(0.1, 0.7)]
    while beats[-1] < duration_s:
        waves = np.sin(2 * np.pi * np.array([breath_hz, 0.09]) * beats[-1] + phases)
        beats.append(beats[-1] + 60 / rate_bpm + sway_s * (waves @ [1, 0.6]) + random.normal(0, noise_s))
    return np.array(beats[:-1])


def vitals(beats_s, duration_s, gaps=()):
    """What a detector that finds exactly these beats, but for those in the gaps, would return."""
    beats_s = np.asarray(beats_s, float)
    kept = (beats_s >= 0) & (beats_s <= duration_s)
    for start_s, end_s in gaps:
        kept &= (beats_s < start_s) | (beats_s > end_s)
    rhythm = Rhythm(times_s=beats_s[kept], adjacent=np.diff(np.flatnonzero(kept)) == 1)
    return build_vitals("test", duration_s, rhythm, Rhythm())


def rate_only(rate_bpm, duration_s):
    return build_vitals("test", duration_s, Rhythm(rate_bpm=rate_bpm), Rhythm())


def refusal(duration_s, reason="No heartbeat."):
    return build_vitals("test", duration_s, Rhythm(reason=reason), Rhythm())


def jittered(beats_s, sd_s, seed=0):
    return beats_s + np.random.default_rng(seed).normal(0, sd_s, len(beats_s))


def chest(beats_s, duration_s, rate_hz, noise=0.01, seed=0):
    """Breathing, and a short swing around 0.05 s after each beat."""
    times_s = np.arange(0, duration_s, 1 / rate_hz)
    since_s = times_s - beats_s[(np.searchsorted(beats_s, times_s + 0.2) - 1).clip(0)] - 0.05
    swings = 0.1 * np.exp(-((since_s / 0.08) ** 2)) * np.cos(2 * np.pi * 5 * since_s)
    return np.sin(1.6 * times_s) + swings + np.random.default_rng(seed).normal(0, noise, len(times_s))
