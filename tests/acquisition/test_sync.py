"""Stored offsets against the stand-ins' own record of when they took their first samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl.acquisition.capture.sync import Drift, Pulses, bracketed
from labctl.acquisition.capture.threads import Block
from labctl.sessions import Sync
from tests.acquisition.rehearsal import VNA, bench, daq, rehearse, scope, two_phases

DAQ_FAST = 1 + 35e-6  # the stand-in's hidden clock error
SAMPLE_S = 1 / 2000


def slow_to_start(simulation):
    for name in {"vna", "scope"} & simulation.stand_ins.keys():
        simulation.stand_ins[name].latency_s = 0.09


def errors_against_daq(outcome, stream):
    (reference,), (daq_true_s,) = outcome.segments("daq"), outcome.starts_s("daq")
    truths = outcome.starts_s(stream)
    return [
        (abs(segment.start_s - reference.start_s - (true_s - daq_true_s) * DAQ_FAST), segment.sync)
        for segment, true_s in zip(outcome.segments(stream), truths, strict=True)
    ]


def test_a_recorded_trigger_is_within_one_sample(tmp_path):
    on = bench(vna=VNA, daq=daq("ecg", "trigger"))
    errors = errors_against_daq(rehearse(two_phases, on, tmp_path, at={"start": slow_to_start}), "vna")
    assert len(errors) == 2
    for error_s, sync in errors:
        assert (sync.kind, sync.reference) == ("recorded-trigger", "daq")
        assert error_s <= sync.uncertainty_s + 1e-6 < SAMPLE_S


@pytest.mark.parametrize("dialect", ["pna", "ena"])
def test_a_start_trigger_is_within_one_sample_for_every_sweep(tmp_path, dialect):
    on = bench(vna=VNA | {"dialect": dialect, "rate_hz": 500}, daq=daq("ecg", start_trigger="PFI0"))
    outcome = rehearse(two_phases, on, tmp_path, at={"start": slow_to_start})
    sweeps, triggered = outcome.segments("vna"), outcome.segments("daq")[1:]
    truths = np.subtract(outcome.starts_s("vna"), outcome.starts_s("daq")[1:])
    assert len(sweeps) == 2
    for sweep, record, true_s in zip(sweeps, triggered, truths, strict=True):
        assert sweep.sync.kind == record.sync.kind == "hardware-trigger"
        assert abs(sweep.start_s - record.start_s - true_s) <= sweep.sync.uncertainty_s <= SAMPLE_S


@pytest.mark.parametrize(
    "tables",
    [
        {"vna": VNA},
        {"vna": VNA | {"dialect": "znb"}},
        {"scope": scope("radar")},
        {"scope": scope("radar", dialect="tektronix")},
    ],
)
def test_a_software_start_is_within_the_uncertainty_that_it_states(tmp_path, tables):
    outcome = rehearse(two_phases, bench(**tables, daq=daq("ecg")), tmp_path, at={"start": slow_to_start})
    errors = errors_against_daq(outcome, *tables)
    assert len(errors) == 2
    for error_s, sync in errors:
        assert (sync.kind, sync.reference) == ("software", "daq")
        assert 0 < error_s <= sync.uncertainty_s


def test_a_serial_sensor_is_within_the_uncertainty_that_it_states(tmp_path):
    outcome = rehearse(two_phases, "chen", tmp_path)
    (lines,), (ecg,) = outcome.segments("serial"), outcome.segments("daq")
    first = outcome.session.raw(lines)[:20, 0]
    # The sensor has printed since its port was opened. Its samples show which line came first.
    stand_in = outcome.stand_in("serial")
    times_s = stand_in.first_sample_times_s[0] + np.arange(3000) / (50 * (1 - 60e-6))
    printed = np.lib.stride_tricks.sliding_window_view(stand_in._signals[0](times_s), 20)
    true_s = times_s[np.abs(printed - first).sum(axis=1).argmin()]
    true_s -= outcome.starts_s("daq")[0]
    assert abs(lines.start_s - ecg.start_s - true_s) <= lines.sync.uncertainty_s


def test_a_serial_sensor_at_the_wrong_rate_is_stored_at_its_measured_one(tmp_path):
    def slow(simulation):
        simulation.stand_ins["serial"]._rate_hz = 49.0

    outcome = rehearse(lambda run: run.breathe(60), "chen", tmp_path, at={"start": slow})
    assert outcome.segments("serial")[0].rate_hz == pytest.approx(49, abs=0.3)
    assert any("not 50" in warning for warning in outcome.session.warnings)


def test_one_converter_leaves_only_its_skew(tmp_path):
    (segment,) = rehearse(two_phases, "lie", tmp_path).segments("daq")
    assert segment.sync.kind == "same-converter"
    assert [column.skew_s for column in segment.columns] == pytest.approx([0, 1 / 3000, 2 / 3000])
    assert segment.sync.uncertainty_s < 1 / 1000


@pytest.mark.parametrize("wired", [daq("ecg", "trigger"), daq("ecg", start_trigger="PFI0")])
def test_a_loose_trigger_cable_falls_back_to_software_and_says_so(tmp_path, wired):
    def loosen(simulation):
        simulation.trigger.unplug()

    outcome = rehearse(two_phases, bench(vna=VNA, daq=wired), tmp_path, at={"start": loosen})
    assert [sweep.sync.kind for sweep in outcome.segments("vna")] == ["software"] * 2
    assert outcome.session.status == "complete"
    assert outcome.session.signal("ecg", "second").duration_s > 2
    assert any("Check the cable" in notice for notice in outcome.notices)


def test_noise_that_triggers_the_daq_early_is_not_stored_as_a_hardware_start(tmp_path):
    def spike(simulation):  # when the DAQ is armed, half a second before the sweep
        simulation.trigger.first_edge = lambda armed_s: armed_s

    on = bench(vna=VNA, daq=daq("ecg", start_trigger="PFI0"))
    outcome = rehearse(lambda run: run.breathe(3), on, tmp_path, at={"start": spike})
    (sweep,), record = outcome.segments("vna"), outcome.segments("daq")[-1]
    true_s = outcome.starts_s("vna")[0] - outcome.starts_s("daq")[-1]
    assert abs(sweep.start_s - record.start_s - true_s) <= sweep.sync.uncertainty_s
    assert true_s < 0.1 or "no_trigger" in outcome.codes  # a busy machine may have armed it late


@pytest.mark.parametrize("dialect", ["infiniium", "infiniivision", "rigol", "tektronix"])
def test_a_fast_run_does_not_skip_before_a_slow_instrument_has_started(tmp_path, dialect):
    on = bench(scope=scope("radar", dialect=dialect), daq=daq("ecg"))
    outcome = rehearse(lambda run: run.breathe(60), on, tmp_path, at={"start": slow_to_start})
    ((error_s, sync),) = errors_against_daq(outcome, "scope")
    assert error_s <= sync.uncertainty_s < 20


@given(st.floats(0, 100), st.floats(0, 5), st.floats(0, 1))
def test_a_bracket_holds_every_time_inside_it(earliest_s, width_s, share):
    sync = bracketed(earliest_s, earliest_s + width_s)
    assert abs(earliest_s + share * width_s - sync.offset_s) <= sync.uncertainty_s + 1e-9


TIMES_S = np.arange(400) / 1000
GUESS = Sync("software", 0.1, 0.1)


def pulse(edge_s, width_s=0.005):
    return 5.0 * ((edge_s <= TIMES_S) & (edge_s + width_s > TIMES_S))


def found(volts, cut=200):
    pulses = Pulses()
    pulses.width_s = 0.005
    pulses(Block("trigger", volts[:cut], 1000, 0.0, False, (-10, 10)))
    pulses(Block("trigger", volts[cut:], 1000, cut / 1000, True, (-10, 10)))
    return pulses.find(GUESS)


@given(st.floats(0.01, 0.19), st.integers(-3, 12))
def test_a_pulse_is_found_once_wherever_the_blocks_are_cut(edge_s, after):
    assert found(pulse(edge_s), round(1000 * edge_s) + after).offset_s == pytest.approx(edge_s, abs=0.000501)


def test_two_pulses_that_both_fit_or_one_of_another_width_are_no_answer():
    assert found(pulse(0.05) + pulse(0.15)) is None
    assert found(pulse(0.1, width_s=0.03)) is None


@pytest.mark.parametrize("level_v", [0, 0.7, 1.4, 2.0])
@pytest.mark.parametrize(("noise_v", "hum_v"), [(0.005, 0), (0.5, 0), (3, 0), (0.005, 1.5), (0.005, 30)])
def test_an_open_input_gives_no_pulse(level_v, noise_v, hum_v):
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(level_v, noise_v, len(TIMES_S))
        assert found(np.clip(noise + hum_v * np.sin(100 * np.pi * TIMES_S + seed), -10, 10)) is None


def test_late_deliveries_are_not_taken_for_drift():
    drift, rng = Drift(), np.random.default_rng(0)
    for counted_s in np.arange(0, 100, 0.1):
        drift.add(counted_s * 1.01 + rng.choice([0, 0.5]), counted_s)
    lag_s, span_s = drift.measure()
    assert lag_s / span_s == pytest.approx(0.01)
