"""Matrices that are not yet complex range bins: I and Q side by side, or raw chirps."""

from pathlib import Path

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl.formats._layout_flag import Layout, layout_number
from labctl.formats.readers.radars.chirps import Chirps, range_bins
from labctl.formats.readers.radars.request import LIGHT_M_PER_S, Request

IQ_FORMS = ("pairs", "halves", "no")
_FEWEST_BINS, _FEWEST_FRAMES, _PROBED_FRAMES = 4, 20, 2000
_FEWEST_SAMPLES = 16
_MOST_ANTENNAS = 12


def looks_like_pairs(frames: Samples) -> bool:
    """The I and Q of one range bin swing about as far as each other, which neighbouring bins do not."""
    if np.iscomplexobj(frames) or frames.shape[1] % 2 or frames.shape[1] < 2 * _FEWEST_BINS:
        return False
    probed = frames[:: max(1, len(frames) // _PROBED_FRAMES)]
    probed = probed[np.isfinite(probed).all(axis=1)]
    if len(probed) < _FEWEST_FRAMES or probed.min() >= 0:
        return False
    steps = np.abs(np.diff(probed.std(axis=0)))
    within, between = steps[::2], steps[1::2]
    # One step may only be the border between two kinds of signal.
    return bool(within.sum() - within.max() < 0.5 * (between.sum() - between.max()))


def as_complex(frames: Samples, form: str) -> Samples:
    """Along the last axis, from I and Q in turn (pairs), or all I and then all Q (halves)."""
    if np.iscomplexobj(frames) or frames.shape[-1] % 2:
        raise LabctlError(
            f"--layout iq={form} needs an even number of real values in each frame. Leave it out."
        )
    i, q = (frames[..., ::2], frames[..., 1::2]) if form == "pairs" else np.split(frames, 2, axis=-1)
    joined: Samples = i + np.complex64(1j) * q
    return joined


def from_chirps(cube: Samples, layout: Layout) -> tuple[Samples, Floats | None, list[str]]:
    """Range bins, their ranges and notices, from frames x ... x samples."""
    if cube.shape[-1] < _FEWEST_SAMPLES:
        raise LabctlError(
            f"--layout holds=chirps needs frames first and samples last, but that side is {cube.shape[-1]} "
            "long. If it is the other way round, add --layout frames=columns."
        )
    request = Request(Path(), None, layout, lambda done, total: None)
    # A short side is antennas. A long one can only be repeats of the chirp.
    repeats = tuple(side for side in range(1, cube.ndim - 1) if cube.shape[side] > _MOST_ANTENNAS)
    if repeats:
        request.say("repeats_averaged", f"The {cube.shape[repeats[0]]} chirps of each frame are averaged.")
    kind, samples = np.complex64 if np.iscomplexobj(cube) else np.float32, cube.shape[-1]

    def read(first: int, count: int) -> Samples:
        return np.reshape(cube[first : first + count].astype(kind).mean(axis=repeats), (count, -1, samples))

    step_m = layout_number(layout, "range_step_m")
    slope, adc_rate_hz = (layout_number(layout, name) for name in ("slope_mhz_per_us", "adc_rate_hz"))
    if slope and adc_rate_hz and not step_m:
        step_m = LIGHT_M_PER_S * adc_rate_hz / (2e12 * slope * samples)
    bins = samples if np.iscomplexobj(cube) else samples // 2
    frames, ranges_m = range_bins(Chirps(read, len(cube), cube[0].nbytes, bins, step_m), request)
    return frames, ranges_m, list(request.notices)
