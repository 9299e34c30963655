"""A study as a data set: the signals that its report scores, each with its reference."""

from __future__ import annotations

import hashlib
import operator
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from labctl._arrays import Floats, Ints, Samples
from labctl._names import as_path, subject_key
from labctl._notice import Notice
from labctl.analysis._result import Analysis
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.processing._own_method import failure
from labctl.processing._vitals import Trace, Vitals
from labctl.study.entry import Entry, subject_in
from labctl.study.folds import split_subjects
from labctl.study.outcome import Outcome, outcome_of
from labctl.study.recordings import open_entries
from labctl.study.shared_clocks import shared_guesses
from labctl.validation._clock_fit import Guess

_NOTHING = Notice("no_result", "heart_rate", "Nothing was estimated.")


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


def open_study(
    path: str | os.PathLike[str],
    *,
    normal_to_normal: bool = False,
    review: bool = True,
    reviews: str | Path | None = None,
) -> Examples:
    """The examples that ``labctl report`` scores in a folder or manifest, with reviews and clocks applied.

    A recording is read when it is first needed. ``len``, an index and ``folds`` read all of them once.
    """
    entries, _ = open_entries(as_path("path", path), review=review, reviews=reviews)
    return Examples(Recordings(entries, normal_to_normal, warn=True))


class Recordings:
    """Each goes through the report's own analysis, with a method that only takes note of its input."""

    def __init__(self, entries: Sequence[Entry], normal_to_normal: bool, *, warn: bool) -> None:
        self._entries = [entry for entry in entries if not entry.exclusion]
        self._choice, self._warn = MethodChoice.of(_note_input, normal_to_normal=normal_to_normal), warn
        self.subjects = [entry.subject for entry in self._entries]
        self._seen: dict[int, tuple[Timing | None, bool]] = {}
        self._last: tuple[int, Sequence[Example]] | None = None

    def load(self, number: int) -> Sequence[Example]:
        if self._last is None or self._last[0] != number:
            outcome = self._alone(number)
            if outcome.timing and outcome.timing.source == "failed" and (guess := self._guesses[number]):
                outcome = outcome_of(self._entries[number], self._choice, lambda one: one, guess)
            if outcome.exclusion and self._warn:
                warnings.warn(f"{self._entries[number].label} is left out. {outcome.exclusion}", stacklevel=3)
            # The report does not pool simulated recordings with measured ones.
            usable = outcome.kept and not (outcome.kept.simulated and self._any_measured)
            self._last = number, _examples(self._entries[number], outcome.kept) if usable else []
        return self._last[1]

    def _alone(self, number: int) -> Outcome:
        outcome = outcome_of(self._entries[number], self._choice, lambda one: one)
        self._seen[number] = outcome.timing, bool(outcome.kept and not outcome.kept.simulated)
        return outcome

    def _survey(self) -> Iterator[tuple[Timing | None, bool]]:
        """Each recording's timing, and whether it was measured."""
        for number in range(len(self._entries)):
            if number not in self._seen:
                self._alone(number)
            yield self._seen[number]

    @cached_property
    def _guesses(self) -> list[Guess | None]:
        return shared_guesses([timing or Timing(source="file") for timing, _ in self._survey()])

    @cached_property
    def _any_measured(self) -> bool:
        return any(measured for _, measured in self._survey())


def _note_input(signal: Samples, rate_hz: float) -> Vitals:
    return replace(failure("", len(signal) / rate_hz, _NOTHING), heart_waveform=Trace(signal, rate_hz))


def _examples(entry: Entry, analysis: Analysis) -> list[Example]:
    """A phase is scored if a method that gives nothing counts as refused in it."""
    measurement, examples = analysis._measurement, []
    for result in analysis.results:
        phase, given, reference = result._signals, result.radar.heart_waveform, result.reference
        noted = result.method in analysis._choice.methods and result.agreement.verdict == "refused"
        if not (noted and given and reference and phase.radar):
            continue
        offset_s = None if measurement.timing.source == "failed" else result.reference_offset_s
        beats_s = None
        if offset_s is not None and len(reference.beat_times_s):
            beats_s = reference.beat_times_s + offset_s
            beats_s = beats_s[(beats_s >= 0) & (beats_s < phase.duration_s)]
        example = Example(
            subject=subject_in(entry, phase.subject),
            factors=dict(entry.factors),
            recording=entry.label,
            phase=phase.name,
            signal=given.samples,
            rate_hz=given.rate_hz,
            carrier_hz=phase.radar.carrier_hz,
            reference=reference,
            reference_beats_s=beats_s,
            simulated=measurement.simulated,
            _offset_s=offset_s,
            _checksum=measurement.radar_checksum,
        )
        examples.append(example)
    return examples
