"""Raw files of radars that resolve range. Each gives one channel of frames x range bins.

A new radar is one module and one line of _RADARS.
"""

from pathlib import Path

from labctl._errors import LabctlError
from labctl.formats._layout_flag import Layout
from labctl.formats._recording import Progress, Recording
from labctl.formats.readers.radars.acconeer import is_acconeer, read_acconeer
from labctl.formats.readers.radars.bgt60 import is_bgt60, read_bgt60
from labctl.formats.readers.radars.request import Request
from labctl.formats.readers.radars.ti.dca1000 import is_binary, is_dca1000, read_dca1000
from labctl.formats.readers.radars.ti.demo_log import is_demo_log, read_demo_log
from labctl.formats.readers.radars.x4_rf import from_rf_frames
from labctl.formats.readers.radars.xethru import is_xethru, read_xethru

__all__ = ["from_rf_frames", "is_radar", "read_radar"]

# The DCA1000 is last, because its files have no header to be known by.
_RADARS = (
    (is_bgt60, read_bgt60),
    (is_acconeer, read_acconeer),
    (is_demo_log, read_demo_log),
    (is_xethru, read_xethru),
    (is_dca1000, read_dca1000),
)


def is_radar(path: Path) -> bool:
    """Whether this file or folder is one of these radars' recordings. Only its start is read."""
    return any(recognise(path) for recognise, _ in _RADARS)


def read_radar(
    path: Path, config: Path | None, layout: Layout, progress: Progress | None
) -> Recording | None:
    """None if it is no such recording."""
    read = next((read for recognise, read in _RADARS if recognise(path)), None)
    if read is None and (config or layout) and is_binary(path):
        read = read_dca1000
    if read is None:
        return None
    if config and not config.is_file():
        raise LabctlError(f"there is no file {config}, which --config names. Check the path.")
    return read(Request(path, config, layout, progress or (lambda done, total: None)))
