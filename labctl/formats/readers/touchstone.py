"""Touchstone, through scikit-rf. Values are linear and complex, whatever form the file has."""

import io
import re
from pathlib import Path

from labctl._decode import decode
from labctl.formats._columns import FileColumn, FileTable
from labctl.formats._columns_to_channels import assemble
from labctl.formats._limits import cut_short, no_samples
from labctl.formats._recording import Progress, Recording
from labctl.formats.readers.text.cells import number_or_none
from labctl.formats.readers.text.header import Header, stated_carrier_hz


def read_touchstone(path: Path, progress: Progress | None) -> Recording:
    text = decode(path.read_bytes())
    text = re.sub(r"(?<=\d),(?=\d)", ".", text) if "." not in _data(text) else text
    tables = [_table(sweep, path.name) for sweep in _sweeps(text)]
    for number, table in enumerate(tables, 1):
        table.title = f"sweep {number}"
        table.carrier_hz = stated_carrier_hz(Header(re.findall(r"^!.*", text[:10_000], re.MULTILINE), "\t"))
    return assemble("Touchstone", tables)


def _sweeps(text: str) -> list[str]:
    """Each as a file of its own. Where the axis starts again, scikit-rf would see noise data."""
    if re.search(r"^\[version\]", text[:10_000], re.IGNORECASE | re.MULTILINE):
        return [text]
    sweeps: list[list[str]] = [[]]
    options, width, first, last = "", 0, float("inf"), float("-inf")
    for line in text.split("\n"):
        cells = line.partition("!")[0].split()
        if cells and cells[0].startswith("#"):
            options = line
        elif (
            cells
            and len(cells) == (width := width or len(cells))
            and (axis := number_or_none(cells[0])) is not None
        ):
            if axis < last and first < last:
                sweeps.append([options])
            first, last = min(first, axis) if axis >= last else axis, axis
        sweeps[-1].append(line)
    return ["\n".join(lines) for lines in sweeps]


def _table(text: str, name: str) -> FileTable:
    # Not `skrf.Network`, which first tries to unpickle a file.
    from skrf.io.touchstone import Touchstone

    file = io.StringIO(text)
    file.name = name
    try:
        touchstone = Touchstone(file)
        axis, matrices = touchstone.get_sparameter_arrays()
    except ValueError as error:
        if "reshape" in str(error) or "broadcast" in str(error):
            raise cut_short("its last point is incomplete") from error
        raise
    if not len(axis):
        raise no_samples("it holds no points")
    ports = range(matrices.shape[1])
    # Two-port files alone list S21 before S12.
    by_column = len(ports) == 2 and "12_21" not in text
    order = [(b, a) if by_column else (a, b) for a in ports for b in ports]
    table = FileTable(
        [FileColumn(f"S{m + 1}{n + 1}", matrices[:, m, n].copy(), kind="signal") for m, n in order]
    )
    table.columns.insert(0, FileColumn("frequency", axis, "Hz", kind="frequency"))
    if touchstone.noise is not None:
        table.say("rows_left_out", f"{len(touchstone.noise)} lines of noise data were left out.")
    return table


def _data(text: str) -> str:
    return re.sub(r"[!#\[].*", "", text[:100_000])
