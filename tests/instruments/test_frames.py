"""Stepped frequency on every VNA, and the LibreVNA's own ways."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from instruments import BandSettings, InstrumentError, SettingError, SettingsChangedError, SweepSettings, Vna
from instruments.sim import VNAS, Wire
from tests.instruments.scpi_bench import bench, chirp

BAND = BandSettings(start_hz=2e9, stop_hz=4e9, points=41, frame_rate_hz=10, power_dbm=-10)
every_vna = pytest.mark.parametrize("model", VNAS)


def reflector(times_s, frequency_hz, power_dbm):
    """An echo from 1.5 m, whose size tells the time."""
    return (1 + times_s) * np.exp(-4j * np.pi * 1.5 * frequency_hz / 299_792_458)


def take(vna, count):
    vna.arm()
    return [vna.frame() for _ in range(count)]


@every_vna
def test_frames_hold_the_band_and_their_true_times(model):
    with bench(model, reflector) as (vna, sim):
        plan = vna.configure_band(BAND)
        assert not sim.rf_on
        frames = take(vna, 3)
        vna.abort()
        assert vna.capture(SweepSettings(points=11, duration_s=0.5)).s21.shape == (11,)
    assert sim.sweeps[-1].frequencies_hz == [2.4e9]
    for frame, truth in zip(frames, sim.sweeps[-4:-1], strict=True):
        np.testing.assert_allclose(frame.s21, reflector(truth.times_s, BAND.frequencies_hz, 0), rtol=1e-5)
        assert frame.start_bracket_s[0] <= truth.start_s <= frame.start_bracket_s[1]
        assert truth.power_dbm == -10
    profile = np.abs(np.fft.ifft(frames[0].s21, 4000))
    assert profile.argmax() / 4000 * BAND.unambiguous_range_m == pytest.approx(1.5, abs=0.01)
    assert plan.sweep_s == pytest.approx(
        Vna.check_band(BAND, model).sweep_s, rel=0.9 if model == "librevna" else 0.35
    )


def test_frames_keep_their_pace_and_end_with_rf_off():
    wire, cancel = Wire(), threading.Event()
    with bench("pna", trigger_out=wire) as (vna, sim):
        vna.configure_band(replace(BAND, frame_rate_hz=0.1, if_bandwidth_hz=1e4, trigger_out=True))
        assert len(list(vna.frames(40))) == 4
        assert not sim.rf_on
        assert np.diff(sim.first_sample_times_s) == pytest.approx(10, abs=2)
        assert [
            wire.first_edge(start_s - 1) for start_s in sim.first_sample_times_s
        ] == sim.first_sample_times_s
        assert [cancel.set() for _ in vna.frames(40, cancel)] == [None]
        assert not sim.rf_on


@pytest.mark.parametrize("model", ["ena", "znb", "librevna"])
def test_a_frame_that_an_outage_touches_is_taken_again_and_a_changed_one_is_refused(model):
    with bench(model, reflector, driver={"reconnect_s": 60}) as (vna, sim):
        vna.configure_band(BAND)
        take(vna, 1)
        sim.inject("drop", on="DATA")
        frame = vna.frame()
        assert abs(frame.s21[0]) - 1 == pytest.approx(sim.sweeps[-1].start_s, abs=1e-3)
        assert [notice.code for notice in frame.notices] == ["link_restored"]
        sim.tamper()
        with pytest.raises(SettingsChangedError, match="power_dbm was -10"):
            vna.frame()
        assert not sim.rf_on


def test_range_follows_from_the_band():
    assert (BAND.range_resolution_m, BAND.unambiguous_range_m) == pytest.approx((0.07495, 2.998), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ("pna", {"frame_rate_hz": 100}, "cannot take 100 frames a second.*Lower frame_rate_hz to 47.3"),
        ("pna", {"if_bandwidth_hz": 100}, "411 ms.*raise if_bandwidth_hz"),
        ("librevna", {"points": 1001}, "cannot take 10 frames"),
        ("librevna", {"stop_hz": 8e9}, "stop_hz is 8000000000"),
        ("librevna", {"trigger_out": True}, "no trigger output. Use a software start"),
        ("znb", {"trigger_out": True, "trigger_pulse_s": 0.08}, "run together"),
        (None, {"stop_hz": 2e9}, "above start_hz"),
        (None, {"points": "2;*RST"}, "points"),
    ],
)
def test_limits_are_checked_without_connecting(model, change, message):
    with pytest.raises(SettingError, match=message):
        Vna.check_band(replace(BAND, **change), model)


def test_the_analysers_own_sweep_time_has_the_last_word():
    with bench("pna") as (vna, sim), pytest.raises(SettingError, match="41 points take 200 ms"):
        sim.command("SENSe#:SWEep:TIME?", lambda: 0.2)
        vna.configure_band(BAND)


def test_frames_and_time_sweeps_are_not_mixed_up():
    with bench("pna") as (vna, _):
        vna.configure(SweepSettings())
        with pytest.raises(InstrumentError, match="configure_band"):
            take(vna, 1)
        vna.configure_band(BAND)
        vna.arm()
        with pytest.raises(InstrumentError, match="set up for a band"):
            vna.start()


@pytest.mark.parametrize(
    ("rate_hz", "bandwidth_hz"), [(100, None), (20, None), (1000, None), (2200, None), (100, 1000)]
)
def test_a_librevna_keeps_the_pace_and_its_points_carry_their_times(rate_hz, bandwidth_hz):
    asked = SweepSettings(power_dbm=-10, points=2 * rate_hz + 1, duration_s=2, if_bandwidth_hz=bandwidth_hz)
    with bench("librevna", clock_error_ppm=0) as (vna, sim):
        sweep = vna.capture(asked)
        assert (vna.stopped, vna.confirms_rf_off, vna.rf_confirmed_off, sim.rf_on) == (
            True,
            False,
            False,
            False,
        )
    truth = sim.sweeps[-1]
    np.testing.assert_allclose(sweep.times_s, truth.times_s - truth.start_s, atol=1e-4)  # as it rounds them
    np.testing.assert_allclose(sweep.s21, chirp(truth.times_s), atol=1e-7)
    assert (
        sweep.rate_hz == pytest.approx(2 * rate_hz / sweep.times_s[-1]) == pytest.approx(rate_hz, rel=0.015)
    )
    assert [trial.power_dbm for trial in sim.sweeps[:-1]] == [-40, -40]
    assert not sim.refused


def test_a_librevna_program_without_its_device():
    with VNAS["librevna"]() as sim, pytest.raises(InstrumentError, match=r"has no device.*Plug it in"):
        sim.send("DEV:DISC")
        Vna(sim.address).open()


def test_a_power_that_a_librevna_may_not_deliver_is_noted():
    plans = Vna.check(SweepSettings(points=101), "librevna"), Vna.check_band(BAND, "librevna")
    assert [[notice.code for notice in plan.notices] for plan in plans] == [["power_may_fall_short"], []]


def test_a_librevna_that_still_runs_is_started_again():
    """It runs on for one point, which at this bandwidth outlasts the reading of a frame."""
    with bench("librevna") as (vna, sim):
        vna.configure_band(replace(BAND, points=8, frame_rate_hz=0.3, if_bandwidth_hz=6))
        vna.arm()
        before = len(sim.sweeps)
        first, second = vna.frame(), vna.frame()
    assert len(sim.sweeps) == before + 2
    assert not np.array_equal(first.s21, second.s21)


def test_a_librevna_program_that_is_too_old_is_left_alone():
    with VNAS["librevna"](identity="LibreVNA,LibreVNA-GUI,0,1.5.1") as sim:
        with pytest.raises(InstrumentError, match=r"1\.5\.1.*Update"):
            Vna(sim.address).open()
        assert list(sim.log) == ["*IDN?"]


def test_a_pna_steps_over_a_band_and_can_then_sweep_in_time_again():
    with bench("pna") as (vna, sim):
        vna.configure_band(BAND)
        vna.arm()
        vna.frame()
        assert sim.sweeps[-1].frequencies_hz == pytest.approx(BAND.frequencies_hz)
        vna.abort()
        assert vna.capture(SweepSettings(points=101, duration_s=1)).rate_hz == pytest.approx(100)
