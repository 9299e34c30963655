"""From an FMCW radar's chirps to range bins, a block at a time, so that a large file fits in memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl.formats.readers.radars.request import Request

_BLOCK_BYTES = 8_000_000
_MOST_VALUES = 16_000_000
"""128 MB of range bins, which leaves the analysis room for its own copies."""
_FARTHEST_M = 6.0
"""A heartbeat is seldom seen farther off, and every bin costs time."""
_LOOKS = 64


@dataclass(frozen=True)
class Chirps:
    read: Callable[[int, int], Samples]
    """From a first frame and a count to frames x antennas x samples, each the mean of its repeats."""
    frames: int
    frame_bytes: int
    bins: int
    """How many of the spectrum's first bins are ranges."""
    step_m: float | None


def range_bins(chirps: Chirps, request: Request) -> tuple[Samples, Floats | None]:
    """Frames x channels, and each channel's range. A bin's antennas lie side by side."""
    bins, antennas = _what_fits(chirps, request)
    frames = np.empty((chirps.frames, len(bins) * antennas), np.complex64)
    step = max(1, _BLOCK_BYTES // chirps.frame_bytes)
    for first in range(0, chirps.frames, step):
        count = min(step, chirps.frames - first)
        spectra = _spectra(chirps.read(first, count)[:, :antennas])[..., bins.start : bins.stop]
        frames[first : first + count] = spectra.transpose(0, 2, 1).reshape(count, -1)
        request.progress((first + count) * chirps.frame_bytes, chirps.frames * chirps.frame_bytes)
    return frames, None if chirps.step_m is None else np.repeat(np.array(bins) * chirps.step_m, antennas)


def _spectra(samples: Samples) -> Samples:
    from scipy import fft

    window = np.hanning(samples.shape[-1] + 1)[:-1].astype(np.float32)
    # The converter's offset would leak into the nearest bins.
    centred = samples - samples.mean(axis=-1, keepdims=True)
    spectra: Samples = fft.fft(centred * (window / window.sum()))
    return spectra


def _what_fits(chirps: Chirps, request: Request) -> tuple[range, int]:
    bins, asked_m = range(chirps.bins), request.number("max_range_m")
    if chirps.step_m:
        bins = bins[: int((asked_m or _FARTHEST_M) / chirps.step_m) + 1]
        if len(bins) < chirps.bins and not asked_m:
            request.say(
                "far_bins_left_out",
                f"Ranges beyond {_FARTHEST_M:g} m are left out. To keep them, pass "
                f"--layout max_range_m={np.ceil(chirps.bins * chirps.step_m):g}.",
            )
    elif asked_m:
        raise LabctlError("max_range_m needs the size of a range bin. Pass --config, or leave it out.")
    antennas, room = chirps.read(0, 1).shape[1], max(1, _MOST_VALUES // chirps.frames)
    if len(bins) * antennas <= room:
        return bins, antennas
    kept = max(1, room // len(bins))
    if len(bins) > room:
        moving = np.convolve(_movement(chirps)[: len(bins)], np.ones(room), "valid")
        bins = bins[int(moving.argmax()) :][:room]
    where = f"bins {bins[0]} to {bins[-1]}"
    if chirps.step_m:
        where = f"{bins[0] * chirps.step_m:.2f} to {bins[-1] * chirps.step_m:.2f} m"
    request.say(
        "channels_left_out",
        f"To fit in memory, only {kept} of {antennas} antennas and {where}, where most moves, are kept. "
        "A lower --layout max_range_m leaves room for more antennas.",
    )
    return bins, kept


def _movement(chirps: Chirps) -> Floats:
    """How much each bin changes between frames from all over the recording."""
    looks = np.linspace(0, chirps.frames - 1, _LOOKS).astype(int)
    spectra = _spectra(np.concatenate([chirps.read(first, 1) for first in looks]))
    change: Floats = np.nansum(np.abs(np.diff(spectra, axis=0)) ** 2, axis=(0, 1))
    return change
