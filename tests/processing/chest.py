"""A radar signal from a chest whose rates are known."""

import numpy as np

from tests.processing.contact import train

CARRIER_HZ = 2.4e9
RAD_PER_MM = 4 * np.pi * CARRIER_HZ / 299_792_458e3


def chest_mm(duration_s, rate_hz, heart_bpm=78, respiration_bpm=15, breathing_mm=6):
    times = np.arange(round(duration_s * rate_hz)) / rate_hz
    beats = np.arange(-1, duration_s + 1, 60 / heart_bpm)
    beats += np.random.default_rng(0).normal(0, 0.7 / heart_bpm, len(beats))  # or it would be a machine
    heartbeat = train(beats, duration_s, rate_hz, [(0.4, 0, 9 / heart_bpm), (0.04, -0.1, 0.02)])
    return heartbeat + breathing_mm / 2 * np.sin(2 * np.pi * respiration_bpm / 60 * times)


def radar(motion_mm, noise=1e-4):
    hiss = np.random.default_rng(0).normal(0, noise, (len(motion_mm), 2)) @ [1, 1j]
    return np.exp(1j * (3 + RAD_PER_MM * motion_mm)) + hiss
