"""The tables that every bench file has, and the names of its signals."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar

from pydantic import AfterValidator, ConfigDict, Field, ModelWrapValidatorHandler, model_validator

from labctl import _toml

SIGNALS = ("radar", "i", "q", "ecg", "pulse", "belt", "trigger")
REFERENCES = ("ecg", "pulse")
MOST_NUMBERED = 8
MOST_CHANNELS = 64
_NUMBERED = re.compile(rf"(i|q|ecg|pulse|belt|intervals)([1-{MOST_NUMBERED}])")

Input = TypeVar("Input")


def unnumbered(signal: str) -> tuple[str, int]:
    """``ecg2`` is the second subject's ecg, and ``i2`` the i of the second pair. No number means 1."""
    found = _NUMBERED.fullmatch(signal)
    return (found[1], int(found[2])) if found else (signal, 1)


def _signal_name(name: str) -> str:
    if unnumbered(name)[0] not in SIGNALS and not re.fullmatch(r"aux[a-z0-9_]{0,20}", name):
        raise ValueError(
            f"name a channel {', '.join(SIGNALS)}, or aux... for one that is only stored. "
            f"Several pairs or subjects are numbered from 1 to {MOST_NUMBERED}, as in i2 and ecg2"
        )
    return name


def _signal_or_intervals(name: str) -> str:
    return name if unnumbered(name)[0] == "intervals" else _signal_name(name)


def _pairs_in_order(channels: dict[str, Input]) -> dict[str, Input]:
    """A session pairs its nth i with its nth q."""
    halves = sorted((name for name in channels if re.fullmatch(r"[iq]\d", name)), key=lambda name: name[::-1])
    return {name: channels[name] for name in halves} | channels


SignalName: TypeAlias = Annotated[str, AfterValidator(_signal_name)]
Channels: TypeAlias = Annotated[
    dict[SignalName, Input], Field(min_length=1, max_length=MOST_CHANNELS), AfterValidator(_pairs_in_order)
]
ChannelsOrIntervals: TypeAlias = Annotated[
    dict[Annotated[str, AfterValidator(_signal_or_intervals)], Input],
    Field(min_length=1, max_length=MOST_CHANNELS),
    AfterValidator(_pairs_in_order),
]
Hertz: TypeAlias = Annotated[float, Field(ge=1e6, le=1e12)]
Metres: TypeAlias = Annotated[float, Field(ge=0.01, le=100)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Text: TypeAlias = Annotated[str, Field(min_length=1)]


class BenchTable(_toml.Table):
    model_config = ConfigDict(strict=True)


class RadarTable(BenchTable):
    """A key that is added must default to None, so that a campaign begun without it finds no change."""

    carrier_hz: Hertz
    """With a band, its middle."""
    band_hz: Annotated[list[Hertz], Field(min_length=2, max_length=2)] | None = None
    power_dbm: Annotated[float, Field(ge=-150, le=60)]
    antenna_gain_dbi: Annotated[float, Field(ge=-30, le=60)]
    distance_m: Metres
    """Of the nearest subject."""
    others_m: Annotated[list[Metres], Field(max_length=MOST_NUMBERED - 1)] | None = None
    wall_m: Metres | None = None
    recorded_elsewhere: bool | None = None

    @property
    def distances_m(self) -> list[float]:
        return [self.distance_m, *(self.others_m or ())]

    @model_validator(mode="wrap")
    @classmethod
    def _middle_of_band(cls, table: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(table, dict) or table.get("band_hz") is None:
            return validate(table)
        radar = validate({"carrier_hz": 1e9} | table)
        low_hz, high_hz = table["band_hz"]
        if low_hz >= high_hz:
            raise ValueError("band_hz is the lowest frequency and then the highest, such as [2e9, 4e9]")
        middle_hz = (low_hz + high_hz) / 2
        if table.get("carrier_hz", middle_hz) != middle_hz:
            raise ValueError("a radar with band_hz has no carrier_hz of its own. Keep one of the two")
        return radar.model_copy(update={"carrier_hz": middle_hz})

    @model_validator(mode="after")
    def _nearest_first(self) -> Self:
        if self.distances_m != sorted(self.distances_m):
            raise ValueError("subjects are numbered nearest first: give distance_m, then others_m in order")
        if self.wall_m and self.wall_m >= self.distance_m:
            raise ValueError("wall_m must be less than distance_m, since the wall hides the subject")
        return self


class LimitsTable(BenchTable):
    max_power_dbm: float = 10.0
    max_hold_s: Positive = 60.0
    bad_reference: Literal["stop", "warn"] = "stop"
