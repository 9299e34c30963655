"""The beats that `auto` finds, against the ones that made the signal."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from instruments.sim import Subject
from labctl import estimate
from labctl.processing._auto import estimate_auto
from tests.processing.auto import scenes
from tests.processing.auto.scenes import RATE, beats_of, chest_mm, clock, errors_ms, iq, mean_bpm, rmssd_ms

pytestmark = pytest.mark.filterwarnings("error")


def assert_timed(vitals, beats, within_ms=12, rmssd_within_ms=3):
    assert len(vitals.beat_times_s) >= len(beats) - 2
    assert np.quantile(errors_ms(vitals, beats), 0.95) < within_ms
    assert vitals.heart_rate_bpm == pytest.approx(mean_bpm(beats), rel=0.025)
    assert vitals.rmssd_ms == pytest.approx(rmssd_ms(beats), rel=0.15, abs=rmssd_within_ms)


@pytest.mark.parametrize("bpm", [36, 55, 80, 120, 160, 195])
def test_slow_and_fast_hearts_are_neither_halved_nor_doubled(bpm):
    beats = beats_of(30, bpm)
    # Beats that run into each other hide some of their variability.
    assert_timed(estimate(iq(chest_mm(beats, 30)), RATE), beats, rmssd_within_ms=8 if bpm > 170 else 3)


@pytest.mark.parametrize("rate_hz", [20, 50, 497.6, 12_000])
def test_any_sample_rate_times_beats_between_its_samples(rate_hz):
    beats = beats_of(20)
    assert_timed(estimate(iq(chest_mm(beats, 20, rate_hz), noise=3e-4), rate_hz), beats)


def test_five_seconds_of_a_breath_hold_are_enough():
    beats = beats_of(5, 80)
    vitals = estimate(iq(chest_mm(beats, 5, depth_mm=0)), RATE)
    assert vitals.heart_rate_bpm == pytest.approx(mean_bpm(beats), abs=1.5)
    assert vitals.respiration_rate_bpm is None


@pytest.mark.parametrize(
    "scale",
    [
        lambda count, rng: np.exp(0.18 * rng.normal()),
        lambda count, rng: {0: 0.65, 1: 1.35}.get(count % 9, 1) + 0.02 * rng.normal(),
        lambda count, rng: (0.7, 1.3)[count % 2] + 0.02 * rng.normal(),
    ],
    ids=["fibrillation", "ectopy", "bigeminy"],
)
def test_an_irregular_rhythm_is_not_ironed_out(scale):
    beats = beats_of(40, 66, scale)
    assert rmssd_ms(beats) > 150
    assert_timed(estimate(iq(chest_mm(beats, 40)), RATE), beats)


@pytest.mark.parametrize("bpm", [lambda time: 55 + 0.8 * time, lambda time: 60 if time < 45 else 110])
def test_a_changing_rate_is_followed(bpm):
    beats = beats_of(120, bpm)
    vitals = estimate(iq(chest_mm(beats, 120)), RATE)
    assert vitals.heart_rate_bpm == pytest.approx(mean_bpm(beats), rel=0.02)
    trend = vitals.heart_trend
    for time in (20, 70, 110):
        assert np.interp(time, trend.times_s, trend.rates_bpm) == pytest.approx(bpm(time), rel=0.04)


def test_blocks_join_without_losing_doubling_or_shifting_a_beat():
    beats = beats_of(300)
    vitals = estimate(iq(chest_mm(beats, 300)), RATE)
    assert np.isfinite(vitals.intervals_s).all()
    assert errors_ms(vitals, beats).max() < 12
    assert_timed(vitals, beats)
    assert vitals.sdnn_ms == pytest.approx(1e3 * np.diff(beats).std(), rel=0.05)


@pytest.mark.parametrize("carrier_ghz", [24, 61])
def test_ac_coupled_i_and_q_are_timed_without_a_phase(carrier_ghz):
    beats = beats_of(30)
    signal = scenes.ac_coupled(iq(chest_mm(beats, 30), carrier_ghz, noise=0.01), 0.5)
    vitals = estimate(signal, RATE, carrier_hz=carrier_ghz * 1e9)
    assert_timed(vitals, beats)
    assert vitals.motion.unit == ""


def test_a_shake_in_a_new_direction_at_each_beat_is_timed_to_a_fraction_of_its_cycle():
    rng, beats, times = np.random.default_rng(0), beats_of(40), clock(40, 400)
    signal = 0.2 * rng.normal(size=(len(times), 2)) @ [1, 1j]
    for beat in beats:
        after = np.maximum(times - beat, 0)
        shake = np.sin(2 * np.pi * (45 - 120 * after) * after) * np.exp(-after / 0.05)
        signal += np.exp(2j * np.pi * rng.random()) * shake
    assert_timed(estimate(signal, 400), beats, within_ms=3)


def test_one_mixer_is_enough():
    beats = beats_of(30)
    assert_timed(estimate(iq(chest_mm(beats, 30)).real, RATE), beats)


@pytest.mark.parametrize("duration_s", [6, 10, 30])
@pytest.mark.parametrize("bpm", [66, 78, 96])
def test_the_textbook_sine_heart_gives_its_rate(duration_s, bpm):
    times = clock(duration_s)
    motion = 0.2 * np.sin(2 * np.pi * bpm / 60 * times) + 2 * np.sin(2 * np.pi * 0.24 * times)
    vitals = estimate(iq(motion), RATE)
    assert vitals.heart_rate_bpm == pytest.approx(bpm, abs=1.5)
    assert vitals.rmssd_ms is None or vitals.rmssd_ms < 8


@pytest.mark.parametrize("hum_hz", [7.3, 50, 60])
def test_a_loud_tone_does_not_hide_the_heart(hum_hz):
    beats = beats_of(30)
    signal = iq(chest_mm(beats, 30)) + 0.02 * np.sin(2 * np.pi * hum_hz * clock(30))
    assert_timed(estimate(signal, RATE), beats, within_ms=15)


def test_a_faint_heart_gives_a_rate_but_no_hrv():
    beats = beats_of(40)
    vitals = estimate(iq(chest_mm(beats, 40), noise=0.045), RATE)
    assert vitals.heart_rate_ci_bpm[0] < mean_bpm(beats) < vitals.heart_rate_ci_bpm[1]
    assert vitals.rmssd_ms is None and vitals.reasons[0].code in ("too_uncertain", "rate_only")


def test_channels_that_see_one_person_add_up():
    beats = beats_of(30)
    chest = chest_mm(beats, 30, 50)
    frames = np.column_stack([np.exp(1j * k) * iq(chest, 24, noise=0.05, seed=k) for k in range(6)])
    frames[:, 4], frames[:, 5] = np.nan, np.random.default_rng(9).normal(size=len(frames))
    one, all_of_them = (
        errors_ms(estimate_auto(signal, 50, None), beats) for signal in (frames[:, 0], frames)
    )
    assert len(all_of_them) >= len(beats) - 2
    assert all_of_them.mean() < 0.75 * one.mean()


def test_a_channel_that_is_given_twice_counts_once():
    signal = iq(chest_mm(beats_of(30), 30), noise=0.01)
    once, twice = (estimate_auto(np.column_stack([signal] * count), RATE, None) for count in (1, 2))
    assert twice.rmssd_ci_ms == pytest.approx(once.rmssd_ci_ms, abs=0.01)


@settings(max_examples=12)
@given(
    st.floats(-9, 9),
    st.complex_numbers(max_magnitude=100),
    st.sampled_from([1, -1]),
    st.booleans(),
    st.sampled_from(["dc", "ac", "single"]),
)
def test_gain_offset_sign_and_the_order_of_i_and_q_change_nothing(decades, offset, sign, swap, coupling):
    signal = iq(chest_mm(beats_of(15), 15, per_minute=16), 24 if coupling == "ac" else 2.4)
    signal = {"dc": signal, "ac": scenes.ac_coupled(signal, 0.5), "single": signal.real}[coupling]
    changed = (
        10**decades * sign * ((1j * signal.conj() if swap and coupling != "single" else signal) + offset)
    )
    before, after = estimate(signal, RATE), estimate(changed.real if coupling == "single" else changed, RATE)
    assert len(before.beat_times_s) > 14
    assert after.beat_times_s == pytest.approx(before.beat_times_s, abs=1e-4)
    assert after.respiration_rate_bpm == pytest.approx(before.respiration_rate_bpm, abs=1e-3)


@pytest.mark.parametrize("noise", [1e-3, 8e-3])
def test_fibrillation_after_a_regular_block_is_not_ironed_out(noise):
    beats = beats_of(170, 72, lambda count, rng: np.exp((0.02 if count < 85 else 0.18) * rng.normal()))
    found = estimate(iq(chest_mm(beats, 170), noise=noise), RATE).intervals_s
    late_ms = 1e3 * np.sqrt(np.nanmean(np.diff(found[-100:]) ** 2))
    assert late_ms == pytest.approx(rmssd_ms(beats[-101:]), rel=0.15)


@pytest.mark.parametrize("depth_mm", [7, 8.5, 10])
def test_a_mixer_swung_through_its_nulls_gives_the_right_rate_or_none(depth_mm):
    rates, hrv_off = [], 0
    for seed in range(6):
        subject = Subject(seed=seed, breathing_mm=depth_mm)
        chest = subject.chest_mm(clock(30, 50))
        mixer = np.sin(4 * np.pi * (chest - chest.mean()) / 28.5)
        vitals = estimate(mixer + np.random.default_rng(seed).normal(0, 1e-3, len(mixer)), 50)
        beats = subject.beat_times_s(0, 30)
        assert vitals.heart_rate_bpm in (None, pytest.approx(mean_bpm(beats), abs=3))
        hrv_off += vitals.rmssd_ms not in (None, pytest.approx(rmssd_ms(beats), abs=20))
        rates.append(vitals.heart_rate_bpm)
    assert rates.count(None) <= 1
    assert hrv_off <= 1  # a limit that docs/reference/auto.md states


def test_a_rate_without_beats_does_not_cover_a_gap():
    signal = iq(chest_mm(beats_of(40), 40), noise=0.07)
    signal[32 * RATE :] = np.nan
    vitals = estimate(signal, RATE)
    assert vitals.heart_rate_bpm is not None and not len(vitals.beat_times_s)
    assert vitals.coverage <= 32.5 / 40
