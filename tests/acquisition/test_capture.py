"""Whole simulated sessions, against what the simulated subject really did."""

import json
import math
import time
from itertools import pairwise

import numpy as np
import pytest

import labctl
from instruments.sim import SCOPES, VNAS, DaqStandIn, SerialSensorStandIn
from labctl.acquisition import Listener
from labctl.acquisition._examples import shipped
from labctl.acquisition.protocol.schedule import plan_run
from labctl.acquisition.running.unscripted import open_live
from tests.acquisition.rehearsal import VNA, bench, daq, rehearse, scope, two_phases

WAVELENGTH_MM = 299_792_458 / 2.4e9 * 1000


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    return rehearse("breath_hold", "sim", tmp_path_factory.mktemp("held"))


def test_the_papers_sweeps_are_stored_with_their_settings(held):
    session = held.session
    assert (session.status, session.simulated, session.gaps) == ("complete", True, ())
    assert [(phase.name, phase.kind, phase.finished) for phase in session.phases] == [
        ("settle", "rest", True),
        ("hold", "hold", True),
        ("recover", "rest", True),
        ("breathe", "breathe", True),
    ]
    for sweep in held.segments("vna"):
        assert (sweep.rows, sweep.rate_hz, sweep.carrier_hz, sweep.power_dbm) == (20000, 1999.9, 2.4e9, 0)
    assert [cue.scheduled_s for cue in session.cues] == [0, 6, 16, 22]
    assert all(cue.time_s >= cue.scheduled_s for cue in session.cues)
    identities = {instrument.name: instrument.identity for instrument in session.instruments}
    assert "N5222B" in identities["vna"]
    assert "USB-6003" in identities["daq"]
    assert not held.stand_in("vna").rf_on
    assert not held.stand_in("vna").refused


def test_the_subject_holds_their_breath_when_cued(held):
    def motion_mm(phase):
        s21 = held.session.signal("radar", phase).samples[4000:]
        return np.ptp(np.unwrap(np.angle(s21.reshape(-1)[: len(s21) // 50 * 50].reshape(-1, 50).mean(1))))

    assert motion_mm("hold") * WAVELENGTH_MM / (4 * np.pi) < 1.2
    assert motion_mm("breathe") * WAVELENGTH_MM / (4 * np.pi) > 3


def test_the_stored_ecg_is_the_subjects_with_no_sample_lost(held):
    ecg, (first_s,) = held.session.signal("ecg"), held.starts_s("daq")
    beats_s = held.simulation.subject.beat_times_s(first_s + 1, first_s + 31) - first_s
    assert len(beats_s) > 25
    assert ecg.samples[np.round(beats_s * 2000 * (1 + 35e-6)).astype(int)].min() > 0.8


@pytest.mark.parametrize("name", ["lie", "chen", "lohman_850", "lohman_2400"])
def test_each_papers_bench_records_radar_and_reference(tmp_path, name):
    session = labctl.run_protocol("normal_breathing", bench=name, subject="S01", out=tmp_path, fast=True)
    reference = "ecg" if name == "chen" else "pulse"
    assert session.status == "complete"
    for role in ("radar", reference):
        assert session.signal(role, "breathe").duration_s == pytest.approx(20, abs=2)
    assert np.iscomplexobj(session.signal("radar").samples) == (name == "lie")


@pytest.mark.parametrize("protocol", shipped("*.py"))
def test_each_shipped_protocol_suits_each_shipped_bench(protocol):
    for name in shipped("benches/*.toml"):
        schedule = plan_run(protocol, bench=name)
        assert schedule.bench.simulated
        assert [step.end_s for step in schedule.steps[:-1]] == [step.start_s for step in schedule.steps[1:]]


def test_a_preamps_gain_is_divided_out_after_it_has_settled(tmp_path):
    preamp = {"port": "COM1", "gain": 10, "invert": True, "highpass_hz": 0.1}
    on = bench(daq=daq("radar", "pulse"), preamp={"pulse": preamp})
    outcome = rehearse(lambda run: run.breathe(5), on, tmp_path)
    assert outcome.session.phase("breathe").start_s >= 4.61 / (2 * np.pi * 0.1)
    pulse, (segment,) = outcome.session.signal("pulse", "breathe"), outcome.segments("daq")
    truth = outcome.simulation.subject.pulse(pulse.times_s - segment.start_s + outcome.starts_s("daq")[0])
    assert np.polyfit(truth, pulse.samples, 1)[0] == pytest.approx(1, abs=0.05)
    (state,) = [each for each in outcome.session.instruments if each.name == "preamp.pulse"]
    assert (state.confirmed, state.settings["state"]) == (False, "commanded")


def test_a_preamp_set_by_hand_is_recorded_as_the_operator_says(tmp_path):
    class Operator(Listener):
        def front_panel(self, channel, settings):
            return {**settings, "gain": 5}

    on = bench(daq=daq("radar"), preamp={"radar": {"gain": 20}})
    options = {"bench": on, "subject": "S01", "out": tmp_path, "fast": True}
    session = labctl.run_protocol(two_phases, listener=Operator(), **options)
    assert session.segments[0].columns[0].gain == 5
    assert session.instruments[0].settings["state"] == "set by hand"
    with pytest.raises(labctl.LabctlError, match="an operator must set it"):
        labctl.run_protocol(two_phases, **options)


def test_a_long_capture_is_explained_first_and_keeps_its_gaps(tmp_path):
    def small(simulation):
        simulation.stand_ins["vna"].unplug()
        simulation.serve("vna", type(simulation.stand_ins["vna"])(clock=simulation.clock, most_points=8001))

    outcome = rehearse(lambda run: run.breathe(10), bench(vna=VNA), tmp_path, at={"start": small})
    assert "takes 3 sweeps" in outcome.notices[0]
    sweeps, truths = outcome.segments("vna"), outcome.starts_s("vna")
    assert len(sweeps) == len(truths) >= 2
    assert all(
        later.start_s > earlier.end_s - earlier.sync.uncertainty_s for earlier, later in pairwise(sweeps)
    )
    assert np.isnan(outcome.session.signal("radar", "breathe").samples).any()


def test_a_scope_record_that_outlasts_its_phase_serves_the_next(tmp_path):
    def protocol(run):
        run.breathe(7, name="first")
        run.breathe(4, name="second")

    outcome = rehearse(protocol, bench(scope=scope("radar", dialect="rigol")), tmp_path)
    assert len(outcome.segments("scope")) == 1
    assert outcome.session.signal("radar", "second").duration_s > 2
    assert [gap for gap in outcome.session.gaps if gap.start_s > 9] == []


def test_paced_cues_are_followed_and_the_belt_shows_it(tmp_path):
    outcome = rehearse(lambda run: run.paced(30, rate_bpm=10), bench(daq=daq("i", "q", "belt")), tmp_path)
    paced = [(cue.text, cue.start_s) for cue in outcome.cues if cue.kind == "paced"]
    assert paced == [(("Breathe in", "Breathe out")[n % 2], 2 + 3 * n) for n in range(10)]
    belt = outcome.session.signal("belt", "paced")
    spectrum = np.abs(np.fft.rfft(belt.samples - belt.samples.mean(), 600 * 2000))
    assert spectrum.argmax() / 10 == pytest.approx(10, abs=0.5)
    assert outcome.session.phase("paced").details == {"rate_bpm": 10}


def test_an_empty_room_has_no_motion(tmp_path):
    radar = rehearse("empty_room", "lie", tmp_path).session.signal("radar", "empty").samples
    assert radar.std() < 0.003


def test_carrier_power_and_factors_reach_the_instrument_the_subject_and_the_session(tmp_path):
    def echo(**changes):
        outcome = rehearse(lambda run: run.breathe(1), bench(vna=VNA), tmp_path, **changes)
        return outcome.session, np.abs(outcome.session.signal("radar").samples).mean()

    _, near = echo(carrier_hz=5.8e9, factors={"distance_m": 0.25})
    session, far = echo(carrier_hz=5.8e9, power_dbm=-5, factors={"distance_m": 0.5, "chair": "tall"})
    assert near / far == pytest.approx(4, rel=0.1)
    assert (session.segments[0].carrier_hz, session.segments[0].power_dbm) == (5.8e9, -5)
    assert session.factors == {"distance_m": 0.5, "chair": "tall"}


def test_a_millimetre_wave_bench_above_the_usual_cap_can_be_rehearsed(tmp_path):
    on = bench(vna=VNA, limits={"max_power_dbm": 20})
    (sweep,) = rehearse(lambda run: run.breathe(1), on, tmp_path, carrier_hz=61e9, power_dbm=20).segments(
        "vna"
    )
    assert (sweep.carrier_hz, sweep.power_dbm) == (61e9, 20)


@pytest.mark.parametrize(
    ("name", "stand_in", "table"),
    [
        ("vna", VNAS["pna"], lambda address: {"address": address}),
        ("scope", SCOPES["rigol"], lambda address: scope("radar", address=address)),
        ("daq", lambda: DaqStandIn({}), lambda address: daq("radar", grpc=address)),
        (
            "serial",
            lambda: SerialSensorStandIn([np.sin]),
            lambda address: {"port": address, "rate_hz": 50, "channels": {"radar": 1}},
        ),
    ],
)
def test_a_real_bench_file_that_points_at_a_stand_in_is_stored_as_simulated(tmp_path, name, stand_in, table):
    with stand_in() as served:
        on = bench(simulated=False, **{name: table(served.address)})
        with open_live(on, subject="S01", out=tmp_path) as live:
            assert live.simulated
    assert live.folder.name.endswith("_simulated")
    assert json.loads((live.folder / "session.json").read_bytes())["simulated"] is True
    assert any(
        f"stand-in answers for the {name}" in text for text in labctl.open_session(live.folder).warnings
    )


def test_an_instrument_that_does_not_call_itself_simulated_is_stored_as_real(tmp_path):
    with VNAS["pna"](identity="Keysight Technologies,N5222B,MY1234,A.13") as pna:
        on = bench(simulated=False, vna={"address": pna.address})
        session = labctl.run_protocol(lambda run: run.breathe(1), bench=on, subject="S01", out=tmp_path)
    assert (session.simulated, session.segments[0].rows) == (False, 2000)
    assert "simulated" not in session.path.name


def test_a_scopes_offset_and_probe_come_from_the_bench_file(tmp_path):
    table = scope("radar", "pulse", dialect="infiniivision", range_v=2, offset_v={"pulse": 0.5}, probe=10)
    session = rehearse(lambda run: run.breathe(2), bench(scope=table), tmp_path).session
    channels = session.instruments[0].settings["channels"]
    assert [(each["offset_v"], each["probe"]) for each in channels] == [(0, 10), (0.5, 10)]
    assert session.segments[0].columns[1].limits == (-1.5, 2.5)


def test_every_record_that_a_session_returns_is_a_public_type(held):
    session = held.session
    segment = session.segments[0]
    parts = [session.phases[0], session.cues[0], session.instruments[0], session.signal("ecg"), segment]
    for part in (*parts, segment.sync, segment.columns[0]):
        assert getattr(labctl.acquisition, type(part).__name__) is type(part)


def test_a_stalled_screen_costs_a_fast_run_no_sample(tmp_path):
    outcome = rehearse(two_phases, "sim", tmp_path, at={"during first": lambda _: time.sleep(0.5)})
    assert [sweep.rows for sweep in outcome.segments("vna")] == [6000, 6000]
    assert len(outcome.segments("daq")) == 1


def test_real_time_takes_as_long_as_the_timeline(tmp_path):
    began = time.perf_counter()
    session = labctl.run_protocol(lambda run: run.breathe(1), bench="lie", subject="S01", out=tmp_path)
    assert time.perf_counter() - began >= 3
    assert session.phase("breathe").finished


@pytest.mark.parametrize("name", ["sim", "lie"])
def test_a_live_capture_taps_what_it_stores(tmp_path, name):
    with open_live(name, subject="S01", out=tmp_path, fast=True) as live:
        live.wait_until(5)
        blocks = [block for block in live.take() if block.signal in ("radar", "i")]
    session = labctl.open_session(live.folder)
    stored = np.concatenate([part.samples for part in session.signals("radar")])
    tapped = np.concatenate([block.samples for block in blocks])
    assert len(tapped) >= 2000
    np.testing.assert_allclose(tapped.real, stored[: len(tapped)].real, rtol=1e-6)
    assert [block.follows for block in blocks[:2]] == [False, name == "lie"]
    assert (session.status, session.phase("monitor").finished) == ("complete", True)


def test_a_live_capture_without_a_subject_stores_nothing(tmp_path):
    with open_live("lie", out=tmp_path, fast=True) as live:
        live.wait_until(2)
        assert math.isclose(live.take()[0].rate_hz, 1000)
    assert list(tmp_path.iterdir()) == []


def test_a_capture_of_two_sweeps_is_explained_once(tmp_path):
    (warning,) = [w for w in rehearse("lie_60s", "sim", tmp_path).session.warnings if "points" in w]
    assert "takes 2 sweeps" in warning
