"""Packets from a device whose true sample times are known. Each sample's value is its true time."""

import numpy as np
import pytest

from instruments import Packet
from labctl import open_session
from labctl.acquisition.capture.device_clock import DeviceClock
from labctl.acquisition.capture.packets import PacketPlacer
from labctl.acquisition.capture.waiting_rows import WaitingRows
from labctl.sessions import Column, SessionWriter

DEVICES = {
    "radar with a counter": {"rate_hz": 20, "rows": 1, "counted": True},
    "strap with stamps": {"rate_hz": 130, "rows": 73, "counted": True},
    "LSL frames": {"rate_hz": 20, "rows": 1, "counted": False},
    "LSL amplifier": {"rate_hz": 500, "rows": 50, "counted": False},
}
DELAY_S = 0.02


class Store:
    def __init__(self, clock):
        self.clock, self.counts, self.samples = clock, [], 0

    def begin(self):
        self.rows = []
        self.counts.append({"rows": self.rows})

    def append(self, samples):
        self.rows += list(samples[:, 0])
        self.samples += len(samples)

    def skip(self, rows):
        self.rows += [np.nan] * rows

    def place(self):
        clock = self.clock
        self.counts[-1].update(start_s=clock.start_s, rate_hz=clock.rate_hz, bound_s=clock.error_s)

    @property
    def errors_s(self):
        def worst_s(rows, start_s, rate_hz, bound_s):
            return np.nanmax(np.abs(start_s + np.arange(len(rows)) / rate_hz - DELAY_S - rows))

        return [worst_s(**count) for count in self.counts]


def record(rate_hz, rows, counted, *, seed=0, length_s=60, ppm=500, jitter_s=0.03, losses=0, fault=None):
    rng, count = np.random.default_rng(seed), int(length_s * rate_hz / rows)
    device_s = np.arange(count * rows).reshape(count, rows) / rate_hz
    true_s, kept, middle = device_s / (1 + ppm * 1e-6), np.ones(count, bool), count // 2
    for start_s in rng.uniform(5, length_s - 8, losses):
        kept &= (true_s[:, 0] < start_s) | (true_s[:, 0] > start_s + rng.uniform(0.2, 3))
    if fault in ("pause", "restart"):
        true_s[middle:] += 2.321
    if fault in ("restart", "leap"):
        device_s[middle:] += 40 if fault == "leap" else -device_s[middle, 0]
    arrived_s = true_s[:, -1] + DELAY_S + rng.uniform(0, jitter_s, count)
    if fault == "backlog":
        arrived_s[middle] += 4
    clock = DeviceClock(rate_hz, stamped=not counted)
    placer = PacketPlacer(clock, store := Store(clock))
    arrived_s = np.maximum.accumulate(arrived_s)
    for at in np.flatnonzero(kept):
        placer.add(Packet(true_s[at][:, None], arrived_s[at], device_s[at, -1] if counted else None))
    placer.finish()
    assert store.samples == kept.sum() * rows
    return store


@pytest.mark.parametrize(("device", "ppm"), list(zip(DEVICES, [500, -500, -500, 500], strict=True)))
def test_ten_minutes_with_drift_jitter_and_losses_stay_within_10_ms(device, ppm):
    store = record(**DEVICES[device], length_s=600, ppm=ppm, losses=12)
    # A packet or two between two losses, with no counter, can be placed no better than they arrived.
    long = [len(count["rows"]) > DEVICES[device]["rate_hz"] for count in store.counts]
    assert max(np.array(store.errors_s)[long]) < 0.010
    assert np.all(np.array(store.errors_s) <= [count["bound_s"] for count in store.counts])


@pytest.mark.parametrize("fault", ["pause", "restart", "leap", "backlog"])
@pytest.mark.parametrize("device", DEVICES)
def test_a_fault_shifts_no_time(device, fault):
    store = record(**DEVICES[device], fault=fault)
    assert max(store.errors_s) < 0.012
    assert fault != "backlog" or (len(store.errors_s), np.isnan(store.rows).any()) == (1, False)


def test_exact_stamps_show_a_single_lost_frame():
    clock = DeviceClock(20, stamped=True)
    placer = PacketPlacer(clock, store := Store(clock))
    for frame in np.delete(np.arange(400), [100, 110, 300]):
        placer.add(Packet(np.array([[frame / 20]]), frame / 20 + DELAY_S))
    placer.finish()
    assert list(np.flatnonzero(np.isnan(store.rows))) == [100, 110, 300]


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("true_hz", [11, 16, 19.4, 25])
def test_a_rate_that_is_far_from_the_stated_one_is_measured(counted, true_hz):
    store = record(20, 1, counted, length_s=30, ppm=(true_hz / 20 - 1) * 1e6, jitter_s=0.005)
    assert len(store.errors_s) == 1
    assert store.clock.rate_hz == pytest.approx(true_hz, rel=2e-4)


def test_chunks_at_a_fifth_of_the_stated_rate_are_measured():
    store = record(250, 10, False, length_s=14, ppm=-0.8e6, jitter_s=0.003)
    assert (len(store.counts), store.clock.rate_hz) == (1, pytest.approx(50, rel=1e-3))


def test_a_kill_keeps_the_packets_that_were_waiting_for_their_place(tmp_path):
    clock = DeviceClock(20, stamped=False)
    placer = PacketPlacer(clock, store := Store(clock))
    writer = SessionWriter(tmp_path, subject="S01", protocol="test", simulated=True)
    described = {"stream": "a", "columns": [Column("ecg", "ecg")], "rate_hz": 20, "dtype": "f8"}
    waiting = WaitingRows(clock, lambda start_s: writer.segment(**described, start_s=start_s, waiting=True))

    def send(frames, paused_s):
        for frame in frames:
            true_s = frame / 20 + paused_s
            placer.add(Packet(np.array([[true_s]]), true_s + DELAY_S, frame / 20))
            waiting.keep(placer.waiting, true_s + DELAY_S, DELAY_S)
        return open_session(writer.path)  # as a kill would leave it

    send(range(100), 0)
    session = send([*range(100, 110), *range(112, 125)], 2.321)
    left = session.signal("ecg")
    assert (store.samples, np.isfinite(left.samples).sum(), session.damage) == (100, 23, ())
    assert np.nanmax(np.abs(left.times_s - DELAY_S - left.samples)) < 1e-6
    assert left.sync.uncertainty_s > 2.3  # they might have been only late

    # A second pause, so that some are placed while others go on waiting.
    send(range(125, 128), 2.321)
    (again,) = send(range(128, 130), 4.0).segments
    assert store.samples + again.rows == 128
    assert send(range(130, 170), 4.0).segments == ()
    assert (store.samples, list((writer.path / "streams").iterdir())) == (168, [])
    writer.close("complete")
