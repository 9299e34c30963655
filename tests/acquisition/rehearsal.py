"""Benches and runs for the capture tests, with the stand-ins' hidden truth left in reach."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from labctl import open_session
from labctl.acquisition import Listener
from labctl.acquisition.bench.file import parse_bench
from labctl.acquisition.protocol.schedule import plan_run
from labctl.acquisition.running.record import conduct, recording
from labctl.acquisition.running.rig import open_rig

RADAR = {"carrier_hz": 2.4e9, "power_dbm": 0, "antenna_gain_dbi": 11, "distance_m": 1}
ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"
VNA = {"address": ADDRESS}


def bench(**tables):
    return parse_bench({"simulated": True, "radar": RADAR, **tables}, Path("bench"))


def daq(*signals, **keys):
    channels = {signal: f"ai{index}" for index, signal in enumerate(signals)}
    return {"model": "USB-6003", "channels": channels, **keys}


def scope(*signals, **keys):
    channels = {signal: index + 1 for index, signal in enumerate(signals)}
    return {"address": ADDRESS, "rate_hz": 50, "channels": channels, **keys}


def until(test, limit_s=60):
    deadline = time.monotonic() + limit_s
    while not test():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def two_phases(run):
    run.rest(2)
    run.breathe(3, name="first")
    run.rest(2)
    run.breathe(3, name="second")


@dataclass
class Outcome(Listener):
    actions: dict
    simulation: object = None
    error: BaseException | None = None
    notices: list = field(default_factory=list)
    cues: list = field(default_factory=list)
    released: bool = False

    def started(self, folder, duration_s):
        self.folder = folder

    def cue(self, cue):
        self.cues.append(cue)
        self._act(cue.phase)

    def tick(self, time_s):
        # "during NAME" acts once the phase's sweep is under way.
        if self.cues and self.cues[-1].start_s + 0.5 < time_s:
            self._act(f"during {self.cues[-1].phase}")

    def _act(self, moment):
        if action := self.actions.pop(moment, None):
            action(self.simulation)

    def notice(self, text):
        self.notices.append(text)

    def confirm(self, question):
        self.notices.append(question)
        return False

    def stopped(self):
        self.released = True

    @property
    def session(self):
        return open_session(self.folder)

    def segments(self, stream):
        return [segment for segment in self.session.segments if segment.stream == stream]

    def stand_in(self, name):
        return self.simulation.stand_ins[name]

    def starts_s(self, name):
        """The true start of each record after the proving one, on the simulation's clock."""
        return [
            s for s in self.stand_in(name).first_sample_times_s if s >= self.simulation.rig.capture.origin_s
        ]

    @property
    def codes(self):
        return [warning.code for warning in self.session.warnings]


def rehearse(protocol, on, out, *, at=None, fails=(), may_fail=(), outcome=None, subject="S01", **changes):
    """``at`` maps "start", a phase's name or "during NAME" to a function of the simulation."""
    schedule, outcome = plan_run(protocol, bench=on, **changes), outcome or Outcome(dict(at or {}))
    allowed = fails or may_fail
    with open_rig(schedule, outcome, subject=subject, fast=True) as rig:
        outcome.simulation, rig.simulation.rig = rig.simulation, rig
        outcome._act("start")
        try:
            with recording(rig, subject=subject, out=out) as writer:
                conduct(rig, writer)
        except allowed as error:
            outcome.error = error
    assert not outcome.actions
    assert may_fail or bool(outcome.error) == bool(fails)
    return outcome
