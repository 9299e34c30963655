"""Whether two movers are two people, or one person seen twice."""

import numpy as np

from labctl._arrays import Floats
from labctl.processing._people.mover import Mover

# Echoes of one chest start and stop together, or move alike.
SAME_SPEED, SAME_VELOCITY = 0.3, 0.85
SAME_HEART = 0.05  # rates closer than this need their beats compared
WELL_TIMED, IN_STEP = 0.75, 0.6
# A real body's echoes fill the room, from about this far below it. Fainter people have more to prove.
ECHO_DB = 15.0
UNRELATED_SPEED, UNRELATED_VELOCITY, PLAIN_UNEVENNESS = 0.2, 0.4, 0.14


def _slide_apart(one_s: Floats, other_s: Floats) -> bool:
    """Whether two rhythms slide past each other, even if one of them shows each event twice."""
    first, second = sorted((one_s, other_s), key=len)
    if len(first) < 3:
        return False
    turns = np.interp(first, second, np.arange(len(second)), np.nan, np.nan)
    turns = turns[np.isfinite(turns)]
    return len(turns) >= 3 and abs(np.mean(np.exp(2j * np.pi * turns))) < IN_STEP


def breathe_apart(one: Mover, other: Mover) -> bool:
    return _slide_apart(one.breaths.times_s, other.breaths.times_s)


def hearts_differ(one: Mover, other: Mover) -> bool:
    """Two people may breathe in step, above all when they are paced. Their hearts do not."""
    if (first := one.vitals.heart_rate_bpm) is None or (second := other.vitals.heart_rate_bpm) is None:
        return False
    beats = one.vitals.beat_times_s, other.vitals.beat_times_s
    if all(len(times_s) > WELL_TIMED * first / 60 * one.vitals.duration_s for times_s in beats):
        return _slide_apart(*beats)
    return bool(abs(np.log(first / second * np.array([0.5, 1, 2]))).min() > SAME_HEART)


def is_echo(mover: Mover, person: Mover) -> bool:
    if mover.speed @ person.speed < SAME_SPEED and abs(mover.velocity @ person.velocity) < SAME_VELOCITY:
        return False
    return bool(max(mover.level_db - person.level_db) < -ECHO_DB) or not hearts_differ(mover, person)


def own_heart(mover: Mover, people: list[Mover]) -> bool:
    if mover.is_tone or mover.vitals.heart_rate_bpm is None:
        return False
    # Where a person's own heart was not found, a faint echo or a part of their chest may be what shows it.
    return all(
        hearts_differ(mover, one)
        if one.vitals.heart_rate_bpm
        else one.channels is not mover.channels and mover.level_db[1] > one.level_db[1] - ECHO_DB
        for one in people
    )


def own_breathing(mover: Mover, person: Mover) -> bool:
    return bool(
        mover.unevenness < PLAIN_UNEVENNESS
        and mover.speed @ person.speed < UNRELATED_SPEED
        and abs(mover.velocity @ person.velocity) < UNRELATED_VELOCITY
        and (person.breaths.rate() is None or breathe_apart(mover, person))
    )
