"""A table is full data for programs, and rounded text for readers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from labctl.report._format import MISSING, ends, number
from labctl.report._results.caveats import Caveat
from labctl.report._variables import Variable
from labctl.validation._quantities import column


@dataclass(frozen=True, eq=False)
class ResultTable:
    name: str
    caption: str
    data: pd.DataFrame
    columns: Sequence[Variable]
    shown: pd.DataFrame | None = None
    """What readers see, where that is not ``data``. Its rows keep their numbers."""
    keys: int = 0
    """How many of the first columns name a row. A narrow terminal repeats them."""
    terms: Sequence[str] = ()
    """Notes that explain the columns. Tables that stand together say each only once."""
    touched: Sequence[Sequence[Caveat]] = ()
    """The caveats of each row of ``data``."""

    @property
    def frame(self) -> pd.DataFrame:
        return self.data if self.shown is None else self.shown

    @cached_property
    def cells(self) -> list[list[str]]:
        texts = [map(one.text, self.frame[one.key].tolist()) for one in self.columns]
        return [list(row) for row in zip(*texts, strict=True)]

    @cached_property
    def caveats(self) -> list[Caveat]:
        return sorted({one for row in self._by_row for one in row}, key=lambda one: one.letter)

    @cached_property
    def marks(self) -> list[str]:
        """The letters of each row. A caveat that touches every row marks only the caption."""
        common = {one for one in self.caveats if all(one in row for row in self._by_row)}
        return [letters(one for one in row if one not in common) for row in self._by_row]

    @property
    def notes(self) -> list[str]:
        """All that it needs in order to stand alone."""
        return [*self.terms, *map(str, self.caveats)]

    @cached_property
    def _by_row(self) -> list[Sequence[Caveat]]:
        return [self.touched[n] if self.touched else () for n in self.frame.index]


def letters(caveats: Iterable[Caveat]) -> str:
    return ",".join(one.letter for one in caveats)


class SaidOnce:
    """Remembers which table or figure of a document carried each note."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def notes(self, label: str, wanted: Sequence[str]) -> list[str]:
        """Those that are new, and where the others are."""
        places = [self._first.setdefault(note, label) for note in wanted]
        notes = [note for note, place in zip(wanted, places, strict=True) if place == label]
        if earlier := ", ".join(dict.fromkeys(place for place in places if place != label)):
            notes.append(f"{'Other notes' if notes else 'Notes'} as for {earlier}.")
        return notes


def marked_phases(rows: pd.DataFrame) -> "pd.Series[str]":
    """Their names, which say so if a hold was not kept."""
    return rows["phase"].mask(rows["hold_kept"].eq(False), rows["phase"] + " (not kept)")


def bracketed(row: Mapping[Any, Any], keys: Sequence[str], decimals: int) -> str:
    """``keys`` name a value and the ends of its interval."""
    value, both = number(row[keys[0]], decimals), ends(row[keys[1]], row[keys[2]], decimals)
    return f"{value} [{', '.join(both)}]" if both and value != MISSING else value


def with_bar(quantity: str) -> list[str]:
    """The keys of the radar's value and of the ends of its own interval."""
    return [f"radar_{name}" for name in (quantity, column(quantity, "low"), column(quantity, "high"))]
