"""What to ask of a scope, and what came back."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from instruments._dialect import check_number
from instruments._errors import Notice, SettingError


@dataclass(frozen=True)
class ScopeChannel:
    """One DC-coupled, high-impedance input."""

    number: int
    _: KW_ONLY
    range_v: float = 8.0
    """From the bottom of the screen to the top."""
    offset_v: float = 0.0
    """The voltage at the centre of the screen."""
    probe: float = 1.0
    """10 for a 10:1 probe."""

    def __post_init__(self) -> None:
        check_number("Scope", "channel", self.number, 1, 8, whole=True)
        check_number("Scope", "range_v", self.range_v, 1e-3, 1e4)
        check_number("Scope", "offset_v", self.offset_v, -1e4, 1e4)
        check_number("Scope", "probe", self.probe, 0.01, 1000)


@dataclass(frozen=True, kw_only=True)
class ScopeSettings:
    """One record. A scope has few rates and lengths, so it takes the next that is no less."""

    channels: Sequence[ScopeChannel]
    rate_hz: float
    duration_s: float
    trigger_channel: int | None = None
    """Start on a rising edge here. None starts by software."""
    trigger_level_v: float = 1.5

    def __post_init__(self) -> None:
        channels = tuple(self.channels) if isinstance(self.channels, Sequence) else ()
        if not channels or not all(isinstance(channel, ScopeChannel) for channel in channels):
            raise SettingError(f"Scope: channels is {self.channels!r}; give a list like [ScopeChannel(1)].")
        if len({channel.number for channel in channels}) < len(channels):
            raise SettingError("Scope: a channel is listed twice. Give each signal its own.")
        object.__setattr__(self, "channels", channels)
        check_number("Scope", "rate_hz", self.rate_hz, 0.1, 1e7)
        check_number("Scope", "duration_s", self.duration_s, 1e-3, 86400)
        check_number("Scope", "trigger_level_v", self.trigger_level_v, -1e4, 1e4)
        if self.trigger_channel is not None:
            check_number("Scope", "trigger_channel", self.trigger_channel, 1, 8, whole=True)


@dataclass(frozen=True, eq=False)
class ScopeRecord:
    """The channels of one acquisition, by number."""

    volts: dict[int, NDArray[np.float64]]
    """NaN where the scope has a hole; the edge of the range where it clipped."""
    clipped: dict[int, NDArray[np.bool_]]
    rate_hz: float
    """From the record's own preamble, after the host has filtered a faster record down."""
    trigger_s: float
    """When the trigger came, in seconds after the first sample."""
    settings: ScopeSettings
    """As read back from the scope."""
    start_bracket_s: tuple[float, float]
    """The earliest and latest time of the first sample, on the driver's clock."""
    notices: tuple[Notice, ...]
