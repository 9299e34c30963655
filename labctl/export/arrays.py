"""MATLAB and HDF5 files, which hold the samples at full precision."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl.export.content import Job, halves
from labctl.measurement.shared_hdf5 import new_hdf5
from labctl.sessions import Phase

_MAT_VARIABLE_BYTES = 2**31 - 1000


def _phase_table(phases: Sequence[Phase], text: Any, convert: Callable[[str], Any]) -> np.ndarray[Any, Any]:
    layout = [("name", text), ("kind", text), ("start_s", "f8"), ("end_s", "f8"), ("finished", "u1")]
    return np.array([(convert(p.name), p.kind, p.start_s, p.end_s, p.finished) for p in phases], layout)


def _arrays(role: str, samples: Samples) -> dict[str, Samples]:
    """Frames x channels stay one matrix, complex or not."""
    return halves(role, samples) if samples.ndim == 1 else {role: samples}


def _records(table: dict[str, Floats]) -> np.ndarray[Any, Any]:
    return np.array(list(zip(*table.values(), strict=True)), [(name, "f8") for name in table])


def write_mat(job: Job) -> None:
    from scipy.io import savemat

    content = job.content
    variables: dict[str, Any] = {}
    for role, track in content.tracks():
        for name, samples in _arrays(role, track.samples).items():
            # Double, because many of MATLAB's filters refuse single.
            variables[name] = samples.astype(np.result_type(samples, float), copy=False)
            if variables[name].nbytes > _MAT_VARIABLE_BYTES:
                raise LabctlError(f"{name} is over 2 GB, too much for a .mat file. MATLAB reads --to hdf5.")
        variables[f"fs_{role}"] = float(track.rate_hz)
        variables[f"t0_{role}"] = float(track.start_s)
        variables[f"unit_{role}"] = track.unit
    variables |= {**content.measurement.axes, **content.lists, **content.labels, "info": content.description}
    if content.measurement.phases:
        variables["phases"] = _phase_table(content.measurement.phases, object, str)
    with job.new_file(".mat").open("wb") as file:
        savemat(file, variables, oned_as="column")


def write_hdf5(job: Job) -> None:
    import h5py

    content = job.content
    with new_hdf5(job.new_file(".h5")) as file:
        file.attrs.update({**content.labels, "info": content.description})
        file.attrs["simulated"] = int(content.measurement.simulated)  # HDF5 has no true and false of its own
        for role, track in content.tracks():
            for name, samples in _arrays(role, track.samples).items():
                dataset = file.create_dataset(name, data=samples, fletcher32=True)
                dataset.attrs.update(
                    rate_hz=float(track.rate_hz), start_s=float(track.start_s), unit=track.unit
                )
        file.update(
            content.measurement.axes | {name: _records(table) for name, table in content.lists.items()}
        )
        # Text of a fixed length, which more readers take inside a table.
        longest = max([8, *(len(phase.name.encode()) for phase in content.measurement.phases)])
        file["phases"] = _phase_table(
            content.measurement.phases, h5py.string_dtype("utf-8", longest), str.encode
        )
