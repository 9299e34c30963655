"""HDF5 files, MATLAB's v7.3 among them."""

from pathlib import Path
from typing import Any

import numpy as np

from labctl.formats._columns_to_channels import assemble
from labctl.formats._layout_flag import Layout
from labctl.formats._limits import check_size, unpacked_bytes
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats.readers.variables.as_table import DEEPEST, OBJECT, Variables, cell_columns, cells
from labctl.formats.readers.variables.vendors import tables_in

_OTHER_SCALES = {"scale", "gain", "scaling", "lsb", "conversion"}


def read_hdf5(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    return assemble("HDF5", tables_in(hdf5_variables(path), layout))


def hdf5_variables(path: Path) -> Variables:
    import h5py

    variables = Variables()
    with h5py.File(path, "r") as file:
        # `visititems` follows no link, so nothing outside this file is opened.
        nodes: dict[str, Any] = {"": file}
        file.visititems(lambda name, node: nodes.update({name.replace("/", "."): node}))
        check_size(unpacked_bytes(file, least_value_bytes=8))
        matlab = {name for name, node in nodes.items() if "." not in name and "MATLAB_class" in node.attrs}
        nodes = {
            n: node
            for n, node in nodes.items()
            if n[:1] != "#" and (n in matlab or n.partition(".")[0] not in matlab)
        }
        for name, node in nodes.items():
            if name in matlab or isinstance(node, h5py.Dataset):
                variables.add(name, _plain(node, 0))
            elif isinstance(node, h5py.Group):
                for key in set(node) - set(_members(node)):
                    variables.leave_out(key, "is a link")
        for name, node in nodes.items():
            _add_attributes(name, node, variables)
            _apply_scale(name, node, variables)
    return variables


def _members(group: Any) -> dict[str, Any]:
    import h5py

    return {key: group[key] for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)}


def _plain(node: Any, depth: int) -> object:
    """As `Variables.add` takes it."""
    import h5py

    if depth > DEEPEST or {"MATLAB_object_decode", "MATLAB_sparse"} & set(node.attrs):
        return OBJECT
    if isinstance(node, h5py.Group):
        members = _members(node)
        fields = {key: _plain(member, depth + 1) for key, member in members.items()}
        # In a struct array, each field is a list with no class of its own.
        lists = [
            one
            for key, one in fields.items()
            if isinstance(one, list) and "MATLAB_class" not in members[key].attrs
        ]
        if lists and len(lists) == len(fields):
            return tuple(dict(zip(fields, items, strict=True)) for items in zip(*lists, strict=True))
        return fields
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
        return OBJECT
    if "MATLAB_empty" in node.attrs or not node.size:
        return np.empty(0)
    values = np.asarray(node[()])
    if h5py.check_ref_dtype(node.dtype):
        columns = [[_plain(node.file[link], depth + 1) for link in one] for one in cell_columns(values.T)]
        return cells(columns) if "MATLAB_class" in node.attrs else [item for one in columns for item in one]
    if h5py.check_string_dtype(node.dtype):
        return np.array([text.decode(errors="replace") for text in values.ravel()])
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array(["".join(map(chr, line)) for line in np.atleast_2d(values.T)])
    if values.dtype.names in (("real", "imag"), ("re", "im")):
        values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    if values.dtype.names:
        return {key: values[key] for key in values.dtype.names}
    if values.dtype.kind == "O":  # rows of differing length
        return list(values.ravel())
    return values.T if "MATLAB_class" in node.attrs else values


def _add_attributes(name: str, node: Any, variables: Variables) -> None:
    for key in node.attrs:
        if key.startswith(("MATLAB_", "H5")):
            continue
        value, full = node.attrs[key], f"{name}.{key}" if name else key
        if isinstance(value, str | bytes):
            variables.texts[full] = [value.decode(errors="replace") if isinstance(value, bytes) else value]
        elif np.asarray(value).dtype.kind in "biuf" and (
            np.size(value) == 1 or key.lower().startswith("range")
        ):
            variables.arrays[full] = np.asarray(value)


def _apply_scale(name: str, node: Any, variables: Variables) -> None:
    """NetCDF's names have one meaning. Whether a gain multiplies or divides, only its writer knows."""
    if name not in variables.arrays:
        return
    if factor := variables.scalar(f"{name}.scale_factor"):
        variables.arrays[name] = variables.arrays[name] * factor + (
            variables.scalar(f"{name}.add_offset") or 0
        )
    elif variables.arrays[name].dtype.kind in "iu":
        for key in node.attrs:
            if key.lower() in _OTHER_SCALES and variables.scalar(f"{name}.{key}") not in (None, 1):
                text = f"The {key} of {name!r} was not applied, so its values are converter counts."
                variables.notices.append(noted("unscaled", text))
                variables.texts[f"{name}.unit"] = ["counts"]
