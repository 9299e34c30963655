"""Which of the things that move in one window are people."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labctl.processing._people.activity import Window
from labctl.processing._people.echoes import (
    ECHO_DB,
    breathe_apart,
    hearts_differ,
    is_echo,
    own_breathing,
    own_heart,
)
from labctl.processing._people.mover import Mover
from labctl.processing._people.separation import directions_in, movers_in, points_in

CLEAR_PROMINENCE_DB, LEAST_PROMINENCE_DB = 14.0, 8.0
# Somebody who fidgets shows no regular breathing. Drift is weaker and steadier, and rides on a still echo.
RESTLESS_SNR_DB, RESTLESS_OVER_STATIC_DB, RESTLESS_BURSTS = 20.0, -25.0, 2.5
FAINTEST_SNR_DB, FAINTEST_HEART_DB = 4.0, 25.0
MACHINE_UNEVENNESS = 0.004
MOST_OF_IT_DB = 3.0


def people_in(window: Window, *, phantom: bool) -> Iterator[tuple[Mover, bool]]:
    """Each mover that is no echo of a person, the strongest first, and whether it is a person."""
    people: list[Mover] = []
    for index, whole in enumerate(movers_in(window)):
        for mover in _parts(whole, people):
            if not any(is_echo(mover, person) for person in people):
                is_person = _is_person(mover, people, first=not index, phantom=phantom)
                if is_person:
                    people.append(mover)
                yield mover, is_person


def _parts(whole: Mover, people: list[Mover]) -> list[Mover]:
    points = points_in(whole, people)
    if len(points) > 1 and points[0].is_unmixed and all(is_echo(one, points[0]) for one in points[1:]):
        return [replace(points[0], is_unmixed=False)]  # parts of one chest
    if len(points) > 1 or (points and max(points[0].level_db - whole.level_db) > -MOST_OF_IT_DB):
        return points
    breathers: list[Mover] = []
    for part in directions_in(whole):
        if part.breaths.rate() is not None and all(breathe_apart(part, other) for other in breathers):
            breathers.append(part)
    return breathers if len(breathers) > 1 else points or [whole]


def _is_person(mover: Mover, people: list[Mover], *, first: bool, phantom: bool) -> bool:
    slow_db, fast_db = np.min(
        [mover.level_db - person.level_db for person in people] or [np.zeros(2)], axis=0
    )
    clear = mover.prominence_db > CLEAR_PROMINENCE_DB
    # A peak among a body's echoes stands out by less than it is weaker.
    strong = bool(slow_db > -ECHO_DB and mover.prominence_db > max(LEAST_PROMINENCE_DB, -slow_db))
    if mover.breaths.rate() is not None:
        if not phantom and _is_machine(mover):
            return False
        return strong or (clear and all(own_breathing(mover, p) or hearts_differ(mover, p) for p in people))
    if strong and _is_restless(mover):
        return True
    if not first and not (clear and fast_db > -FAINTEST_HEART_DB and mover.snr_db[1] > FAINTEST_SNR_DB):
        return False
    if phantom and (mover.is_tone or mover.snr_db[1] > FAINTEST_SNR_DB):
        return True
    return own_heart(mover, people)


def _is_restless(mover: Mover) -> bool:
    slow_db, fast_db = mover.snr_db
    if slow_db < fast_db - 3 or mover.burstiness < RESTLESS_BURSTS:
        return False
    if slow_db > RESTLESS_SNR_DB:
        return mover.over_static_db > RESTLESS_OVER_STATIC_DB
    # At a low frame rate a body's own quick motion passes for noise, so the other channels must tell.
    return bool(slow_db > FAINTEST_SNR_DB and mover.over_static_db > 0 and mover.over_floor_db > ECHO_DB)


def _is_machine(mover: Mover) -> bool:
    """A fan that swings to and fro keeps better time than anybody, and has no heartbeat."""
    return mover.unevenness < MACHINE_UNEVENNESS and mover.vitals.heart_rate_bpm is None
