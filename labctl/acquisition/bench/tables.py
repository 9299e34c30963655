"""The tables that every bench file has, and the names of its signals."""

from __future__ import annotations

import re
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict, Field

from labctl import _toml

SIGNALS = ("radar", "i", "q", "ecg", "pulse", "belt", "trigger")
REFERENCES = ("ecg", "pulse")


def _signal_name(name: str) -> str:
    if name not in SIGNALS and not re.fullmatch(r"aux[a-z0-9_]{0,20}", name):
        raise ValueError(f"name a channel {', '.join(SIGNALS)}, or aux... for one that is only stored")
    return name


Signal: TypeAlias = Annotated[str, AfterValidator(_signal_name)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
Text: TypeAlias = Annotated[str, Field(min_length=1)]


class Table(_toml.Table):
    model_config = ConfigDict(strict=True)


class RadarTable(Table):
    carrier_hz: Annotated[float, Field(ge=1e6, le=1e12)]
    power_dbm: Annotated[float, Field(ge=-150, le=60)]
    antenna_gain_dbi: Annotated[float, Field(ge=-30, le=60)]
    distance_m: Annotated[float, Field(ge=0.01, le=100)]


class LimitsTable(Table):
    max_power_dbm: float = 10.0
    max_hold_s: Positive = 60.0
    bad_reference: Literal["stop", "warn"] = "stop"
