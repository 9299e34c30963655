"""A table is full data for programs, and rounded text for readers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from labctl.report._format import MISSING, Column, ends, number

METHOD_COLUMN = Column("method", "Method")


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    caption: str
    data: pd.DataFrame
    columns: Sequence[Column]
    shown: pd.DataFrame | None = None
    """What readers see, where that is not ``data``."""

    @cached_property
    def cells(self) -> list[list[str]]:
        frame = self.data if self.shown is None else self.shown
        texts = [map(column.text, frame[column.key].tolist()) for column in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]


def bracketed(row: Mapping[Any, Any], keys: Sequence[str], decimals: int) -> str:
    """``keys`` name a value and the ends of its interval."""
    value, both = number(row[keys[0]], decimals), ends(row[keys[1]], row[keys[2]], decimals)
    return f"{value} [{', '.join(both)}]" if both and value != MISSING else value
