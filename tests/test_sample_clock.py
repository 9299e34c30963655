"""The sample clock, against made-up devices whose true times are known."""

import numpy as np
import pytest

from labctl._sample_clock import fit_sample_clock
from labctl.formats.timing.find_time_column import _carried_on

DELAY_S = 0.2


def device(seed, rate_hz, packet, seconds=600, losses=12, jitter="uniform"):
    """The numbers, true times and arrivals of what got through, from a clock that is 500 ppm off."""
    random = np.random.default_rng(seed)
    numbers = np.arange(int(seconds * rate_hz) // packet * packet).reshape(-1, packet)
    kept = np.ones(len(numbers), bool)
    for first in random.integers(20, len(numbers) - 20, losses):
        kept[first : first + 1 + int(random.uniform(0.1, 3) * rate_hz / packet)] = False
    numbers = numbers[kept]
    true_s = 1e5 + numbers / (rate_hz * (1 + random.choice([-5e-4, 5e-4])))
    size = len(numbers)
    late_s = random.uniform(0, 0.03, size) if jitter == "uniform" else random.exponential(0.03, size)
    arrivals_s = np.maximum.accumulate(true_s[:, -1] + DELAY_S + late_s)
    return numbers.ravel(), true_s.ravel(), np.repeat(arrivals_s, packet)


def as_read(counter, wrap):
    """A counter of a few bits, as it comes out of a file."""
    carried = _carried_on((counter % wrap).astype(float)) if wrap else None
    return counter if carried is None else carried


def errors_s(clock, true_s):
    return np.abs(clock.times_s - DELAY_S - true_s)[~clock.doubtful]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("jitter", ["uniform", "exponential"])
@pytest.mark.parametrize(("rate_hz", "packet"), [(20, 1), (130, 73), (250, 10)])
@pytest.mark.parametrize("counted", [False, True])
def test_ten_minutes_end_within_10_ms(seed, jitter, rate_hz, packet, counted):
    numbers, true_s, arrivals_s = device(seed, rate_hz, packet, jitter=jitter)
    clock = fit_sample_clock(arrivals_s, rate_hz, counter=numbers if counted else None)
    errors = errors_s(clock, true_s)
    assert errors[-1] < 0.01
    assert np.percentile(errors, 99.5) <= clock.error_s < 0.1
    if counted:
        np.testing.assert_array_equal(clock.slots, numbers)
    else:
        assert np.sum(np.diff(clock.slots) > 1) == np.sum(np.diff(numbers) > 1)


@pytest.mark.parametrize("wrap", [None, 256, 65536])
@pytest.mark.parametrize("pause_s", [0, 0.3, 7])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_stall_or_a_restart_is_a_gap_and_no_shift(wrap, pause_s, restarts):
    numbers, true_s, arrivals_s = device(1, 100, 1, seconds=60, losses=0)
    later = numbers >= 3100
    counter = numbers - 3100 * later * restarts
    clock = fit_sample_clock(arrivals_s + pause_s * later, 100, counter=as_read(counter, wrap))
    assert errors_s(clock, true_s + pause_s * later).max() < 0.01
    missing = np.setdiff1d(np.arange(clock.slots[-1] + 1), clock.slots[~clock.doubtful])
    assert len(missing) == pytest.approx(max(100 * pause_s, int(restarts)), abs=0.5)
    assert list(missing[:1]) == ([3100] if pause_s or restarts else [])


def test_a_loss_of_whole_turns_of_the_counter_is_counted_exactly():
    numbers, _, arrivals_s = device(0, 250, 1, seconds=40, losses=0)
    kept = (numbers < 3000) | (numbers >= 3000 + 2 * 256 + 17)
    clock = fit_sample_clock(arrivals_s[kept], 250, counter=as_read(numbers[kept], 256))
    np.testing.assert_array_equal(clock.slots, numbers[kept])


@pytest.mark.parametrize("catching_up", [1.1, 2, 1000])
def test_a_backlog_is_no_loss(catching_up):
    numbers, true_s, arrivals_s = device(0, 50, 1, seconds=200, losses=0)
    held_s = arrivals_s[3000] + 2 + (numbers - 3000) / 50 / catching_up
    clock = fit_sample_clock(np.where(numbers >= 3000, np.maximum(arrivals_s, held_s), arrivals_s))
    np.testing.assert_array_equal(clock.slots, numbers)
    assert errors_s(clock, true_s).max() < 0.002


def test_samples_from_a_buffer_that_overflowed_are_given_no_time():
    numbers, true_s, arrivals_s = device(0, 50, 1, seconds=60, losses=0)
    arrivals_s[1000:1050] = arrivals_s[1200]
    kept = (numbers < 1050) | (numbers >= 1200)
    clock = fit_sample_clock(arrivals_s[kept], 50)
    assert errors_s(clock, true_s[kept]).max() < 0.002
    assert 50 <= clock.doubtful.sum() < 55


def test_frequent_single_losses_are_no_slower_clock():
    random = np.random.default_rng(0)
    numbers = np.flatnonzero(np.append(True, random.random(3000) > 0.05))
    clock = fit_sample_clock(numbers / 20 + random.uniform(0, 0.008, len(numbers)))
    assert np.mean(clock.slots == numbers) > 0.995


@pytest.mark.parametrize("stamped", [0, 72])
def test_one_stamp_in_each_packet(stamped):
    numbers = np.delete(np.arange(73 * 30), np.s_[730:803])
    clock = fit_sample_clock(np.where(numbers % 73 == stamped, numbers / 130.1, np.nan))
    np.testing.assert_array_equal(clock.slots, numbers)
    assert (clock.rate_hz, clock.start_s) == pytest.approx((130.1, 0), abs=1e-6)


def test_too_few_arrivals_keep_the_nominal_rate():
    clock = fit_sample_clock(np.full(5, 3.0), 10)
    assert clock.times_s == pytest.approx([2.6, 2.7, 2.8, 2.9, 3.0])
    with pytest.raises(ValueError, match="no time"):
        fit_sample_clock(np.full(5, 3.0))


def test_the_ticks_of_a_windows_clock_are_no_losses():
    clock = fit_sample_clock(np.floor(np.arange(6000) / 60 * 64) / 64)
    assert (clock.rate_hz, clock.slots[-1]) == pytest.approx((60, 5999), abs=0.01)


@pytest.mark.parametrize("apart_s", [0, 2e-5])
def test_a_last_packet_that_is_cut_short_follows_no_loss(apart_s):
    numbers, _, arrivals_s = device(0, 250, 120, seconds=30, losses=0)
    clock = fit_sample_clock((arrivals_s + numbers % 120 * apart_s)[:-70], 250)
    np.testing.assert_array_equal(clock.slots, numbers[:-70])
