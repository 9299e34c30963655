"""A reference that is open for correction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError
from labctl._version import __version__
from labctl.measurement.inputs import Given, open_input
from labctl.measurement.load import load_references
from labctl.measurement.options import Options
from labctl.measurement.reference import Reference
from labctl.methods.choice import MethodChoice
from labctl.processing._checks import is_number
from labctl.processing._hrv import hrv
from labctl.processing._vitals import Rhythm, Vitals, build_vitals
from labctl.review.alike import beats_like
from labctl.review.doubts import Doubt, find_doubts
from labctl.review.edits import Exclusion, History, Marks, State, overlapping
from labctl.review.file import ReviewFile
from labctl.review.record import FORMAT_VERSION, Action, Events, Record, ReviewStep
from labctl.review.signals import Signals
from labctl.review.summary import changes, summarise
from labctl.sessions import Session

NEAR_S: dict[Events, float] = {"beats": 0.25, "breaths": 1.5}
"""A time names the nearest beat or breath within this."""
CLOSEST_S: dict[Events, float] = {"beats": 0.05, "breaths": 0.3}
SAME_PEAK_S: dict[Events, float] = {"beats": 0.008, "breaths": 0.4}
LONGEST_REASON = 200
_OF_THE_METHODS = ("method", "settings", "normal_to_normal", "calibration", "model", "time_limit_s")


def open_review(path: str | Path | Session, **keywords: Any) -> Review:
    """Open the reference of a session or a file for correction. The keywords are those of ``analyze``.

    Earlier edits are there again. Nothing is written before the first edit, and the data never are.
    """
    of_methods = {name: keywords.pop(name) for name in _OF_THE_METHODS if name in keywords}
    return Review(path, Options.from_keywords(**keywords), of_methods)


class Review:
    """Made by ``open_review``; see docs/guides/review.md. Each edit is on disk when its call returns.

    Times are seconds on the session's clock, or from the first sample of the reference's file.
    """

    def __init__(
        self,
        path: Given,
        options: Options,
        of_methods: dict[str, Any],
        *,
        by: Literal["window", "script"] = "script",
        restart: bool = False,
    ) -> None:
        self._source, self._options, self._by = open_input(path), options, by
        self._choice = MethodChoice.of(**dict[str, Any](method="auto") | of_methods)
        self._signals = signals = Signals(_reference(self._source, options))
        self._file = ReviewFile(signals.path, signals.whole.name, options.reviews)
        found = self._file.load(signals.fingerprints, restart=restart)
        record = (
            found.record
            if found and not restart
            else Record(
                format="labctl-review",
                format_version=FORMAT_VERSION,
                labctl_version=__version__,
                kind=signals.whole.kind,
                begun=_now(),
                beats=None,
                breaths=None,
                # What has been seen stays seen.
                steps=[ReviewStep(action="show_radar", by=by)] if found and found.radar_shown else [],
            )
        )
        missing = {
            str(of): signals.detected(of) for of in signals.fingerprints if record.detected(of) is None
        }
        self._history = History.of(record.model_copy(update=missing))
        if restart:  # stored now, so that it also overrules an earlier review in a read-only folder
            self._file.write(self._history.record)

    def __repr__(self) -> str:
        state = "approved" if self.approved else "not approved"
        return f"<Review of {self._signals.path.name}: {changes(self.summary) or 'no changes'}, {state}>"

    @property
    def path(self) -> Path:
        """The review's own file."""
        return self._file.path

    @property
    def beat_times_s(self) -> Floats:
        """Every beat, also those in excluded stretches."""
        return self._times_s("beats")

    @property
    def breath_times_s(self) -> Floats:
        """The breaths on the belt; empty without one."""
        return self._times_s("breaths")

    @property
    def ectopic_times_s(self) -> Floats:
        beats = self._history.state.marks.get("beats")
        return beats.times_s[beats.ectopic] if beats else np.empty(0)

    @property
    def excluded(self) -> tuple[Exclusion, ...]:
        """Each stretch as (start_s, end_s, reason)."""
        return self._history.state.excluded

    @property
    def approved(self) -> bool:
        return self._history.approved

    @property
    def summary(self) -> dict[str, Any]:
        """What has been changed, as ``analyze --json`` gives it."""
        return summarise(self._history)

    @property
    def vitals(self) -> Vitals:
        """Rates and HRV as they stand, over all that counts. Its times are the review's."""
        return self._vitals(self._history.state)

    @cached_property
    def _unedited_vitals(self) -> Vitals:
        return self._vitals(History.of(self._history.record.model_copy(update={"steps": []})).state)

    def _vitals(self, state: State) -> Vitals:
        rhythms, beside_ectopic = {"beats": Rhythm(), "breaths": Rhythm()}, np.empty(0, bool)
        for of in self._signals.fingerprints:
            times_s, adjacent, ectopic = state.counted(of)
            scored = ~overlapping(times_s, self._signals.unscored(of))
            rhythms[of] = Rhythm(times_s=times_s, adjacent=adjacent & scored)
            beside_ectopic = ectopic[:-1] | ectopic[1:] if of == "beats" else beside_ectopic
        vitals = build_vitals(
            self._signals.whole.kind, self._signals.end_s, rhythms["beats"], rhythms["breaths"]
        )
        if not (beside_ectopic.any() or self._choice.normal_to_normal):
            return vitals
        normal_s = np.where(beside_ectopic, np.nan, vitals.intervals_s)
        figures = hrv(
            normal_s, beat_times_s=vitals.beat_times_s, normal_to_normal=self._choice.normal_to_normal
        )
        return replace(vitals, hrv=figures, sdnn_ms=figures.sdnn_ms, rmssd_ms=figures.rmssd_ms)

    def doubts(self, *, every: bool = False) -> list[Doubt]:
        """The stretches worth a look, each with start_s, end_s and why.

        Early beats that look real are left out where the person has many of them, unless ``every``.
        """
        state, found = self._history.state, list[Doubt]()
        for of in self._signals.fingerprints:
            for stretch in self._signals.stretches(of, state.left_out):
                found += find_doubts(state.marks[of], self._signals.waveforms.get(of), *stretch, every=every)
        return sorted(found, key=lambda doubt: doubt.start_s)

    def add_beat(self, time_s: float, *, snap: bool = True) -> float:
        """Add a beat at the peak nearby, or at the time itself if there is none. Returns its time."""
        return self._add("beats", time_s, snap)

    def remove_beat(self, time_s: float) -> float:
        """Remove the beat nearest to this time. Returns its time."""
        return self._remove("beats", time_s)

    def move_beat(self, time_s: float, to_s: float, *, snap: bool = True) -> float:
        """Returns its new time."""
        return self._move("beats", time_s, to_s, snap)

    def mark_ectopic(self, time_s: float, ectopic: bool = True) -> None:
        """The beat still counts for the rate, but the intervals beside it leave the HRV."""
        at_s = self._named("beats", time_s)
        if bool(ectopic) != (at_s in self.ectopic_times_s):
            self._take("ectopic" if ectopic else "normal", time_s=at_s)

    def mark_ectopic_like(self, time_s: float) -> Floats:
        """Mark this beat, and every other that is as early or has its odd shape. One undo takes all back.

        Returns the times of those that were not marked before.
        """
        marks = self._marks("beats")
        alike = beats_like(
            marks, self._signals.waveforms.get("beats"), marks.nearest(self._named("beats", time_s))
        )
        times_s = marks.times_s[alike & ~marks.ectopic]
        steps = [{"time_s": float(at_s), "joined": n > 0} for n, at_s in enumerate(times_s)]
        self._take_all("ectopic", steps)
        return times_s

    def add_breath(self, time_s: float, *, snap: bool = True) -> float:
        return self._add("breaths", time_s, snap)

    def remove_breath(self, time_s: float) -> float:
        return self._remove("breaths", time_s)

    def move_breath(self, time_s: float, to_s: float, *, snap: bool = True) -> float:
        return self._move("breaths", time_s, to_s, snap)

    def exclude(self, start_s: float, end_s: float, reason: str) -> None:
        """Leave a stretch out of the scores, for every method alike."""
        start_s, end_s, signals = _seconds("start_s", start_s), _seconds("end_s", end_s), self._signals
        first_s, last_s = max(start_s, signals.start_s), min(end_s, signals.end_s)
        if first_s >= last_s:
            raise LabctlError(
                f"An excluded stretch must start before it ends, within the recording ({signals.start_s:.1f} "
                f"to {signals.end_s:.1f} s); got {start_s:g} to {end_s:g} s."
            )
        words = (
            "".join(c if c.isprintable() else " " for c in reason).split() if isinstance(reason, str) else []
        )
        if not 0 < len(" ".join(words)) <= LONGEST_REASON:
            raise LabctlError(f"Give a reason of up to {LONGEST_REASON} letters, such as 'loose electrode'.")
        self._take(
            "exclude",
            of=signals.first,
            time_s=first_s,
            to_s=last_s,
            reason=" ".join(words),
        )

    def include(self, time_s: float) -> None:
        """Take back the exclusion of the stretch that holds this time."""
        time_s = _seconds("time_s", time_s)
        if not any(stretch.start_s <= time_s <= stretch.end_s for stretch in self.excluded):
            raise LabctlError(
                f"Nothing is excluded at {time_s:.2f} s. Give a time inside an excluded stretch."
            )
        self._take("include", of=self._signals.first, time_s=time_s)

    def undo(self) -> bool:
        """Take back the last edit, also one from an earlier day. False if there is none."""
        done = self._history.done
        joined = len(list(takewhile(lambda step: step.joined, reversed(done))))
        self._take_all("undo", [{}] * min(1 + joined, len(done)))
        return bool(done)

    def redo(self) -> bool:
        undone = self._history.undone
        joined = len(list(takewhile(lambda step: step.joined, reversed(undone[:-1]))))
        self._take_all("redo", [{}] * min(1 + joined, len(undone)))
        return bool(undone)

    def save(self) -> Path:
        """Approve the reference as it stands, with or without edits. Returns the review's file."""
        return self._approve()

    def _approve(self, **visits: int) -> Path:
        last = self._history.decisions[-1] if self.approved else None
        saw_more = last and visits.get("doubts_visited", 0) > (last.doubts_visited or 0)
        if last is None or last.by != self._by or saw_more or not self.path.exists():
            self._take("approve", **visits)
        return self.path

    def _note_radar_shown(self) -> None:
        if not self._history.radar_shown:
            self._take("show_radar")

    def _marks(self, of: Events) -> Marks:
        if of not in self._signals.fingerprints:
            lacks = "belt" if of == "breaths" else "ECG, pulse or list of beats"
            raise LabctlError(f"{self._signals.path.name} has no {lacks}. Open the file that has the {of}.")
        return self._history.state.marks[of]

    def _times_s(self, of: Events) -> Floats:
        return self._marks(of).times_s.copy() if of in self._signals.fingerprints else np.empty(0)

    def _named(self, of: Events, time_s: float) -> float:
        marks, time_s = self._marks(of), _seconds("time_s", time_s)
        nearest_s = float(marks.times_s[marks.nearest(time_s)]) if len(marks.times_s) else np.inf
        if abs(nearest_s - time_s) > NEAR_S[of]:
            hint = f"The nearest is at {nearest_s:.3f} s." if len(marks.times_s) else "There is none at all."
            raise LabctlError(f"There is no {of[:-1]} at {time_s:.3f} s. {hint}")
        return nearest_s

    def _place(self, of: Events, time_s: float, snap: bool, leaving_s: float = np.nan) -> float:
        marks, time_s = self._marks(of), _seconds("time_s", time_s)
        first_s, last_s = self._signals.extent(of)
        if not first_s <= time_s <= last_s:
            raise LabctlError(
                f"{time_s:g} s is outside the recording. Give a time from {first_s:.1f} to {last_s:.1f} s."
            )
        time_s = self._snapped(of, time_s) if snap else time_s
        others_s = marks.times_s[marks.times_s != leaving_s]
        if len(close_s := others_s[abs(others_s - time_s) < CLOSEST_S[of]]):
            raise LabctlError(f"There is a {of[:-1]} at {close_s[0]:.3f} s already. Move or remove that one.")
        return time_s

    def _snapped(self, of: Events, time_s: float, reach_s: float = 0.0) -> float:
        """Where the detector had timed the same peak, its time is kept to the last digit."""
        marks, waveform = self._marks(of), self._signals.waveforms.get(of)
        peak_s = waveform.snap(time_s, marks.times_s, reach_s) if waveform else time_s
        same_s = marks.detected_s[abs(marks.detected_s - peak_s) < SAME_PEAK_S[of]]
        return float(same_s[0]) if len(same_s) else peak_s

    def _add(self, of: Events, time_s: float, snap: bool) -> float:
        time_s = self._place(of, time_s, snap)
        self._take("add", of=of, time_s=time_s)
        return time_s

    def _remove(self, of: Events, time_s: float) -> float:
        time_s = self._named(of, time_s)
        self._take("remove", of=of, time_s=time_s)
        return time_s

    def _move(self, of: Events, time_s: float, to_s: float, snap: bool) -> float:
        time_s = self._named(of, time_s)
        if (to_s := self._place(of, to_s, snap, leaving_s=time_s)) != time_s:
            self._take("move", of=of, time_s=time_s, to_s=to_s)
        return to_s

    def _take(self, action: Action, **details: Any) -> None:
        self._take_all(action, [details])

    def _take_all(self, action: Action, each: Sequence[dict[str, Any]]) -> None:
        """Steps that cannot be saved are not taken."""
        if not each:
            return
        record = self._history.record
        late: dict[str, Any] = {"after_radar": True} if self._history.radar_shown else {}
        steps = [ReviewStep(action=action, **details, **late, by=self._by, at=_now()) for details in each]
        history = History.of(record.model_copy(update={"steps": [*record.steps, *steps]}))
        self._file.write(history.record)
        self._history = history


def _reference(given: Given, options: Options) -> Reference:
    """The one that ``analyze`` takes first with these options."""
    measurement = load_references(given, options)
    subject = (options.person or 1) - 1 if measurement.subjects > 1 else 0
    if found := measurement.file_reference or next(iter(measurement.own_references(subject)), None):
        return found
    raise LabctlError(
        "This recording has no ECG, pulse, list of beats or belt. Name its file with --reference."
    )


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _seconds(name: str, value: Any) -> float:
    if not is_number(value):
        raise LabctlError(f"{name} must be a number of seconds; got {value!r}.")
    return float(value)
