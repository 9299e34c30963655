"""Shares a study's subjects out among folds."""

import hashlib
from collections.abc import Iterable
from numbers import Integral

from labctl._errors import LabctlError
from labctl._names import subject_key
from labctl.study.entry import UNNAMED, subject_order

SEED = 0
MOST_FOLDS = 10
"""Of a report, unless it is told a number."""


def split_subjects(subjects: Iterable[str], count: int | None) -> list[list[str]]:
    """The subjects that each fold tests on. Without a count, each is a fold.

    They are dealt in the order of a seeded checksum, which is the same on every computer.
    """
    people = sorted({subject_key(subject) for subject in subjects}, key=subject_order)
    if {"", UNNAMED} & set(people):
        raise LabctlError(
            "Training and testing must use different people, and some recordings do not say whose they are. "
            "Fill in the manifest's subject column."
        )
    if len(people) < 2:
        raise LabctlError(
            f"Training and testing must use different people, and this study has {len(people)} that can be "
            "scored. Add recordings of another subject."
        )
    if count is None:
        count = len(people)
    if isinstance(count, bool) or not isinstance(count, Integral) or not 2 <= count <= len(people):
        raise LabctlError(f"The number of folds must be from 2 to the {len(people)} subjects; got {count!r}.")
    if count < len(people):
        people.sort(key=lambda one: hashlib.sha256(f"{SEED} {one}".encode(errors="replace")).digest())
    return [sorted(people[fold::count], key=subject_order) for fold in range(count)]
