"""Tuning, against the radar equation, Bessel's function, and the nulls of Lie et al. and Xiao et al."""

import numpy as np
import pytest
from scipy.special import j0

from instruments.sim import Radar
from labctl import LabctlError
from labctl.processing import leave_null, scan_carriers
from tests.processing.people.rooms import BAND_HZ, RATE, clock, seated, stepped, true_bpm

pytestmark = pytest.mark.filterwarnings("error")
LIGHT = 299_792_458


def test_in_the_open_the_heart_grows_with_the_carrier_and_a_wall_reverses_that():
    person = seated(1, 1.0)
    scan = scan_carriers(stepped(person), RATE, BAND_HZ)
    # The simulated echo's power falls as 1 / f, and the phase's power grows as f squared.
    assert np.std(scan.heart_db - 10 * np.log10(BAND_HZ)) < 0.6
    assert scan.best_hz > 5e9 and scan.good_hz == pytest.approx((6e9 / 10**0.1, 6e9), rel=0.12)
    assert (scan.heart_rate_bpm, scan.range_m) == pytest.approx((true_bpm(person), 1), rel=0.01)
    assert scan_carriers(stepped(seated(1, 1.0, wall=True)), RATE, BAND_HZ).best_hz < 3e9


def test_the_strength_is_the_heartbeats_power_over_the_noise_and_breathing_smears_its_line():
    carriers_hz, times = np.linspace(4e9, 24e9, 11), clock(40)
    beats = np.cumsum(np.random.default_rng(0).uniform(0.78, 0.86, 60))
    heart_m = 1e-4 * np.exp(-0.5 * ((times[:, None] - beats) / 0.06) ** 2).sum(axis=1)
    per_m = 4 * np.pi * carriers_hz / LIGHT
    noise = np.random.default_rng(1).normal(0, 0.003, (len(times), 11, 2)) @ [1, 1j]
    frames = np.exp(1j * np.outer(heart_m + 2e-3 * np.sin(2 * np.pi * 0.23 * times), per_m)) + noise
    scan = scan_carriers(frames, RATE, carriers_hz)
    noise_in_band = 2 * 0.003**2 * (8 - 0.7) / (RATE / 2)
    assert scan.heart_db == pytest.approx(10 * np.log10(per_m**2 * heart_m.var() / noise_in_band), abs=2)
    assert 10 ** ((scan.line_db - scan.heart_db) / 20) == pytest.approx(abs(j0(2e-3 * per_m)), abs=0.08)
    assert scan.best_line_hz == pytest.approx(carriers_hz[np.argmax(per_m * j0(2e-3 * per_m))], abs=2e9)
    assert scan.range_m is None


@pytest.mark.parametrize("order", [1, -1])
def test_with_one_mixer_the_best_carrier_and_its_band_keep_clear_of_the_nulls(order):
    carriers_hz = np.linspace(2e9, 3e9, 101)[::order]
    frames = Radar(still_chest(1.0), power_dbm=10).frames(clock(20), carriers_hz).real
    scan = scan_carriers(frames, RATE, carriers_hz)
    assert abs(np.sin(4 * np.pi * scan.best_hz / LIGHT)) > 0.85  # the mixer's slope at 1 m
    assert scan.best_hz == carriers_hz[scan.heart_db.argmax()]
    assert scan.best_line_hz == carriers_hz[scan.line_db.argmax()]
    low_hz, high_hz = scan.good_hz
    assert low_hz <= scan.best_hz <= high_hz < low_hz + LIGHT / 4  # nulls lie so far apart
    assert np.ptp(scan.heart_db[(carriers_hz >= low_hz) & (carriers_hz <= high_hz)]) <= 1


def test_an_empty_room_has_no_best_carrier():
    scan = scan_carriers(stepped(seated(1, 1.0, present=False), duration_s=10), RATE, BAND_HZ)
    assert (scan.best_hz, scan.heart_db, scan.reason.code) == (None, None, "nobody")


def swing(radar):
    return np.std(radar.single(clock(8)))


def still_chest(distance_m):
    person = seated(2, distance_m, heartbeat_mm=0.5)
    person.hold_breath()
    return person


@pytest.mark.parametrize("quarter_waves", [16, 32])
def test_one_mixer_leaves_its_null(quarter_waves):
    def mixer(distance_m, carrier_hz=2.4e9):
        return np.std(Radar(still_chest(distance_m), carrier_hz=carrier_hz, power_dbm=10).i(clock(8)))

    null_m = quarter_waves * LIGHT / 2.4e9 / 4
    way = leave_null(null_m, 2.4e9)
    assert 2 * way.move_m == pytest.approx(0.03125, rel=1e-3)  # Lie's figure
    best = mixer(null_m + way.move_m)
    assert mixer(null_m) < 0.1 * best
    for sign in (1, -1):
        assert mixer(null_m, 2.4e9 + sign * way.shift_hz) == pytest.approx(best, rel=0.1)


def test_two_sidebands_leave_their_null():
    person, null_hz = still_chest(1.0), 13 * LIGHT / 8
    radar = Radar(person, carrier_hz=27e9, power_dbm=10, sideband_hz=null_hz)
    way, full = (
        leave_null(1.0, 27e9, sideband_hz=null_hz),
        swing(Radar(person, carrier_hz=27e9, power_dbm=10)),
    )
    assert way.sensitivity < 1e-6 and swing(radar) < 0.1 * full
    for radar.sideband_hz in (null_hz + way.shift_hz, null_hz - way.shift_hz, way.best_sideband_hz):
        assert swing(radar) == pytest.approx(full, rel=0.05)
    radar.sideband_hz = 500e6
    assert swing(radar) / full == pytest.approx(leave_null(1, 27e9, sideband_hz=500e6).sensitivity, abs=0.03)


@pytest.mark.parametrize(
    ("distance_m", "carrier_hz", "sideband_hz", "message"),
    [
        (0, 2.4e9, None, "distance_m"),
        (1, 2.4, None, "in Hz"),
        (1, None, None, "carrier_hz"),
        (1, 2.4e9, 5e9, "below"),
    ],
)
def test_a_wrong_argument_is_named(distance_m, carrier_hz, sideband_hz, message):
    with pytest.raises(LabctlError, match=message):
        leave_null(distance_m, carrier_hz, sideband_hz=sideband_hz)
