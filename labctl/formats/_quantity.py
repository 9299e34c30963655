"""A typed number, perhaps with a unit, under a name that says which unit is meant."""

import math
import re
from collections.abc import Callable

from labctl._errors import LabctlError
from labctl.formats._column_titles import fold, hertz_in, seconds_in, words
from labctl.formats.readers.text.cells import plain

_AMOUNT = re.compile(
    r"([-+]? ?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?) ?([^\d\s.,+-][^\d]*)?", re.IGNORECASE
)
_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "km": 1e3, "in": 0.0254, "ft": 0.3048}
_METRES |= dict.fromkeys(("metre", "metres", "meter", "meters", "м", "米"), 1.0) | {"см": 0.01, "厘米": 0.01}
_KILOGRAMS = {"kg": 1.0, "g": 1e-3, "lb": 0.45359237, "lbs": 0.45359237}
_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0) | {"rad": 180 / math.pi}
_YEARS = dict.fromkeys(("y", "yr", "yrs", "year", "years"), 1.0)
_ONLY_THEMSELVES = ({"dbm": 1.0}, {"db": 1.0}, {"bpm": 1.0, "/min": 1.0}, {"percent": 1.0, "%": 1.0})
_KINDS: tuple[Callable[[str], float | None], ...] = (
    hertz_in,
    seconds_in,
    *(
        units.get
        for units in (_METRES, _KILOGRAMS, _DEGREES, _YEARS, {"v": 1.0, "mv": 1e-3}, *_ONLY_THEMSELVES)
    ),
)
_IMPLIED = {"rate": "hz", "ref_rate": "hz", "carrier": "hz", "age": "years"}
_IMPLIED |= dict.fromkeys(("ref_offset", "start", "end"), "s")


def number_under(name: str, text: str) -> float | None:
    """``50 cm`` under ``distance_m`` is 0.5. None for what is no number.

    Under a name without a unit, a number with one is no number. A unit of another kind raises LabctlError.
    """
    match = _AMOUNT.fullmatch(plain(text.translate(_DASHES).strip()))
    if match is None or not math.isfinite(value := float(match[1].replace(",", ".").replace(" ", ""))):
        return None
    said = words(name)
    wanted = _IMPLIED.get(name) or (said[-1] if len(said) > 1 else "")
    if wanted == fold(match[2] or "hz") == "hz" and re.fullmatch(
        r"[1-9]\d{0,2},\d{3}|[1-9]\d{0,2}\.000", match[1]
    ):
        raise LabctlError(f"{name} {text!r} is ambiguous. Write it without a thousands separator.")
    if not match[2]:
        return value
    for size_of in _KINDS:
        if wanted_size := size_of(wanted):
            # mHz would pass for MHz.
            if match[2].startswith("mHz") or not (size := size_of(fold(match[2]))):
                raise LabctlError(
                    f"{name} is in {wanted}, which {text!r} is not. Write the number in {wanted}."
                )
            return float(f"{value * size / wanted_size:.14e}")
    return None
