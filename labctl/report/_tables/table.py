"""A table is full data for programs, and rounded text for readers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from labctl.report._format import MISSING, ends, number
from labctl.report._variables import Variable
from labctl.validation._figures import column


@dataclass(frozen=True, eq=False)
class ResultTable:
    name: str
    caption: str
    data: pd.DataFrame
    columns: Sequence[Variable]
    shown: pd.DataFrame | None = None
    """What readers see, where that is not ``data``."""
    keys: int = 0
    """How many of the first columns name a row. A narrow terminal repeats them."""

    @cached_property
    def cells(self) -> list[list[str]]:
        frame = self.data if self.shown is None else self.shown
        texts = [map(one.text, frame[one.key].tolist()) for one in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]


def bracketed(row: Mapping[Any, Any], keys: Sequence[str], decimals: int) -> str:
    """``keys`` name a value and the ends of its interval."""
    value, both = number(row[keys[0]], decimals), ends(row[keys[1]], row[keys[2]], decimals)
    return f"{value} [{', '.join(both)}]" if both and value != MISSING else value


def with_bar(quantity: str) -> list[str]:
    """The keys of the radar's value and of the ends of its own interval."""
    return [f"radar_{name}" for name in (quantity, column(quantity, "low"), column(quantity, "high"))]
