"""Lab Streaming Layer's .xdf, through pyxdf. All streams come out on the recorder's clock."""

from pathlib import Path
from typing import Any

import numpy as np

from labctl.formats._columns import FileColumn, FileTable, as_samples
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import library
from labctl.formats._recording import Progress, Recording

# pyxdf evens out the stamps between breaks. By default it would close any gap of under 500 samples.
_BREAKS = {"jitter_break_threshold_seconds": 0.5, "jitter_break_threshold_samples": 5}


def read_xdf(path: Path, progress: Progress | None) -> Recording:
    with path.open("rb") as file:
        streams = library("pyxdf", "pyxdf").load_xdf(file, **_BREAKS)[0]
    taken: set[str] = set()
    return assemble("LSL .xdf", [_table(stream, taken) for stream in streams])


def _table(stream: dict[str, Any], taken: set[str]) -> FileTable:
    info, values = stream["info"], stream["time_series"]
    title = _text(info, "name") or f"stream {info['stream_id']}"
    table = FileTable([], title=title, rate_hz=float(_text(info, "nominal_srate") or 0) or None)
    if not isinstance(values, np.ndarray) or not len(values):
        what = "holds text, such as markers" if len(values) else "is empty"
        table.say("channel_left_out", f"The stream {title!r} {what}, and was left out.")
        return table
    if "footer" not in stream:
        text = f"The stream {title!r} was not closed; it was read as far as it goes."
        table.say("unfinished_file", text)
    table.columns.append(FileColumn(f"{title} time", stream["time_stamps"], "s", kind="time"))
    described = [info]
    for key in ("desc", "channels", "channel"):
        described = _children(described[0], key) if described else []
    for place, samples in enumerate(values.T):
        about = described[place] if len(described) == values.shape[1] else {}
        name = _text(about, "label") or (title if values.shape[1] == 1 else f"{title}[{place + 1}]")
        name = f"{title}/{name}" if name in taken else name
        taken.add(name)
        sensor = _text(about, "type") or _text(info, "type")
        table.columns.append(
            FileColumn(name, as_samples(samples), _text(about, "unit"), kind="signal", sensor=sensor)
        )
    return table


def _children(node: Any, key: str) -> list[Any]:
    return [child for child in node.get(key, []) if child] if isinstance(node, dict) else []


def _text(node: Any, key: str) -> str:
    return next((child.strip() for child in _children(node, key) if isinstance(child, str)), "")
