"""The people in frames x channels. See docs/guides/range.md."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.processing._checks import frames_of, is_number, positive, ranges
from labctl.processing._people.following import SHORTEST_S, SLOWEST_HZ, Person, follow

__all__ = ["NOBODY", "Person", "choose_person", "find_clearest", "find_people"]

NOBODY = Notice(
    "nobody",
    "heart_rate",
    "Nobody was found: nothing in view breathes or has a heartbeat. Check the aim and the range covered.",
)
NEAR_M = 0.5
WIDEST = 50  # channels for each frame


def find_people(
    frames: ArrayLike, rate_hz: float, ranges_m: ArrayLike | None = None, *, phantom: bool = False
) -> list[Person]:
    """Everybody in view, nearest first. With ``phantom``, a machine counts too."""
    frames, rate_hz = frames_of("frames", frames), positive("rate_hz", rate_hz)
    known_m = ranges(ranges_m, frames.shape[1])
    if known_m is None:
        _check_time_first(frames, rate_hz)
    return follow(frames, rate_hz, known_m, phantom=phantom, everybody=True)[0]


def find_clearest(frames: Samples, rate_hz: float, *, phantom: bool) -> tuple[Person | None, Notice | None]:
    """The clearest person. Or else whatever moves the most, if anything does, and why it is nobody."""
    _check_time_first(frames, rate_hz)
    if len(frames) < SHORTEST_S * rate_hz or rate_hz < SLOWEST_HZ:
        return Person(frames[:, :1], 0, None, 0.0), None  # The method itself says why that will not do.
    people, other = follow(frames, rate_hz, None, phantom=phantom, everybody=False)
    return (max(people, key=lambda person: person.clarity), None) if people else (other, NOBODY)


def _check_time_first(frames: Samples, rate_hz: float) -> None:
    rows, columns = frames.shape
    if columns < max(2 * rows, SHORTEST_S * rate_hz) or rows < 2:
        return
    corner = frames[:256, :4096].astype(complex)
    corner = corner[:, np.isfinite(corner).all(axis=0)]
    # A room changes less from one frame to the next than from one channel to the next.
    across, down = (np.sum(abs(np.diff(corner, axis=axis))) for axis in (1, 0))
    if across < down or columns > WIDEST * rows:
        raise LabctlError(
            f"The signal has shape {frames.shape}, and time seems to run along its second axis. "
            "It must be frames x channels: pass its transpose, signal.T."
        )


def choose_person(people: list[Person], number: int | None, range_m: float | None) -> Person | Notice:
    """The person of that number, from 1, or at that range, or else the clearest; or why there is none."""
    if number is not None and range_m is not None:
        raise LabctlError("Choose a person by number or by range, not by both.")
    if number is not None and (isinstance(number, bool) or not isinstance(number, Integral) or number < 1):
        raise LabctlError(f"person must be a whole number, 1 for the nearest; got {number!r}.")
    if range_m is not None and not is_number(range_m):
        raise LabctlError(f"The range must be a number of metres; got {range_m!r}.")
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
