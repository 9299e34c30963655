"""Infineon's BGT60 recordings: a folder with radar.npy and config.json."""

import json
from pathlib import Path

import numpy as np

from labctl._arrays import Samples
from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._sample_clock import fit_sample_clock
from labctl.formats._also_read import also_read
from labctl.formats._limits import cut_short
from labctl.formats._recording import Recording
from labctl.formats.readers.radars.chirps import Chirps, range_bins
from labctl.formats.readers.radars.request import LIGHT_M_PER_S, Request, first_bytes

_SAMPLES, _CONFIG, _TIMES = "radar.npy", "config.json", "radar_timestamp.csv"


def _recordings(path: Path) -> list[Path]:
    """The maker's program puts each sensor's folder inside the recording's."""
    if path.is_dir():
        found = [path / _SAMPLES, *sorted(path.glob(f"RadarIfx*/{_SAMPLES}"))]
    else:
        found = [path.with_name(_SAMPLES) if path.name == _CONFIG else path]
    return [one for one in found if one.suffix == ".npy" and one.is_file() and _is_cube(one)]


def _is_cube(path: Path) -> bool:
    header = first_bytes(path, 256)
    return b"'<u2'" in header and header.partition(b"'shape'")[2].partition(b")")[0].count(b",") == 3


def is_bgt60(path: Path) -> bool:
    return bool(_recordings(path))


def read_bgt60(request: Request) -> Recording:
    request.takes("max_range_m", config=True)
    path, *others = _recordings(request.path)
    if others:
        names = ", ".join(one.parent.name for one in (path, *others))
        raise LabctlError(f"it holds the recordings of several sensors ({names}). Name one of those folders.")
    config = request.config or path.with_name(_CONFIG)
    try:
        shape = json.loads(decode(also_read(config).read_bytes()))["device_config"]["fmcw_single_shape"]
        ends = ("start", "end") if "start_frequency_Hz" in shape else ("lower", "upper")  # in older files
        start_hz, end_hz = (float(shape[f"{end}_frequency_Hz"]) for end in ends)
        rate_hz, step_m = 1 / shape["frame_repetition_time_s"], LIGHT_M_PER_S / (2 * abs(end_hz - start_hz))
        if not 0 < rate_hz < np.inf:
            raise ValueError
    except (FileNotFoundError, LookupError, TypeError, ValueError, ArithmeticError):
        raise LabctlError(
            f"{config.name} is missing, or does not give a BGT60's band and frame time under "
            "device_config.fmcw_single_shape. Name the recording's own config.json with --config."
        ) from None
    chirps = _chirps(path, shape.get("num_samples_per_chirp"), step_m, request)
    frames, ranges_m = range_bins(chirps, request)
    frames = _with_gaps(frames, path.with_name(_TIMES), rate_hz, request)
    return request.recording("Infineon BGT60", frames, rate_hz, ranges_m, (start_hz + end_hz) / 2)


def _chirps(path: Path, samples: int | None, step_m: float, request: Request) -> Chirps:
    with also_read(path).open("rb") as file:
        np.lib.format.read_magic(file)
        (stated, *shape), by_column, _ = np.lib.format.read_array_header_1_0(file)
        offset = file.tell()
    if by_column or samples not in (None, shape[-1]):
        raise LabctlError(
            f"its chirps do not have the {samples} samples that its config.json gives. "
            "Name the recording's own config.json with --config."
        )
    words = int(np.prod(shape))
    count = (path.stat().st_size - offset) // (2 * words)
    if not count:
        raise cut_short("it holds no whole frame")
    if count != stated:
        request.say("cut_short", f"Its header gives {stated} frames. The {count} that it holds are read.")

    def read(first: int, count: int) -> Samples:
        counts = np.fromfile(path, "<u2", count * words, offset=offset + 2 * first * words)
        mean: Samples = counts.reshape(count, *shape).mean(axis=2, dtype=np.float32)
        return mean

    return Chirps(read, count, 2 * words, shape[-1] // 2, step_m)


def _with_gaps(frames: Samples, times_file: Path, rate_hz: float, request: Request) -> Samples:
    """The stamps are the computer's, and come late by varying amounts. A delay that lasts is a lost frame."""
    if not times_file.is_file():
        return frames
    try:
        times_s = np.array(decode(also_read(times_file).read_bytes()).split(), float)
    except ValueError:
        times_s = np.empty(0)
    if len(times_s) != len(frames) or not np.isfinite(times_s).all():
        request.say("times_unused", f"{_TIMES} does not match the frames, so lost frames cannot be noticed.")
        return frames
    clock = fit_sample_clock(times_s, rate_hz)
    measured_hz = clock.rate_hz
    if abs(measured_hz / rate_hz - 1) > 0.01 + 2 / len(frames):
        request.say(
            "rate_disagrees",
            f"config.json gives {rate_hz:.4g} frames a second, which is used, but {_TIMES} gives "
            f"{measured_hz:.4g}. If that is right, pass --layout frame_rate_hz={measured_hz:.4g}.",
        )
    return request.at_their_places(frames, clock.slots)
