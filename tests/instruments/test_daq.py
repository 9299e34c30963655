import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import nidaqmx
import numpy as np
import pytest

from instruments._clock import Clock
from instruments._daq.driver import NiDaq
from instruments._daq.errors import OverrunError
from instruments._daq.models import MODELS
from instruments._daq.remote import Patience, open_channel
from instruments._errors import InstrumentError, LinkError, SettingError
from instruments.sim._daq import DaqStandIn
from instruments.sim._wire import Wire
from tests.instruments.stepped import SteppedClock


@contextmanager
def bench(signals=None, *, timeout_s=30, **options):
    clock = SteppedClock()
    with (
        DaqStandIn(signals or {}, clock=clock, **options) as device,
        NiDaq(grpc=device.address, clock=clock, timeout_s=timeout_s) as daq,
    ):
        yield clock, device, daq


def sine(times_s):
    return 5 * np.sin(2 * np.pi * 7 * times_s)


@pytest.mark.parametrize(
    ("model", "bits"),
    [
        ("USB-6000", 12),
        ("USB-6001", 14),
        ("USB-6002", 16),
        ("USB-6003", 16),
        ("USB-6008", 11),
        ("USB-6009", 13),
        ("USB-6210", 16),
    ],
)
def test_each_model_samples_at_the_true_times_with_its_own_resolution(model, bits):
    with bench({"ai0": sine, "ai3": sine}, model=model, clock_error_ppm=80) as (_, device, daq):
        settings = daq.configure(["ai3", "ai0"], rate_hz=2000)
        volts = daq.record(1)
        assert model in daq.identity["model"]
    assert settings.skew_s == pytest.approx(14e-6 if model == "USB-6210" else 250e-6)
    assert settings.skew_read_back == (model == "USB-6210")
    times_s = device.first_sample_times_s[0] + np.arange(2000) / (2000 * 1.00008)
    error_v = np.abs(volts - [sine(times_s), sine(times_s + settings.skew_s)]).max()
    assert error_v == pytest.approx(10 / 2**bits, rel=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_the_device_accepts_the_drivers_limits(model):
    limits = MODELS[model]
    with bench(model=model) as (_, _, daq):
        for terminal, ranges_v in limits.ranges_v.items():
            last = f"ai{limits.inputs // (2 if terminal == 'diff' else 1) - 1}"
            options = {"terminal": terminal, "range_v": max(ranges_v), "trigger": limits.triggers[-1]}
            settings = daq.configure(["ai0", last], rate_hz=limits.aggregate_hz / 2, **options)
            assert settings.rate_hz == limits.aggregate_hz / 2


def test_the_coerced_rate_and_range_are_reported_and_the_range_clips():
    with bench({"ai0": sine}, model="USB-6210") as (_, _, daq):
        settings = daq.configure(["ai0"], rate_hz=30_000, range_v=0.5)
        assert (settings.rate_hz, settings.range_v) == (20e6 / 666, 1)
        assert np.abs(daq.record(0.2)).max() == 1


@pytest.mark.parametrize(
    ("model", "channels", "options", "message"),
    [
        ("6008", ["ai0", "ai1"], {"rate_hz": 5001}, "at most 5000 for 2"),
        ("USB-6000", ["ai0"], {"terminal": "diff"}, "terminal must be rse"),
        ("usb-6002", ["ai0"], {"terminal": "nrse"}, "rse or diff"),
        ("USB-6003", ["ai4"], {"terminal": "diff"}, "ai0 to ai3"),
        ("USB-6009", ["ai0"], {"range_v": 20}, "at most 10"),
        ("USB-6000", ["ai8"], {"trigger": "PFI0"}, "no ai8.*must be PFI1"),
        ("USB-9999", ["ai0"], {}, "USB-6000, USB-6001"),
        (None, ["ai0", "AI0"], {}, "twice"),
        (None, ["ai0, Dev2/ai1"], {}, "list of inputs"),
        (None, "ai0", {}, "list of inputs"),
        (None, ["ai0"], {"rate_hz": float("nan")}, "above 0"),
    ],
)
def test_limits_are_checked_without_a_device(model, channels, options, message):
    with pytest.raises(SettingError, match=message):
        NiDaq.check(model, channels, **{"rate_hz": 100} | options)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "code"),
    [("Dev2/ai0", 100, -200220), ("Dev1/ai8", 100, -200170), ("Dev1/ai0:3", 30_000, -200081)],
)
def test_the_stand_in_refuses_a_plain_nidaqmx_task_as_a_device_would(channels, rate_hz, code):
    with DaqStandIn({}) as device, open_channel(device.address, Patience(30)) as channel:
        options = nidaqmx.GrpcSessionOptions(channel, "")
        with nidaqmx.Task(grpc_options=options) as task, pytest.raises(nidaqmx.DaqError) as caught:
            task.ai_channels.add_ai_voltage_chan(channels)
            task.timing.cfg_samp_clk_timing(rate_hz)
            task.start()
    assert caught.value.error_code == code


def test_the_start_bracket_holds_the_first_sample_in_real_time():
    clock = Clock()
    with DaqStandIn({}, clock=clock) as device, NiDaq(grpc=device.address, clock=clock) as daq:
        daq.configure(["ai0"], rate_hz=2000)
        earliest_s, latest_s = daq.start()
        assert earliest_s + 0.011 < device.first_sample_times_s[0] < latest_s


def test_a_triggered_start_begins_at_the_edge():
    wire = Wire()
    with bench({"ai0": lambda t: t}, triggers={"PFI1": wire}) as (clock, _, daq):
        daq.configure(["ai0"], rate_hz=1000, trigger="pfi1")
        wire.pulse(0.001)  # Before the device is armed.
        daq.start()
        clock.sleep(2)
        assert daq.read().shape == (1, 0)
        wire.pulse(3.25)
        clock.sleep(2)
        assert daq.read()[0, 0] == pytest.approx(3.25, abs=5e-4)


def test_never_triggered_is_not_a_lost_link():
    with bench() as (_, _, daq):
        daq.configure(["ai0"], rate_hz=1000, trigger="PFI0")
        daq._timeout_s = 0.05
        with pytest.raises(InstrumentError, match=r"never triggered.*PFI0") as caught:
            daq.record(1)
    assert not isinstance(caught.value, LinkError)


def test_a_device_that_falls_silent_is_reported():
    with bench() as (_, _, daq):
        daq.configure(["ai0"], rate_hz=1000)
        daq.start()
        daq._timeout_s = 0.01
        time.sleep(0.05)
        with pytest.raises(LinkError, match="no samples"):
            daq.read()


@pytest.mark.parametrize("fault", [-200361, -200010, -200222, "buffer", "stall"])
def test_an_overflow_or_a_stall_is_reported_and_the_device_starts_again(fault, monkeypatch):
    monkeypatch.setattr("instruments._daq.driver.STALL_S", -1)
    with bench({"ai0": np.sin}) as (clock, device, daq):
        daq.configure(["ai0"], rate_hz=1000)
        daq.start()
        {"stall": device.stall, "buffer": lambda: None}.get(fault, lambda: device.overflow(fault))()
        clock.sleep(120)
        with pytest.raises(OverrunError, match=r"Dev1.*(samples were lost|no samples)"):
            daq.read()
        earliest_s, _ = daq.restart()
        clock.sleep(1)
        assert daq.read()[0, 0] == pytest.approx(np.sin(earliest_s + 0.012), abs=1e-3)


def test_a_replugged_device_starts_again():
    with bench() as (clock, device, daq):
        daq.configure(["ai0"], rate_hz=1000)
        device.unplug()
        with pytest.raises(LinkError):
            daq.restart()
        device.unplug(False)
        daq.restart()
        clock.sleep(1)
        assert daq.read().shape == (1, 1000)


@pytest.mark.parametrize("fault", ["outage", "lost replies"])
def test_a_blip_loses_and_repeats_no_sample(fault):
    with bench({"ai0": lambda t: t, "ai1": np.negative}, clock_error_ppm=0) as (clock, device, daq):
        daq.configure(["ai0", "ai1"], rate_hz=100)
        daq.start()
        blocks = []
        for step in range(4):
            clock.sleep(1.001)
            if step == 1:
                device.outage(0.2) if fault == "outage" else device.lose_reply(2)
            blocks.append(daq.read())
            while step == 2 and daq.reconnecting:
                time.sleep(0.02)
                blocks.append(daq.read())
    times_s = device.first_sample_times_s[0] + np.arange(400) / 100
    np.testing.assert_allclose(np.hstack(blocks), [times_s, -times_s - 0.005], atol=1e-3)


def test_a_blip_between_acquisitions_is_waited_for_and_a_long_outage_is_reported():
    with bench() as (_, device, daq):
        device.outage(0.2)
        daq.configure(["ai0"], rate_hz=100)
        daq.start()
        daq._reconnect_s = 0
        device.outage(600)
        with pytest.raises(LinkError, match="does not answer"):
            daq.read()


@pytest.mark.parametrize(
    ("host", "state", "taken"),
    [
        ("here", "alive", False),
        ("here", "killed", True),
        ("there", "reading", False),
        ("there", "waiting", False),
        ("there", "killed", True),
    ],
)
def test_a_device_is_taken_back_only_from_a_dead_run(host, state, taken, monkeypatch):
    with monkeypatch.context() as first_pc:
        first_pc.setattr("socket.gethostname", lambda: host)
        with bench() as (clock, device, first):
            first.configure(["ai0"], rate_hz=1000)
            if state != "waiting":
                first.start()
            clock.sleep(1)
            if state == "killed":
                first._holder._lock.release(force=True)
            first_pc.setattr("socket.gethostname", lambda: "here")
            first_pc.setattr("instruments._daq.holder.sleep", lambda _: state == "reading" and first.read())
            with NiDaq(grpc=device.address, clock=clock) as second:
                if taken:
                    second.configure(["ai1"], rate_hz=500)
                    first.close()
                    assert second.record(1).shape == (1, 500)
                else:
                    with pytest.raises(InstrumentError, match=rf"in use by labctl on {host} \(process \d+"):
                        second.configure(["ai1"], rate_hz=500)
            if not taken:
                assert first.record(1).shape == (1, 1000)
            first.close()
            assert not device._calls.tasks


def test_unplugging_is_reported_and_closing_still_works():
    with bench() as (_, device, daq):
        daq.configure(["ai0"], rate_hz=1000)
        daq.start()
        device.unplug()
        with pytest.raises(LinkError, match=r"Dev1.*unplugged"):
            daq.read()


def test_a_reserved_device_is_reported_before_the_start():
    with bench() as (_, device, daq):
        device.reserve()
        with pytest.raises(InstrumentError, match="reserved by another task"):
            daq.configure(["ai0"], rate_hz=1000)
        device.reserve(False)
        assert daq.configure(["ai0"], rate_hz=1000).rate_hz == 1000


def test_a_wrong_name_or_model_says_what_is_there():
    with DaqStandIn({}) as device:
        with (
            pytest.raises(LinkError, match=r"found: Dev1.*may need Windows"),
            NiDaq("Dev2", grpc=device.address),
        ):
            pass
        with pytest.raises(SettingError, match="is a USB-6003"), NiDaq(grpc=device.address, model="6008"):
            pass


@pytest.mark.parametrize("listening", [False, True])
def test_a_dead_or_mute_server_ends_in_bounded_time(listening):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if listening:
            server.listen()
        daq = NiDaq(grpc=f"127.0.0.1:{server.getsockname()[1]}", timeout_s=0.2)
        with pytest.raises(LinkError, match="does not answer"), daq:
            pass


def test_a_missing_driver_says_what_to_install(monkeypatch):
    def absent():
        raise nidaqmx.errors.DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr(nidaqmx.system.System, "local", absent)
    with pytest.raises(LinkError, match="installdriver"), NiDaq():
        pass


def test_two_threads_get_each_sample_once():
    with bench({"ai0": lambda t: t}, clock_error_ppm=0) as (clock, _, daq):
        daq.configure(["ai0"], rate_hz=100)
        daq.start()

        def fetch(_):
            clock.sleep(0.125)
            return daq.read()[0]

        with ThreadPoolExecutor(2) as pool:
            volts = np.sort(np.concatenate(list(pool.map(fetch, range(40)))))
    assert len(volts) >= 499
    assert np.diff(volts) == pytest.approx(0.01, abs=1e-3)


def test_a_backlog_beyond_one_grpc_reply_is_read_whole():
    with bench(clock_error_ppm=0) as (clock, _, daq):
        daq.configure([f"ai{n}" for n in range(8)], rate_hz=2000)
        daq.start()
        clock.sleep(40.0001)
        assert sum(daq.read().shape[1] for _ in range(3)) == 80_000
