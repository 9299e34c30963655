"""The 95 % intervals, against the beats that made the signal."""

import numpy as np
import pytest

from instruments.sim import Subject
from labctl import Vitals, estimate
from labctl.processing import hrv
from tests.processing.auto.scenes import (
    BEAT_MM,
    RATE,
    beats_of,
    chest_mm,
    clock,
    errors_ms,
    iq,
    mean_bpm,
    rmssd_ms,
)
from tests.processing.contact import train

pytestmark = pytest.mark.filterwarnings("error")


def held(vitals, beats):
    """Whether the intervals of the rate, SDNN and RMSSD hold the truth."""
    truths = mean_bpm(beats), 1e3 * np.diff(beats).std(ddof=1), rmssd_ms(beats)
    bars = vitals.heart_rate_ci_bpm, vitals.sdnn_ci_ms, vitals.rmssd_ci_ms
    return [low <= truth <= high for truth, (low, high) in zip(truths, bars, strict=True)]


def test_the_intervals_hold_the_truth_and_widen_with_the_noise():
    widths_ms, hits = [], []
    for noise in (1e-3, 8e-3):
        for seed in range(12):
            subject = Subject(seed=seed)
            vitals = estimate(iq(subject.chest_mm(clock(30, 100)), noise=noise, seed=seed), 100)
            hits.append(held(vitals, subject.beat_times_s(0, 30)))
            widths_ms.append(np.ptp(vitals.rmssd_ci_ms))
    assert np.mean(hits, axis=0).min() >= 0.875
    clean_ms, noisy_ms = np.median(np.reshape(widths_ms, (2, -1)), axis=1)
    assert clean_ms < 8 and noisy_ms > 1.5 * clean_ms


@pytest.mark.parametrize(("error_s", "lost"), [(0.001, 0), (0.008, 0), (0.002, 0.1)])
def test_listed_beats_with_a_known_error_are_covered_19_times_in_20(error_s, lost):
    rng, hits = np.random.default_rng(0), []
    for seed in range(100):
        beats = beats_of(60, seed=seed)
        listed = np.where(rng.random(len(beats)) < lost, np.nan, beats + rng.normal(0, error_s, len(beats)))
        hits.append(held(Vitals.from_beats(listed, 60.1, error_s=error_s), beats))
    assert np.mean(hits, axis=0).min() >= 0.92


def test_a_spoilt_beat_with_a_look_alike_beside_it_does_not_move_rmssd():
    beats = beats_of(60)
    swapped = train(beats[30:31] + 0.22, 60, RATE, BEAT_MM) - train(beats[30:31], 60, RATE, BEAT_MM)
    vitals = estimate(iq(chest_mm(beats, 60) + 0.5 * swapped, noise=5e-3), RATE)
    assert vitals.rmssd_ms == pytest.approx(rmssd_ms(beats), abs=4)


def test_an_ectopic_beat_of_another_shape_is_named_and_lies_inside_the_interval():
    beats = beats_of(60)
    beats[30] -= 0.22
    odd = train(beats[30:31], 60, RATE, [(0.1, 0.2, 0.12)])
    vitals = estimate(iq(chest_mm(np.delete(beats, 30), 60) + odd), RATE)
    assert vitals.rmssd_ms < 0.6 * rmssd_ms(beats) and all(held(vitals, beats))
    assert [notice.code for notice in vitals.notices] == ["beats_left_out"]


def test_editing_takes_ectopy_out_of_the_interval_too():
    beats = beats_of(40, 66, lambda count, rng: {0: 0.65, 1: 1.35}.get(count % 9, 1) + 0.02 * rng.normal())
    low, high = estimate(iq(chest_mm(beats, 40)), RATE, normal_to_normal=True).rmssd_ci_ms
    assert low < hrv(np.diff(beats), normal_to_normal=True).rmssd_ms < high < 40


def swept(gap_s):
    subject, times = Subject(seed=3), clock(130, 100)
    signal = np.where(times % (10 + gap_s) > 10, np.nan, iq(subject.chest_mm(times)))
    return estimate(signal, 100), hrv(np.diff(subject.beat_times_s(0, 130)))


def test_short_gaps_between_sweeps_cost_no_interval_and_so_no_band():
    vitals, truth = swept(0.12)
    assert np.isfinite(vitals.intervals_s).all() and not vitals.notices
    assert (vitals.hrv.lf_ms2, vitals.hrv.hf_ms2) == pytest.approx((truth.lf_ms2, truth.hf_ms2), rel=0.06)


def test_long_gaps_are_named_as_what_broke_the_run():
    (notice,) = swept(1.2)[0].notices
    assert notice.code == "run_broken" and "11 by gaps" in notice and "ectopic" not in notice


@pytest.mark.parametrize("seed", range(3))
def test_knocks_of_either_sign_are_not_taken_for_ectopy(seed):
    beats, rng = beats_of(60, seed=seed), np.random.default_rng(seed)
    up, down = (train(np.sort(rng.uniform(1, 59, 12)), 60, RATE, [(0.5, 0, 0.03)]) for _ in range(2))
    vitals = estimate(iq(chest_mm(beats, 60) + up - down, noise=4e-3), RATE)
    assert vitals.rmssd_ms == pytest.approx(rmssd_ms(beats), abs=12) and held(vitals, beats)[2]


def test_blocks_that_a_gap_parts_time_the_same_point_of_the_beat():
    beats = beats_of(120)
    motion = chest_mm(beats, 120) + train(beats[beats > 60], 120, RATE, [(0.03, 0.45, 0.012)])
    signal = np.where(abs(clock(120) - 60) < 5, np.nan, iq(motion))
    assert np.quantile(errors_ms(estimate(signal, RATE), beats), 0.95) < 10
