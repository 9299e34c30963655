"""MATLAB and HDF5 files whose variables a known program wrote. A new one is a function in `tables_in`."""

import re
from collections.abc import Sequence

import numpy as np

from labctl._arrays import Samples
from labctl.formats._column_titles import hertz_in, seconds_in
from labctl.formats._columns import FileColumn, FileTable, as_samples, rate_of
from labctl.formats._layout_flag import Layout
from labctl.formats.readers.variables.as_table import Variables, tables_of


def tables_in(variables: Variables, layout: Layout) -> list[FileTable]:
    for vendor in () if layout else (_keysight, _labchart, _labchart_by_block, _biopac, _opensignals):
        if tables := vendor(variables):
            tables[0].notices += variables.notices
            return tables
    return tables_of(variables, layout)


def _keysight(variables: Variables) -> list[FileTable]:
    """Each channel has its counts, perhaps in segments, beside XInc, YInc and YOrg."""
    tables: list[FileTable] = []
    used: set[str] = set()
    for owner in [name.removesuffix("XInc") for name in variables.arrays if re.search(r"(^|\.)XInc$", name)]:
        x_unit, unit = ("".join(variables.texts.get(f"{owner}{axis}Units", [])) for axis in "XY")
        step_s, start_s, gain, origin = (
            variables.scalar(owner + key) for key in ("XInc", "XOrg", "YInc", "YOrg")
        )
        own = [name for name, array in variables.arrays.items() if name.startswith(owner) and array.size > 1]
        own = [name for name in own if name.endswith("Data") and np.squeeze(variables.arrays[name]).ndim <= 2]
        own.sort(key=lambda name: [int(digits) for digits in re.findall(r"\d+", name)])
        segments = [(name, line) for name in own for line in _lines(variables.arrays[name])]
        for place, (name, line) in enumerate([] if hertz_in(x_unit) else segments):
            if place == len(tables):
                tables.append(FileTable([]))
            title = owner.rstrip(".").rpartition(".")[2].replace("_", " ") or name
            samples = as_samples(line)
            column = FileColumn(title, samples, "V" if unit.startswith("Volt") else unit, kind="signal")
            column.rate_hz, column.start_s = rate_of(step_s or 0), start_s or 0.0
            # Newer scopes store volts, and still state the converter's step.
            if line.dtype.kind in "iu" or (np.all(samples == np.round(samples)) and samples.any()):
                column.values = samples * gain + (origin or 0) if gain else _counts(column, tables[place])
            tables[place].columns.append(column)
            used.add(name)
    if tables and (left := [n for n, array in variables.arrays.items() if array.size > 1 and n not in used]):
        text = f"Variables that are no time record of a channel were left out: {', '.join(left)[:200]}."
        tables[0].say("variable_left_out", text)
    return tables


def _lines(array: Samples) -> Samples:
    """Along the longer side."""
    matrix = np.atleast_2d(np.squeeze(array))
    return matrix.T if len(matrix) > matrix.shape[1] else matrix


def _counts(column: FileColumn, table: FileTable) -> Samples:
    column.unit = "counts"
    table.say("unscaled", f"{column.name!r} has no scale, so its values are converter counts.")
    return column.values


def _biopac(variables: Variables) -> list[FileTable]:
    """AcqKnowledge's export: one matrix, with labels, units and the interval between samples."""
    interval, labels = variables.scalar("isi"), variables.texts.get("labels")
    unit_s = seconds_in("".join(variables.texts.get("isi_units", [])))
    if not (interval and labels and unit_s and "data" in variables.arrays):
        return []
    columns = _rows(variables.arrays["data"].T, labels, variables.texts.get("units"))
    return [FileTable(columns, rate_hz=1 / (interval * unit_s))]


def _opensignals(variables: Variables) -> list[FileTable]:
    """Each device has its sensors under ``raw``, and thinned copies of them under ``support``."""
    columns = []
    for name, array in variables.arrays.items():
        found = re.fullmatch(r"(.+)\.raw\.channel_\d+", name)
        if found and f"{found[1]}.raw.nSeq" in variables.arrays:
            sensor = "".join(variables.texts.get(f"{name}.sensor", [])).replace("RAW", "")
            column = FileColumn(name, as_samples(array.ravel()), kind="signal", sensor=sensor)
            column.rate_hz = variables.scalar(f"{found[1]}.sampling rate")
            columns.append(column)
    if not columns:
        return []
    table = FileTable(columns)
    text = "Its counter, digital lines, events and thinned copies were left out."
    table.say("variable_left_out", text)
    if any(variables.arrays[column.name].dtype.kind in "iu" for column in columns):
        table.say("unscaled", "The values are converter counts.")
    return [table]


def _rows(matrix: Samples, titles: Sequence[str], units: Sequence[str] | None) -> list[FileColumn]:
    lines = zip(titles, units or [""] * len(titles), matrix, strict=True)
    return [FileColumn(title, as_samples(line), unit, kind="signal") for title, unit, line in lines]


def _labchart(variables: Variables) -> list[FileTable]:
    """LabChart's export: every channel and block end to end in one vector."""
    arrays, texts = variables.arrays, variables.texts
    if not ({"data", "datastart", "dataend", "samplerate"} <= set(arrays) and "titles" in texts):
        return []
    data, starts = arrays["data"].ravel(), arrays["datastart"].reshape(len(texts["titles"]), -1)
    each = {key: array.reshape(starts.shape) for key, array in arrays.items() if array.size == starts.size}
    tables = [FileTable([], title=f"block {n + 1}", later=n > 0) for n in range(starts.shape[1])]
    for at, start in np.ndenumerate(starts):
        table, title = tables[at[1]], texts["titles"][at[0]]
        if start < 1:
            table.say("empty_column", f"{title!r} has no samples in {table.title}.")
            continue
        column = FileColumn(title, as_samples(data[int(start) - 1 : int(each["dataend"][at])]), kind="signal")
        column.rate_hz = float(each["samplerate"][at])
        if "unittextmap" in each and 0 < (unit := int(each["unittextmap"][at])) <= len(
            texts.get("unittext", [])
        ):
            column.unit = texts["unittext"][unit - 1]
        if {"scaleunits", "scaleoffset"} <= set(each):
            column.values = (column.values + each["scaleoffset"][at]) * each["scaleunits"][at]
        elif data.dtype.kind != "f":
            _counts(column, table)
        table.columns.append(column)
    if np.size(arrays.get("com", ())):
        tables[0].say("annotations_left_out", "Its comments were left out.")
    return tables


def _labchart_by_block(variables: Variables) -> list[FileTable]:
    """The older export: data_block1, titles_block1 and so on."""
    tables: list[FileTable] = []
    arrays, texts = variables.arrays, variables.texts
    while f"data_{(block := f'block{len(tables) + 1}')}" in arrays and f"titles_{block}" in texts:
        columns = _rows(arrays[f"data_{block}"], texts[f"titles_{block}"], texts.get(f"units_{block}"))
        if (ticks := arrays.get(f"ticktimes_{block}")) is not None:
            columns.insert(0, FileColumn("ticktimes", as_samples(ticks.ravel()), "s", kind="time"))
        tables.append(FileTable(columns, title=f"block {len(tables) + 1}", later=bool(tables)))
    return tables
