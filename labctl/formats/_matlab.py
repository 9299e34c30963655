"""MATLAB files: v4 to v7 through SciPy, and v7.3, which is HDF5."""

from pathlib import Path
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._assemble import assemble
from labctl.formats._hdf5 import hdf5_variables
from labctl.formats._labels import seconds_in
from labctl.formats._layout import Layout
from labctl.formats._limits import check_size
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats._table import Column, Table, as_samples
from labctl.formats._variables import Variables, table_of

_DEEPEST = 8


def read_matlab(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    from scipy.io import matlab

    with path.open("rb") as file:
        newer = matlab.matfile_version(file)[0] == 2
        variables = hdf5_variables(path) if newer else Variables()
        if not newer:
            check_size(sum(8.0 * np.prod(shape, dtype=float) for _, shape, _ in matlab.whosmat(file)))
            file.seek(0)
            for name, value in matlab.loadmat(file).items():
                if not name.startswith("__"):
                    _collect(name, value, variables)
    table = _labchart(variables) or _biopac(variables) or table_of(variables, layout)
    return assemble("MATLAB v7.3" if newer else "MATLAB", [table])


def _collect(name: str, value: Any, variables: Variables) -> None:
    if not isinstance(value, np.ndarray) or name.count(".") + name.count("{") > _DEEPEST:
        return
    if type(value).__name__ == "MatlabOpaque":
        variables.notices.append(
            noted("variable_left_out", "Tables and other MATLAB objects cannot be read: use table2array.")
        )
    elif value.dtype.names:
        for key in value.dtype.names if value.size == 1 else ():
            _collect(f"{name}.{key}", value[key].item(), variables)
    elif value.dtype.kind == "O":
        for n, item in enumerate(value.ravel()[:64], 1):
            _collect(f"{name}{{{n}}}", item, variables)
    elif value.dtype.kind == "U":
        variables.texts[name] = [str(text).strip() for text in value.ravel()]
    elif value.dtype.kind in "biufc":
        variables.arrays[name] = value


def _biopac(variables: Variables) -> Table | None:
    """AcqKnowledge's export: one matrix, with labels, units and the interval between samples."""
    interval, labels = variables.scalar("isi"), variables.texts.get("labels")
    unit_s = seconds_in("".join(variables.texts.get("isi_units", [])))
    if not (interval and labels and unit_s and "data" in variables.arrays):
        return None
    units = variables.texts.get("units") or [""] * len(labels)
    lines = variables.arrays["data"].T
    columns = [
        Column(label, as_samples(line), unit, kind="signal")
        for label, unit, line in zip(labels, units, lines, strict=True)
    ]
    return Table(columns, rate_hz=1 / (interval * unit_s))


def _labchart(variables: Variables) -> Table | None:
    """LabChart's export: every channel and block end to end in one vector."""
    arrays = variables.arrays
    if not ({"data", "datastart", "dataend", "samplerate"} <= set(arrays) and "titles" in variables.texts):
        return None
    if arrays["data"].dtype.kind != "f":
        raise LabctlError("it is a 16-bit LabChart export. Export it with 32-bit floating point.")
    data, columns = arrays["data"].ravel(), []
    for (channel, block), start in np.ndenumerate(arrays["datastart"]):
        if start > 0:
            title = variables.texts["titles"][channel] + (f" block {block + 1}" if block else "")
            samples = as_samples(data[int(start) - 1 : int(arrays["dataend"][channel, block])])
            columns.append(
                Column(title, samples, kind="signal", rate_hz=float(arrays["samplerate"][channel, block]))
            )
    return Table(columns)
