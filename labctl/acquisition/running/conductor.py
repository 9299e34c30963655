"""Walks the timeline: cues on schedule, phases marked, the reference checked before each hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from labctl._errors import RunError
from labctl._notice import Notice
from labctl.acquisition._listener import Cue
from labctl.acquisition._tables import unnumbered
from labctl.acquisition.capture.waiting import advance
from labctl.acquisition.protocol.phases import Step
from labctl.acquisition.protocol.schedule import CHECK_AHEAD_S, CHECK_S
from labctl.acquisition.running.reference_watch import ReferenceWatch
from labctl.acquisition.running.rig import Rig
from labctl.sessions import SessionWriter

TICK_S = 0.1
QUIET_S = 0.08  # no drawing this close to a cue, which a slow terminal would make late
LATE_CUE_S = 0.25
GRACE_S = 15.0  # after another instrument's fault, a record this near its end is still worth having


class _Stopped(Exception):
    """A capture thread has failed. The rig reports why."""


class Conductor:
    """Every time is measured from the start of the session, so lateness cannot add up."""

    def __init__(self, rig: Rig, writer: SessionWriter) -> None:
        self._schedule, self._capture, self._writer = rig.schedule, rig.capture, writer
        self._screen, self._simulation = rig.screen, rig.simulation
        self._watch = ReferenceWatch(rig.bench.references)
        self._phase: int | None = None
        self._ticked_s = -math.inf
        self._refusal: RunError | None = None
        rig.capture.taps.append(self._watch)

    def run(self) -> None:
        """Returns when all is stored, or early if a capture thread has failed."""
        self._screen.expect_release()
        with suppress(_Stopped):
            end_s = self._walk()
            self._capture.winding_down |= self._refusal is not None
            self._screen.release()
            self._wait(end_s)
            self._end_phase(end_s)
            while self._capture.stored_until_s < end_s:
                self._step_towards(math.inf)
            self._capture.close_phases(end_s)
        if self._refusal:
            raise self._refusal

    def _walk(self) -> float:
        """Cue the phases until they end or something stops them. Returns when the last one ends."""
        steps = self._schedule.steps
        first = next((step for step in steps if step.kind not in ("rest", "empty")), None)
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            if step.kind == "hold" or step is first:
                self._check_reference(step)
            if self._refusal:
                return step.start_s
            for cue in cues(step, following):
                self._wait(cue.start_s)
                if self._capture.failures and cue.start_s == step.start_s:
                    return self._capture.now()
                self._show(cue, step)
        self._wait(self._schedule.duration_s)
        return self._capture.now()

    def _show(self, cue: Cue, step: Step) -> None:
        """The screen comes first, because a write may have to wait for the disk."""
        self._screen.cue(cue)
        shown_s = self._capture.now()
        if cue.start_s == step.start_s:
            if self._simulation:
                self._simulation.hear(step)
            self._end_phase(shown_s)
            details = {"rate_bpm": step.rate_bpm} if step.rate_bpm else {}
            self._phase = self._writer.begin_phase(step.name, step.kind, shown_s, details)
        self._writer.cue(cue.text, shown_s, scheduled_s=cue.start_s)
        if (late_s := shown_s - cue.start_s) > LATE_CUE_S:
            words = f"A cue in phase {step.name!r} came {late_s:.2f} s late. Close other programs."
            self._capture.notice(Notice("late_cue", "cues", words))

    def _end_phase(self, time_s: float) -> None:
        if self._phase is not None:
            self._capture.end_phase(self._phase, time_s)

    def _check_reference(self, step: Step) -> None:
        """Nobody holds their breath for a take that cannot be validated. Other phases get a warning."""
        self._wait(step.start_s - CHECK_AHEAD_S)
        bench = self._schedule.bench
        streams = {name for name, kind in bench.instruments.items() if not kind.in_records}
        fresh_s = step.start_s - CHECK_S
        judged = self._watch.judge(
            {s: fresh_s if by in streams else -math.inf for s, by in bench.sources.items()}
        )
        messages = [
            Notice(problem.kind.replace("-", "_"), "reference", _whose(signal) + problem.message)
            for signal, found in judged.items()
            for problem in found or ()
        ]
        if step.kind == "hold":
            usable = [signal for signal, found in judged.items() if not any(p.fatal for p in found or ())]
            useless = {unnumbered(signal)[1] for signal in judged} - {unnumbered(s)[1] for s in usable}
            if useless and bench.limits.bad_reference == "stop":
                self._refusal = RunError(
                    f"Stopped before phase {step.name!r}. {' '.join(messages)} To record all the same, "
                    'set bad_reference = "warn" under [limits] in the bench file.'
                )
                return
            unseen = [signal for signal, found in judged.items() if found is None]
            messages += [
                Notice("unchecked", "reference", f"The {signal} could not be checked: too little had come.")
                for signal in unseen
            ]
        for message in messages:
            self._capture.notice(message.reworded(f"Before phase {step.name!r}: {message}"))

    def _wait(self, until_s: float) -> None:
        while self._capture.now() < until_s:
            self._step_towards(until_s)

    def _step_towards(self, until_s: float) -> None:
        capture, now_s = self._capture, self._capture.now()
        if capture.stop_asked_s is not None:  # Qt, for one, swallows the exception from the signal itself
            raise KeyboardInterrupt
        if capture.failures and not any(
            (due_s := worker.due_s) is not None and due_s < now_s + GRACE_S for worker in capture.workers
        ):
            raise _Stopped
        if until_s - now_s > QUIET_S and now_s - self._ticked_s >= TICK_S * 0.9:
            self._ticked_s = now_s
            self._screen.tick(now_s)
        advance(capture, min(until_s, now_s + 1.0), TICK_S)


def _whose(signal: str) -> str:
    what, number = unnumbered(signal)
    return "" if what == signal else f"Subject {number}: "


def cues(step: Step, following: Step | None) -> Iterator[Cue]:
    """A phase's own cue, or for paced breathing one for each breath in and out."""
    next_text = following.cue if following else None
    texts: Sequence[str] = ("Breathe in", "Breathe out") if step.rate_bpm else (step.cue,)
    each_s = 30 / step.rate_bpm if step.rate_bpm else step.duration_s
    for index in range(math.ceil(step.duration_s / each_s - 1e-6)):
        start_s = step.start_s + index * each_s
        end_s = min(start_s + each_s, step.end_s)
        yield Cue(texts[index % len(texts)], start_s, end_s, step.name, step.kind, step.end_s, next_text)
