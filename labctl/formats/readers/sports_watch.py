"""What sports watches export: Polar's .hrm, and the TCX and GPX of Garmin and others."""

import re
from pathlib import Path
from xml.etree.ElementTree import iterparse

import numpy as np

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short, no_samples
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats.readers.text.clock import clock_seconds, time_of_day_s

HRM_START = rb"(\xef\xbb\xbf)?\s*\[Params\].*Monitor="
TRACK_START = rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(TrainingCenterDatabase|gpx)\b"
# In place of the seconds between readings.
_EVERY_BEAT, _LAPS_ONLY = 238, 204


def read_hrm(path: Path, progress: Progress | None) -> Recording:
    text = decode(path.read_bytes()).rstrip("\0\x1a")  # as DOS ended a file
    parts = re.split(r"^[ \t]*\[([\w-]+)\].*", text, flags=re.MULTILINE)
    sections = dict(zip(map(str.lower, parts[1::2]), parts[2::2], strict=True))
    if "hrdata" not in sections:
        raise cut_short("it has no [HRData]")
    settings = {key.lower(): value for key, value in re.findall(r"(\w+) *= *(\S+)", sections["params"])}
    rows = [cells for line in sections["hrdata"].split("\n") if (cells := line.split())]
    interval_s = int(settings["interval"])
    if interval_s == _LAPS_ONLY or not rows:
        raise no_samples("it holds lap times only")
    values = np.array([row[0] for row in rows], dtype=float)
    if interval_s == _EVERY_BEAT:
        table = FileTable([FileColumn("RR interval", values, "ms", kind="signal")])
    else:
        start_s = float(np.nan_to_num(time_of_day_s(settings.get("starttime", ""))))
        table = FileTable(
            [FileColumn("heart rate", values, "bpm", kind="signal", rate_hz=1 / interval_s, start_s=start_s)]
        )
    held_s = values.sum() / 1000 if interval_s == _EVERY_BEAT else (len(values) + 1) * interval_s
    if held_s < 0.95 * (length_s := time_of_day_s(settings.get("length", ""))):
        text = f"The header announces {length_s:.0f} s, but the file has {held_s:.0f} s."
        table.say("header_mismatch", text)
    if len(rows[0]) > 1:
        table.say("column_left_out", "Speed, cadence, altitude and the like were left out.")
    return assemble("Polar .hrm", [table])


def read_track(path: Path, progress: Progress | None) -> Recording:
    stamps, rates_bpm = [], []
    with path.open("rb") as file:
        for _, node in iterparse(file):
            if _tag(node.tag) in ("trackpoint", "trkpt"):
                texts = {_tag(child.tag): "".join(child.itertext()).strip() for child in node.iter()}
                if "time" in texts:
                    stamps.append(texts["time"])
                    rates_bpm.append(texts.get("heartratebpm") or texts.get("hr") or "nan")
                node.clear()
    if set(rates_bpm) <= {"nan"}:
        raise LabctlError("it holds no heart rates. Check that the strap was paired with the watch.")
    columns = [
        FileColumn("time", clock_seconds(stamps, stamps[0]), "s", kind="time"),
        FileColumn("heart rate", np.array(rates_bpm, dtype=float), "bpm", kind="signal"),
    ]
    left_out = noted("column_left_out", "Only the heart rates were read, not positions or laps.")
    return assemble("TCX or GPX track", [FileTable(columns, notices=[left_out])])


def _tag(name: str) -> str:
    return name.rpartition("}")[2].lower()
