"""What weakens some of a study's results. Each caveat is said once, and its letter marks what it touches."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import ascii_lowercase

import pandas as pd

from labctl.validation._quantities import HRV

# What a table, a row or a figure can be about. Most are the keys of quantities.
HEART = ("hr_bpm", "window_bpm")
BEATS = ("beats", "interval_ms")
CARDIAC = (*HEART, *BEATS, *HRV)
EVERYTHING = (*CARDIAC, "respiration_bpm", "pauses")
DIFFERENCES = "differences between methods"

FEWEST_SUBJECTS = 5
"""For a confidence interval. With fewer, the spread between subjects is itself hardly known."""
TREND_PERCENT = 10.0
"""A proportional bias that explains less of the errors' variance hardly moves the limits."""
_STANDARD_HRV_S = 285  # five minutes, but for the ends

Touched = Mapping[str, frozenset[int]]
"""For each thing that a result can be about, rows of the study's table."""


@dataclass(frozen=True, eq=False)
class Caveat:
    letter: str
    code: str
    words: str
    touched: Touched

    def touches(self, about: Iterable[str], rows: Iterable[int]) -> bool:
        return any(not self.touched[one].isdisjoint(rows) for one in about if one in self.touched)

    def __str__(self) -> str:
        return f"Note {self.letter}: {self.words}"


@dataclass(frozen=True)
class RowCaveat:
    code: str
    where: Callable[[pd.DataFrame], "pd.Series[bool]"]
    """Which rows of the study's table it touches."""
    about: tuple[str, ...]
    words: str
    """May hold {recordings}, which becomes "3 of 22", and {methods}."""


def noticed(code: str) -> Callable[[pd.DataFrame], "pd.Series[bool]"]:
    """Picks the rows of the recordings that have this notice."""
    return lambda table: table["notice_codes"].map(lambda codes: code in str(codes).split())


ROW_CAVEATS = (
    RowCaveat(
        "seen_in_training",
        lambda table: table["seen_in_training"],
        EVERYTHING,
        "The model of {methods} was trained on the samples or the subject of {recordings} recordings. Its "
        "scores on those are no evidence of its accuracy.",
    ),
    RowCaveat(
        "clocks_at_fault",
        noticed("clocks_at_fault"),
        BEATS,
        "Recordings whose stated clocks are at fault: {recordings}. Their beat scores understate the radar, "
        "so set ref_offset to auto.",
    ),
    RowCaveat(
        "large_drift",
        noticed("large_drift"),
        HEART,
        "Recordings with a fitted drift of over 2000 ppm: {recordings}. That hides any steady error in the "
        "radar's rate.",
    ),
    RowCaveat(
        "aligned_to_method",
        noticed("aligned_to_method"),
        BEATS,
        "Recordings aligned to the computed beats, for lack of a radar signal: {recordings}. That may "
        "flatter those beats.",
    ),
    RowCaveat(
        "hold_not_kept",
        lambda table: table["hold_kept"].eq(False),
        EVERYTHING,
        "Recordings with a breath-hold that was not kept: {recordings}. Such a hold is still scored.",
    ),
    RowCaveat(
        "not_aligned",
        lambda table: table["alignment"] == "failed",
        CARDIAC,
        "Recordings that could not be aligned: {recordings}. Their rates and HRV are compared whole, and "
        "their beats are not scored.",
    ),
    RowCaveat(
        "offset_assumed",
        lambda table: table["alignment"] == "assumed",
        CARDIAC,
        "Recordings in which radar and reference are assumed to start together: {recordings}.",
    ),
    RowCaveat(
        "radar_ends_early",
        noticed("radar_ends_early"),
        EVERYTHING,
        "Recordings in which the radar's file ends well before the reference: {recordings}. The time after "
        "its end is not scored.",
    ),
    RowCaveat(
        "ac_coupled",
        noticed("ac_coupled"),
        ("respiration_bpm", "pauses"),
        "Recordings through an AC-coupled sound card: {recordings}. It blocks most of the breathing.",
    ),
    RowCaveat(
        "ultra_short_hrv",
        lambda table: table["radar_rmssd_ms"].notna() & (table["duration_s"] < _STANDARD_HRV_S),
        HRV,
        "HRV from under 5 min is ultra-short, and cannot be compared with published norms.",
    ),
)
_FEW_SUBJECTS = f"No confidence interval is given where fewer than {FEWEST_SUBJECTS} subjects gave values."
_PROPORTIONAL = (
    "Where so marked, the limits of agreement rest on a proportional bias: the error changes with the "
    "reference value, so they hold only for a spread of values like this study's."
)


def limits_of(quantity: str) -> str:
    return f"limits of {quantity}"


def find_caveats(table: pd.DataFrame, agreement: pd.DataFrame, comparison: pd.DataFrame) -> list[Caveat]:
    found = [*_of_rows(table), *_of_statistics(table, agreement, comparison)]
    return [Caveat(letter, *one) for letter, one in zip(ascii_lowercase, found, strict=False)]


def _of_rows(table: pd.DataFrame) -> Iterator[tuple[str, str, Touched]]:
    for kind in ROW_CAVEATS:
        if len(rows := table[kind.where(table)]):
            recordings = f"{rows['recording'].nunique()} of {table['recording'].nunique()}"
            words = kind.words.format(recordings=recordings, methods=", ".join(rows["method"].unique()))
            yield kind.code, words, dict.fromkeys(kind.about, frozenset(rows.index))


def _of_statistics(
    table: pd.DataFrame, agreement: pd.DataFrame, comparison: pd.DataFrame
) -> Iterator[tuple[str, str, Touched]]:
    def limits(rows: pd.DataFrame) -> dict[str, frozenset[int]]:
        return {
            limits_of(str(quantity)): frozenset(table.index[table["method"].isin(own["method"])])
            for quantity, own in rows.groupby("quantity")
        }

    few = limits(agreement[agreement["bias"].notna() & agreement["bias_low"].isna()])
    if (comparison["subjects"] < FEWEST_SUBJECTS).any():
        few[DIFFERENCES] = frozenset(table.index)
    if few:
        yield "few_subjects", _FEW_SUBJECTS, few
    if sloping := limits(agreement[agreement["proportional_bias"]]):
        yield "proportional_bias", _PROPORTIONAL, sloping
