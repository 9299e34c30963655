"""What a free-running device delivers."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Packet:
    """Evenly spaced samples that arrived together."""

    samples: NDArray[Any] = field(repr=False)
    """Rows x columns, or complex frames x range bins."""
    arrived_s: float
    """On the driver's clock."""
    device_s: float | None = None
    """The device's own time of the last row, from any origin. None if it has no stamp and no counter."""
    after_break: bool = False
    """An unknown number of rows was lost just before it."""


@dataclass(frozen=True)
class Readout:
    """One number that the device has worked out itself."""

    role: str
    """``intervals`` between beats in seconds, or a radar's ``heart_rate`` or ``respiration_rate``."""
    value: float
    arrived_s: float
