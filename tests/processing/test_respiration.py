"""Breathing as real radars see it: drifting, slipping, slow, paused, or wrapped round."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.signal import butter, sosfiltfilt

from labctl import estimate
from labctl.processing._overflow import unwrapped
from labctl.processing._respiration import cautions, find_breaths
from labctl.processing._respiration.holds import judge_hold
from labctl.processing._respiration.lost_phase import rough_rate_bpm
from labctl.processing._respiration.waves import low_pass

pytestmark = pytest.mark.filterwarnings("error")
RATE = 20
TIMES = np.arange(60 * RATE) / RATE


def chest_mm(per_minute, times=TIMES, breathing_s=None):
    """Breaths that rest when the lungs are empty, with a heartbeat on them."""
    turns = (times if breathing_s is None else breathing_s) * per_minute / 60
    return 5 * np.sin(np.pi * turns) ** 4 + 0.15 * np.sin(2 * np.pi * 1.2 * times)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("per_minute", [6, 14, 24])
def test_drift_and_slips_do_not_hide_breaths(per_minute, seed):
    rng = np.random.default_rng(seed)
    slips = sum(rng.choice([-8, 8]) * (at_s < TIMES) for at_s in rng.uniform(0, 60, 4))
    drift = 0.1 * per_minute * TIMES + 3 * np.sin(0.05 * TIMES + seed)
    breaths, spans = find_breaths(chest_mm(per_minute) + slips + drift, RATE)
    assert breaths.rate() == pytest.approx(per_minute, abs=0.6)
    assert spans == []


@pytest.mark.parametrize(("held_s", "kind"), [(7, "pause"), (8, None), (15, "apnoea")])
@pytest.mark.parametrize("start_s", [8 * 60 / 19, 8.5 * 60 / 19], ids=["out", "in"])
def test_a_held_breath_is_marked_and_kept_out_of_the_rate(held_s, kind, start_s):
    breathing_s = TIMES - np.clip(TIMES - start_s, 0, held_s)
    sag_mm = 1.8 * (TIMES - breathing_s) / held_s
    breaths, (span,) = find_breaths(chest_mm(19, breathing_s=breathing_s) - sag_mm, RATE)
    assert breaths.rate() == pytest.approx(19, abs=0.4)
    assert (span.start_s, span.end_s) == pytest.approx((start_s, start_s + held_s), abs=1.2)
    assert span.kind == kind or kind is None  # With the rest around it, 8 s may pass for 10.


def test_clipped_breaths_are_counted():
    assert find_breaths(np.clip(chest_mm(15), 1, 2), RATE)[0].rate() == pytest.approx(15, abs=0.3)


def test_each_part_of_a_long_recording_is_judged_alone():
    times = np.arange(900 * RATE) / RATE
    motion = np.where(times < 300, chest_mm(6, times), chest_mm(20, times))
    motion[times > 600] = 0.02 * np.cumsum(np.random.default_rng(0).normal(size=np.sum(times > 600)))
    breaths, _ = find_breaths(motion, RATE)
    assert breaths.rate() == pytest.approx(13, abs=1)
    assert len(breaths.times_s) == pytest.approx(130, abs=4) and breaths.times_s.max() < 602


def test_drift_alone_is_seldom_breathing():
    walks = np.cumsum(np.random.default_rng(0).normal(size=(60, 40 * RATE)), axis=1)
    assert sum(find_breaths(walk, RATE)[0].rate() is not None for walk in walks) <= 2


def test_other_channels_give_the_breaths_that_the_first_one_lacks():
    rng = np.random.default_rng(0)
    frames = rng.normal(0, 0.1, (len(TIMES), 3, 2)) @ [1, 1j]
    frames[:, 1:] += np.exp(1j * np.outer(chest_mm(15), [1.5, 2.5]))
    breaths, _ = find_breaths(frames[:, 0].real, RATE, radar=(frames, RATE))
    assert breaths.rate() == pytest.approx(15, abs=0.3)


@pytest.mark.parametrize("gain", [1, 1e-3 * np.exp(0.7j)])
def test_int16_wrap_round_is_mended_whatever_the_gain(gain):
    true = 42_000 * np.exp(1j * chest_mm(12))
    wrapped = true.real.astype(int).astype(np.int16) + 1j * true.imag.astype(int).astype(np.int16)
    assert abs(unwrapped(gain * wrapped[:, None])[:, 0] / gain - true).max() < 500
    vitals = estimate(gain * wrapped, RATE)
    assert vitals.respiration_rate_bpm == pytest.approx(12, abs=0.3)
    assert "overflow" in [notice.code for notice in vitals.notices]


def test_noise_a_spike_and_fast_turning_are_no_wraps():
    noise = np.random.default_rng(0).uniform(-1, 1, (2000, 2)) @ [1, 1j]
    spiked = np.exp(1j * chest_mm(12)) + 50 * (TIMES == 20)
    for signal in (noise[:, None], spiked[:, None], np.exp(12j * chest_mm(20))[:, None]):
        assert unwrapped(signal) is signal


def test_a_vibration_is_no_breathing_at_any_rate():
    for per_s in np.arange(1.0, 2.5, 0.03):
        shaking = sum(np.sin(2 * np.pi * n * per_s * TIMES + n) / n for n in (1, 2, 3))
        assert find_breaths(shaking, RATE)[0].rate() is None


@pytest.mark.parametrize(("length", "corner_hz"), [(12, 0.9), (400, 0.05), (400, 4.5)])
def test_the_quick_low_pass_is_scipys(length, corner_hz):
    samples = 50 + np.random.default_rng(0).normal(size=length).cumsum()
    expected = sosfiltfilt(butter(4, corner_hz, fs=10, output="sos"), samples, padlen=min(length - 1, 30))
    np.testing.assert_allclose(low_pass(samples, 10, corner_hz), expected, rtol=1e-7)


def uneven_mm(rng, still_s):
    """Breaths of any length and depth, which give no rate, around a stillness."""
    edges = np.cumsum(np.tile([1.0, 1.1, 2.4, 2.6, 1.6, 1.5], 8) * rng.uniform(0.8, 1.2, 48))
    levels = rng.uniform(1.5, 4, 48) * (-1) ** np.arange(48)
    breathing_s = TIMES - np.clip(TIMES - still_s[0], 0, still_s[1] - still_s[0])
    return PchipInterpolator(edges - edges[0], levels)(breathing_s) + 0.1 * np.sin(2 * np.pi * 1.2 * TIMES)


@pytest.mark.parametrize("drift_mm_per_s", [0, 0.8])
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_hold_is_marked_among_breaths_too_uneven_to_count(seed, drift_mm_per_s):
    motion = uneven_mm(np.random.default_rng(seed), (24, 36)) + drift_mm_per_s * TIMES + 9 * (TIMES > 29)
    breaths, (span,) = find_breaths(motion, RATE)
    assert breaths.rate() is None
    assert (span.start_s, span.end_s) == pytest.approx((24, 36), abs=2)


def test_drift_alone_and_a_room_that_somebody_left_have_no_pauses():
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(size=(60, len(TIMES))), axis=1)
    assert sum(len(find_breaths(walk, RATE)[1]) for walk in walks) <= 1
    assert find_breaths(uneven_mm(rng, (24, 60)), RATE)[1] == []


def test_jitter_that_hides_the_breaths_is_no_pause_and_a_gap_costs_none():
    times = np.arange(120 * RATE) / RATE
    motion = chest_mm(15, times, breathing_s=times - np.clip(times - 20, 0, 12))
    lost = (times > 60) & (times < 76)
    motion[lost] = np.random.default_rng(0).normal(0, 0.2, lost.sum()) + np.sin(4 * np.pi * times[lost])
    motion[((times > 90) & (times < 100)) | ((times > 25) & (times < 26.5))] = np.nan
    (span,) = find_breaths(motion, RATE)[1]
    assert (span.start_s, span.end_s) == pytest.approx((20, 32), abs=1.5)


def test_frames_too_slow_for_the_phase_give_a_rough_rate_and_noise_gives_none():
    rng = np.random.default_rng(0)
    times = np.arange(400) / 10
    breath = np.sin(2 * np.pi * 0.22 * times)
    echo = np.exp(0.5 * breath + 1j * (7 * breath + np.cumsum(rng.normal(0, 1.5, 400))))
    breaths, _ = find_breaths(echo.real, 10, radar=(echo, 10))
    assert breaths.rate() == pytest.approx(13.2, abs=0.7)
    assert [notice.code for notice in cautions(breaths)] == ["rough_respiration"]
    noises = rng.normal(size=(200, 400, 2)) @ [1, 1j]
    assert sum(rough_rate_bpm(noise, 10) is not None for noise in noises) <= 2


def held_mm(start_s, end_s):
    breathing_s = TIMES - np.clip(TIMES - start_s, 0, end_s - start_s)
    return chest_mm(15, breathing_s=breathing_s)[::2]


@pytest.mark.parametrize(
    ("held_s", "kept"),
    [((21, 41), True), ((17, 45), True), ((21, 33), False), ((29, 41), False), ((1, 13), False)],
)
def test_a_cued_hold_is_timed_and_judged(held_s, kept):
    hold = judge_hold(held_mm(*held_s), 10, (20, 40), np.ones(600, bool))
    assert hold.kept is kept
    assert hold.still_s == (pytest.approx(held_s, abs=1.5) if held_s[1] > 20 else None)


def test_a_hold_that_cannot_be_seen_is_not_judged():
    everywhere, noise = np.ones(600, bool), np.random.default_rng(0).normal(size=600)
    holed = held_mm(21, 41)
    holed[290:320] = np.nan
    for chest in (noise, np.zeros(600), np.full(600, np.nan), holed):
        assert judge_hold(chest, 10, (20, 40), everywhere).kept is None
    noises = np.random.default_rng(1).normal(size=(20, 320))
    assert all(judge_hold(one, 10, (8, 24), everywhere[:320]).kept is None for one in noises)
    alone = held_mm(0, 60)[:100]
    assert judge_hold(alone, 10, (0, 10), ~everywhere[:100]).kept is None
    assert judge_hold(alone, 10, (0, 10), ~everywhere[:100], has_heartbeat=True).kept is True


def test_the_wandering_phase_of_noise_is_no_breathing():
    noises = np.random.default_rng(0).normal(size=(30, 20 * RATE, 2)) @ [1, 1j]
    assert all(find_breaths(noise.real, RATE, radar=(noise, RATE))[0].rate() is None for noise in noises)
