"""From S21 at stepped frequencies to echoes by range."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl.processing._checks import frames_of, frequencies

BINS_PER_CELL = 2  # so that a person between two bins loses little
FRAMES_AT_ONCE = 4096


def range_profiles(frames: ArrayLike, frequencies_hz: ArrayLike) -> tuple[Samples, Floats]:
    """Frames x range bins, and the range of each bin, from S21 as frames x frequencies.

    The bins reach to the unambiguous range, c / (2 x step), and cables count towards range. A reflector's
    bin holds its amplitude, and its phase at the middle of the band. A frame with a NaN is all NaN.
    """
    s21 = frames_of("frames", frames)
    frequencies_hz = frequencies(frequencies_hz, s21.shape[1])
    if not np.iscomplexobj(s21):
        raise LabctlError("frames must be complex S21; got real numbers. Range needs the phase too.")
    if len(np.unique(frequencies_hz)) < 2:
        raise LabctlError("Range needs two frequencies or more; got one. Pass it to estimate as it is.")
    step_hz = np.median(np.diff(np.unique(frequencies_hz)))
    offsets_hz = frequencies_hz - (frequencies_hz.min() + frequencies_hz.max()) / 2
    bins = BINS_PER_CELL * len(frequencies_hz)
    ranges_m = np.arange(bins) / bins * speed_of_light / (2 * step_hz)
    # A Hann taper, or a wall's side lobes would cover the room.
    taper = np.cos(np.pi * offsets_hz / (np.ptp(offsets_hz) + 2 * step_hz)) ** 2
    turns = np.exp(4j * np.pi / speed_of_light * np.outer(offsets_hz, ranges_m))
    transform = (turns * (taper / taper.sum())[:, None]).astype(s21.dtype)
    profiles = np.empty((len(s21), bins), s21.dtype)
    for start in range(0, len(s21), FRAMES_AT_ONCE):
        part = s21[start : start + FRAMES_AT_ONCE]
        profiles[start : start + len(part)] = np.where(np.isfinite(part), part, np.nan) @ transform
    return profiles, ranges_m
