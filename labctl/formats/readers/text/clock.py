"""Clock times as seconds."""

import re
from collections.abc import Sequence

import numpy as np

from labctl._arrays import Floats, Samples

DAY_S = 86400.0
_MOST_SHAPES = 12
_DATE = (
    r"(?:\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|(?:\w{3,9},? )?(?:\d\d? \w{3,9}|\w{3,9} \d\d?),? \d{4}|\d+ days?)"
)
_CLOCK = re.compile(
    rf"\[?(?:{_DATE}(?:,? +|[T_-]))?(?P<sign>-)?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?(?:[.,]\d+)?)"
    rf"(?::(?P<ms>\d{{3}}))? ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?(?: {_DATE})?\]?",
    re.IGNORECASE | re.ASCII,
)
_SPACES = {0xA0: " ", 0x202F: " "}  # phones put these before AM and PM
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")


def is_clock(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.fullmatch(cell.translate(_SPACES)))


def time_of_day_s(cell: str) -> float:
    """The date is not read: 01/02/2024 is ambiguous, and only midnight needs it. NaN if it is no time."""
    match = _CLOCK.fullmatch(cell.translate(_SPACES).strip(" '\"")[:80])
    if match is None:
        return np.nan
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "pm" else 0)
    seconds = 3600 * hours + 60 * int(match["m"]) + float(match["s"].replace(",", "."))
    return (seconds + int(match["ms"] or 0) / 1000) * (-1 if match["sign"] else 1)


def clock_seconds(cells: Sequence[str], example: str) -> Floats:
    """ISO dates give Unix time; anything else gives the time of day. `example` keeps all blocks alike."""
    import pandas as pd

    if _ISO.match(example):
        stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", utc=True, errors="coerce")
        if stamps.isna().any():
            mended = pd.Series(cells, dtype=object).str.strip().str.replace(",", ".")
            stamps = pd.to_datetime(mended, format="ISO8601", utc=True, errors="coerce")
        return np.array((stamps - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=float)
    return np.array([time_of_day_s(cell) if isinstance(cell, str) else np.nan for cell in cells], dtype=float)


def clock_column(cells: Samples, example: str) -> Floats:
    """As `clock_seconds`, for an array of bytes. Quick where the cells differ only in the time's digits."""
    seconds, left = np.empty(len(cells)), np.arange(len(cells))
    codes = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    for _ in range(_MOST_SHAPES):
        first = cells[left[0]].decode("latin-1")
        weights = _digit_weights(first)
        # One byte further, so that a longer cell differs.
        rows = np.ascontiguousarray(codes[:, : len(first) + 1].T)
        alike, sums = np.ones(len(left), bool), np.zeros(len(left))
        for place, row in enumerate(rows):
            if place in weights:
                digits = row - np.uint8(ord("0"))
                alike &= digits <= 9
                sums += digits * weights[place]
            else:
                alike &= row == row[0]
        seconds[left] = sums + np.round(clock_seconds([first], example)[0] - sums[0], 0 if weights else 9)
        left, codes = left[~alike], codes[~alike]
        if not len(left):
            return seconds
    seconds[left] = clock_seconds([cell.decode("latin-1") for cell in cells[left].tolist()], example)
    return seconds


def _digit_weights(cell: str) -> dict[int, float]:
    """The seconds that each digit of the time counts, by its place in the cell."""
    match = _CLOCK.fullmatch(cell.strip(" '"))
    if match is None or match["sign"]:
        return {}
    at = cell.index(match[0])
    weights: dict[int, float] = {}
    # On a twelve-hour clock 12 comes before 1, so there each hour is a shape of its own.
    hours = [] if match["half"] else [("h", 3600)]
    for group, unit_s in [*hours, ("m", 60), ("s", 1), ("ms", 1e-3)]:
        whole = len(re.split("[.,]", match[group] or "")[0])
        places = [at + n for n in range(*match.span(group)) if cell[at + n].isdigit()]
        weights |= {place: unit_s * 10.0 ** (whole - 1 - n) for n, place in enumerate(places)}
    return weights


def past_midnight(seconds: Floats, example: str) -> Floats:
    """Carry a clock on where it starts again: at midnight, or each hour if it shows only minutes."""
    period_s = DAY_S if example.count(":") > 1 else 3600.0
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    seconds[known[1:]] += period_s * np.cumsum((steps < -0.9 * period_s) & (steps > -period_s))
    return seconds
