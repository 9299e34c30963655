"""Breathing as real radars see it: drifting, slipping, slow, paused, or wrapped round."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from labctl import estimate
from labctl.processing._overflow import unwrapped
from labctl.processing._respiration import find_breaths
from labctl.processing._respiration.cycles import _low_pass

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
    np.testing.assert_allclose(_low_pass(samples, 10, corner_hz), expected, rtol=1e-7)
