"""What the user says about a file that does not say it itself: ``--layout NAME=VALUE``."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import TypeAlias

from labctl._errors import LabctlError
from labctl._wording import listed
from labctl.formats._quantity import number_under

Layout: TypeAlias = Mapping[str, object]


def as_layout(given: object) -> dict[str, object]:
    """From a mapping, or from texts such as ``samples=256``, each of which may hold several."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif given is None or isinstance(given, str | list | tuple):
        pairs = list(_pairs([given] if isinstance(given, str) else given or ()))
    else:
        raise LabctlError(f"layout must map names to values, as in {{'range_step_m': 0.05}}; got {given!r}.")
    return {str(name).strip().lower().replace("-", "_"): value for name, value in pairs}


def _pairs(texts: Iterable[object]) -> Iterable[tuple[str, str]]:

    for text in texts:
        for part in re.split(r"[,;\s]+(?=[A-Za-z][\w-]*\s*=)", str(text).strip()):
            name, _, value = part.partition("=")
            if not (name and value.strip()):
                raise LabctlError(f"--layout takes NAME=VALUE, as in range_step_m=0.05; got {part!r}.")
            yield name, value.strip()


def check_layout(layout: Layout, known: Collection[str]) -> None:
    for name in layout:
        if name not in known:
            near = get_close_matches(name, known, n=1)
            remedy = f"Did you mean {near[0]}?" if near else f"It takes {', '.join(known)}."
            raise LabctlError(f"--layout has no {name!r} for this kind of file. {remedy}")


def layout_number(layout: Layout, name: str, *, positive: bool = True) -> float | None:
    """None if it is not given. Text may carry a unit: ``5 cm`` for range_step_m."""
    if (given := layout.get(name)) is None:
        return None
    value = None if isinstance(given, bool) else number_under(name, str(given))
    if value is None or not math.isfinite(value) or (positive and value <= 0):
        wanted = "a positive number" if positive else "a number"
        raise LabctlError(f"--layout {name} must be {wanted}; got {given!r}.")
    return value


def layout_choice(layout: Layout, name: str, allowed: Collection[str]) -> str | None:
    """None if it is not given."""
    if (given := layout.get(name)) is None:
        return None
    if (word := str(given).lower()) not in allowed:
        raise LabctlError(f"--layout {name} must be {listed(allowed, 'or')}; got {given!r}.")
    return word
