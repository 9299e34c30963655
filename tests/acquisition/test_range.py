"""Stepped frequency, several pairs and subjects, and a radar that is recorded elsewhere."""

import time

import numpy as np
import pytest

import labctl
from instruments.sim import VNAS
from labctl import LabctlError
from labctl.acquisition.capture.frames import FrameTrack
from labctl.acquisition.capture.records import FetchedRecord
from labctl.acquisition.capture.sync import Pulses
from labctl.acquisition.capture.threads import Block
from labctl.acquisition.protocol.schedule import plan_run
from labctl.acquisition.running.unscripted import open_live
from labctl.sessions import Sync
from tests.acquisition.rehearsal import RADAR, VNA, bench, daq, rehearse, two_phases

BAND = {key: value for key, value in RADAR.items() if key != "carrier_hz"} | {"band_hz": [2e9, 3e9]}
STEPS = VNA | {"points": 41, "frame_rate_hz": 10}
DAQ_FAST = 1 + 35e-6


def one_second(run):
    run.breathe(1)


def frame_errors_s(outcome):
    """Against the DAQ's clock."""
    (frames,), (reference,) = outcome.segments("vna"), outcome.segments("daq")
    sweeps = outcome.stand_in("vna").sweeps
    true_s = np.array([sweep.times_s.mean() for sweep in list(sweeps)[-frames.rows :]])
    return frames.frame_times_s - reference.start_s - (true_s - outcome.starts_s("daq")[0]) * DAQ_FAST, frames


@pytest.mark.parametrize("dialect", ["pna", "ena", "znb", "zva", "librevna"])
def test_every_vna_stores_frames_that_show_the_subjects_range(tmp_path, dialect):
    on = bench(radar=BAND | {"distance_m": 2.1}, vna=STEPS | {"dialect": dialect}, daq=daq("ecg"))
    outcome = rehearse(one_second, on, tmp_path)
    errors_s, frames = frame_errors_s(outcome)
    assert (frames.sync.kind, frames.carrier_hz) == ("software", 2.5e9)
    assert np.abs(errors_s).max() <= frames.sync.uncertainty_s
    np.testing.assert_allclose(frames.frequencies_hz, np.linspace(2e9, 3e9, 41))
    echo = np.abs(np.fft.ifft(np.diff(outcome.session.raw(frames), axis=0), 400)).mean(axis=0)
    assert echo.argmax() / 400 * 299_792_458 / (2 * 25e6) == pytest.approx(2.1, abs=0.08)
    assert not outcome.stand_in("vna").rf_on


@pytest.mark.parametrize("plugged", [True, False])
def test_a_recorded_trigger_times_each_frame_and_a_loose_one_is_not_believed(tmp_path, plugged):
    at = {} if plugged else {"start": lambda simulation: simulation.trigger.unplug()}
    outcome = rehearse(one_second, bench(radar=BAND, vna=STEPS, daq=daq("ecg", "trigger")), tmp_path, at=at)
    errors_s, frames = frame_errors_s(outcome)
    assert frames.sync.kind == ("recorded-trigger" if plugged else "software")
    assert np.abs(errors_s).max() <= frames.sync.uncertainty_s + 1e-5
    assert ("no_trigger" in outcome.codes) != plugged


def test_pulses_stay_with_their_frames_while_two_clocks_drift_by_several_frames():
    class Stored:
        times_s = np.full(20_000, np.nan)

        def add(self, *_): ...
        def sync(self, *_, **__): ...
        def retime(self, row, times_s):
            self.times_s[row] = times_s[0]

    class Daq:
        stream, start_sync = "daq", Sync("software", 0.0, 0.08)

    rng, pulses, stored = np.random.default_rng(0), Pulses(), Stored()
    track = FrameTrack(stored, 0.0, Daq(), pulses)
    asked_s = np.arange(20_000) / 20 + rng.uniform(0, 0.01, 20_000)
    true_s = 0.06 + (asked_s + 0.012) * (1 + 150e-6)  # 210 ms ahead by the end
    volts = np.zeros(1_001_000)
    volts[np.ceil(1000 * true_s).astype(int)[:, None] + np.arange(5)] = 5
    volts[round(1000 * true_s[777]) - 10 + np.arange(5)] = 5  # a sweep that was lost, and taken again
    for second in range(1001):
        for time_s in asked_s[20 * second : 20 * second + 20]:
            track.add(None, time_s, time_s + 0.015, repeated=time_s == asked_s[777])
        pulses(Block("trigger", volts[1000 * second : 1000 * second + 1000], 1000, second, True, None))
    assert track.finish(unbroken=True).kind == "recorded-trigger"
    np.testing.assert_allclose(stored.times_s, true_s, rtol=0, atol=0.000501)


def test_each_frame_is_on_the_disk_before_the_next_is_taken(tmp_path):
    counts = []

    def watch(simulation):
        def count(block):
            counts.append(labctl.open_session(simulation.rig.capture.writer.path).segments[0].rows)

        simulation.rig.capture.taps.append(count)

    rehearse(one_second, bench(radar=BAND, vna=STEPS), tmp_path, at={"warm-up": watch})
    assert counts == list(range(1, max(2, len(counts)) + 1))


def test_the_monitor_gets_frames(tmp_path):
    with open_live(bench(radar=BAND, vna=STEPS), fast=True) as live:
        while not (blocks := live.take()):
            live.wait_until(live.now() + 0.2)
    assert (blocks[0].samples.shape, len(live.frequencies_hz)) == ((1, 41), 41)


def test_a_link_too_slow_for_the_frame_rate_is_refused_before_anybody_is_cued(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.acquisition.kinds.vna.PROOF_S", 0.1)
    with VNAS["pna"](latency_s=0.2) as vna, pytest.raises(LabctlError, match=r"Lower vna\.frame_rate_hz to"):
        on = bench(simulated=False, radar=BAND, vna=STEPS | {"address": vna.address})
        labctl.run_protocol(one_second, bench=on, subject="S01", out=tmp_path)
    assert labctl.open_session(next(tmp_path.iterdir())).cues == ()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"radar": BAND, "vna": STEPS | {"frame_rate_hz": 200}}, "cannot take 200 frames a second"),
        ({"radar": BAND, "vna": STEPS | {"if_bandwidth_hz": 100}}, "cannot take 10 frames a second"),
        ({"radar": BAND, "vna": VNA}, "vna.points is missing"),
        ({"vna": STEPS}, "vna.points is for a band"),
        ({"radar": BAND, "vna": STEPS | {"rate_hz": 20}}, "rate_hz is for one frequency"),
        ({"radar": BAND | {"band_hz": [3e9, 2e9]}, "vna": STEPS}, "lowest frequency and then"),
        ({"radar": BAND | {"band_hz": [2, 3]}, "vna": STEPS}, "radar.band_hz"),
        ({"radar": BAND | {"carrier_hz": 2.4e9}, "vna": STEPS}, "Keep one of the two"),
        ({"radar": BAND | {"band_hz": [2e9, 8e9]}, "vna": STEPS | {"model": "LibreVNA"}}, "band_hz is 8"),
        ({"radar": BAND, "daq": daq("i", "q")}, "can step through a band"),
        ({"radar": BAND, "vna": STEPS, "daq": daq("ecg", start_trigger="PFI0")}, "only the first frame"),
        ({"daq": daq("i1", "q1", "i2")}, "must both be given"),
        ({"daq": daq("i1", "q1", "i3", "q3")}, "i1, q1, i2, q2"),
        ({"daq": daq("i", "q", "i2", "q2")}, "i1, q1, i2, q2"),
        ({"daq": daq("i", "q", "ecg1", "ecg2")}, "Add their distance to radar.others_m"),
        ({"radar": RADAR | {"others_m": [2]}, "daq": daq("i", "q", "ecg")}, "say whose ecg"),
        ({"radar": RADAR | {"others_m": [0.5]}, "daq": daq("i", "q")}, "nearest first"),
        ({"radar": RADAR | {"wall_m": 1}, "daq": daq("i", "q")}, "wall_m must be less"),
        ({"radar": RADAR | {"recorded_elsewhere": True}, "vna": VNA}, "records a radar itself"),
    ],
)
def test_a_mistake_is_refused_without_connecting(tables, words):
    with pytest.raises(LabctlError, match=words):
        plan_run(two_phases, bench=bench(**tables))


def test_exposure_goes_by_the_strictest_level_in_the_band_and_a_folded_range_is_noted():
    # 3.98 W/m²: under the 10 W/m² of the band's middle, and over the 2.5 W/m² of 500 MHz.
    radar = BAND | {"band_hz": [0.5e9, 6e9], "power_dbm": 10, "antenna_gain_dbi": 43, "distance_m": 2}
    notices = plan_run(two_phases, bench=bench(radar=radar, vna=STEPS, daq=daq("ecg"))).notices
    assert [notice.code for notice in notices] == ["high_exposure", "wide_band", "range_folds"]


def test_pairs_and_references_are_stored_by_their_numbers_in_whatever_order_they_are_listed(tmp_path):
    on = bench(radar=RADAR | {"others_m": [2]}, daq=daq("pulse2", "q2", "i1", "i2", "q1", "pulse1"))
    outcome = rehearse(lambda run: run.breathe(4), on, tmp_path)
    session, simulation, radar = outcome.session, outcome.simulation, outcome.session.signal("radar")
    times_s = radar.times_s - outcome.segments("daq")[0].start_s + outcome.starts_s("daq")[0]
    for index, person in enumerate(simulation.people):
        antenna = simulation.radar.antenna(index)
        truth = antenna.i(times_s) + 1j * antenna.q(times_s)
        np.testing.assert_allclose(radar.samples[9:-9, index], truth[9:-9], atol=0.02)
        pulse = session.signal(f"pulse{index + 1}").samples[: len(times_s)]
        assert np.corrcoef(pulse, person.pulse(times_s[: len(pulse)]))[0, 1] > 0.99
    assert session.details["distances_m"] == [1, 2]


def test_nobody_holds_their_breath_while_one_of_two_subjects_has_a_lead_off(tmp_path):
    on = bench(radar=RADAR | {"others_m": [2]}, daq=daq("i", "q", "ecg1", "ecg2"))
    at = {"start": lambda simulation: simulation.people[1].set_electrodes(lead_off=True)}
    error = rehearse("breath_hold", on, tmp_path, at=at, fails=labctl.RunError).error
    assert "Subject 2: " in str(error)
    assert "Subject 1: " not in str(error)


def test_points_with_their_own_times_are_cut_where_the_times_jump():
    times_s = np.r_[np.arange(50) / 100, 0.8 + np.arange(50) / 99]
    times_s[70] += 0.002
    parts = FetchedRecord(np.zeros((1, 100)), [], 77, (0, 0), (), times_s).even_parts()
    found = [(samples.size, *rest) for samples, *rest in parts]
    np.testing.assert_allclose(found, [(50, 0, 100, 0), (50, 0.8, 99, 0.002)], atol=1e-9)


def test_a_fast_run_on_a_busy_computer_loses_no_frame(tmp_path):
    def busy(simulation):
        simulation.rig.capture.taps.append(lambda block: time.sleep(0.15))

    outcome = rehearse(one_second, bench(radar=BAND, vna=STEPS), tmp_path, at={"warm-up": busy})
    (frames,) = outcome.segments("vna")
    np.testing.assert_allclose(np.diff(frames.frame_times_s), np.full(10, 0.1), atol=0.02)
