import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import LabctlError, Vitals
from labctl.processing import Trend
from labctl.processing._vitals import Rhythm, build_vitals
from labctl.validation import compare, relative_error_percent, success_ratio_percent, within_tolerance
from labctl.validation._compare import score
from labctl.validation._scoring import Scoring
from labctl.validation._stretches import Stretches
from tests.validation.hearts import heart, jittered, rate_only, refusal, vitals

BEATS = heart(1, 200)
MINUTE = BEATS[BEATS < 59.5]
EVEN = np.arange(0.9, 60, 1.0)


def rmssd_ms(beats_s):
    return 1e3 * np.sqrt(np.mean(np.diff(beats_s, 2) ** 2))


@pytest.mark.parametrize(("radar", "ecg", "published"), [(74, 70, 5.71), (81, 82, 1.22)])
def test_el_samads_errors(radar, ecg, published):
    assert round(relative_error_percent(radar, ecg), 2) == published
    found = compare(rate_only(radar, 10), vitals(np.arange(0.3, 10, 60 / ecg), 10))
    assert (round(found.relative_error_percent, 2), found.verdict) == (published, "pass")


@pytest.mark.parametrize(
    ("radar", "reference", "passes"),
    [
        (45, 40, True),
        (45.01, 40, False),
        (35, 40, True),
        (77, 70, True),
        (77.01, 70, False),
        (62.9, 70, False),
    ],
)
def test_the_greater_of_ten_percent_and_five_bpm(radar, reference, passes):
    assert within_tolerance(radar, reference) is passes


@pytest.mark.parametrize("wrong", [0, -70, float("nan"), None, "70"])
def test_a_rate_must_be_a_positive_number(wrong):
    with pytest.raises(LabctlError, match="reference_bpm"):
        relative_error_percent(70, wrong)


def test_success_ratio_skips_three_seconds_and_counts_a_refusal_as_a_failure():
    radar = [0, 0, 0, 102, 102.1, np.nan, 98, 500]
    reference = [100] * 7 + [np.nan]
    assert success_ratio_percent(range(8), radar, reference) == 50
    assert success_ratio_percent([0, 1], [70, 70], [70, 70]) is None


@pytest.mark.parametrize(("radar", "ratio"), [(61.1, 100), (61.3, 0)])
def test_a_single_rate_is_held_through_the_record_and_has_no_beat_score(radar, ratio):
    found = compare(rate_only(radar, 60), vitals(EVEN, 60))
    assert (found.success_ratio_percent, found.f1_percent, found.reference_beats) == (ratio, None, 59)


@given(st.floats(-0.4, 0.6), st.floats(-20, 20), st.integers(0, 99), st.sampled_from([55, 75, 130]))
def test_delay_and_offset_cost_a_perfect_radar_nothing(delay_s, offset_s, seed, rate_bpm):
    beats = heart(seed, 120, rate_bpm) - 30
    found = compare(vitals(beats + delay_s, 60), vitals(beats - offset_s, 60), offset_s=offset_s)
    assert found.f1_percent == 100
    assert found.delay_ms == pytest.approx(1e3 * delay_s, abs=1e-6)
    assert found.interval_rmse_ms == pytest.approx(0, abs=1e-6)
    # The delay may carry one beat off the end of the radar's record.
    assert (found.sdnn_error_ms, found.rmssd_error_ms) == pytest.approx((0, 0), abs=1.5)


@pytest.mark.parametrize("seed", range(20))
def test_ten_seconds_do_not_slip_by_a_whole_beat(seed):
    beats = heart(seed, 30, sway_s=0.005, noise_s=0.006) - 5
    found = compare(vitals(jittered(beats + 0.2, 0.002, seed), 10), vitals(beats, 10))
    assert found.delay_ms == pytest.approx(200, abs=5)


def test_missed_and_extra_beats_are_counted():
    radar = np.sort([*np.delete(EVEN, [10, 20, 30]), 40.4]) + 0.1
    found = compare(vitals(radar, 60), vitals(EVEN, 60))
    assert (found.reference_beats, found.radar_beats, found.matched_beats) == (59, 57, 56)
    assert found.sensitivity_percent == pytest.approx(100 * 56 / 59)
    assert found.precision_percent == pytest.approx(100 * 56 / 57)
    assert found.f1_percent == pytest.approx(200 * 56 / 116)
    assert found.matched_intervals == 58 - 6 - 1


def test_interval_error_is_root_two_times_the_jitter():
    beats = heart(2, 1800)
    found = compare(vitals(jittered(beats, 0.005), 1800), vitals(beats, 1800))
    assert found.interval_rmse_ms == pytest.approx(5 * 2**0.5, rel=0.05)


def test_a_long_reference_is_scored_only_beside_the_radar():
    beats = np.concatenate([heart(3, 100, 60), 100.4 + heart(4, 100, 110)])
    found = compare(vitals(beats - 130, 40), vitals(beats, 200), offset_s=-130)
    shared = beats[(beats > 130) & (beats < 170)]
    assert found.reference_hr_bpm == pytest.approx(60 / np.diff(shared).mean())
    assert found.reference_rmssd_ms == pytest.approx(rmssd_ms(shared))
    assert found.error_bpm == pytest.approx(0)


def test_the_radar_is_not_blamed_where_a_lead_was_off():
    beats = np.concatenate([heart(3, 100, 60), 100.4 + heart(4, 100, 110)])
    found = compare(vitals(beats, 200), vitals(beats, 200, gaps=[(20, 40), (95, 200)]))
    assert (found.verdict, found.precision_percent, found.sensitivity_percent) == ("pass", 100, 100)
    assert found.error_bpm == pytest.approx(0, abs=1e-9)
    assert found.scored_s == pytest.approx(73, abs=3)


@pytest.mark.parametrize("reference", [refusal(60, "Lead off."), vitals(BEATS, 60, gaps=[(4, 60)])])
@pytest.mark.parametrize("radar", [vitals(BEATS, 60), refusal(60)])
def test_a_bad_reference_gives_no_verdict_on_the_radar(radar, reference):
    found = compare(radar, reference)
    assert (found.verdict, found.error_bpm, found.f1_percent) == ("bad reference", None, None)
    assert found.reason.startswith("Bad reference")
    assert found.radar_hr_bpm == radar.heart_rate_bpm


def test_a_refusal_misses_every_beat():
    found = compare(refusal(60), vitals(EVEN, 60))
    assert (found.verdict, found.error_bpm, found.coverage_percent) == ("refused", None, 0)
    assert (found.sensitivity_percent, found.success_ratio_percent, found.reference_beats) == (0, 0, 59)


def test_beats_at_chance_level_have_no_delay():
    found = compare(vitals(heart(8, 200, 83), 200), vitals(BEATS, 200))
    assert found.f1_percent < 40
    assert (found.verdict, found.delay_ms) == ("fail", None)


def test_a_reference_from_another_time_is_none():
    found = compare(vitals(BEATS, 60), vitals(BEATS, 60), offset_s=59)
    assert found.verdict == "no reference"
    assert "--ref-offset" in found.reason


def test_hrv_is_compared_over_the_stretch_that_both_timed():
    odd = np.r_[MINUTE[:-1], MINUTE[-2] + 0.4]
    for gaps in ([(odd[-1] - 0.1, 60)], [(20, 35), (odd[-1] - 0.1, 60)]):
        found = compare(vitals(odd + 0.1, 60, gaps=gaps), vitals(odd, 60))
        errors = (found.sdnn_error_ms, found.rmssd_error_ms, found.sd2_error_ms, found.pnn50_error_percent)
        assert errors == pytest.approx([0] * 4, abs=1e-6)


def test_a_radar_cannot_hide_an_ectopic_beat_by_skipping_it():
    early = MINUTE - 0.3 * (np.arange(len(MINUTE)) == 30)
    found = compare(vitals(early, 60, gaps=[(early[30] - 0.1, early[30] + 0.1)]), vitals(early, 60))
    assert found.reference_rmssd_ms == pytest.approx(1e3 * np.sqrt(np.mean(np.diff(early, 2) ** 2)))
    assert found.rmssd_error_ms < -30


def test_a_radar_that_times_a_few_beats_costs_the_reference_no_figure():
    beats = heart(2, 200, noise_s=0)
    whole, few = (compare(vitals(beats, 200, gaps), vitals(beats, 200)) for gaps in ([], [(20, 200)]))
    assert (few.radar_lf_ms2, few.reference_lf_ms2) == (None, whole.reference_lf_ms2)
    # The beats sway by 25 ms at the breathing rate, and by 15 ms at 0.09 Hz.
    assert (whole.radar_hf_ms2, whole.radar_lf_ms2) == pytest.approx((25**2 / 2, 15**2 / 2), rel=0.05)


def test_the_error_bar_goes_with_the_figure_and_widens_on_a_part():
    radar = Vitals.from_beats(jittered(MINUTE, 0.004), 60, error_s=0.004)
    whole, part = (compare(radar, vitals(MINUTE, length_s)) for length_s in (60, 20))
    assert (whole.radar_rmssd_low_ms, whole.radar_rmssd_high_ms) == pytest.approx(radar.rmssd_ci_ms)
    assert part.radar_rmssd_low_ms < part.reference_rmssd_ms < part.radar_rmssd_high_ms
    assert part.radar_hr_high_bpm - part.radar_hr_low_bpm > whole.radar_hr_high_bpm - whole.radar_hr_low_bpm


@pytest.mark.parametrize(("excluded", "expected"), [([], 21), ([(19, 61)], 14), ([(0, 61)], None)])
def test_an_excluded_stretch_leaves_a_respiration_rate_that_has_no_breaths(excluded, expected):
    times_s, beats_s = np.arange(60.0), heart(0, 60)
    breathing = Rhythm(rate_bpm=21, trend=Trend(times_s, np.where(times_s < 20, 14.0, 25.0), 1.0))
    radar = build_vitals("test", 60, Rhythm(times_s=beats_s), breathing)
    scored = score(radar, vitals(beats_s, 60), 0.0, 14.0, Stretches.of(excluded))
    assert scored.agreement.radar_respiration_bpm == expected


@pytest.mark.parametrize("window_s", [5, 10, 30])
def test_a_window_of_any_length_has_the_rate_of_its_own_time(window_s):
    """60 bpm for 30 s, and then 80 bpm."""
    heart = vitals(np.r_[np.arange(0, 30, 1.0), np.arange(30, 60.1, 0.75)], 60)
    pairs = score(heart, heart, 0.0, None, scoring=Scoring(window_s=window_s)).windows_bpm
    assert pairs == pytest.approx(np.repeat([[60, 60], [80, 80]], 30 // window_s, axis=0), abs=1.1)
    assert pairs[:, 0] == pytest.approx(pairs[:, 1])
    steady = score(rate_only(70, 60), heart, 0.0, None, scoring=Scoring(window_s=window_s)).windows_bpm
    assert list(steady[:, 1]) == [70] * (60 // window_s)


@pytest.mark.parametrize(
    ("percent", "bpm", "passed"), [(None, None, True), (None, 2, False), (2, None, False), (2, 3, True)]
)
def test_a_tolerance_that_is_given_alone_is_the_only_one(percent, bpm, passed):
    assert Scoring.of(percent, bpm, 10).passes(73, 70) is passed


@pytest.mark.parametrize(
    "values", [(0, 0, 10), (-1, None, 10), (None, np.nan, 10), (None, None, 0), ("5", 1, 9)]
)
def test_a_senseless_tolerance_or_window_is_refused(values):
    with pytest.raises(LabctlError, match=r"--(tolerance|window)"):
        Scoring.of(*values)
