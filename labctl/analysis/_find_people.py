"""Who is in view of a radar with several channels, and which of them is scored against which reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from labctl._errors import LabctlError, RunError, own_fault
from labctl._notice import Notice
from labctl.analysis._phase_signals import PhaseSignals
from labctl.measurement.model import Measurement
from labctl.measurement.options import Options
from labctl.measurement.tracks import Track
from labctl.processing._people import NOBODY, Person, choose_person
from labctl.processing._people import find_people as people_in

_SEAT_M = 0.3  # how far a chest may be from the bench's distance
_ONE_CHANNEL = Notice("person_not_found", "heart_rate", "A radar with one channel shows one person.")


_CLEAREST = Notice(
    "clearest_scored",
    "person",
    "Several people are in view, and the clearest is scored. Choose another with --person or --range.",
)
_IN_SEAT = Notice(
    "found_by_distance",
    "person",
    "A subject moved much like another, and was told from an echo only by the bench's distance.",
)
_NO_ORDER = Notice(
    "people_unordered",
    "person",
    "The channels have no ranges, so the people may not be in the order of their references. "
    "If they are swapped, score each with --person and their own reference's file.",
)


def find_people(phases: list[PhaseSignals], measurement: Measurement) -> list[PhaseSignals]:
    """Each phase once for each subject, found or not, and once for each further person in view.

    No reference has a say in who is who.
    """
    return [row for phase in phases for row in _by_person(phase, measurement)]


def _by_person(phase: PhaseSignals, measurement: Measurement) -> list[PhaseSignals]:
    options, track = measurement.options, phase.radar
    subjects, distances_m = measurement.subjects, measurement.distances_m
    if options.person and options.range_m is not None:
        raise LabctlError("Choose the person with --person or with --range, not with both.")
    if measurement.computed and subjects > 1 and options.person is None:
        raise LabctlError("A computed result is one person's. Say whose with --person.")
    subjects = 1 if phase.kind == "empty" else subjects
    if track is None or track.samples.ndim == 1:
        return _one_channel(phase, measurement, subjects)
    try:
        with own_fault("looking for people"):
            people = tuple(people_in(track.samples, track.rate_hz, track.ranges_m, phantom=options.phantom))
    except LabctlError as error:
        if isinstance(error, RunError) or not measurement.in_study:
            raise
        people = ()  # what the radar recorded must not cost the row
    phase = replace(phase, people=people)
    if not people and subjects == 1 and options.person is None and options.range_m is None:
        return [phase]  # as estimate does: it tries whatever moves the most
    picked = _picked(people, measurement, track)
    if subjects == 1:
        number = _number(picked, people) if isinstance(picked, Person) else options.person
        rows = [replace(phase, target=picked, person=number)]
    else:
        targets = _looked_again(_seated(people, subjects, distances_m), track, distances_m)
        if sought := [one for one in targets if isinstance(one, Person) and one not in people]:
            everybody = sorted([*people, *sought], key=lambda person: person.range_m or 0.0)
            phase = replace(phase, people=tuple(everybody), by_distance=True)
        rows = [replace(phase, target=one, person=n + 1, subject=n) for n, one in enumerate(targets)]
        if options.person or options.range_m is not None:
            wanted = options.person or _nearest_subject(picked, targets, options.range_m, distances_m)
            rows = [row if row.person == wanted else replace(row, subject=None) for row in rows]
    further = [person for person in people if not any(person is row.target for row in rows)]
    for count, person in enumerate(further, 1):
        number = _number(person, people) if subjects == 1 else subjects + count
        rows.append(replace(phase, target=person, person=number, subject=None))
    return sorted(rows, key=lambda row: row.person or 0)


def people_notices(phases: Sequence[PhaseSignals], options: Options) -> list[Notice]:
    """What was assumed about who is who."""
    several = [phase for phase in phases if len(phase.people) > 1 and phase.reference]
    if any(phase.subject for phase in phases):
        notices = []
        if any(one.people[0].range_m is None for one in several):
            notices.append(_NO_ORDER)
        if any(phase.by_distance for phase in phases):
            notices.append(_IN_SEAT)
        return notices
    return [_CLEAREST] if several and options.person is None and options.range_m is None else []


def _one_channel(phase: PhaseSignals, measurement: Measurement, subjects: int) -> list[PhaseSignals]:
    options = measurement.options
    chooses = options.range_m is not None or (subjects == 1 and (options.person or 1) > 1)
    if phase.radar and phase.kind != "empty" and chooses and not measurement.in_study:
        raise LabctlError(
            "This radar has one channel, so it cannot tell people apart. Leave out --person and --range."
        )
    if subjects == 1:
        return [phase]
    if options.person:
        return [replace(phase, person=options.person, subject=options.person - 1)]
    return [
        replace(phase, person=n + 1, subject=n, target=_ONE_CHANNEL if n else None) for n in range(subjects)
    ]


def _picked(people: Sequence[Person], measurement: Measurement, track: Track) -> Person | Notice:
    """The one that the options name, or else the clearest."""
    wanted_m = measurement.options.range_m
    if track.ranges_m is None and wanted_m is not None:
        if not measurement.in_study:
            raise LabctlError("The channels have no ranges. Choose the person with --person.")
        wanted_m = None  # the column may be a factor
    if not isinstance(wanted_m, tuple):
        return choose_person(list(people), measurement.options.person, wanted_m)
    inside = [one for one in people if one.range_m is not None and wanted_m[0] <= one.range_m <= wanted_m[1]]
    words = f"Nobody was found from {wanted_m[0]:g} to {wanted_m[1]:g} m."
    return choose_person(inside, None, None) if inside else Notice("person_not_found", "heart_rate", words)


def _number(person: Person, people: Sequence[Person]) -> int:
    return people.index(person) + 1


def _seated(people: Sequence[Person], subjects: int, distances_m: Sequence[float]) -> list[Person | Notice]:
    """Nearest first. If too few or too many are found, the bench's distances say who is who."""
    seats = dict(enumerate(people[:subjects]))
    found_m = np.array([person.range_m for person in people], float)
    if len(people) != subjects == len(distances_m) and np.isfinite(found_m).all():
        rows, columns = linear_sum_assignment((np.array(distances_m)[:, None] - found_m) ** 2)
        seats = {int(row): people[place] for row, place in zip(rows, columns, strict=True)}
    words = f"This subject was not found: the radar shows {len(people)} of {subjects} people."
    missing = Notice("person_not_found", "heart_rate", words) if people else NOBODY
    return [seats.get(n, missing) for n in range(subjects)]


def _looked_again(
    targets: list[Person | Notice], track: Track, distances_m: Sequence[float]
) -> list[Person | Notice]:
    """Subjects who follow the same cues can pass for echoes, so a missing one is sought in their seat."""
    if track.ranges_m is None or len(distances_m) != len(targets):
        return targets
    taken = {
        n: one.range_m for n, one in enumerate(targets) if isinstance(one, Person) and one.range_m is not None
    }
    if not taken or any(abs(range_m - distances_m[n]) > _SEAT_M for n, range_m in taken.items()):
        return targets  # cables have shifted the ranges, so the seats are not known
    found = list(targets)
    for n, distance_m in enumerate(distances_m):
        bins = abs(track.ranges_m - distance_m) <= _SEAT_M
        if bins.any() and all(abs(other_m - distance_m) > 2 * _SEAT_M for other_m in taken.values()):
            there = people_in(track.samples[:, bins], track.rate_hz, track.ranges_m[bins])
            found[n] = max(there, key=lambda person: person.clarity) if there else found[n]
    return found


def _nearest_subject(
    picked: Person | Notice,
    targets: Sequence[Person | Notice],
    wanted_m: float | tuple[float, float] | None,
    distances_m: Sequence[float],
) -> int:
    """The number of the subject that a range picks, also where the radar found nobody there."""
    if isinstance(picked, Person) and picked in targets:
        return targets.index(picked) + 1
    if wanted_m is None or len(distances_m) != len(targets):
        raise LabctlError("No subject was found at that range. Choose one with --person.")
    return int(np.argmin(abs(np.array(distances_m) - np.mean(wanted_m)))) + 1
