"""Tries every instrument of a bench, makes a short capture, and says all that is wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import RunError
from labctl._notice import Notice, as_notice
from labctl.acquisition._listener import Listener
from labctl.acquisition._tables import REFERENCES, unnumbered
from labctl.acquisition.bench.dry_run import check_instruments
from labctl.acquisition.bench.file import Bench
from labctl.acquisition.bench.safety import exposure_notices, power_problems
from labctl.acquisition.capture.threads import OPERATOR, Capture, Window
from labctl.acquisition.capture.waiting import advance
from labctl.acquisition.protocol.schedule import CHECK_S, Schedule
from labctl.acquisition.running.record import recording
from labctl.acquisition.running.rig import RF_WARNING, Rig, open_rig
from labctl.processing._reference_check import check_reference
from labctl.sessions import Column, Segment, Session, open_session
from labctl.sessions.privacy import Scrubber

WINDOW = Window(1.0, CHECK_S)
CLIPPED_SHARE = 0.001
MILD = ("stand_in", "not_claimed", "rate_differs")
Level = Literal["ok", "warning", "problem"]


@dataclass(frozen=True)
class Diagnosis:
    level: Level
    part: str
    text: str


@dataclass(frozen=True)
class Examination:
    findings: list[Diagnosis]
    transcript: list[str]
    """Without host or user names."""
    simulated: bool


class _Panels(Listener):
    """Passes on the questions but not the notices, which become findings."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self.notices: list[Notice] = []

    def notice(self, text: str) -> None:
        self.notices.append(as_notice(text))

    def front_panel(self, channel: str, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        return self._listener.front_panel(channel, settings)

    def confirm(self, question: str) -> bool:
        return self._listener.confirm(question)


def examine(bench: Bench, listener: Listener) -> Examination:
    """Only the bench's addresses are contacted."""
    windows = {name: (WINDOW,) for name, each in bench.instruments.items() if each.in_records}
    refused, _ = check_instruments(bench, dict.fromkeys(windows, (WINDOW.duration_s,)))
    unsafe = list(power_problems(bench))
    findings = [Diagnosis("problem", table, message) for table, message in refused]
    findings += [Diagnosis("problem", "radar", message) for message in unsafe]
    findings += [Diagnosis("warning", "radar", message) for message in exposure_notices(bench.radar)]
    accepted = (each for name, each in bench.instruments.items() if name not in dict(refused))
    usable = bench.having({each.name: each for each in accepted if not (unsafe and each.sets_rf)})
    schedule = Schedule(protocol="doctor", bench=usable, steps=(), windows=windows, factors={}, notices=())
    exchange: list[str] = []
    with TemporaryDirectory() as folder:
        panels = _Panels(listener)
        rig = _try(schedule, panels, folder, exchange)
        findings += _findings(rig, panels.notices)
    lines = [*exchange, *(f"# {found.level}: {found.part}: {found.text}" for found in findings)]
    return Examination(findings, list(map(Scrubber(bench.addresses).message, lines)), rig.simulated)


def _try(schedule: Schedule, listener: Listener, folder: str, exchange: list[str]) -> Rig:
    with open_rig(schedule, listener, subject="test", fast=schedule.bench.simulated) as rig:
        clock, began_s = rig.capture.clock, rig.capture.clock.now()
        rig.transcript = lambda name, line: exchange.append(f"{clock.now() - began_s:8.3f} {name} {line}")
        try:
            with recording(rig, subject="test", out=folder):
                rig.start()
                _wait(rig.capture)
        except RunError:
            if rig.capture.writer is None:  # otherwise each of its causes becomes a finding
                raise
    return rig


def _findings(rig: Rig, notices: list[Notice]) -> Iterator[Diagnosis]:
    assert rig.capture.writer is not None
    session = open_session(rig.capture.writer.path)
    yield from _instruments(session, rig)
    for segment in {segment.stream: segment for segment in session.segments}.values():
        yield from _signals(session, segment)
    for role, readouts in session.readouts.items():
        yield Diagnosis("ok", role, f"{len(readouts.values)} values, the last {readouts.values[-1]:.3g}")
    for notice in dict.fromkeys(notices):
        if notice.code != RF_WARNING.code:
            mild = notice.code in MILD or notice.about == OPERATOR
            yield Diagnosis("warning" if mild else "problem", "capture", notice)


def _wait(capture: Capture) -> None:
    """Bounded, because each worker stores, fails or gives up within its driver's time limits."""
    while any(
        worker.is_alive() and worker.stored_until_s < WINDOW.end_s + 0.75 for worker in capture.workers
    ):
        if capture.stop_asked_s is not None:
            raise KeyboardInterrupt
        advance(capture, capture.now() + 1.0, 0.1)


def _instruments(session: Session, rig: Rig) -> Iterator[Diagnosis]:
    capture = rig.capture
    for name, instrument in {each.name: each for each in session.instruments}.items():
        if name not in rig.problems:
            yield Diagnosis("ok", name, rig.remarks.get(name, instrument.identity))
    if rig.settled_at_s > capture.origin_s + WINDOW.start_s:
        yield Diagnosis("ok", "capture", "The test did not wait for the filters to settle. A run does.")
    yield from (Diagnosis("problem", name, str(error)) for name, error in rig.problems.items())
    yield from (Diagnosis("problem", "capture", str(error)) for error in capture.failures)
    for name, each in rig.transmitters.items():
        if each.rf_confirmed_off:
            yield Diagnosis("ok", name, "RF is off.")
        elif not each.stopped:
            yield Diagnosis("problem", name, RF_WARNING)


def _signals(session: Session, segment: Segment) -> Iterator[Diagnosis]:
    sync, table = segment.sync, session.raw(segment)
    bound_ms = math.nan if sync.uncertainty_s is None else float(f"{1000 * sync.uncertainty_s:.3g}")
    framed = segment.frequencies_hz is not None or segment.ranges_m is not None
    rows = "frames" if framed else "samples"
    text = f"{segment.rows} {rows} at {segment.rate_hz:.6g} Hz; sync: {sync.kind}, within {bound_ms:g} ms"
    yield Diagnosis("ok", segment.stream, text)
    if segment.ranges_m is not None:
        yield _moving_bin(table, segment.ranges_m)
        return
    if segment.frequencies_hz is not None:
        yield _level(replace(segment.columns[0], name="radar"), table.ravel())
        return
    for column, samples in zip(segment.columns, table.T, strict=True):
        found = _level(column, samples[np.isfinite(samples)])
        if (sensor := unnumbered(column.name)[0]) in REFERENCES:
            problems = check_reference(samples, segment.rate_hz, sensor)
            if problems:
                found = replace(found, level="warning", text=" ".join(each.message for each in problems))
        yield found


def _moving_bin(frames: Samples, ranges_m: Floats) -> Diagnosis:
    frames = frames[np.isfinite(frames).all(axis=1)]
    if not len(frames) or np.all(frames == frames[0]):
        return Diagnosis("problem", "radar", "The range bins never change. Check the radar's set-up.")
    span = f"{len(ranges_m)} bins from {ranges_m.min():.2f} to {ranges_m.max():.2f} m"
    return Diagnosis("ok", "radar", f"{span}; most motion at {ranges_m[frames.std(axis=0).argmax()]:.2f} m")


def _level(column: Column, samples: np.typing.NDArray[np.inexact]) -> Diagnosis:
    name = column.name
    if not len(samples) or (column.role == "radar" and np.all(samples == samples[0])):
        return Diagnosis("problem", name, "The signal is missing or flat. Check its cable and its power.")
    if np.iscomplexobj(samples):
        return Diagnosis("ok", name, f"|S21| is {20 * np.log10(np.abs(samples).mean()):.1f} dB")
    span = f"from {samples.min():.3g} to {samples.max():.3g} {column.unit}".rstrip()
    if column.limits and name != "trigger":
        low, high = column.limits
        margin = (high - low) / 200
        if np.mean((samples < low + margin) | (samples > high - margin)) > CLIPPED_SHARE:
            return Diagnosis("warning", name, f"Clips, {span}. Lower the gain, or raise range_v.")
    return Diagnosis("ok", name, span)
