"""Reads a segment's file block by block, so that checking it needs no second copy."""

import math
import zlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import numpy as np

from labctl._arrays import Samples, missing
from labctl._errors import LabctlError
from labctl.sessions.records import Segment, Signal

_MOST_SHIFT_S = 0.002


class Blocks:
    """Where a segment's checksummed blocks lie."""

    def __init__(self) -> None:
        self._firsts, self._stops, self._checksums = array("q"), array("q"), array("q")

    def add(self, first: int, rows: int, crc32: int) -> None:
        self._firsts.append(first)
        self._stops.append(first + rows)
        self._checksums.append(crc32)

    @property
    def rows(self) -> int:
        return self._stops[-1] if self._stops else 0

    def read(self, path: Path, segment: Segment, rows: range) -> Iterator[tuple[range, Samples | None]]:
        """Each block's share of ``rows``, and its samples or None if they are damaged."""
        width = segment.width
        row_bytes = width * np.dtype(segment.dtype).itemsize
        with _open(path) as file:
            for index in range(bisect_right(self._stops, rows.start), len(self._stops)):
                first, stop = self._firsts[index], self._stops[index]
                if first >= rows.stop:
                    return
                share = range(max(first, rows.start), min(stop, rows.stop))
                file.seek(first * row_bytes)
                data = file.read((stop - first) * row_bytes)
                if len(data) != (stop - first) * row_bytes or zlib.crc32(data) != self._checksums[index]:
                    yield share, None
                else:
                    table = np.frombuffer(data, segment.dtype).reshape(-1, width)
                    yield share, table[share.start - first : share.stop - first]


def _open(path: Path) -> BinaryIO:
    return path.open("rb") if path.is_file() else BytesIO()


def join(parts: Sequence[Signal]) -> Signal:
    """Segments on the first one's time grid, with NaN between them."""
    first = parts[0]
    if len(parts) == 1:
        return first
    if not all(_same_channels(first, part) for part in parts):
        raise LabctlError(
            "The radar's channels changed during this time. Ask for one phase, or use signals()."
        )
    placed = [_on_grid(part, first.start_s, first.rate_hz) for part in parts]
    length = max(start + len(samples) for start, samples in placed)
    joined = missing((length, *first.samples.shape[1:]), np.result_type(*(samples for _, samples in placed)))
    for start, samples in placed:
        joined[start : start + len(samples)] = samples
        # Even a break shorter than one sample must show.
        joined[max(start - 1, 0) : start] = missing(1, joined.dtype)
    return replace(
        first,
        samples=joined,
        carrier_hz=first.carrier_hz if all(part.carrier_hz == first.carrier_hz for part in parts) else None,
        sync=max((part.sync for part in parts), key=lambda sync: _or_infinite(sync.uncertainty_s)),
    )


def _same_channels(one: Signal, other: Signal) -> bool:
    if one.frequencies_hz is not None and other.frequencies_hz is not None:
        return np.array_equal(one.frequencies_hz, other.frequencies_hz)
    return one.samples.shape[1:] == other.samples.shape[1:]


def _or_infinite(value: float | None) -> float:
    return np.inf if value is None else value


def _on_grid(part: Signal, origin_s: float, rate_hz: float) -> tuple[int, Samples]:
    """Its first place on the grid, and its samples. Only those that would be shifted are interpolated."""
    count, place = len(part.samples), (part.start_s - origin_s) * rate_hz
    start = round(place)
    drift = abs(rate_hz / part.rate_hz - 1) * count
    shift_s = (abs(place - start) + drift) / rate_hz
    measured = part.sync.kind == "software" and part.sync.uncertainty_s is not None
    if drift < 0.5 and (shift_s <= _MOST_SHIFT_S or not measured):
        return start, part.samples
    start = math.ceil(place - 1e-6)
    stop = math.floor(place + (count - 1) * rate_hz / part.rate_hz + 1e-6) + 1
    positions = (np.arange(start, max(stop, start + 1)) - place) * part.rate_hz / rate_hz
    resampled: Samples = np.apply_along_axis(
        lambda one: np.interp(positions, np.arange(count), one), 0, part.samples
    )
    return start, resampled
