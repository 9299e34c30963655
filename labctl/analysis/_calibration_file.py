"""A receiver's calibration, to and from a file."""

from pathlib import Path

import numpy as np

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl._write_whole import new_file
from labctl.analysis._result import Analysis
from labctl.processing._calibration import Calibration, calibrate

_MOST_BYTES = 10_000


def read_calibration(path: Path) -> Calibration:
    try:
        with path.open("rb") as file:
            return Calibration.from_text(decode(file.read(_MOST_BYTES)))
    except OSError as error:
        raise LabctlError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except LabctlError as error:
        raise LabctlError(f"{path}: {error}") from None


def write_calibration(analysis: Analysis, path: Path) -> Path:
    """From the phase in which the target moved most. An existing file stays, and the new one is numbered."""
    tracks = [track for phase in analysis._phases if (track := phase.channel)]
    if not tracks:
        raise LabctlError("There are no radar samples to calibrate. Record it again.")
    track = max(tracks, key=lambda track: float(np.nanstd(track.samples)))
    return new_file(path, calibrate(track.samples, track.rate_hz).to_text().encode())
