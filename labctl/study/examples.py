"""A study as a data set: the signals that its report scores, each with its reference.

A method's own process imports this for each fold, so it imports little.
"""

from __future__ import annotations

import hashlib
import operator
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from labctl._arrays import Floats, Ints, Samples
from labctl._names import subject_key
from labctl.processing._vitals import Vitals


@dataclass(frozen=True, eq=False, kw_only=True)
class Example:
    """One scored phase of one person."""

    subject: str
    factors: dict[str, Any]
    recording: str
    phase: str
    """These two as in the report's table."""
    signal: Samples = field(repr=False)
    """As a method gets it."""
    rate_hz: float
    carrier_hz: float | None
    reference: Vitals = field(repr=False)
    """With its review applied. Its times count from its own first sample."""
    reference_beats_s: Floats | None = field(repr=False)
    """From the signal's first sample. None if the clocks are not tied, or the reference is a log of rates."""
    simulated: bool
    _offset_s: float | None = field(repr=False)
    _checksum: str | None = field(repr=False)


class Shelf(Protocol):
    """Recordings that are loaded one at a time."""

    @property
    def subjects(self) -> Sequence[str]:
        """Of each recording."""

    def load(self, number: int) -> Sequence[Example]: ...


class Place(NamedTuple):
    recording: int
    position: int
    samples: bytes
    """A checksum of the example's signal."""

    @classmethod
    def of(cls, example: Example, recording: int, position: int) -> Place:
        return cls(recording, position, hashlib.sha256(example.signal.tobytes()).digest())


class Examples(Sequence[Example]):
    """Made by ``open_study``. It has a length and an index, and holds one recording in memory at a time."""

    def __init__(self, _shelf: Shelf, _places: list[Place] | None = None) -> None:
        self._shelf, self._known = _shelf, _places

    def __repr__(self) -> str:
        return "<Examples, not yet loaded>" if self._known is None else f"<{len(self)} examples>"

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, index: int) -> Example: ...
    @overload
    def __getitem__(self, index: slice | list[int] | Ints) -> Examples: ...
    def __getitem__(self, index: int | slice | list[int] | Ints) -> Example | Examples:
        if isinstance(index, slice):
            return Examples(self._shelf, self._places[index])
        if isinstance(index, list | np.ndarray) and np.ndim(index):
            return Examples(self._shelf, [self._places[n] for n in np.arange(len(self))[index]])
        place = self._places[operator.index(index)]  # type: ignore[arg-type]
        example = self._shelf.load(place.recording)[place.position]
        return replace(example, signal=example.signal.copy())  # the caller may change it in place

    def __iter__(self) -> Iterator[Example]:
        if self._known is not None:
            yield from map(self.__getitem__, range(len(self)))
            return
        places = []
        for number in range(len(self._shelf.subjects)):
            for position, example in enumerate(self._shelf.load(number)):
                places.append(Place.of(example, number, position))
                yield replace(example, signal=example.signal.copy())
        self._known = places

    @property
    def subjects(self) -> list[str]:
        """For each example, its recording's subject, spelt one way. It is scikit-learn's ``groups``."""
        spelt = {subject_key(subject): subject for subject in reversed(self._shelf.subjects)}
        return [spelt[subject_key(self._shelf.subjects[place.recording])] for place in self._places]

    def folds(self, count: int | None = None) -> list[tuple[Examples, Examples]]:
        """Pairs of (train, test) with no subject in both. Without a count, each leaves out one subject."""
        from labctl.study.folds import split_subjects

        return [self._split(people) for people in split_subjects(self.subjects, count)]

    def _split(self, tested: Sequence[str]) -> tuple[Examples, Examples]:
        """A copy of a tested signal is not trained on either, whoever's it is said to be."""
        whose = zip(self._places, self.subjects, strict=True)
        test = [place for place, subject in whose if subject_key(subject) in tested]
        held_out = {place.samples for place in test}
        train = [place for place in self._places if place.samples not in held_out]
        return Examples(self._shelf, train), Examples(self._shelf, test)

    @property
    def _places(self) -> list[Place]:
        """Only loading shows which phases can be scored."""
        if self._known is None:
            for _ in self:
                pass
        return self._known or []


@dataclass(frozen=True)
class SetAside:
    """Examples in a temporary folder, so that no fold has to read and align the recordings again."""

    subjects: list[str]
    files: list[Path]
    digests: list[str]

    def load(self, number: int) -> Sequence[Example]:
        return [pickle.loads(self.files[number].read_bytes())]
