"""The simulated room, against geometry and closed forms."""

import numpy as np
import pytest

from instruments import SettingError
from instruments.sim import Radar, Subject, Wire

LIGHT_M_S = 299_792_458.0
TIMES_S = np.arange(400) / 20
BAND_HZ = np.linspace(2e9, 6e9, 201)
RANGES_M = np.arange(201) * LIGHT_M_S / (2 * 201 * 20e6)


def seated(seed, breathing_mm=4, **place):
    person = Subject(seed=seed, breathing_mm=breathing_mm)
    person.place(**place, at_s=-1)
    return person


def peaks_m(profile, count):
    tops = np.flatnonzero((profile > np.roll(profile, 1)) & (profile > np.roll(profile, -1)))
    return np.sort(RANGES_M[tops[np.argsort(profile[tops])[-count:]]])


def test_each_echo_lies_at_its_range_and_only_people_move():
    near, far = seated(1, distance_m=1.5, wall=True), seated(2, distance_m=2.4, wall=True)
    radar = Radar(near, others=[far], clutter=[(3.3, 8.0)], wall_m=0.6, power_dbm=20)
    profiles = np.fft.ifft(radar.frames(TIMES_S, BAND_HZ) * np.hanning(201))
    assert peaks_m(profiles.std(axis=0), 2) == pytest.approx([1.5, 2.4], abs=0.03)
    leak_m, *echoes_m = peaks_m(np.abs(profiles).mean(axis=0), 5)
    assert leak_m < 0.32
    assert echoes_m == pytest.approx([0.6, 1.5, 2.4, 3.3], abs=0.03)
    for person, range_m in ((near, 1.5), (far, 2.4)):
        phase = np.unwrap(np.angle(profiles[:, np.abs(RANGES_M - range_m).argmin()]))
        assert np.corrcoef(phase, person.chest_mm(TIMES_S))[0, 1] > 0.99


@pytest.mark.parametrize("angle_deg", [-40, 0, 25])
def test_a_row_of_antennas_sees_the_bearing_as_a_phase_step(angle_deg):
    radar = Radar(seated(1, distance_m=8, angle_deg=angle_deg))
    first, second = (radar.antenna(number).s21(TIMES_S, 2.4e9, 100) for number in (0, 1))
    step = np.angle(np.vdot(first - first.mean(), second - second.mean()))
    assert step == pytest.approx(np.pi * np.sin(np.radians(angle_deg)), abs=0.02)


def test_each_antenna_has_its_own_noise():
    radar = Radar(seated(1, present=False))
    assert abs(np.corrcoef(radar.i(TIMES_S), radar.antenna(1).i(TIMES_S))[0, 1]) < 0.2


@pytest.mark.parametrize("eighths", [1, 2, 3, 4, 4.5])
def test_two_sidebands_add_or_cancel_with_their_spacing(eighths):
    """cos(a - b) + cos(a + b) = 2 cos a cos b, so the motion scales by cos(4π d f / c)."""
    person, sideband_hz = seated(1, 0.1, distance_m=1), eighths * LIGHT_M_S / 8
    lone, both = (
        Radar(person, carrier_hz=27e9, power_dbm=60, sideband_hz=hz).single(TIMES_S)
        for hz in (None, sideband_hz)
    )
    assert np.polyfit(lone, both, 1)[0] == pytest.approx(np.cos(eighths * np.pi / 2), abs=0.02)


def test_a_change_of_carrier_moves_a_lone_mixer_into_a_null():
    radar = Radar(seated(1, 2, distance_m=1), power_dbm=30)
    best_v = radar.single(TIMES_S).std()
    radar.carrier_hz += LIGHT_M_S / 8
    assert radar.single(TIMES_S).std() < 0.1 * best_v


@pytest.mark.parametrize("bad", [{"clutter": [(0, 1)]}, {"wall_m": -1}, {"sideband_hz": 3e9}])
def test_a_room_that_cannot_be(bad):
    with pytest.raises(SettingError, match=next(iter(bad))):
        Radar(Subject(), **bad)


def test_an_unplugged_wire_floats_and_gives_no_edge():
    wire = Wire()
    wire.pulse(1)
    wire.pulse(3)
    wire.unplug(at_s=2)
    assert (wire.first_edge(0), wire.first_edge(2)) == (1, None)
    assert wire(TIMES_S[40:]) == pytest.approx(1.4, abs=0.03)
    assert wire(TIMES_S[40:]).std() > 0.003
