"""Which of the things that move in one window are people."""

from collections.abc import Iterator

import numpy as np

from labctl.processing._people.activity import Window
from labctl.processing._people.mover import Mover
from labctl.processing._people.separation import directions_in, movers_in, points_in

# Echoes of one chest start and stop together, or move alike.
SAME_SPEED, SAME_VELOCITY = 0.3, 0.85
SAME_HEART = 0.05
# A real body's echoes fill the room, from about this far below it. Fainter people have more to prove.
ECHO_DB = 15.0
UNRELATED_SPEED, UNRELATED_VELOCITY = 0.2, 0.4
CLEAR_PROMINENCE_DB, LEAST_PROMINENCE_DB = 14.0, 8.0
# Somebody who fidgets shows no regular breathing. Drift is weaker, and rides on a far stronger still echo.
RESTLESS_SNR_DB, RESTLESS_OVER_STATIC_DB = 20.0, -25.0
HEART_SNR_DB, FAINTEST_HEART_DB = 4.0, 25.0
MACHINE_STEADINESS = 0.004  # the spread of its cycles' lengths


def people_in(window: Window, *, phantom: bool) -> Iterator[tuple[Mover, bool]]:
    """Each mover that is no echo of a person, the strongest first, and whether it is a person."""
    people: list[Mover] = []
    for index, whole in enumerate(movers_in(window)):
        for mover in _parts(whole, people):
            if not any(_is_echo(mover, person) for person in people):
                is_person = _is_person(mover, people, first=not index, phantom=phantom)
                people += [mover] * is_person
                yield mover, is_person


def _parts(whole: Mover, people: list[Mover]) -> list[Mover]:
    points = points_in(whole, people)
    if len(points) > 1 or (points and max(points[0].level_db - whole.level_db) > -3):
        return points
    breathers: list[Mover] = []
    for part in directions_in(whole):
        if part.breaths.rate() is not None and all(_breathe_apart(part, other) for other in breathers):
            breathers.append(part)
    return breathers if len(breathers) > 1 else points or [whole]


def _breathe_apart(one: Mover, other: Mover) -> bool:
    """Whether their breaths slide past each other, even if one of them shows each breath twice."""
    first, second = sorted((one.breaths.times_s, other.breaths.times_s), key=len)
    turns = np.interp(first, second, np.arange(len(second)), np.nan, np.nan)
    turns = turns[np.isfinite(turns)]
    return len(turns) >= 3 and abs(np.mean(np.exp(2j * np.pi * turns))) < 0.6


def _is_echo(mover: Mover, person: Mover) -> bool:
    if mover.speed @ person.speed < SAME_SPEED and abs(mover.velocity @ person.velocity) < SAME_VELOCITY:
        return False
    if max(mover.level_db - person.level_db) < -ECHO_DB:
        return True
    # Two people may breathe in step, above all when they are paced. Their hearts do not.
    if (own := mover.heart_rate_bpm) is None or (other := person.heart_rate_bpm) is None:
        return True
    return bool(abs(np.log(own / other * np.array([0.5, 1, 2]))).min() < SAME_HEART)


def _is_person(mover: Mover, people: list[Mover], *, first: bool, phantom: bool) -> bool:
    slow_db, fast_db = np.min([mover.level_db - person.level_db for person in people] or [[0, 0]], axis=0)
    clear = mover.prominence_db > CLEAR_PROMINENCE_DB
    if mover.breaths.rate() is not None:
        if _is_machine(mover) and not phantom:
            return False
        # A peak among a body's echoes stands out by less than it is weaker.
        stands_out = slow_db > -ECHO_DB and mover.prominence_db > max(LEAST_PROMINENCE_DB, -slow_db)
        return bool(stands_out or (clear and all(_unrelated(mover, person) for person in people)))
    if clear and slow_db > -ECHO_DB and _is_restless(mover):
        return True
    if not first and not (clear and fast_db > -FAINTEST_HEART_DB and mover.snr_db[1] > HEART_SNR_DB):
        return False
    return bool(phantom and mover.snr_db[1] > HEART_SNR_DB) or mover.heart_rate_bpm is not None


def _unrelated(mover: Mover, person: Mover) -> bool:
    return bool(
        mover.speed @ person.speed < UNRELATED_SPEED
        and abs(mover.velocity @ person.velocity) < UNRELATED_VELOCITY
        and (person.breaths.rate() is None or _breathe_apart(mover, person))
    )


def _is_restless(mover: Mover) -> bool:
    slow_db, fast_db = mover.snr_db
    return bool(
        slow_db > max(RESTLESS_SNR_DB, fast_db - 3) and mover.over_static_db > RESTLESS_OVER_STATIC_DB
    )


def _is_machine(mover: Mover) -> bool:
    """A fan that swings to and fro keeps better time than anybody, and has no heartbeat."""
    intervals = mover.breaths.intervals_s[np.isfinite(mover.breaths.intervals_s)]
    if len(intervals) < 2 or np.median(abs(np.diff(np.log(intervals)))) > MACHINE_STEADINESS:
        return False
    return mover.heart_rate_bpm is None
