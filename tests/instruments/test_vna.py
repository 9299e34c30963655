import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments import Clock, InstrumentError, SettingError, SweepSettings, TriggerError, Vna
from instruments.sim._models import VNAS
from instruments.sim._wire import Wire
from tests.instruments.scpi_bench import BENCHTOP_VNAS, bench, chirp, eventually

every_vna = pytest.mark.parametrize("model", BENCHTOP_VNAS)
PAPER = SweepSettings()


@every_vna
def test_the_papers_sweep_arrives_whole_and_leaves_rf_off(model):
    with bench(model, clock_error_ppm=0) as (vna, sim):
        assert vna.dialect == model
        assert not sim.rf_on
        sweep = vna.capture(PAPER)
        assert vna.rf_confirmed_off
        assert not sim.rf_on
    assert sweep.rate_hz == pytest.approx(1999.9)
    truth = chirp(sim.first_sample_times_s[0] + np.arange(20000) / 1999.9)
    np.testing.assert_allclose(sweep.s21, truth, rtol=1e-6)
    assert not sim.refused
    assert sweep.notices == ()


@every_vna
def test_frequency_and_power_are_tunable(model):
    with bench(model, lambda t, hz, dbm: np.full(len(t), hz / 1e9 + 1j * dbm)) as (vna, _):
        for hz, dbm in [(850e6, -12.5), (5.8e9, 3)]:
            sweep = vna.capture(SweepSettings(frequency_hz=hz, power_dbm=dbm, points=101))
            np.testing.assert_allclose(sweep.s21, hz / 1e9 + 1j * dbm, rtol=1e-6)


@pytest.mark.parametrize(("model", "rounded_hz"), [("pna", 3000), ("znb", 3000), ("zva", 5000)])
def test_the_bandwidth_is_read_back(model, rounded_hz):
    with bench(model) as (vna, _):
        assert vna.configure(SweepSettings(if_bandwidth_hz=2500)).if_bandwidth_hz == rounded_hz


def test_the_rate_follows_a_lengthened_sweep():
    shortest_s = 20000 * (1 / 3000 + 20e-6)
    with bench("pna") as (vna, _):
        sweep = vna.capture(SweepSettings(duration_s=7, if_bandwidth_hz=3000))
        assert sweep.rate_hz == pytest.approx(19999 / shortest_s)
        with pytest.raises(SettingError, match=r"takes 7.067 s, not 6.7 s.*Raise if_bandwidth_hz"):
            vna.configure(SweepSettings(duration_s=6.7, if_bandwidth_hz=3000))


def test_the_automatic_bandwidth_widens_until_the_sweep_time_holds():
    with bench("pna") as (vna, _):
        actual = vna.configure(SweepSettings(duration_s=1))
    assert (actual.duration_s, actual.if_bandwidth_hz) == (1, 50e3)


@pytest.mark.parametrize("latency_s", [0, 0.01, 0.4])
@pytest.mark.parametrize("ppm", [-100, 100])
def test_the_bracket_holds_the_true_start(latency_s, ppm):
    with bench("pna", latency_s=latency_s, clock_error_ppm=ppm) as (vna, sim):
        earliest_s, latest_s = vna.capture(SweepSettings(points=201, duration_s=300)).start_bracket_s
    assert earliest_s <= sim.first_sample_times_s[0] <= latest_s


@every_vna
def test_consecutive_sweeps_are_separate_records(model):
    with bench(model) as (vna, sim):
        vna.configure(SweepSettings(points=101, duration_s=1))
        sweeps = []
        for _ in range(3):
            vna.arm()
            vna.start()
            assert vna.wait()
            sweeps.append(vna.fetch())
    assert (np.diff(sim.first_sample_times_s) > 1).all()
    np.testing.assert_allclose([s.s21[0] for s in sweeps], chirp(np.array(sim.first_sample_times_s)), 1e-6)


@pytest.mark.parametrize(
    ("model", "identity", "width_s"),
    [
        ("pna", None, 0.005),
        ("pna", "Agilent Technologies,N5230C,MY1,A.09.42.01", 0.005),
        ("znb", None, 0.005),
        ("ena", None, None),
    ],
)
def test_the_trigger_output_marks_the_first_sample(model, identity, width_s):
    wire = Wire()
    with bench(model, trigger_out=wire, identity=identity) as (vna, sim):
        assert vna.capture(SweepSettings(trigger_out=True)).settings.trigger_pulse_s == width_s
        vna.capture(PAPER)
    first_s = sim.first_sample_times_s[0]
    assert wire.first_edge(0) == first_s
    assert wire.first_edge(first_s + 1) is None
    assert (wire(np.array([first_s + 0.004]))[0] > 2) == bool(width_s)


@every_vna
def test_an_external_trigger_starts_the_sweep_or_is_missed(model):
    wire = Wire()
    with bench(model, trigger_in=wire) as (vna, sim):
        vna.configure(SweepSettings(external_trigger=True))
        vna.arm()
        wire.pulse(edge_s := sim.clock.now() + 3)
        vna.start()
        assert vna.wait()
        assert vna.fetch().s21[0] == pytest.approx(chirp(edge_s), rel=1e-6)
        vna.arm()
        with pytest.raises(TriggerError, match=r"VNA .* never triggered.*link is good"):
            vna.wait(trigger_timeout_s=1)
        assert not sim.rf_on
        assert not sim.sweeping


@pytest.mark.parametrize("how", ["cancel", "abort", "close"])
def test_another_thread_can_stop_a_wait(how):
    cancel, results = threading.Event(), []
    with bench("pna", clock=Clock()) as (vna, sim):
        vna.configure(SweepSettings(duration_s=1000))
        vna.arm()
        vna.start()
        waiter = threading.Thread(target=lambda: results.append(vna.wait(cancel)))
        waiter.start()
        eventually(lambda: "*ESR?" in list(sim.log))
        {"cancel": cancel.set, "abort": vna.abort, "close": vna.close}[how]()
        waiter.join()
        assert results == [False]
        assert not sim.rf_on
        assert not sim.sweeping


def test_steps_out_of_order_never_give_old_data():
    with bench("pna") as (vna, _):
        vna.capture(PAPER)
        vna.arm()
        with pytest.raises(InstrumentError, match="cannot fetch while armed"):
            vna.fetch()
    with pytest.raises(InstrumentError, match="not connected"):
        vna.capture(PAPER)


def test_a_sweep_that_ends_too_soon_is_refused():
    with bench("pna") as (vna, sim):
        sim.command("INITiate#[:IMMediate]", lambda: None)
        with pytest.raises(InstrumentError, match="holds older data"):
            vna.capture(PAPER)


def test_not_a_number_stays_not_a_number():
    with bench("pna", lambda t, *_: np.where(np.arange(len(t)) == 3, 9.91e37, 1)) as (vna, _):
        assert np.flatnonzero(np.isnan(vna.capture(PAPER).s21)).tolist() == [3]


@pytest.mark.parametrize(
    ("model", "identity"),
    [
        ("pna", "Agilent Technologies,E8364B,MY1,A.07.50.67"),
        ("pna", "Keysight Technologies,N5242B,MY1,A.13.95.09"),
        ("ena", "Keysight Technologies,E5071C,MY1,B.13.30"),
        ("znb", "Rohde-Schwarz,ZNB20-2Port,1,2.90"),
        ("zva", "Rohde&Schwarz,ZVA50-4Port,1,3.60"),
    ],
)
def test_the_dialect_comes_from_the_identity(model, identity):
    with bench(model, identity=identity) as (vna, _):
        assert (vna.dialect, vna.identity.model) == (model, identity.split(",")[1])
        assert len(vna.capture(PAPER).s21) == 20000


def test_an_unknown_model_is_left_alone_unless_a_dialect_is_named():
    with VNAS["ena"](identity="CMT, M5180, 1, 25.3.1/2") as sim:
        with pytest.raises(SettingError, match=r"CMT M5180.*pna, ena, znb, zva"), Vna(sim.address):
            pass
        assert list(sim.log) == ["*IDN?"]
        with Vna(sim.address, dialect="ena") as vna:
            assert vna.configure(PAPER).points == 20000


@pytest.mark.parametrize(("model", "most", "count"), [("ena", 1601, 13), ("pna", 16001, 2)])
def test_the_point_limit_of_the_unit_itself_is_used(model, most, count):
    with bench(model, most_points=most) as (vna, _):
        plan = vna.plan(PAPER)
        assert plan.count == count
        with pytest.raises(SettingError, match=f"at most {most} points.*{count} sweeps"):
            vna.configure(PAPER)
        assert vna.capture(plan.sweep).rate_hz == pytest.approx(1999.9)


def test_a_silently_clamped_value_is_refused():
    with bench("pna") as (vna, sim):
        sim.command("SOURce#:POWer#", lambda _: None, str)
        with pytest.raises(SettingError, match="power_dbm is 0, but the analyser set -5"):
            vna.configure(PAPER)


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ("ZNB8-4Port", {"frequency_hz": 24e9}, r"frequency_hz is 2.4e\+10.*8.5e\+09"),
        ("E5071C", {"power_dbm": 15}, "power_dbm is 15.*-55 to 10"),
        ("ZNLE6", {"power_dbm": 1}, "power_dbm is 1"),
        ("zva", {"trigger_out": True}, "no trigger output"),
        ("E8364B", {"trigger_out": True}, "no trigger output"),
        (None, {"if_bandwidth_hz": 1000}, "from 10 s to 20 s or more"),
        ("HP8753", {}, "one of pna, ena"),
    ],
)
def test_limits_are_checked_without_connecting(model, change, message):
    with pytest.raises(SettingError, match=message):
        Vna.check(replace(PAPER, **change), model)


@given(points=st.integers(2, 5_000_000), duration_s=st.floats(0.1, 3600), model=st.sampled_from(list(VNAS)))
def test_a_plan_keeps_the_rate_and_the_points(points, duration_s, model):
    wanted = SweepSettings(points=points, duration_s=duration_s)
    plan = Vna.check(wanted, model)
    assert plan.sweep.rate_hz == pytest.approx(wanted.rate_hz)
    assert points <= plan.sweep.points * plan.count < points + plan.count
    assert Vna.check(plan.sweep, model).count == 1
    assert any("gap" in notice for notice in plan.notices) == (plan.count > 1)


@pytest.mark.parametrize("key", ["frequency_hz", "power_dbm", "points", "duration_s", "if_bandwidth_hz"])
@pytest.mark.parametrize("value", ["1;:OUTP ON", float("nan"), float("inf"), True, [1]])
def test_only_numbers_become_settings(key, value):
    with pytest.raises(SettingError, match=key):
        SweepSettings(**{key: value})


def test_a_script_that_forgets_to_close_still_leaves_rf_off():
    script = (
        "import sys; from instruments import Vna, SweepSettings\n"
        "vna = Vna(sys.argv[1]).open(); vna.configure(SweepSettings()); vna.arm(); vna.start()\n"
        "assert not {'nidaqmx', 'grpc', 'labctl'} & set(sys.modules)"
    )
    with VNAS["pna"]() as sim:
        subprocess.run([sys.executable, "-c", script, sim.address], check=True)
    assert "OUTP ON" in sim.log
    assert not sim.rf_on
