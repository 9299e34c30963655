"""Columns as a file holds them, before any is known to be an axis or a channel."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.formats._column_titles import (
    Axis,
)
from labctl.formats._recording import noted
from labctl.formats.roles.by_name import role_of


@dataclass(eq=False)
class FileColumn:
    name: str
    """Empty if the file gives none."""
    values: Samples
    unit: str = ""
    number: int | None = None
    """Its place in a table of text."""
    kind: Axis | Literal["signal"] | None = None
    """Set by a reader that knows; otherwise found from the title and the values."""
    rate_hz: float | None = None
    start_s: float = 0.0
    sensor: str = ""
    stand_in: str = ""
    """What to call it if it has no name."""
    ranges_m: Floats | None = None
    frequencies_hz: Floats | None = None
    """These two are for values that are frames x channels."""
    wrapped: bool = False
    """Whether it is a counter that started again and again, and has been carried on."""

    @property
    def label(self) -> str:
        return self.name or self.stand_in or f"column {self.number}"


@dataclass(eq=False)
class LabelColumn:
    """A column of text with few different entries."""

    title: str
    number: int
    names: list[str]
    codes: Floats
    """For each row, the place of its entry in `names`, or NaN."""
    left_out: str
    """The notice to give if the column is not used."""


@dataclass(eq=False)
class FileTable:
    """One segment, group or sheet."""

    columns: list[FileColumn]
    title: str = ""
    rate_hz: float | None = None
    carrier_hz: float | None = None
    stamp_s: float | None = None
    """The time of day at which it began."""
    simulated: bool = False
    later: bool = False
    """Whether it is another run, whatever its channels are called."""
    labels: list[LabelColumn] = field(default_factory=list)
    column_names: dict[str, list[str]] = field(default_factory=dict)
    """For a matrix of frames whose columns are also offered as channels."""
    notices: list[str] = field(default_factory=list)
    untimed_notices: list[str] = field(default_factory=list)
    """These matter only where no time column says when each row was taken."""

    def say(self, code: str, words: str) -> None:
        self.notices.append(noted(code, words))


def as_samples(values: Samples) -> Samples:
    return np.asarray(values, dtype=np.complex128 if np.iscomplexobj(values) else np.float64)


def rate_of(step_s: float) -> float | None:
    """Without the last digit's rounding error. None for a step that no clock has."""
    return float(f"{1 / step_s:.14e}") if 1e-20 < step_s < 1e20 else None


def default_step(table: FileTable, columns: list[FileColumn], dated: bool) -> bool:
    """LabVIEW writes a step of 1 where it was given none. Could these channels really be at 1 Hz?"""
    if dated and not any(role_of(column.name) in ("radar", "ecg") for column in columns):
        text = "Its time step is 1 s, which is also LabVIEW's default. If it is not 1 Hz, pass --rate."
        table.say("default_step", text)
        return True
    table.say("no_sample_rate", "Its time step of 1 is LabVIEW's default, and is no sample rate.")
    return False
