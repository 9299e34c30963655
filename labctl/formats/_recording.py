"""What reading a file gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from labctl._arrays import Floats, Samples
from labctl._notice import Notice

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the bytes read so far and the bytes in all."""


def noted(code: str, words: str) -> Notice:
    """What a reader assumed, changed or left out."""
    return Notice(code, "file", words)


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled signal. Missing samples and gaps are NaN."""

    name: str
    samples: Samples = field(repr=False)
    """One value for each moment, or frames x channels from a radar that has range bins or antennas."""
    rate_hz: float | None
    """None when the file states no rate."""
    unit: str = ""
    start_s: float = field(default=0.0, kw_only=True)
    """The time of the first sample, on the file's own time axis."""
    sensor: str = field(default="", kw_only=True)
    """What the file says was connected, where that is not the name."""
    column: int | None = field(default=None, kw_only=True)
    """In a table, the column that it came from, counted from 1."""
    ranges_m: Floats | None = field(default=None, kw_only=True, repr=False)
    """For frames x channels, the distance of each channel, where the file says."""
    frequencies_hz: Floats | None = field(default=None, kw_only=True, repr=False)
    """Where each frame is one sweep of a VNA, the frequency of each channel."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Recording:
    """The channels of a file, in file order. Time, index and frequency columns are not channels."""

    format: str
    channels: tuple[Channel, ...]
    extra_channels: tuple[Channel, ...] = ()
    """Later segments, groups or sheets that use the same names again, as ``part/name``."""
    matrices: tuple[Channel, ...] = ()
    """Each matrix of frames x range bins, whole. `channels` may have its columns one by one."""
    frequencies_hz: Floats | None = field(default=None, repr=False)
    """The axis of a frequency sweep; None for a time record."""
    carrier_hz: float | None = None
    time_column: str | None = None
    """The title of the column that gave the times."""
    simulated: bool = False
    """Whether the file says that a simulator made it."""
    notices: tuple[str, ...] = ()
    """What was assumed, changed or left out."""
    _files: tuple[Path, ...] = field(default=(), init=False, repr=False)
    """Every file that `read` opened for it, settings and later parts included. A changed copy has none."""
