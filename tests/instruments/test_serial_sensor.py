import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from instruments._dropouts import LineTimer
from instruments._errors import InstrumentError, LinkError, SettingError
from instruments._serial_sensor import SerialSensor, _numbers
from instruments.sim._serial_line import SerialLine
from instruments.sim._serial_sensor import SerialSensorStandIn
from tests.instruments.scpi_bench import eventually
from tests.instruments.stepped import SteppedClock


class Repeater(SerialLine):
    def __init__(self, text):
        super().__init__(0)
        self.text = text

    def _exchange(self, received):
        return self.text


@contextmanager
def started(**options):
    """A sensor that prints the true time, on a clock that waits for the stand-in."""
    clock, done = SteppedClock(), threading.Event()

    def tick(device):
        while not done.wait(0.02):
            if device.first_sample_times_s and device._sent >= (clock.now() - 0.03) * 50 - 1:
                clock.sleep(0.01)

    with (
        SerialSensorStandIn([lambda t: t, np.negative], clock=clock, **options) as device,
        SerialSensor(device.address, rate_hz=50, columns=2, clock=clock, timeout_s=60) as sensor,
    ):
        ticker = threading.Thread(target=tick, args=(device,))
        ticker.start()
        try:
            bracket = sensor.start()
        finally:
            done.set()
            ticker.join()
        yield clock, device, sensor, bracket


def read(sensor, count):
    samples = sensor.read()
    while samples.shape[1] < count:
        time.sleep(0.002)
        samples = np.hstack([samples, sensor.read()])
    return samples


def test_garbled_lines_are_counted_and_the_rest_keep_their_times():
    with started(clock_error_ppm=0) as (clock, device, sensor, (earliest_s, latest_s)):
        device.garble(3)
        clock.sleep(2.1)
        times_s, negated = read(sensor, 100)
    assert earliest_s <= times_s[0] <= latest_s
    good = np.isfinite(times_s)
    assert sensor.garbled_lines == 3 == np.sum(~good)
    assert times_s[good] == pytest.approx(times_s[0] + np.flatnonzero(good) / 50, abs=2e-5)
    assert np.array_equal(negated[good], -times_s[good])


def test_the_true_rate_is_measured():
    with started(clock_error_ppm=-20_000) as (clock, device, sensor, _):
        clock.sleep(60)
        eventually(lambda: device._sent >= 2939)
        time.sleep(0.05)
        read(sensor, 2939)
        assert sensor.measured_rate_hz == pytest.approx(49, abs=0.1)


@pytest.mark.parametrize("fault", ["dropout", "delay", "outage"])
def test_samples_keep_their_times_through_a_fault(fault):
    with started(clock_error_ppm=0) as (clock, device, sensor, _):
        blocks = []

        def go_on(duration_s):
            for _ in range(round(duration_s * 10)):
                clock.sleep(0.1)
                last = round((clock.now() - device.first_sample_times_s[-1]) * 50)
                eventually(lambda last=last: device._sent >= last)
                time.sleep(0.003)
                blocks.append(sensor.read()[0])

        go_on(1)
        getattr(device, fault)(0.01 if fault == "outage" else 4)
        eventually(lambda: fault != "outage" or blocks.append(sensor.read()[0]) or sensor._lost)
        clock.sleep(3.9)
        if fault == "outage":
            eventually(lambda: blocks.append(sensor.read()[0]) or len(device.first_sample_times_s) > 1)
        clock.sleep(0.1)
        go_on(1)
        times_s = np.concatenate([*blocks, sensor.read(final=True)[0]])
    good = np.flatnonzero(np.isfinite(times_s))
    assert len(sensor.dropouts) == (fault != "delay")
    assert times_s[good[-1]] > 5.5
    bound_s = sum(dropout.uncertainty_s for dropout in sensor.dropouts) + 1e-4
    assert np.abs(times_s[good] - times_s[0] - good / 50).max() < bound_s


@pytest.mark.parametrize("seed", range(40))
def test_losses_are_told_from_hold_ups_and_wrong_clocks(seed):
    rng = np.random.default_rng(seed)
    true_hz = 100 * rng.choice([1, 1, 0.99, 1.03, 0.5])
    sent_s = np.arange(int(30 * true_hz)) / true_hz
    losses = [(start_s + rng.uniform(0, 3), rng.uniform(0.3, 4)) for start_s in (3, 20)][: seed % 3]
    kept = np.flatnonzero(
        np.all([sent_s >= 0] + [(sent_s < a) | (sent_s > a + b) for a, b in losses], axis=0)
    )
    come_s = sent_s[kept] + rng.uniform(0, 0.02, len(kept))
    come_s = np.maximum.accumulate(np.where((come_s > 12) & (come_s < 15), 15, come_s))
    timer, lines, done = LineTimer(100, come_s[0], 1, 1), [0], 1
    for now_s in np.cumsum(rng.uniform(0.09, 0.13, 300)):
        batch, done = kept[done : (end := np.searchsorted(come_s, now_s))].tolist(), end
        lines += timer.add(batch, now_s)
    lines += timer.add([], now_s, final=True)
    assert len(timer.dropouts) == len(losses)
    assert 0 <= len(kept) - sum(line is not None for line in lines) <= 0.16 * true_hz * len(losses)
    assert sum(dropout.count for dropout in timer.dropouts) == lines.count(None)
    error_s = max(abs(index - line) for index, line in enumerate(lines) if line is not None) / true_hz
    assert error_s <= min(0.15, sum(dropout.uncertainty_s for dropout in timer.dropouts))


@pytest.mark.parametrize("seed", range(20))
def test_a_busy_host_never_invents_a_loss(seed):
    """Sender and reader are both held up at random, from the very first line, and stragglers get through."""
    rng = np.random.default_rng(seed)
    true_hz = 50 * rng.choice([1, 1, 0.998, 1.05])

    def pauses_s(usual_s, count):
        return np.cumsum(np.where(rng.random(count) < 0.04, rng.uniform(0, 1.5, count), usual_s))

    # Each delivery holds the lines that were due at the one before.
    sent_s = pauses_s(0.01, 1500)
    due = (np.r_[0, sent_s[:-1]] * true_hz).astype(int) + 1
    timer, done, passed = LineTimer(50, sent_s[0], 1, 1), 1, 1
    reads_s = sent_s[0] + pauses_s(rng.choice([0.01, 0.1]), 400)
    for now_s in reads_s[reads_s < sent_s[-1]]:
        count = due[np.searchsorted(sent_s, now_s) - 1]
        passed, done = passed + len(timer.add([b"1"] * (count - done), now_s)), count
    assert passed + len(timer.add([], now_s, final=True)) == done
    assert timer.dropouts == []


def test_a_pulled_cable_is_a_lost_link():
    with started() as (_, device, sensor, _):
        sensor._timeout_s = 0
        device.unplug()
        with pytest.raises(LinkError, match=r"Serial sensor on .*link was lost"):
            read(sensor, 1000)


@pytest.mark.parametrize(
    ("line", "numbers"),
    [
        (b"512", [512]),
        (b" -1.5e-3;\t+.25, ", [-0.0015, 0.25]),
        (b"I:512 Q = 300", [512, 300]),
        *((line, []) for line in (b"nan", b"1e999", b"1_0", b"1.2.3", b"5\xff2", b"ready", b"9" * 2000)),
    ],
)
def test_lines_are_parsed_strictly(line, numbers):
    assert _numbers(line) == numbers


@pytest.mark.parametrize(
    ("last", "message"), [(b"", "sent nothing"), (b"\xf8\x80", "baud rate"), (b"1,2,3", "lines hold 3")]
)
def test_a_failed_start_names_the_likely_cause(last, message):
    assert message in str(SerialSensor("COM9", rate_hz=50)._no_start(last))


def test_a_sensor_that_never_sends_a_good_line_ends_in_bounded_time():
    with (
        Repeater(b"\xf8\x80\n") as device,
        SerialSensor(device.address, rate_hz=50, timeout_s=0.1) as sensor,
        pytest.raises(InstrumentError, match="Serial sensor on"),
    ):
        sensor.start()


def test_an_impossible_rate_is_refused_without_a_device():
    with pytest.raises(SettingError, match="9600 baud cannot carry 2000"):
        SerialSensor("COM9", rate_hz=2000, baud=9600)


@pytest.mark.parametrize("late_s", [0.0, 0.1, 0.2, 0.3, 0.4, 0.6])
def test_a_late_look_at_the_start_does_not_turn_the_next_loss_into_a_slow_clock(late_s):
    timer = LineTimer(50, 0.0, 1, 1)
    count = 1 + len(timer.add([b"1"] * 34, 0.68 + late_s))
    for look in range(80):  # the lines from 0.7 to 2 s are lost
        timer.add([], 2.05 + look / 10)
        count += len(timer.add([b"1"] * 5, 2.1 + look / 10))
    assert count == pytest.approx(500, abs=8)
