"""From a segment's stored rows to the signal of one role."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from labctl._arrays import Samples, missing
from labctl._frames import even_frames
from labctl.sessions.records import Segment, Signal

ReadRows: TypeAlias = Callable[[range], Iterator[tuple[range, Samples | None]]]


def role_signal(segment: Segment, read: ReadRows, role: str, start_s: float, end_s: float) -> Signal | None:
    """None if the segment has nothing of that role between those times."""
    channels = _channels(segment, role)
    if not channels:
        return None
    columns = [segment.columns[position] for channel in channels for position in channel]
    origin_s = segment.start_s + sum(column.skew_s for column in columns) / len(columns)
    if segment.frame_times_s is None:
        edges = np.ceil((np.array([start_s, end_s]) - origin_s) * segment.rate_hz - 1e-6)
        rows = range(*np.clip(edges, 0, segment.rows).astype(int))
    else:
        rows = range(*np.searchsorted(segment.frame_times_s, [start_s, end_s]))
    if not rows:
        return None
    if segment.ranges_m is None and segment.frequencies_hz is None:
        samples = _samples(segment, read, rows, channels)
    else:
        samples = stored_rows(segment, read, rows)
    rate_hz, first_s = segment.rate_hz, origin_s + rows.start / segment.rate_hz
    if segment.frame_times_s is not None:
        times_s = segment.frame_times_s[rows.start : rows.stop]
        samples, rate_hz = even_frames(samples, times_s, rate_hz)
        first_s = float(times_s[0])
    return Signal(
        samples=samples,
        rate_hz=rate_hz,
        start_s=first_s,
        unit=columns[0].unit,
        carrier_hz=segment.carrier_hz if role.startswith("radar") else None,
        sync=segment.sync,
        frequencies_hz=segment.frequencies_hz,
        ranges_m=segment.ranges_m,
    )


def _samples(segment: Segment, read: ReadRows, rows: range, channels: list[tuple[int, ...]]) -> Samples:
    paired = len(channels[0]) == 2
    dtype = np.result_type(segment.dtype, np.complex64 if paired else np.float32)
    samples = missing((len(rows), len(channels)), dtype)
    targets = (samples.real, samples.imag) if paired else (samples,)
    for share, block in read(rows):
        if block is not None:
            place = slice(share.start - rows.start, share.stop - rows.start)
            for number, channel in enumerate(channels):
                for target, position in zip(targets, channel, strict=True):
                    target[place, number] = block[:, position] / segment.columns[position].gain
    return samples if len(channels) > 1 else samples[:, 0]


def stored_rows(segment: Segment, read: ReadRows, rows: range) -> Samples:
    """Damaged rows are NaN."""
    table = missing((len(rows), segment.width), segment.dtype)
    for share, block in read(rows):
        if block is not None:
            table[share.start - rows.start : share.stop - rows.start] = block
    return table


def _channels(segment: Segment, role: str) -> list[tuple[int, ...]]:
    """The positions of the role's I/Q pairs, or of its first channel. The nth I goes with the nth Q."""
    own = [(position, column.part) for position, column in enumerate(segment.columns) if column.role == role]
    i, q = ([position for position, part in own if part == wanted] for wanted in "iq")
    return [*zip(i, q, strict=False)] or [(position,) for position, _ in own[:1]]
