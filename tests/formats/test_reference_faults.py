"""Lists from straps and their loggers, spoiled in known ways, against the beats that they were made from."""

import numpy as np
import pytest

from labctl import LabctlError
from labctl.formats.roles.reference_faults import often_doubled
from tests.formats.samples import csv, load_signals


def intervals_ms(seed=0, count=200):
    noise = np.random.default_rng(seed).normal(0, 15, count)
    return np.round(850 + 35 * np.sin(1.3 * np.arange(count)) + noise)


TRUE_MS = intervals_ms()
ENDS_S = np.cumsum(TRUE_MS) / 1e3


@pytest.fixture
def listed(write):
    def listed(titles, *columns):
        found = load_signals(write(csv(titles, *columns)))
        return found.reference, {notice.code for notice in found.notices} - {"no_radar"}

    return listed


def used_ms(beats):
    return np.diff(beats.times_s)[beats.adjacent] * 1e3


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("resolution_ms", [1, 8, 20])
def test_a_sound_list_passes_unremarked(listed, seed, resolution_ms):
    true_ms = np.round(intervals_ms(seed, 2000) / resolution_ms) * resolution_ms
    beats, codes = listed("time_s,rr_ms", np.cumsum(true_ms) / 1e3, true_ms)
    assert not codes
    np.testing.assert_allclose(used_ms(beats), true_ms, atol=1e-6)


@pytest.mark.parametrize("rate_hz", [4, 5, 10])
def test_an_interval_that_is_held_until_the_next_counts_once(listed, rate_hz):
    times_s = np.arange(ENDS_S[0], ENDS_S[-1] + 0.5, 1 / rate_hz)
    held_ms = TRUE_MS[np.searchsorted(ENDS_S, times_s + 1e-9) - 1]
    beats, codes = listed("timestamp,rr_ms", 1.7e12 + np.round(times_s * 1e3), held_ms)
    assert codes == {"intervals_held"}
    np.testing.assert_allclose(used_ms(beats), TRUE_MS)
    with pytest.raises(LabctlError, match="each written about"):
        listed("rr_ms", held_ms)


def test_a_resampled_series_of_intervals_is_refused(listed):
    times_s = np.arange(0, 150, 0.2)
    with pytest.raises(LabctlError, match=r"4\.\d times the span"):
        listed("time_s,rr_ms", times_s, np.interp(times_s, ENDS_S, TRUE_MS))


@pytest.mark.parametrize("fill_ms", [0, 500, 2000])
def test_the_times_overrule_a_fill_value(listed, fill_ms):
    beats, codes = listed("time_s,rr_ms", ENDS_S, np.where(np.arange(200) % 23 == 9, fill_ms, TRUE_MS))
    assert codes == {"intervals_filled"}
    np.testing.assert_allclose(used_ms(beats), TRUE_MS)


def test_copies_of_the_last_interval_are_a_gap(listed):
    copied_ms = TRUE_MS.copy()
    copied_ms[51:60] = TRUE_MS[50]
    beats, codes = listed("rr_ms", copied_ms)
    assert codes == {"intervals_repeated"}
    np.testing.assert_allclose(used_ms(beats), np.delete(TRUE_MS, np.s_[51:60]))


@pytest.mark.parametrize("title", ["beats_s", "rr_ms"])
def test_a_missed_and_an_extra_beat_are_pointed_out(write, title):
    beats_s = np.sort(np.append(np.delete(ENDS_S, 40), ENDS_S[90] + 0.3))
    found = load_signals(write(csv(title, beats_s if title == "beats_s" else np.diff(beats_s) * 1e3)))
    assert "1 missed and 1 extra" in found.notices[0]
    assert "--normal-to-normal" in found.notices[0]


@pytest.mark.parametrize("stamps", ["exact", "on arrival", "none"])
def test_intervals_in_1024ths_of_a_second(listed, stamps):
    counts = np.round(TRUE_MS * 1.024)
    if stamps == "none":
        beats, _ = listed("RR (1/1024 s)", counts)
    else:
        beats, _ = listed("time_s,rr", ENDS_S if stamps == "exact" else np.ceil(ENDS_S), counts)
    np.testing.assert_allclose(used_ms(beats), TRUE_MS, atol=0.6)


def test_a_rate_log_that_freezes(listed):
    rates_bpm = np.round(6e4 / intervals_ms(count=300))
    assert not listed("time_s,heart_rate", np.arange(300), rates_bpm)[1]
    rates_bpm[100:220] = 110
    log, codes = listed("time_s,heart_rate", np.arange(300), rates_bpm)
    assert (codes, list(np.flatnonzero(np.isnan(log.rates_bpm)))) == ({"rate_stuck"}, list(range(100, 220)))


def test_a_rate_that_never_changes_may_be_a_pacemakers(listed):
    log, codes = listed("time_s,heart_rate", np.arange(300), np.full(300, 60))
    assert (codes, set(log.rates_bpm)) == ({"rate_stuck"}, {60})


def test_a_fill_value_without_times_is_pointed_out(listed):
    assert listed("rr_ms", np.where(np.arange(200) % 23 == 9, 500, TRUE_MS))[1] == {"intervals_filled"}


@pytest.mark.parametrize("step_ms", [1, 4, 8, 20])
def test_intervals_that_are_often_written_twice(step_ms):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        intervals_s = np.round(rng.normal(850, rng.uniform(2, 60), 200) / step_ms) * step_ms / 1e3
        assert not often_doubled(intervals_s, "rr")
    doubled_s = np.repeat(np.round(rng.normal(850, 20 * step_ms, 200) / step_ms), np.arange(200) % 3 // 2 + 1)
    assert "equal the one before" in often_doubled(doubled_s * step_ms / 1e3, "rr")[0]


@pytest.mark.parametrize("per_s", [1000, 1024])
def test_held_intervals_in_either_unit(read, per_s):
    intervals_s = np.random.default_rng(1).uniform(0.7, 1.0, 100)
    times_s = np.arange(1, intervals_s.sum(), 0.2)
    held = intervals_s[np.searchsorted(np.cumsum(intervals_s), times_s) - 1] * per_s
    rows = "".join(f"{time_s:.1f},{value:.0f}\n" for time_s, value in zip(times_s, held, strict=True))
    (channel,) = read("time_s,rr\n" + rows).channels
    np.testing.assert_allclose(channel.samples, 1e3 * intervals_s[:-1], atol=0.6)
