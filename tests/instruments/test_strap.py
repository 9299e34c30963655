"""The chest strap, through the real bleak. Its scanner and client are the stand-in's, so no radio is used."""

import os
import struct
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from instruments import ChestStrap, InstrumentError, LinkError, SettingError
from instruments._strap import messages
from instruments.sim import StrapStandIn, Subject
from tests.instruments.scpi_bench import SkippingClock, eventually

pytest.importorskip("bleak")
CAPTURE = Path(os.environ.get("LABCTL_DATA", "absent"), "live", "polar_h10_notifications.bin")
START, STOP = bytes.fromhex("02 00 00 01 82 00 01 01 0E 00"), bytes.fromhex("03 00")


@contextmanager
def worn(**options):
    subject = Subject(SkippingClock(), seed=4)
    with StrapStandIn(subject, **options) as sim:
        sim.subject = subject
        yield sim


def driver(sim, address=None, **options):
    return ChestStrap(address or sim.address, clock=sim.subject.clock, **sim.backends() | options)


def gather(strap, count):
    found = []
    eventually(lambda: found.extend(strap.read()) or len(found) >= count)
    return found


def start_again(strap):
    def started():
        try:
            return strap.start() is None
        except LinkError:
            return strap.stop()

    eventually(started)


def real_notifications():
    data, at = CAPTURE.read_bytes(), 24
    while at < len(data):
        (length,) = struct.unpack_from("<I", data, at)
        yield data[at + 4 : at + 4 + length]
        at += 4 + length


@pytest.mark.skipif(not CAPTURE.exists(), reason="needs LABCTL_DATA")
@pytest.mark.qt_no_exception_capture  # an older SleepECG prints one as it falls back from its C code
def test_the_notifications_of_a_real_h10():
    sleepecg = pytest.importorskip("sleepecg")
    with worn() as sim, driver(sim) as strap:
        strap.start()
        batches = [[(messages.DATA, data) for data in real_notifications()]]
        sim._notifications = lambda: batches.pop() if batches else []
        packets = gather(strap, 1068)[-1068:]
    ecg = np.concatenate([packet.samples[:, 0] for packet in packets])
    rate_hz = (len(ecg) - 73) / (packets[-1].device_s - packets[0].device_s)
    assert (len(ecg), ecg[0], rate_hz) == (77964, -166, pytest.approx(130.045, abs=0.001))
    beats = sleepecg.detect_heartbeats(ecg, rate_hz)
    assert 60 * rate_hz / np.diff(beats).mean() == pytest.approx(110.6, abs=0.5)


def test_the_ecg_is_the_wearers_and_is_stopped_on_any_way_out():
    with worn(clock_error_ppm=0) as sim:
        with pytest.raises(KeyboardInterrupt), driver(sim, sim.name.split()[-1].lower()) as strap:
            strap.start()
            sim.subject.clock.sleep(6)
            packets = gather(strap, 10)
            raise KeyboardInterrupt
        assert (sim.log, sim.streaming, strap.stopped) == ([START, STOP], False, True)
    ecg, last_s = np.concatenate([each.samples[:, 0] for each in packets]), packets[-1].device_s - 599_616_000
    peaks = 1 + np.flatnonzero((ecg[1:-1] > 700) & (ecg[1:-1] >= ecg[:-2]) & (ecg[1:-1] > ecg[2:]))
    peaks_s = sim._woke_s + last_s - (len(ecg) - 1 - peaks) / 130.1
    assert peaks_s == pytest.approx(sim.subject.beat_times_s(peaks_s[0] - 0.1, peaks_s[-1] + 0.1), abs=0.005)
    assert (strap.identity["model"], strap.battery_percent) == ("H10", 90)


def test_a_dropped_link_is_ridden_out_and_the_stamps_show_what_was_lost():
    with worn() as sim, driver(sim) as strap:
        strap.start()
        sim.subject.clock.sleep(1)
        before = gather(strap, 1)[-1]
        sim.outage(0.7)
        with pytest.raises(LinkError, match="link dropped"):
            eventually(lambda: strap.read() and False)
        sim.subject.clock.sleep(20)
        strap.stop()
        assert not strap.stopped
        start_again(strap)
        sim.subject.clock.sleep(1)
        assert 20 < gather(strap, 1)[0].device_s - before.device_s < 60
    assert sim.log == [START, START, STOP, START, STOP]  # it was still running


@pytest.mark.parametrize(("away_s", "stopped"), [(0.1, True), (1e6, False)])
def test_closing_connects_once_more_to_stop_the_stream(away_s, stopped):
    with worn() as sim:
        with driver(sim, timeout_s=0.3 if away_s > 1 else 15) as strap:
            strap.start()
            sim.outage(away_s)
        assert (strap.stopped, sim.streaming) == (stopped, not stopped)


def test_any_strap_gives_its_intervals():
    with worn(ecg=False, clock_error_ppm=0) as sim, driver(sim, ecg=False) as strap:
        strap.start()
        start_s = sim.subject.clock.now()
        sim.subject.clock.sleep(20)
        found = np.array([each.value for each in gather(strap, 20)])
    truth = np.diff(sim.subject.beat_times_s(start_s - 4, start_s + 40))
    windows = np.lib.stride_tricks.sliding_window_view(truth, len(found))
    assert np.abs(windows - found).max(axis=1).min() < 1 / 1024
    assert sim.log == []


@pytest.mark.parametrize(
    ("data", "meaning"),
    [
        ("10 3c 00 04", (60, True, [1.0])),
        ("1f 2c 01 e8 03 00 01 00 02", (300, True, [0.25, 0.5])),  # a wide rate, and the energy spent
        ("14 3c 00 04", (60, False, [1.0])),
        ("08 3c 00 04", (60, True, [])),
        ("10 3c 00", None),
        ("01 3c", None),
        ("", None),
    ],
)
def test_the_standard_heart_rate_measurement(data, meaning):
    assert messages.heart_rate(bytes.fromhex(data)) == meaning


def test_no_bytes_break_the_decoders():
    rng = np.random.default_rng(0)
    for length in rng.integers(0, 30, 500):
        data = rng.choice([0, 0, 16, 31, 128, 255], length).astype("u1").tobytes()
        frame, rate = messages.ecg_frame(data), messages.heart_rate(data)
        assert frame is None or (len(frame.microvolts), data[9]) == ((length - 10) / 3, 0)
        assert rate is None or all(interval_s > 0 for interval_s in rate.intervals_s)


def test_what_a_strap_cannot_do_is_named():
    with worn(ecg=False) as sim:
        with pytest.raises(SettingError, match=r"no ECG.*intervals"), driver(sim):
            pass
        with pytest.raises(LinkError, match=f"not found.*{sim.address}"), driver(sim, "ABC", timeout_s=0.3):
            pass
        sim.sends_intervals = False
        with pytest.raises(SettingError, match="no beat intervals"), driver(sim, ecg=False) as strap:
            strap.start()
            sim.subject.clock.sleep(10)
            gather(strap, 1)
    with worn(mtu=23) as sim, driver(sim) as strap, pytest.raises(InstrumentError, match="too small"):
        strap.start()


def test_a_computer_without_bluetooth_or_bleak(monkeypatch):
    class NoAdapter(StrapStandIn.backends()["scanner_backend"]):
        async def start(self):
            raise FileNotFoundError(2, "No such file or directory")

    with worn() as sim:
        with pytest.raises(LinkError, match="has Bluetooth"), driver(sim, scanner_backend=NoAdapter):
            pass
        monkeypatch.setitem(sys.modules, "bleak", None)
        with pytest.raises(InstrumentError, match="pip install bleak"), driver(sim):
            pass
