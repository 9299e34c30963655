"""Recognise wrapped phase, and undo the wrapping."""

import numpy as np

from labctl._arrays import Floats
from labctl.formats._column_titles import fold, words

TURN_RAD, TURN_DEG = 2 * np.pi, 360.0
_PHASE_WORDS = {"phase", "phi", "ang", "angle", "arg", "deg", "degree", "degrees", "rad", "radians", "uphase"}


def stated_turn(name: str, unit: str) -> float | None:
    """A full turn in the unit that the title gives. R&S's ``ang:`` is in degrees."""
    said = {*words(name), fold(unit)}
    if said & {"rad", "radian", "radians"}:
        return TURN_RAD
    if said & {"deg", "degree", "degrees", "°"} or fold(name).startswith("ang:"):
        return TURN_DEG
    return None


def is_phase(name: str, unit: str) -> bool:
    return bool(stated_turn(name, unit) or _PHASE_WORDS.intersection(words(name)))


def is_length(unit: str) -> bool:
    """A "phase" in such a unit has been unwrapped and scaled already."""
    return fold(unit) in ("m", "cm", "mm", "um", "μm")


def wrapping_turn(samples: Floats, name: str, unit: str) -> float | None:
    """The turn at which the samples wrap, or None if they do not."""
    known = samples[np.isfinite(samples)]
    if len(known) < 2 or np.iscomplexobj(known):
        return None
    named = is_phase(name, unit)
    if (unit and not named) or is_length(unit):
        return None
    stated = stated_turn(name, unit)
    for turn in (stated,) if stated else (TURN_RAD, TURN_DEG):
        if np.ptp(known) > 1.01 * turn or np.abs(known).max() > 1.01 * turn:
            continue
        steps = np.abs(np.diff(known)) / turn
        if named:
            return turn if steps.max() > 0.5 else None
        # Without a name the evidence must be plain: leaps of a whole turn, and none of half a turn.
        if steps.max() > 0.97 and not np.any((steps > 0.3) & (steps < 0.7)):
            return turn
    return None


def unwrapped(samples: Floats, turn: float) -> Floats:
    """NaN stays where it is, and does not spread."""
    result = samples.copy()
    known = np.isfinite(samples)
    result[known] = np.unwrap(samples[known], period=turn)
    return result
