"""HDF5 files, MATLAB's v7.3 among them."""

from pathlib import Path
from typing import Any

import numpy as np

from labctl.formats._assemble import assemble
from labctl.formats._layout import Layout
from labctl.formats._limits import check_size
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats._variables import Variables, table_of


def read_hdf5(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    return assemble("HDF5", [table_of(hdf5_variables(path), layout)])


def hdf5_variables(path: Path) -> Variables:
    import h5py

    variables = Variables()
    with h5py.File(path, "r") as file:
        # `visititems` follows no link, so nothing outside this file is opened.
        nodes: dict[str, Any] = {"": file}
        file.visititems(lambda name, node: nodes.update({name.replace("/", "."): node}))
        nodes = {name: node for name, node in nodes.items() if not name.startswith("#")}
        datasets = {
            name: node
            for name, node in nodes.items()
            if isinstance(node, h5py.Dataset) and node.size and not (node.external or node.is_virtual)
        }
        check_size(sum(8.0 * dataset.size for dataset in datasets.values()))
        for name, dataset in datasets.items():
            _add_dataset(name, dataset, variables)
        for name, node in nodes.items():
            _add_attributes(name, node, variables)
    return variables


def _add_dataset(name: str, dataset: Any, variables: Variables) -> None:
    if "MATLAB_object_decode" in dataset.attrs:
        variables.notices.append(
            noted("variable_left_out", "Tables and other MATLAB objects cannot be read: use table2array.")
        )
    elif "MATLAB_empty" in dataset.attrs:
        return
    elif dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        lines = np.atleast_2d(dataset[()].T)
        variables.texts[name] = ["".join(map(chr, line)).strip() for line in lines]
    elif dataset.dtype.names == ("real", "imag"):
        parts = dataset[()]
        variables.arrays[name] = np.asarray(parts["real"] + 1j * parts["imag"]).T
    elif dataset.dtype.kind in "biufc":
        values = np.asarray(dataset[()])
        variables.arrays[name] = values.T if "MATLAB_class" in dataset.attrs else values


def _add_attributes(name: str, node: Any, variables: Variables) -> None:
    for key in node.attrs:
        if key.startswith(("MATLAB_", "H5")):
            continue
        value, full = node.attrs[key], f"{name}.{key}" if name else key
        if isinstance(value, str | bytes):
            variables.texts[full] = [value.decode(errors="replace") if isinstance(value, bytes) else value]
        elif np.size(value) == 1 and np.asarray(value).dtype.kind in "biuf":
            variables.arrays[full] = np.asarray(value)
