"""CSV: one table per instrument or file, every sample at its own time."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from labctl._arrays import Floats
from labctl._names import safe_name, spreadsheet_text
from labctl.export.content import Content, Job, columns
from labctl.measurement.model import Stored
from labctl.measurement.tracks import Track
from labctl.sessions import Segment

_CELLS_AT_ONCE = 400_000
Block = tuple[Floats, dict[str, Floats]]


def write_csv(job: Job) -> None:
    content, stored = job.content, job.content.measurement.stored
    groups: dict[tuple[object, ...], list[Segment]] = {}
    for segment in sorted(stored.segments, key=lambda segment: segment.start_s):
        layout = (segment.stream, segment.width, *(column.name for column in segment.columns))
        groups.setdefault(layout, []).append(segment)
    for segments in groups.values():
        _write(job, segments[0].stream, (block for one in segments for block in _stored(stored, one)))
    for role, track in content.measurement.placed_tracks.items():
        _write(job, role, _blocks(role, track))
    axes = {name: {name: axis} for name, axis in content.measurement.axes.items()}
    for name, table in (axes | content.lists).items():
        _labelled(content, pd.DataFrame(table)).to_csv(job.new_file(f"_{name}.csv"), index=False)
    job.new_file("_info.json").write_text(content.description, encoding="utf-8")


def _write(job: Job, name: str, blocks: Iterable[Block]) -> None:
    content = job.content
    with job.new_file(f"_{safe_name(name)}.csv").open("w", encoding="utf-8", newline="") as file:
        for number, (times_s, signals) in enumerate(blocks):
            phases = np.full(len(times_s), "", object)
            for phase in content.measurement.phases:
                phases[(times_s >= phase.start_s) & (times_s < phase.end_s)] = spreadsheet_text(phase.name)
            marks = {"phase": phases} if content.measurement.stored.segments else {}
            table = pd.DataFrame({"session_time_s": times_s.round(9), **signals, **marks})
            inside = (times_s >= content.window_s[0]) & (times_s < content.window_s[1])
            _labelled(content, table[inside]).to_csv(file, index=False, header=not number)


def _labelled(content: Content, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(source="simulated") if content.measurement.simulated else table


def _blocks(role: str, track: Track) -> Iterator[Block]:
    step = max(1, _CELLS_AT_ONCE // track.samples[0].size)
    name = f"{role} (rad)" if track.unit == "rad" else role
    for first in range(0, len(track.samples), step):
        rows = track.samples[first : first + step]
        yield track.start_s + (first + np.arange(len(rows))) / track.rate_hz, columns(name, rows)


def _stored(stored: Stored, segment: Segment) -> Iterator[Block]:
    assert stored.rows is not None
    step = max(1, _CELLS_AT_ONCE // segment.width)
    for first in range(0, segment.rows, step):
        rows = stored.rows(segment, first, first + step)
        times_s: Floats = segment.start_s + (first + np.arange(len(rows))) / segment.rate_hz
        if segment.frame_times_s is not None:
            times_s = segment.frame_times_s[first : first + step]
        if segment.ranges_m is not None or segment.frequencies_hz is not None:
            yield times_s, columns("radar", rows)
            continue
        signals: dict[str, Floats] = {}
        pairs = sum(column.role == "radar" and column.part == "i" for column in segment.columns)
        for position, column in enumerate(segment.columns):
            place = sum(
                (one.role, one.part) == (column.role, column.part) for one in segment.columns[:position]
            )
            name = (
                f"{column.role}{place + 1 if pairs > 1 else ''}_{column.part}" if column.part else column.role
            )
            signals |= columns(column.name if name in signals else name, rows[:, position] / column.gain)
        yield times_s, signals
