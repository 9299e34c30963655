"""MATLAB and HDF5 files, which hold the samples at full precision."""

from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from scipy.io import savemat

from labctl._errors import LabctlError
from labctl.analysis._export.content import Job, description, labels, tracks
from labctl.sessions import Session

_MAT_VARIABLE_BYTES = 2**31 - 1000


def _phase_table(session: Session, text: Any, convert: Callable[[str], Any]) -> np.ndarray[Any, Any]:
    layout = [("name", text), ("kind", text), ("start_s", "f8"), ("end_s", "f8"), ("finished", "u1")]
    return np.array(
        [(convert(p.name), p.kind, p.start_s, p.end_s, p.finished) for p in session.phases], layout
    )


def write_mat(job: Job) -> None:
    session = job.session
    variables: dict[str, Any] = {}
    for track in tracks(session):
        if len(track.samples) * 8 > _MAT_VARIABLE_BYTES:
            raise LabctlError(f"{track.name} is over 2 GB, too much for a .mat file. MATLAB reads --to hdf5.")
        # Double, because many of MATLAB's filters refuse single.
        variables[track.name] = np.asarray(track.samples, float)
        variables[f"fs_{track.role}"] = float(track.rate_hz)
        variables[f"t0_{track.role}"] = float(track.start_s)
        variables[f"unit_{track.role}"] = track.unit
    variables |= {
        **labels(session),
        "phases": _phase_table(session, object, str),
        "info": description(session),
    }
    with job.new_file(".mat").open("wb") as file:
        savemat(file, variables, oned_as="column")


def write_hdf5(job: Job) -> None:
    # Through a Python file, so that a full disk is a plain OSError.
    with job.new_file(".h5").open("w+b") as stream, h5py.File(stream, "w", track_order=True) as file:
        file.attrs.update({**labels(job.session), "info": description(job.session)})
        file.attrs["simulated"] = int(job.session.simulated)  # HDF5 has no true and false of its own
        for track in tracks(job.session):
            dataset = file.create_dataset(track.name, data=track.samples, fletcher32=True)
            dataset.attrs.update(rate_hz=float(track.rate_hz), start_s=float(track.start_s), unit=track.unit)
        # Text of a fixed length, which more readers take inside a table.
        longest = max([8, *(len(phase.name.encode()) for phase in job.session.phases)])
        file["phases"] = _phase_table(job.session, h5py.string_dtype("utf-8", longest), str.encode)
