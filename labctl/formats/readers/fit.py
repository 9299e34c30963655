"""The heart rates and intervals in a FIT file from a Garmin or another watch, through fitdecode."""

from datetime import datetime
from pathlib import Path

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short, library
from labctl.formats._recording import Progress, Recording

START = rb"[\x0c\x0e].{7}\.FIT"
_MOST_MISSING_S = 5.0


def read_fit(path: Path, progress: Progress | None) -> Recording:
    fitdecode = library("fitdecode", "fitdecode")
    readings: list[tuple[float, float]] = []
    intervals_s: list[float] = []
    try:
        with path.open("rb") as file:
            for frame in fitdecode.FitReader(file, error_handling=fitdecode.ErrorHandling.IGNORE):
                if frame.frame_type != fitdecode.FIT_FRAME_DATA:
                    continue
                if frame.name == "hrv":
                    listed = np.array(frame.get_value("time", fallback=None), dtype=float, ndmin=1)
                    intervals_s += listed[np.isfinite(listed)].tolist()  # the rest of each list is padding
                elif (
                    frame.name == "record"
                    and (bpm := frame.get_value("heart_rate", fallback=None)) is not None
                ):
                    stamp = frame.get_value("timestamp", fallback=None)
                    readings.append((stamp.timestamp() if isinstance(stamp, datetime) else stamp, bpm))
    except fitdecode.FitEOFError as error:
        raise cut_short("it ends within a message") from error
    tables = []
    times_s, rates_bpm = np.array(readings, dtype=float).reshape(-1, 2).T
    if readings:
        times = FileColumn("time", times_s, "s", kind="time")
        tables.append(FileTable([times, FileColumn("heart rate", rates_bpm, "bpm", kind="signal")]))
    if intervals_s:
        tables.append(FileTable([FileColumn("RR interval", np.array(intervals_s), "s", kind="signal")]))
        if readings and (missing_s := np.ptp(times_s) - sum(intervals_s)) > _MOST_MISSING_S:
            text = f"The intervals add up to {missing_s:.0f} s less than the activity lasts. "
            tables[1].say("intervals_missing", text + "The file does not say where beats are missing.")
    if not tables:
        raise LabctlError("it holds no heart rates. Check that the strap was paired with the watch.")
    tables[0].say("column_left_out", "Only heart rates and intervals were read, not positions or laps.")
    return assemble("FIT", tables)
