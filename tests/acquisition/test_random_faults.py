"""A random fault at a random moment on each shipped bench, judged by what the stand-ins really did.

For more seeds than the first two, set LABCTL_FAULT_SEEDS to a count such as 200, or to a range such as 50-99.
"""

import os
import random
import signal
import threading
from dataclasses import dataclass

import numpy as np
import pytest

from labctl import RunError
from labctl.acquisition._examples import shipped
from labctl.acquisition.bench.file import load_bench
from tests.acquisition.rehearsal import Outcome, rehearse

FIRST, _, LAST = os.environ.get("LABCTL_FAULT_SEEDS", "2").partition("-")
SEEDS = range(int(FIRST), int(LAST) + 1) if LAST else range(int(FIRST))
PHASES = ("first", "second")
TIMELINE_S = 9.0
DAQ_FAST, SENSOR_FAST = 1 + 35e-6, 1 - 60e-6  # the stand-ins' hidden clock errors
SMALLEST_HOLE_S = 0.3


def protocol(run):
    for name in PHASES:
        run.rest(2)
        run.breathe(2, name=name)
    run.rest(1)


@dataclass
class Fault:
    on: str
    name: str
    act: object
    ends: type | None = None
    """What the run then raises, if it is not over first. None for a hiccup."""
    free: bool = False
    """It may not cost a sample of that instrument."""


def free_running(bench):
    """The devices that have a clock of their own."""
    return sorted(set(bench.sources.values()) - {"vna", "scope", "daq", "serial"})


def faults(bench, length_s):
    def call(on, method, *arguments, ends=None, free=False, **options):
        def act(outcome):
            getattr(outcome.stand_in(on), method)(*arguments, **options)

        return Fault(on, f"{method}{arguments}", act, ends, free)

    def replug(outcome):
        outcome.stand_in("daq").unplug()
        threading.Timer(length_s, outcome.stand_in("daq").unplug, [False]).start()

    def close_screen(outcome):
        def gone(*_):
            raise BrokenPipeError

        outcome.notice = outcome.cue = outcome.tick = gone

    for name in ("SIGINT", "SIGTERM", "SIGQUIT", "SIGTSTP"):
        if number := getattr(signal, name, None):
            yield Fault(
                "computer", name, lambda _, number=number: signal.raise_signal(number), KeyboardInterrupt
            )
    yield Fault("computer", "closed screen", close_screen)
    for on in sorted({"vna", "scope"} & bench.instruments.keys()):
        yield from (call(on, "outage", length_s), call(on, "restart", length_s / 2), call(on, "tamper"))
        yield from (call(on, "inject", fault) for fault in ("drop", "lost", "short"))
        yield call(on, "unplug", ends=RunError)
    if "daq" in bench.instruments:
        yield from (call("daq", "outage", length_s, free=True), call("daq", "lose_reply", free=True))
        yield from (call("daq", "overflow"), call("daq", "stall"), Fault("daq", "replug", replug))
    if "serial" in bench.instruments:
        yield from (call("serial", method, length_s) for method in ("dropout", "outage"))
        yield from (call("serial", "delay", length_s, free=True), call("serial", "garble", 5))
    for on in free_running(bench):
        yield from (
            call(on, "dropout", length_s),
            call(on, "delay", length_s, free=True),
            call(on, "restart"),
        )
    if "trigger" in bench.sources:
        yield Fault(
            "daq", "trigger cable", lambda o: o.simulation.trigger.unplug(at_s=o.simulation.clock.now())
        )


def impatient(bench):
    """So that an instrument that has gone for good is given up in a few seconds."""
    quick = {name: kind.model_copy(update={"timeout_s": 2}) for name, kind in bench.instruments.items()}
    return bench.having(
        {name: quick[name] if kind.in_records else kind for name, kind in bench.instruments.items()}
    )


class Unlucky(Outcome):
    fault, before_end_s, struck = None, 0.0, False

    def started(self, folder, duration_s):
        super().started(folder, duration_s)
        self.moment_s = duration_s - self.before_end_s
        clock, skip_to = self.simulation.clock, self.simulation.clock.skip_to

        def no_further(time_s):  # or every fault would come as a thread wakes
            origin_s = self.simulation.rig.capture.origin_s
            skip_to(min(time_s, origin_s + self.moment_s) if self.cues and not self.struck else time_s)
            self._strike()

        clock.skip_to = no_further

    def tick(self, time_s):
        self._strike()

    def _strike(self):
        if self.cues and not self.struck and self.simulation.rig.capture.now() >= self.moment_s:
            self.struck = True
            self.fault.act(self)


@pytest.mark.usefixtures("usual_signals")
@pytest.mark.parametrize("name", shipped("benches/*.toml"))
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_fault_at_a_random_moment(tmp_path, seed, name):
    rng, bench, outcome = random.Random(f"{seed} {name}"), impatient(load_bench(name)), Unlucky({})
    if "acconeer" in bench.instruments:
        pytest.importorskip("acconeer.exptool")
    choices = list(faults(bench, rng.uniform(0.3, 1.5)))
    on = rng.choice(sorted({fault.on for fault in choices}))
    fault = outcome.fault = rng.choice([fault for fault in choices if fault.on == on])
    outcome.before_end_s = rng.uniform(0.3, TIMELINE_S)
    print(f"{fault.on}: {fault.name}, {TIMELINE_S - outcome.before_end_s:.2f} s into the protocol")
    rehearse(protocol, bench, tmp_path, outcome=outcome, may_fail=fault.ends or ())
    session = outcome.session
    print(*session.warnings, *session.gaps, sep="\n")
    assert outcome.struck

    # What is stored is what happened.
    assert session.damage == ()
    late_s = [(segment, lateness_s(outcome, segment)) for segment in session.segments if segment.rows > 20]
    for segment, error_s in late_s:
        assert_within_bound(segment, error_s, late_s)

    # RF is off on every way out, or else the operator is told.
    if "vna" in bench.instruments:
        gone = (fault.on, fault.ends) == ("vna", RunError)
        assert "RF MAY STILL BE ON" in session.message if gone else not outcome.stand_in("vna").rf_on
    if "ti" in bench.instruments:
        assert not outcome.stand_in("ti").rf_on
    for on in set(free_running(bench)) - {fault.on}:
        assert not getattr(outcome.stand_in(on), "streaming", False)
    assert outcome.released

    # A hiccup does not cost the take, and whatever is missing is marked.
    ending = {None: "complete", KeyboardInterrupt: "interrupted", RunError: "failed"}
    assert session.status == ending[outcome.error and fault.ends]
    assert outcome.error or fault.ends is not KeyboardInterrupt
    for stream in set(bench.sources.values()):
        holes = [
            hole for phase in session.phases if scored(phase) for hole in holes_s(session, stream, phase)
        ]
        marked = [(gap.start_s, gap.end_s or np.inf) for gap in session.gaps if gap.stream == stream]
        for first_s, last_s in holes:
            assert any(start_s < last_s and end_s > first_s for start_s, end_s in marked), (stream, holes)
        if not fault.ends:
            assert any(segment.rows for segment in outcome.segments(stream))
        if not bench.instruments[stream].in_records and not fault.ends and (fault.free or fault.on != stream):
            assert (holes, marked) == ([], [])
    assert fault.ends or all(session.phase(phase).finished for phase in PHASES)


def scored(phase):
    return phase.name in PHASES and phase.finished


def holes_s(session, stream, phase):
    """The stretches of a phase in which a stream has no sample."""
    times_s = [[phase.start_s, phase.end_s]]
    for segment in (each for each in session.segments if each.stream == stream):
        stamps_s = segment.frame_times_s
        stamps_s = (
            segment.start_s + np.arange(segment.rows) / segment.rate_hz if stamps_s is None else stamps_s
        )
        times_s.append(stamps_s[np.isfinite(session.raw(segment)[:, 0])])
    inside_s = np.unique(np.clip(np.concatenate(times_s), phase.start_s, phase.end_s))
    return [tuple(inside_s[at : at + 2]) for at in np.flatnonzero(np.diff(inside_s) > SMALLEST_HOLE_S)]


def lateness_s(outcome, segment):
    """Checks that the samples are true ones. Returns how much later than the truth they are placed."""
    checks = {"vna": true_sweeps_s, "serial": true_lines_s, "daq": true_record_s, "scope": true_record_s}
    check = checks.get(segment.stream, true_packets_s)
    return check(outcome, segment, outcome.session.raw(segment), outcome.simulation.rig.capture.origin_s)


def true_sweeps_s(outcome, segment, stored, origin_s):
    """Each is one that was really sent, with RF on, at the stored frequency and power."""
    vna, frames = outcome.stand_in("vna"), segment.frequencies_hz is not None
    rows, times_s = (stored, segment.frame_times_s) if frames else (stored.T, [segment.start_s])
    sweeps = [sweep for sweep in vna.sweeps if len(sweep.times_s) == rows.shape[1]]
    true_s = np.array([sweep.times_s.mean() if frames else sweep.start_s for sweep in sweeps]) - origin_s
    errors_s = []
    for row, time_s in zip(rows, times_s, strict=True):
        # Its noise tells one sweep from any other.
        for index in np.argsort(np.abs(true_s - time_s)):
            sweep = sweeps[index]
            if np.allclose(
                row, vna.s21(sweep.times_s, sweep.frequencies_hz, sweep.power_dbm), rtol=0, atol=2e-6
            ):
                break
        else:
            pytest.fail(f"No sweep gave the samples at {time_s} s")
        assert (sweep.lit, sweep.power_dbm) == (True, segment.power_dbm)
        np.testing.assert_allclose(
            sweep.frequencies_hz, segment.frequencies_hz if frames else segment.carrier_hz
        )
        errors_s.append(time_s - true_s[index])
    return np.array(errors_s)


def true_record_s(outcome, segment, stored, origin_s):
    """With no sample lost, so that the last is as true as the first."""
    starts_s = np.array(outcome.starts_s(segment.stream))
    start_s = starts_s[np.abs(starts_s - origin_s - segment.start_s).argmin()]
    times_s = start_s + np.arange(segment.rows) / segment.rate_hz / DAQ_FAST
    for column, volts in zip(segment.columns, stored.T, strict=True):
        if column.name != "trigger":
            truth = np.clip(outcome.simulation.signals[column.name](times_s + column.skew_s), *column.limits)
            steps = 256 if segment.stream == "scope" else 1024
            assert np.sqrt(np.mean((volts - truth) ** 2)) < 2 * np.ptp(column.limits) / steps, column.name
    return np.array([segment.start_s + origin_s - start_s])


def true_packets_s(outcome, segment, stored, origin_s):
    """The stand-in knows each row by its noise."""
    known = np.isfinite(stored).all(axis=1)
    true_s = outcome.stand_in(segment.stream).true_times_s(stored)[known]
    assert np.isfinite(true_s).all()
    return origin_s + segment.start_s + np.flatnonzero(known) / segment.rate_hz - true_s


def true_lines_s(outcome, segment, stored, origin_s):
    """Any five lines in a row tell by their noise when they were printed."""
    starts_s = outcome.stand_in("serial").first_sample_times_s
    times_s = np.concatenate([start_s + np.arange(1500) / (50 * SENSOR_FAST) for start_s in starts_s])
    printed = np.lib.stride_tricks.sliding_window_view(outcome.simulation.signals["radar"](times_s), 5)
    errors_s = []
    for first in range(0, segment.rows - 5, 10):
        if np.isfinite(lines := stored[first : first + 5, 0]).all():
            misfit = np.abs(printed - lines).max(axis=1)
            assert misfit.min() < 1e-5
            errors_s.append(origin_s + segment.start_s + first / segment.rate_hz - times_s[misfit.argmin()])
    return np.array(errors_s)


def assert_within_bound(segment, error_s, late_s):
    """A bound is relative to the computer's clock, or to the record of another stream that runs meanwhile."""
    sync = segment.sync
    if sync.kind == "same-converter" or sync.uncertainty_s is None:
        return
    others_s = [
        errors_s[0]
        for other, errors_s in late_s
        if other.stream == sync.reference and other.start_s < segment.end_s and other.end_s > segment.start_s
    ]
    drift_s = (DAQ_FAST - 1) * segment.end_s + 1e-5
    for other_s in others_s if sync.reference else [0.0]:
        assert np.abs(error_s - other_s).max() <= sync.uncertainty_s + drift_s, sync
