"""How numbers and users' text are written, for every kind of output."""

import math
import re
from numbers import Real
from typing import TYPE_CHECKING

from labctl._names import spreadsheet_text

if TYPE_CHECKING:
    from pandas import DataFrame

MISSING = "–"
REFERENCE_NAMES = {"ecg": "ECG", "pulse": "Pulse", "beats": "List", "rates": "Log"}


def number(value: object, decimals: int) -> str:
    if not isinstance(value, Real) or not math.isfinite(value):
        return MISSING
    return f"{float(value):z.{decimals}f}"


def ends(low: float | None, high: float | None, decimals: int) -> tuple[str, str] | None:
    """Rounded outward, so that an interval never looks narrower than it is."""
    if low is None or high is None or not math.isfinite(low + high):
        return None
    scale = 10**decimals
    # The inner rounding keeps 0.07, which is a little more in binary, from becoming 0.08.
    low, high = math.floor(round(low * scale, 6)) / scale, math.ceil(round(high * scale, 6)) / scale
    return number(low, decimals), number(high, decimals)


def interval(low: float, high: float, decimals: int) -> str:
    """Of a quantity that cannot be negative."""
    return "-".join(ends(low, high, decimals) or [MISSING])


def plain(value: object) -> str:
    """One line without control characters, which terminals obey and XML forbids."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+", " ", str(value))


def csv_bytes(frame: "DataFrame") -> bytes:
    """With a byte-order mark only where Excel needs one to read the text."""
    safe = frame.map(lambda cell: spreadsheet_text(plain(cell)) if isinstance(cell, str) else cell)
    safe = safe.rename(columns=lambda name: spreadsheet_text(plain(name)))
    text = safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
