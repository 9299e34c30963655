"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from labctl.formats._columns_to_channels import assemble
from labctl.formats._layout_flag import Layout
from labctl.formats._limits import check_size, cut_short
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats.readers.variables.as_table import Variables, tables_of


def read_npy(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    variables = Variables()
    with path.open("rb") as file:
        _add("", file, path.stat().st_size, variables)
    return assemble("NumPy .npy", tables_of(variables, layout))


def read_npz(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    variables = Variables()
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    _add(member.filename.removesuffix(".npy"), file, member.file_size, variables)
            else:
                variables.leave_out(member.filename, "is no NumPy array")
    return assemble("NumPy .npz", tables_of(variables, layout))


def _add(name: str, file: IO[bytes], size_bytes: int, variables: Variables) -> None:
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        text = f"{name or 'The array'} is a pickled object, which could run code, and was not opened."
        variables.notices.append(noted("variable_left_out", text))
        return
    if np.prod(shape, dtype=float) * dtype.itemsize > size_bytes - file.tell():
        raise cut_short(f"{name or 'the array'} has fewer values than its header announces")
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    variables.add(name, {key: array[key] for key in dtype.names} if dtype.names else array)
