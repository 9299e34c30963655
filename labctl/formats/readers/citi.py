"""CITIfile, from HP, Agilent and Keysight VNAs: an axis, then one block of points for each trace."""

import re
from pathlib import Path

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import check_size, cut_short
from labctl.formats._recording import Progress, Recording
from labctl.formats.readers.text.header import Header, stated_carrier_hz

START = rb"(\xef\xbb\xbf)?(\s*[!#][^\n]*\n)*+\s*CITIFILE"
_FLAGS = re.MULTILINE | re.DOTALL | re.IGNORECASE


def read_citi(path: Path, progress: Progress | None) -> Recording:
    text = re.sub(r"^[ \t]+", "", decode(path.read_bytes()).replace("\u00a0", " "), flags=re.MULTILINE)
    packages = re.split(r"^CITIFILE", text, flags=_FLAGS)[1:]
    return assemble("CITIfile", [table for package in packages for table in _tables(package)])


def _tables(text: str) -> list[FileTable]:
    """With several variables the last is the axis, and each step of the others is a record of its own."""
    variables = re.findall(r"^VAR[ \t]+(\S+)[ \t]+\S+[ \t]+(\d+)", text, _FLAGS)
    traces = re.findall(r"^DATA[ \t]+(\S+)[ \t]+(\w+)", text, _FLAGS)
    blocks = re.findall(r"^BEGIN\b(.*?)^END\b", text, _FLAGS)
    if not variables:
        return []
    name, count = variables[-1][0].lower(), int(variables[-1][1])
    total = int(np.prod([int(size) for _, size in variables], dtype=float))
    check_size(8.0 * total)
    values = [_values(block, form.upper()) for block, (_, form) in zip(blocks, traces, strict=False)]
    if len(blocks) < len(traces) or any(len(trace) != total for trace in values):
        raise cut_short("it has fewer points than its header announces")
    if not name.startswith(("freq", "time")):
        raise LabctlError(
            f"it is a sweep over {name}, not a time record. Set the VNA's sweep type to CW time."
        )
    if (axis := _axis(text)) is None or len(axis) != count:
        raise LabctlError(
            "it does not list the frequency or time of each point. Save it as Touchstone or CSV."
        )
    carrier_hz = stated_carrier_hz(Header(re.findall(r"^[#!][^\n]*", text[:10_000], _FLAGS), "\t"))
    tables = []
    for first in range(0, total, count):
        timed = name.startswith("time")
        columns = [
            FileColumn("time", axis, "s", kind="time")
            if timed
            else FileColumn("frequency", axis, "Hz", kind="frequency")
        ]
        for (title, _), trace in zip(traces, values, strict=True):
            plain = re.sub(r"^S\[(\d),(\d)\]$", r"S\1\2", title)
            columns.append(FileColumn(plain, trace[first : first + count], kind="signal"))
        tables.append(FileTable(columns, carrier_hz=carrier_hz))
    return tables


def _axis(text: str) -> Floats | None:
    lists = re.findall(r"^(VAR|SEG)_LIST_BEGIN(.*?)^(?:VAR|SEG)_LIST_END", text, _FLAGS)
    if not lists:
        return None
    kind, body = lists[-1]
    numbers = np.array(body.upper().replace("SEG", "").split(), dtype=float)
    if kind.upper() == "VAR":
        return numbers
    check_size(8.0 * numbers[2::3].sum())
    return np.concatenate(
        [np.linspace(start, stop, int(count)) for start, stop, count in numbers.reshape(-1, 3)]
    )


def _values(block: str, form: str) -> Samples:
    numbers = np.array(re.sub(r"[!#].*", "", block).replace(",", " ").split(), dtype=float)
    if form not in ("RI", "MAGANGLE", "MA", "DBANGLE"):
        return numbers
    first, second = numbers[: len(numbers) // 2 * 2].reshape(-1, 2).T
    if form == "RI":
        return np.asarray(first + 1j * second)
    return np.asarray((10 ** (first / 20) if form == "DBANGLE" else first) * np.exp(1j * np.radians(second)))
