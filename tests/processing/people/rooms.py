"""Simulated rooms, seen by range or by a row of antennas."""

import numpy as np

from instruments.sim import Radar, Subject
from labctl.processing import range_profiles

RATE = 25
BAND_HZ = np.linspace(2e9, 6e9, 61)  # reaches 2.25 m
FURNITURE = [(0.6, 0.5), (1.9, 1.0)]


def clock(duration_s=30):
    return 5 + np.arange(round(duration_s * RATE)) / RATE


def seated(seed, distance_m, angle_deg=0, *, wall=False, present=True, **traits):
    person = Subject(seed=seed, **traits)
    person.place(distance_m=distance_m, angle_deg=angle_deg, wall=wall, present=present)
    return person


def true_bpm(person, duration_s=30):
    return 60 / np.diff(person.beat_times_s(5, 5 + duration_s)).mean()


def stepped(first, *others, duration_s=30):
    return Radar(first, others=others, clutter=FURNITURE).frames(clock(duration_s), BAND_HZ)


def by_range(*people, duration_s=30):
    return range_profiles(stepped(*people, duration_s=duration_s), BAND_HZ)


def by_antenna(first, *others, count=4, carrier_hz=5.8e9):
    radar = Radar(first, others=others, carrier_hz=carrier_hz)
    return np.array([radar.antenna(n).s21(clock(), carrier_hz, 0.0) for n in range(count)]).T


def reflector(range_m, size):
    """S21 of something at a range that may change from frame to frame."""
    return size * np.exp(-4j * np.pi * np.multiply.outer(range_m, BAND_HZ) / 299_792_458)
