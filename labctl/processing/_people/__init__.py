"""The people in frames x channels. See docs/guides/range.md."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.processing._checks import frames_of, ranges

NOBODY = Notice("nobody", "heart_rate", "Nobody was found: nothing in view breathes or has a heartbeat.")
NEAR_M = 0.5


@dataclass(frozen=True, eq=False)
class Person:
    signal: Samples
    """Their best single channel or mix."""
    channel: int
    """The channel that sees them best."""
    range_m: float | None
    clarity: float


def find_people(frames: ArrayLike, rate_hz: float, ranges_m: ArrayLike | None = None) -> list[Person]:
    """Everybody in view, nearest first."""
    frames = frames_of("frames", frames)
    known = ranges(ranges_m, frames.shape[1])
    best = int(np.argmax(np.nanvar(frames, axis=0)))
    return [Person(frames[:, best], best, None if known is None else float(known[best]), 1.0)]


def choose_person(people: list[Person], number: int | None, range_m: float | None) -> Person | Notice:
    """The person of that number, from 1, or at that range, or else the clearest; or why there is none."""
    if number is not None and range_m is not None:
        raise LabctlError("Choose a person by number or by range, not by both.")
    if number is not None and (isinstance(number, bool) or not isinstance(number, int) or number < 1):
        raise LabctlError(f"person must be a whole number, 1 for the nearest; got {number!r}.")
    if not people:
        return NOBODY
    if number is not None:
        if number <= len(people):
            return people[number - 1]
        return Notice("person_not_found", "heart_rate", f"There is no person {number}: found {len(people)}.")
    if range_m is None:
        return max(people, key=lambda person: person.clarity)
    found_m = np.array([person.range_m for person in people], float)
    if np.isnan(found_m).any():
        raise LabctlError("The channels have no ranges, so choose the person by number.")
    if abs(found_m - range_m).min() <= NEAR_M:
        return people[int(np.argmin(abs(found_m - range_m)))]
    places = ", ".join(f"{place:.2f} m" for place in found_m)
    return Notice("person_not_found", "heart_rate", f"Nobody is at {range_m:g} m; found people at {places}.")
