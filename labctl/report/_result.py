"""What writing a report returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """What ``write_report`` wrote."""

    page: Path
    """The HTML page. The tables and figures are in its folder."""
    verdict: str
    table: pd.DataFrame = field(repr=False)
    """One row per recording, phase and method, with the subject and the factors."""
    exclusions: pd.DataFrame = field(repr=False)
    """The recordings and phases that do not count, each with its reason."""
    notices: tuple[str, ...]
    analysed: int
    reused: int
    """Recordings whose results were unchanged since the last report."""
