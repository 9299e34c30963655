"""Time columns, against a sine whose value is known at every moment."""

from datetime import datetime, timedelta

import numpy as np
import pytest


def wave(times_s):
    return np.sin(2 * np.pi * 1.1 * times_s)


@pytest.fixture
def timed(read):
    def timed(times_s, stamps=None, title="time_s"):
        stamps = times_s if stamps is None else stamps
        lines = (f"{stamp},{value:.6f}\n" for stamp, value in zip(stamps, wave(times_s), strict=True))
        recording = read(f"{title},radar\n" + "".join(lines))
        return recording.channels[0], " ".join(recording.notices)

    return timed


def assert_follows_the_wave(channel, tolerance):
    times_s = np.arange(len(channel.samples)) / channel.rate_hz
    assert np.nanmax(np.abs(channel.samples - wave(times_s))) < tolerance


@pytest.mark.parametrize(
    ("title", "scale"),
    [
        ("Time (ms)", 1e3),
        ("t_us", 1e6),
        ("t/\u00b5s", 1e6),
        ("TIME [min]", 1 / 60),
        ("timeMs", 1e3),
        ("Time in ns", 1e9),
        ("Time", 1),
    ],
)
def test_any_time_unit(timed, title, scale):
    times_s = np.arange(500) / 125
    channel, notices = timed(times_s, times_s * scale, title)
    assert (channel.rate_hz, notices) == (125, "")


def test_a_step_with_no_unit_is_not_guessed(timed):
    channel, notices = timed(np.arange(500) / 125, np.arange(500) * 8, "time")
    assert channel.rate_hz is None
    assert "125 Hz in milliseconds" in notices


@pytest.mark.parametrize("rate_hz", [130, 360, 990, 2048])
@pytest.mark.parametrize("form", ["{:.3f}", "{:.5g}", "single"])
def test_rounded_stamps_are_still_even(timed, rate_hz, form):
    times_s = np.arange(5000) / rate_hz
    stamps = [f"{np.float32(t):.9g}" if form == "single" else form.format(t) for t in times_s]
    channel, notices = timed(times_s, stamps)
    assert (channel.rate_hz, len(channel.samples), notices) == (pytest.approx(rate_hz, rel=2e-5), 5000, "")


def test_a_clock_of_whole_seconds_across_midnight(timed):
    times_s = np.arange(1500) / 50
    seconds = (86390.3 + times_s).astype(int) % 86400
    channel, notices = timed(
        times_s, [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds], "clock"
    )
    assert (channel.rate_hz, len(channel.samples), notices) == (50, 1500, "")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S.%fZ", "%d/%m/%Y %H:%M:%S.%f", "%I:%M:%S.%f %p", "'[%H:%M:%S.%f]'", "%M:%S.%f"]
)
def test_a_long_column_of_clock_times_across_midnight(timed, form):
    times_s = np.arange(6000) / 100
    start = datetime(2024, 1, 31, 23, 59, 30)
    channel, notices = timed(times_s, [(start + timedelta(seconds=t)).strftime(form) for t in times_s])
    assert (channel.rate_hz, len(channel.samples), notices) == (100, 6000, "")


@pytest.mark.parametrize("seed", range(4))
def test_jitter_is_resampled_and_a_gap_stays_a_gap(timed, seed):
    times_s = np.append(0, np.cumsum(np.random.default_rng(seed).uniform(0.005, 0.015, 2000)))
    channel, notices = timed(times_s[(times_s < 8) | (times_s > 10)])
    assert_follows_the_wave(channel, 0.003)
    missing_s = np.flatnonzero(np.isnan(channel.samples)) / channel.rate_hz
    assert missing_s[[0, -1]] == pytest.approx([8, 10], abs=0.03)
    assert "resampled" in notices
    assert "1 gap" in notices


@pytest.mark.parametrize("lost", [[500], [100, 101, 102, 700], range(200, 600)])
def test_lost_rows_are_missing_and_the_others_untouched(timed, lost):
    channel, notices = timed(np.delete(np.arange(1000), lost) / 1000)
    assert (channel.rate_hz, list(np.flatnonzero(np.isnan(channel.samples)))) == (1000, list(lost))
    assert_follows_the_wave(channel, 1e-6)
    assert "resampled" not in notices


def test_samples_stamped_in_bunches_on_arrival(timed):
    times_s = np.arange(4000) / 200
    arrival_s = (np.arange(4000) // 20 + np.repeat(np.random.default_rng(0).uniform(0, 0.02, 200), 20)) / 10
    channel, _ = timed(times_s, arrival_s + np.arange(4000) % 20 * 1e-5)
    assert channel.rate_hz == pytest.approx(200, rel=1e-3)
    assert not np.isnan(channel.samples).any()
    assert_follows_the_wave(channel, 0.03)


def test_disorder_is_mended_where_that_is_safe(timed):
    times_s = np.arange(300) / 100
    swapped, garbled = times_s.copy(), times_s.copy()
    swapped[[50, 51]], garbled[200] = times_s[[51, 50]], 0.1
    doubled = np.insert(times_s, 80, times_s[80])
    for arguments in ((times_s[::-1],), (swapped,), (times_s, garbled), (doubled,)):
        channel, notices = timed(*arguments)
        assert (channel.rate_hz, len(channel.samples), bool(notices)) == (100, 300, True)
        assert_follows_the_wave(channel, 1e-6)


def test_time_that_starts_again_or_leaps_gives_no_rate(timed):
    times_s = np.arange(300) / 100
    for stamps, cause in (
        (times_s % 2, "backwards after data row 200"),
        (times_s + 1e9 * (times_s > 1), "leaps"),
    ):
        channel, notices = timed(times_s, stamps)
        assert (channel.rate_hz, len(channel.samples)) == (None, 300)
        assert cause in notices


def test_a_counter_shows_lost_samples(read):
    text = "fs: 50 Hz\nindex,radar\n" + "".join(f"{n},{n % 7}\n" for n in range(100) if n != 40)
    assert list(np.flatnonzero(np.isnan(read(text).channels[0].samples))) == [40]


def test_the_time_column_wins_over_a_header_that_contradicts_it(read):
    recording = read(
        "Sample rate: 100 Hz\ntime_s,radar\n" + "".join(f"{n / 50},{n % 7}\n" for n in range(99))
    )
    assert recording.channels[0].rate_hz == 50
    assert "100 Hz" in recording.notices[0]


def test_a_colon_after_the_unix_time(read):
    rows = "".join(f"{1775709684 + n / 100:.3f}:   {n % 7 - 3}  97\n" for n in range(200))
    channels = read("timestamp: ADC HeartRate\n" + rows).channels
    assert [(channel.name, channel.rate_hz) for channel in channels] == [("ADC", 100), ("HeartRate", 100)]


def codes(recording):
    return {notice.code for notice in recording.notices}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rate_hz", "form"), [(50, "{:.6f}"), (60, "{:.6f}"), (250, "{:.3f}")])
@pytest.mark.parametrize("ticks", [False, True])
def test_arrival_stamps_leave_the_samples_as_they_are(read, seed, rate_hz, form, ticks):
    numbers = np.delete(np.arange(40 * rate_hz), np.s_[20 * rate_hz : 21 * rate_hz])
    late_s = np.random.default_rng(seed).uniform(0, 0.002 if ticks else 0.015, len(numbers))
    arrivals_s = np.maximum.accumulate(numbers / rate_hz + late_s)
    arrivals_s = 1.7e9 + (np.ceil(arrivals_s * 64) / 64 if ticks else arrivals_s)
    rows = zip(map(form.format, arrivals_s), wave(numbers / rate_hz), strict=True)
    recording = read("time,radar\n" + "".join(f"{stamp},{value:.6f}\n" for stamp, value in rows))
    (channel,) = recording.channels
    assert (channel.rate_hz, codes(recording)) == (rate_hz, {"arrival_times", "gaps"})
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(channel.samples)), numbers)
    assert_follows_the_wave(channel, 1e-6)


def test_samples_that_were_really_taken_late_are_resampled(timed):
    times_s = np.arange(2000) / 100 + np.append(0, np.random.default_rng(0).uniform(0, 0.006, 1999))
    channel, notices = timed(times_s)
    assert "resampled" in notices
    assert_follows_the_wave(channel, 0.002)


def test_blocks_with_dead_time_between_them_are_no_packets(timed):
    channel, notices = timed(np.arange(3000) / 100 + np.arange(3000) // 100 * 0.2345)
    assert (channel.rate_hz, "29 gaps" in notices) == (100, True)


def test_stamps_that_wander_do_not_bend_the_signal(timed):
    times_s = np.arange(7500) / 250
    arrivals_s = np.floor((times_s + 0.4 * np.sin(2 * np.pi * times_s / 10)) * 64) / 64
    channel, notices = timed(times_s, arrivals_s)
    assert (channel.rate_hz, len(channel.samples), "wander" in notices) == (250, 7500, True)
    assert_follows_the_wave(channel, 1e-6)


@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize("titles", ["Sample Index, EXG Channel 0, Timestamp\n", ""])
def test_a_counter_that_wraps_counts_the_losses_among_bursts(read, stride, titles):
    numbers = np.delete(np.arange(5000), [700, 2000, 2001, 2002])
    ends_s = np.arange(1, 43) * 120 / 250 + np.random.default_rng(0).uniform(0, 0.03, 42)
    stamps = [f"10:00:{ends_s[n // 120] + n % 120 * 1e-4:06.3f}" for n in numbers]
    rows = (f"{n * stride % 256}, {wave(n / 250):.6f}, {t}\n" for n, t in zip(numbers, stamps, strict=True))
    (channel,) = read(f"%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n{titles}" + "".join(rows)).channels
    assert channel.rate_hz == 250
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(channel.samples)), numbers)
    assert_follows_the_wave(channel, 1e-6)


@pytest.mark.parametrize("stamped", ["first", "last", "all"])
def test_one_time_for_each_packet(read, stamped):
    numbers = np.delete(np.arange(73 * 40), np.s_[730:803])
    place = {"first": 0, "last": 72, "all": 72}[stamped]
    stamps = [7 * 10**17 + round((n - n % 73 + place) / 130 * 1e9) for n in numbers.tolist()]
    stamps = [t if stamped == "all" or n % 73 == place else "" for n, t in zip(numbers, stamps, strict=True)]
    rows = (f"{stamp},{wave(n / 130):.6f}\n" for stamp, n in zip(stamps, numbers, strict=True))
    (channel,) = read("timestamp_ns,ecg\n" + "".join(rows)).channels
    assert (channel.rate_hz, channel.start_s) == (130, pytest.approx(7e8, abs=1e-3))
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(channel.samples)), numbers)


@pytest.mark.parametrize(("title", "rate_hz"), [("heart rate", 1), ("heart rate", 0.2), ("radar", 20)])
@pytest.mark.parametrize("noon_2024_01_01", [45292.5, 739252.5])
def test_day_numbers(read, title, rate_hz, noon_2024_01_01):
    rows = (f"{noon_2024_01_01 + n / rate_hz / 86400:.10f},{70 + n % 5}\n" for n in range(300))
    (channel,) = read(f"time,{title}\n" + "".join(rows)).channels
    assert (channel.rate_hz, channel.start_s) == (rate_hz, pytest.approx(1704110400, abs=1e-3))


def test_uneven_stamps_that_end_near_a_round_number_are_not_taken_as_rounded(timed):
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.003, 3000))
    channel, _ = timed(times_s - times_s[0], np.round(times_s - times_s[-1] + 400, 6))
    assert_follows_the_wave(channel, 0.001)


def test_a_second_clock_beside_the_signal_is_no_evidence_of_uneven_sampling(read):
    arrivals_s = np.arange(2000) / 50 + np.random.default_rng(0).uniform(0, 0.015, 2000)
    rows = (f"{t:.4f},{wave(n / 50):.6f},{t * 1e3:.1f}\n" for n, t in enumerate(arrivals_s))
    assert_follows_the_wave(read("time_s,radar,other\n" + "".join(rows)).channels[0], 1e-6)
