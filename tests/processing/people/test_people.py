"""Who is found in frames x channels. The truth is the simulator's own beats and seats."""

import numpy as np
import pytest

from instruments.sim import Radar
from labctl import LabctlError
from labctl.processing import Calibration, estimate, estimate_people, range_profiles
from labctl.processing._estimate import estimate_person
from labctl.processing._people import find_people
from tests.processing.people.rooms import (
    BAND_HZ,
    RATE,
    by_antenna,
    by_range,
    clock,
    reflector,
    seated,
    stepped,
    true_bpm,
)

pytestmark = pytest.mark.filterwarnings("error")
NEAR = seated(1, 0.9, heart_rate_bpm=64, respiration_rate_bpm=12)
FAR = seated(2, 1.5, heart_rate_bpm=83, respiration_rate_bpm=17)
IDEAL = Calibration(offset_i=0, offset_q=0, amplitude=1, gain_ratio=1, phase_error_deg=0)
NOBODY = seated(3, 1.2, wall=True, present=False)


@pytest.fixture(scope="module")
def pair():
    return by_range(FAR, NEAR)


def rates(people):
    return [person.heart_rate_bpm for person in people]


def places(frames, ranges_m):
    return [person.range_m for person in find_people(frames, RATE, ranges_m)]


def test_a_reflector_shows_at_its_range_with_its_size_and_its_phase_at_mid_band():
    profiles, ranges_m = range_profiles([reflector(1.29, 0.3)] * 2, BAND_HZ)
    best = abs(profiles[0]).argmax()
    assert ranges_m[best] == pytest.approx(1.29, abs=0.01)
    assert profiles[0, best] == pytest.approx(reflector(1.29, 0.3)[30], abs=0.01)
    assert abs(profiles[0, abs(ranges_m - 1.29) > 0.3]).max() < 0.3e-3
    assert ranges_m[-1] + ranges_m[1] == pytest.approx(299_792_458 / (2 * (BAND_HZ[1] - BAND_HZ[0])))


def test_two_people_come_nearest_first(pair):
    people = estimate_people(pair[0], RATE, ranges_m=pair[1])
    assert [person.range_m for person in people] == pytest.approx([0.9, 1.5], abs=0.03)
    assert rates(people) == pytest.approx([true_bpm(NEAR), true_bpm(FAR)], abs=0.5)
    assert [person.respiration_rate_bpm for person in people] == pytest.approx([12, 17], abs=1)
    low, high = people[0].heart_rate_ci_bpm
    assert low < people[0].heart_rate_bpm < high
    assert estimate(pair[0], RATE).heart_rate_bpm == pytest.approx(true_bpm(NEAR), abs=0.5)


def test_raw_frequencies_and_bins_in_any_order_will_do(pair):
    assert sorted(rates(estimate_people(stepped(NEAR, FAR), RATE))) == pytest.approx([64, 83], abs=2)
    order = np.random.default_rng(0).permutation(len(pair[1]))
    assert places(pair[0][:, order], pair[1][order]) == pytest.approx([0.9, 1.5], abs=0.03)


@pytest.mark.parametrize(("carrier_hz", "count"), [(2.4e9, 4), (24e9, 2)])
def test_antennas_part_two_people_at_one_range(carrier_hz, count):
    left, right = seated(4, 1, -20, heart_rate_bpm=66), seated(5, 1, 25, heart_rate_bpm=88)
    found = estimate_people(by_antenna(left, right, count=count, carrier_hz=carrier_hz), RATE)
    assert sorted(rates(found)) == pytest.approx([true_bpm(left), true_bpm(right)], abs=0.5)
    assert len(find_people(by_antenna(left, count=count, carrier_hz=carrier_hz), RATE)) == 1


def test_bins_times_antennas_with_repeated_ranges():
    radar = Radar(seated(4, 1, -25), others=[seated(5, 1, 25), seated(6, 1.6)], carrier_hz=4e9)
    views = [range_profiles(radar.antenna(n).frames(clock(), BAND_HZ), BAND_HZ) for n in range(2)]
    frames = np.stack([profiles for profiles, _ in views], axis=2).reshape(len(clock()), -1)
    assert places(frames, np.repeat(views[0][1], 2)) == pytest.approx([1, 1, 1.6], abs=0.05)


def test_two_who_breathe_in_step_are_told_apart_by_their_hearts():
    twins = [seated(7, d, respiration_rate_bpm=12, heart_rate_bpm=bpm) for d, bpm in ((0.9, 62), (1.4, 80))]
    assert places(*by_range(*twins)) == pytest.approx([0.9, 1.4], abs=0.03)


def test_a_held_breath_is_a_person_even_beside_one_who_breathes():
    holding = seated(8, 0.9)
    holding.hold_breath()
    frames, ranges_m = by_range(holding, FAR)
    first, _ = estimate_people(frames, RATE, ranges_m=ranges_m)
    assert first.heart_rate_bpm == pytest.approx(true_bpm(holding), abs=0.5)
    assert first.respiration_rate_bpm is None


FAN = reflector(1.7 + 2e-4 * np.sin(2 * np.pi * 1.4 * clock()), 3e-3)
SWINGING_FAN = reflector(1.7 + 5e-3 * np.sin(2 * np.pi * 0.15 * clock()), 3e-3)


@pytest.mark.parametrize("machine", [0, FAN, SWINGING_FAN], ids=["empty", "fan", "swinging"])
def test_a_wall_furniture_and_a_fan_are_nobody(machine):
    frames, ranges_m = range_profiles(stepped(NOBODY) + machine, BAND_HZ)
    assert estimate_people(frames, RATE, ranges_m=ranges_m) == []
    assert estimate(frames, RATE).heart_rate_bpm is None
    assert estimate(frames, RATE, "kaiser-fft").reasons[0].code == "nobody"


def test_a_phantom_counts_when_asked():
    frames, ranges_m = range_profiles(stepped(NOBODY) + FAN, BAND_HZ)
    (fan,) = estimate_people(frames, RATE, ranges_m=ranges_m, phantom=True)
    assert (fan.heart_rate_bpm, fan.range_m) == pytest.approx((84, 1.7), abs=0.5)


def test_behind_a_wall_one_person_with_an_echo_and_a_fan_is_one_person():
    person = seated(9, 1.1, wall=True)
    s21 = stepped(person)
    echo = (s21 - s21.mean(axis=0)) * reflector(0.9, 0.4)
    assert places(*range_profiles(s21 + echo + FAN, BAND_HZ)) == pytest.approx([1.1], abs=0.03)


@pytest.mark.parametrize("gain", [1e-9j, -3e7 * np.exp(1j)])
def test_gain_and_phase_change_nothing(pair, gain):
    plain, changed = (estimate(frames, RATE) for frames in (pair[0], gain * pair[0]))
    assert changed.beat_times_s == pytest.approx(plain.beat_times_s, abs=1e-4)
    assert places(gain * pair[0], pair[1]) == places(*pair)


def test_nan_frames_are_gaps_and_a_dead_channel_is_ignored(pair):
    frames = pair[0].copy()
    frames[300:350], frames[:, 48], frames[600, 3] = np.nan, np.nan, np.inf
    people = estimate_people(frames, RATE, ranges_m=pair[1])
    assert rates(people) == pytest.approx([true_bpm(NEAR), true_bpm(FAR)], abs=1.5)
    (gap,) = (span for span in people[0].spans if span.kind == "gap")
    assert (gap.start_s, gap.end_s) == pytest.approx((12, 14), abs=0.1)


def test_i_and_q_as_two_real_columns():
    radar = Radar(NEAR, carrier_hz=24e9)
    vitals = estimate(np.c_[radar.i(clock()), radar.q(clock())], RATE)
    assert (vitals.heart_rate_bpm, vitals.respiration_rate_bpm) == pytest.approx((true_bpm(NEAR), 12), abs=1)


def test_a_person_who_shifts_is_followed():
    person = seated(10, 1.0)
    person.place(distance_m=1.25, at_s=65)
    frames, ranges_m = by_range(person, duration_s=120)
    (vitals,) = estimate_people(frames, RATE, ranges_m=ranges_m)
    assert vitals.heart_rate_bpm == pytest.approx(true_bpm(person, 120), abs=0.5)
    assert vitals.coverage > 0.9


def test_any_method_can_be_run_on_a_chosen_person(pair):
    def chosen(method="auto", **choice):
        return estimate_person(pair[0], RATE, method, ranges_m=pair[1], **choice)

    shapes = []
    assert chosen(person=2).heart_rate_bpm == pytest.approx(true_bpm(FAR), abs=0.5)
    assert chosen("kaiser-fft", range_m=1.4).range_m == pytest.approx(1.5, abs=0.03)
    assert chosen(lambda signal, rate_hz: shapes.append(signal.shape) or 70).heart_rate_bpm == 70
    assert shapes == [(30 * RATE,)]
    assert chosen(person=3).reasons[0].code == chosen(range_m=3).reasons[0].code == "person_not_found"


@pytest.mark.parametrize(
    "frames",
    [np.zeros((500, 4)), np.full((500, 4), np.nan + 0j), np.ones((500, 12), complex), np.eye(20, 30)],
    ids=["zero", "nan", "constant", "short"],
)
def test_a_poor_signal_does_not_raise(frames):
    vitals = estimate(frames, RATE)
    assert vitals.heart_rate_bpm is None and vitals.reason
    assert estimate_people(frames, RATE) == []


def test_wrong_arguments_are_named(pair):
    frames, ranges_m = pair
    for call, message in [
        (lambda: estimate(frames.T, RATE), r"time seems to run along its second axis.*signal\.T"),
        (lambda: estimate_people(frames, RATE, ranges_m=ranges_m[1:]), "each of the 122 channels; got 121"),
        (lambda: estimate(frames, RATE, calibration=IDEAL), "one I/Q pair"),
        (lambda: estimate_person(frames, RATE, person=0), "1 for the nearest"),
        (lambda: estimate_person(frames, RATE, range_m=1), "no ranges"),
        (lambda: range_profiles(frames[:, :61], BAND_HZ / 1e9), "must be in Hz"),
        (lambda: range_profiles(frames[:, :61].real, BAND_HZ), "complex S21"),
    ]:
        with pytest.raises(LabctlError, match=message):
            call()


def test_real_radars(data):
    """A person behind a start-up movement, an empty room, and two people added together."""
    for name, count in (("range_uwb/36", 1), ("range_uwb/38", 0), ("range_summed/0", 2)):
        if not (path := data / "cases" / f"{name}.npz").exists():
            pytest.skip(f"{name} is not among the recordings")
        case = np.load(path)
        assert len(find_people(case["signal"], float(case["rate_hz"]), case.get("ranges_m"))) == count
