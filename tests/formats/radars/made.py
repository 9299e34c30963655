"""An FMCW radar's chirps from the closed form, packed as its maker's software packs them."""

import numpy as np

C = 299_792_458.0
START_HZ, SLOPE, ADC_HZ, SAMPLES, FRAME_HZ = 77e9, 60e12, 4e6, 64, 20
SWEPT_HZ = SLOPE * SAMPLES / ADC_HZ
CARRIER_HZ = START_HZ + SWEPT_HZ / 2
CHEST_M = 1.25

CFG = """% a comment
sensorStop
channelCfg 15 5 0
adcCfg 2 1
profileCfg 0 77 7 0 57 0 0 60 1 64 4000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
frameCfg 0 1 3 0 50 1 0
"""


def chest_m(frames):
    return 2e-4 * np.sin(2 * np.pi * 1.2 * np.arange(frames) / FRAME_HZ)


def chirps(frames=40, receivers=4, per_frame=6, seed=0):
    """Frames x chirps x receivers x samples: leakage, a chest off to one side, and a wall."""
    hz = START_HZ + SLOPE * np.arange(SAMPLES) / ADC_HZ
    chest = np.exp(4j * np.pi * np.outer(CHEST_M + chest_m(frames), hz) / C)[:, None, None]
    room = 900 * np.exp(4j * np.pi * 0.2 * hz / C) + 400 * np.exp(4j * np.pi * 3.1 * hz / C)
    clean = room + 600 * chest * np.exp(0.9j * np.arange(receivers))[:, None]
    noise = np.random.default_rng(seed).normal(size=(2, frames, per_frame, receivers, SAMPLES))
    return clean + 5 * (noise[0] + 1j * noise[1])


def two_lanes(values):
    pairs = values.reshape(-1, 2)
    return np.hstack([pairs.real, pairs.imag]).round().astype("<i2").tobytes()


def four_lanes(values):
    rows = np.moveaxis(values, -2, -1).reshape(-1, 4)
    return np.hstack([rows.real, rows.imag]).round().astype("<i2").tobytes()


def assert_sees_the_chest(recording, antennas):
    (channel,) = recording.channels
    frames = channel.samples[np.isfinite(channel.samples[:, 0])]
    best = int(frames.std(axis=0).argmax())
    assert abs(channel.ranges_m[best] - CHEST_M) < C / (4 * SWEPT_HZ)
    assert (channel.ranges_m == channel.ranges_m[best]).sum() == antennas
    assert channel.rate_hz == FRAME_HZ
    if len(frames) == len(channel.samples):
        moved_m = np.unwrap(np.angle(frames[:, best])) * C / (4 * np.pi * recording.carrier_hz)
        np.testing.assert_allclose(moved_m - moved_m[0], chest_m(len(frames)), atol=5e-6)
