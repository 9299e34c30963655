"""MATLAB files: v4 to v7 through SciPy, and v7.3, which is HDF5."""

from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from labctl.formats._columns_to_channels import assemble
from labctl.formats._layout_flag import Layout
from labctl.formats._limits import check_size
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats.readers.hdf5 import hdf5_variables
from labctl.formats.readers.variables.as_table import OBJECT, Variables, cell_columns, cells
from labctl.formats.readers.variables.vendors import tables_in
from labctl.formats.readers.wfdb import header_of


def read_matlab(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    from scipy.io import matlab

    with path.open("rb") as file:
        newer = matlab.matfile_version(file)[0] == 2
        variables = hdf5_variables(path) if newer else Variables()
        if not newer:
            _add_variables(file, variables)
    if (header := header_of(path)) and "val" in variables.arrays:
        text = f"Its rate, names and scale are in {header.name}. Open that file instead."
        variables.notices.append(noted("no_sample_rate", text))
    return assemble("MATLAB v7.3" if newer else "MATLAB", tables_in(variables, layout))


def _add_variables(file: IO[bytes], variables: Variables) -> None:
    from scipy.io import matlab

    try:
        parts, listed = [file], matlab.whosmat(file)
    except TypeError:  # SciPy cannot list an object, such as a datetime, so each variable is taken alone
        parts, listed = [part for _, part in matlab.varmats_from_mat(file)], []
        for part in parts:
            with suppress(TypeError):
                listed += matlab.whosmat(part)
    check_size(sum(8.0 * np.prod(shape, dtype=float) for _, shape, _ in listed))
    for part in parts:
        part.seek(0)
        for name, value in matlab.loadmat(part).items():
            if isinstance(value, matlab.MatlabOpaque) and "s0" in (value.dtype.names or ()):
                variables.add(value["s0"][0].decode(errors="replace"), OBJECT)
            elif not name.startswith("__"):
                variables.add(name, _plain(value))


def _plain(value: Any) -> object:
    """As `Variables.add` takes it."""
    if hasattr(value, "toarray"):
        check_size(8.0 * np.prod(value.shape, dtype=float))
        return value.toarray()
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction") or not isinstance(value, np.ndarray):
        return OBJECT
    if value.dtype.names:
        items = [{key: _plain(item[key]) for key in value.dtype.names} for item in value.ravel("F")]
        return items[0] if len(items) == 1 else tuple(items)
    if value.dtype.kind != "O":
        return value
    return cells([[_plain(item) for item in column] for column in cell_columns(value)])
