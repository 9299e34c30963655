"""CSV: one table per instrument, every sample at its own time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from labctl._names import safe_name, spreadsheet_text
from labctl.analysis._export.content import Job, description, halves
from labctl.sessions import Segment, Session

_ROWS_AT_ONCE = 100_000


def write_csv(job: Job) -> None:
    session = job.session
    groups: dict[tuple[str, ...], list[Segment]] = {}
    for segment in sorted(session.segments, key=lambda segment: segment.start_s):
        groups.setdefault((segment.stream, *(column.name for column in segment.columns)), []).append(segment)
    for (stream, *_), segments in groups.items():
        with job.new_file(f"_{safe_name(stream)}.csv").open("w", encoding="utf-8", newline="") as file:
            tables = (table for segment in segments for table in _tables(session, segment))
            for number, table in enumerate(tables):
                table.to_csv(file, index=False, header=not number)
    job.new_file("_info.json").write_text(description(session), encoding="utf-8")


def _tables(session: Session, segment: Segment) -> Iterator[pd.DataFrame]:
    for first in range(0, segment.rows, _ROWS_AT_ONCE):
        rows = session.raw(segment, first, first + _ROWS_AT_ONCE)
        times_s = segment.start_s + (first + np.arange(len(rows))) / segment.rate_hz
        table = pd.DataFrame({"session_time_s": times_s.round(9)})
        for column, samples in zip(segment.columns, rows.T, strict=True):
            name = f"{column.role}_{column.part}" if column.part else column.role
            name = column.name if name in table else name
            table = table.assign(**halves(name, samples / column.gain))
        table["phase"] = ""
        for phase in session.phases:
            table.loc[(times_s >= phase.start_s) & (times_s < phase.end_s), "phase"] = spreadsheet_text(
                phase.name
            )
        yield table.assign(source="simulated") if session.simulated else table
