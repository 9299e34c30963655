"""Makes a study's examples, by the analysis that its report runs."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from labctl._arrays import Samples
from labctl._names import as_path
from labctl._notice import Notice
from labctl.analysis._result import Analysis
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.processing._own_method import failure
from labctl.processing._vitals import Trace, Vitals
from labctl.study.entry import Entry, subject_in
from labctl.study.examples import Example, Examples
from labctl.study.outcome import Outcome, outcome_of
from labctl.study.recordings import open_entries
from labctl.study.shared_clocks import shared_guesses
from labctl.validation._clock_fit import Guess

_NOTHING = Notice("no_result", "heart_rate", "Nothing was estimated.")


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
