"""Which of the things that move in one window are people."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labctl._arrays import Floats
from labctl.processing._people.activity import Window
from labctl.processing._people.mover import Mover
from labctl.processing._people.separation import directions_in, movers_in, points_in

# Echoes of one chest start and stop together, or move alike.
SAME_SPEED, SAME_VELOCITY = 0.3, 0.85
SAME_HEART = 0.05  # rates closer than this need their beats compared
WELL_TIMED, IN_STEP = 0.75, 0.6
# A real body's echoes fill the room, from about this far below it. Fainter people have more to prove.
ECHO_DB = 15.0
UNRELATED_SPEED, UNRELATED_VELOCITY, PLAIN_UNEVENNESS = 0.2, 0.4, 0.14
CLEAR_PROMINENCE_DB, LEAST_PROMINENCE_DB = 14.0, 8.0
# Somebody who fidgets shows no regular breathing. Drift is weaker and steadier, and rides on a still echo.
RESTLESS_SNR_DB, RESTLESS_OVER_STATIC_DB, RESTLESS_BURSTS = 20.0, -25.0, 2.5
FAINTEST_SNR_DB, FAINTEST_HEART_DB = 4.0, 25.0
MACHINE_UNEVENNESS = 0.004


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
    if len(points) > 1 and points[0].is_unmixed and all(_is_echo(one, points[0]) for one in points[1:]):
        # They are parts of one chest, so only what it takes from other places is kept out.
        return [replace(points[0], is_unmixed=bool(np.delete(points[0].mixes, whole.channels, axis=0).any()))]
    if len(points) > 1 or (points and max(points[0].level_db - whole.level_db) > -3):
        return points
    breathers: list[Mover] = []
    for part in directions_in(whole):
        if part.breaths.rate() is not None and all(_breathe_apart(part, other) for other in breathers):
            breathers.append(part)
    return breathers if len(breathers) > 1 else points or [whole]


def _slide_apart(one_s: Floats, other_s: Floats) -> bool:
    """Whether two rhythms slide past each other, even if one of them shows each event twice."""
    first, second = sorted((one_s, other_s), key=len)
    if len(first) < 3:
        return False
    turns = np.interp(first, second, np.arange(len(second)), np.nan, np.nan)
    turns = turns[np.isfinite(turns)]
    return len(turns) >= 3 and abs(np.mean(np.exp(2j * np.pi * turns))) < IN_STEP


def _breathe_apart(one: Mover, other: Mover) -> bool:
    return _slide_apart(one.breaths.times_s, other.breaths.times_s)


def _hearts_differ(one: Mover, other: Mover) -> bool:
    """Two people may breathe in step, above all when they are paced. Their hearts do not."""
    if (first := one.vitals.heart_rate_bpm) is None or (second := other.vitals.heart_rate_bpm) is None:
        return False
    beats = one.vitals.beat_times_s, other.vitals.beat_times_s
    if all(len(times_s) > WELL_TIMED * first / 60 * one.vitals.duration_s for times_s in beats):
        return _slide_apart(*beats)
    return bool(abs(np.log(first / second * np.array([0.5, 1, 2]))).min() > SAME_HEART)


def _is_echo(mover: Mover, person: Mover) -> bool:
    if mover.speed @ person.speed < SAME_SPEED and abs(mover.velocity @ person.velocity) < SAME_VELOCITY:
        return False
    return bool(max(mover.level_db - person.level_db) < -ECHO_DB) or not _hearts_differ(mover, person)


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
        return strong or (clear and all(_own_breathing(mover, p) or _hearts_differ(mover, p) for p in people))
    if strong and _is_restless(mover):
        return True
    if not first and not (clear and fast_db > -FAINTEST_HEART_DB and mover.snr_db[1] > FAINTEST_SNR_DB):
        return False
    if phantom and (mover.is_tone or mover.snr_db[1] > FAINTEST_SNR_DB):
        return True
    return _own_heart(mover, people)


def _own_heart(mover: Mover, people: list[Mover]) -> bool:
    if mover.is_tone or mover.vitals.heart_rate_bpm is None:
        return False
    return all(
        _hearts_differ(mover, one) if one.vitals.heart_rate_bpm else one.channels is not mover.channels
        for one in people
    )


def _own_breathing(mover: Mover, person: Mover) -> bool:
    return bool(
        mover.unevenness < PLAIN_UNEVENNESS
        and mover.speed @ person.speed < UNRELATED_SPEED
        and abs(mover.velocity @ person.velocity) < UNRELATED_VELOCITY
        and (person.breaths.rate() is None or _breathe_apart(mover, person))
    )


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
