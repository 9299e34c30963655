"""Novelda XeThru's own recordings: baseband frames, and the X4's frames of floats."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._also_read import also_read
from labctl.formats._layout_flag import layout_number
from labctl.formats._limits import check_size, cut_short
from labctl.formats._recording import Recording
from labctl.formats.readers.radars.request import Request, first_bytes
from labctl.formats.readers.radars.x4_rf import BASEBAND_STEP_M, from_rf_frames

_META = "xethru_recording_meta.dat"
_MOST_BINS = 4096


def _baseband_bins(path: Path) -> int | None:
    """The header has no mark, but its four numbers can only be a radar's."""
    head = first_bytes(path, 24)
    if len(head) < 24:
        return None
    _, bins, step_m, _, carrier_hz, start_m = struct.unpack("<IIffff", head)
    fits = 0 < bins <= _MOST_BINS and 1e-3 < step_m < 1 and 1e9 < carrier_hz < 2e10 and abs(start_m) < 100
    return bins if fits else None


def is_xethru(path: Path) -> bool:
    if path.suffix.lower() != ".dat" or not path.is_file():
        return False
    return path.name.lower().startswith(("xethru_datafloat", _META)) or _baseband_bins(path) is not None


def read_xethru(request: Request) -> Recording:
    if request.path.name.lower() == _META:
        raise LabctlError("it is only the index of a XeThru recording. Open the other .dat file beside it.")
    bins = _baseband_bins(request.path)
    return _baseband(request, bins) if bins else _floats(request)


def _baseband(request: Request, bins: int) -> Recording:
    request.takes()
    header = [(name, "<f4") for name in ("step_m", "sampling_hz", "carrier_hz", "start_m")]
    rows = _rows(request, [("counter", "<u4"), ("bins", "<u4"), *header, ("values", "<f4", (2, bins))])
    first, second = rows["values"][:, 0], rows["values"][:, 1]
    if "_ap_" in request.path.name.lower():
        request.say("form_assumed", "By its name it holds power and phase, and not I and Q.")
        frames = np.sqrt(np.abs(first)) * np.exp(np.complex64(1j) * second)
    else:
        frames = first + np.complex64(1j) * second
    ranges_m = rows[0]["start_m"] + rows[0]["step_m"] * np.arange(bins)
    return _recording(request, rows, frames, ranges_m, float(rows[0]["carrier_hz"]))


def _floats(request: Request) -> Recording:
    request.takes("range_start_m")
    bins = int.from_bytes(first_bytes(request.path, 12)[8:], "little")
    if not 1 < bins <= _MOST_BINS:
        raise LabctlError("it is damaged, or is not an X4's frames. Copy it again.")
    rows = _rows(
        request, [("content", "<u4"), ("counter", "<u4"), ("bins", "<u4"), ("values", "<f4", (bins,))]
    )
    if converted := from_rf_frames(rows["values"], request.layout):
        frames, ranges_m, carrier_hz, notices = converted
        request.notices += notices
        return _recording(request, rows, frames, ranges_m, carrier_hz)
    if bins % 2:
        raise LabctlError(
            "its frames are neither an X4's radio samples nor I and Q. Record baseband instead."
        )
    start_m = layout_number(request.layout, "range_start_m", positive=False) or 0.0
    request.say("form_assumed", f"Each frame is taken as all I, then all Q, from {start_m:g} m on.")
    frames = rows["values"][:, : bins // 2] + np.complex64(1j) * rows["values"][:, bins // 2 :]
    return _recording(request, rows, frames, start_m + BASEBAND_STEP_M * np.arange(bins // 2), None)


def _rows(request: Request, fields: list[Any]) -> Any:
    frame, size_bytes = np.dtype(fields), request.path.stat().st_size
    check_size(size_bytes)
    count, rest = divmod(size_bytes, frame.itemsize)
    if not count:
        raise cut_short("it holds no whole frame")
    rows = np.fromfile(request.path, frame, count)
    request.progress(size_bytes, size_bytes)
    if any((rows[name] != rows[name][0]).any() for name in {"bins", "start_m"} & set(rows.dtype.names or ())):
        raise LabctlError("its frames change their range part way. Record again, with one setting.")
    if rest:
        request.say("end_left_out", f"The last {rest} bytes, less than a frame, are left out.")
    return rows


def _recording(
    request: Request, rows: Any, frames: Any, ranges_m: Any, carrier_hz: float | None
) -> Recording:
    # The counter wraps round, as its differences do.
    places = np.append(0, np.diff(rows["counter"]).astype(np.int32)).astype(np.int64).cumsum()
    frames = request.at_their_places(frames, places)
    rate_hz = None if request.number("frame_rate_hz") else _indexed_rate_hz(request, places, rows.itemsize)
    return request.recording("XeThru", frames, rate_hz, ranges_m, carrier_hz)


def _indexed_rate_hz(request: Request, places: Any, frame_bytes: int) -> float | None:
    """The index has an entry for each frame: 1, its kind, size, first byte, end and time in ms."""
    meta = request.path.with_name(_META)
    index = also_read(meta).read_bytes() if meta.is_file() else b""
    entry = rb"\x01.{4}" + re.escape(struct.pack("<Q", frame_bytes)) + rb".{16}(.{4})"
    times_ms = np.frombuffer(b"".join(re.findall(entry, index, re.DOTALL)), "<u4")
    if request.path.name.encode() not in index or not 10 < len(times_ms) == len(places):
        return None
    if (step_ms := np.polyfit(places, times_ms, 1)[0]) <= 0:
        return None
    request.say(
        "rate_measured", f"The frame rate, {1e3 / step_ms:.4g} a second, is from the times in {_META}."
    )
    return float(1e3 / step_ms)
