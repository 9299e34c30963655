"""The sound card: against its stand-in, and against the real PortAudio on a PulseAudio of the test's own."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest

from instruments import InstrumentError, LinkError, SettingError, SoundCard
from instruments._sound.decimator import Decimator
from instruments.sim import SoundCardStandIn
from tests.instruments.scpi_bench import SkippingClock, eventually


def tone(hz, size=0.5):
    return lambda times_s: size * np.sin(2 * np.pi * hz * times_s)


def size_at(samples, hz, rate_hz):
    window = np.hanning(len(samples))
    return (
        2
        * abs(np.exp(-2j * np.pi * hz * np.arange(len(samples)) / rate_hz) @ (window * samples))
        / window.sum()
    )


@contextmanager
def card_on(signals, driver=None, **options):
    clock = SkippingClock()
    with (
        SoundCardStandIn(signals, clock=clock, **options) as sim,
        SoundCard(sim.address, clock=clock, backend=sim.backend(), **driver or {}) as card,
    ):
        card.start()
        yield card, sim
    assert not sim.streaming


def gather(card, sim, duration_s):
    packets = []
    sim.clock.sleep(duration_s + 0.2)
    eventually(
        lambda: (
            packets.extend(card.read()) or sum(len(p.samples) for p in packets) >= duration_s * card.rate_hz
        )
    )
    return packets


@pytest.mark.parametrize("factor", [2, 88, 96])
def test_the_filter_keeps_size_and_time_and_nothing_folds_down_however_it_is_fed(factor):
    rng, cycles = np.random.default_rng(factor), np.arange(400 * factor) / factor
    wanted = np.sin(2 * np.pi * 0.3 * cycles)
    fed = np.column_stack([wanted + np.sin(2 * np.pi * 0.98 * cycles), np.sin(2 * np.pi * 0.61 * cycles)])
    decimator, rows, taken = Decimator(factor, 2), np.empty((0, 2)), 0
    for block in np.split(fed, np.sort(rng.integers(0, len(fed), 30))):
        rows, taken = np.concatenate([rows, decimator.add(block)]), taken + len(block)
        if len(rows):
            assert rows[-1] == pytest.approx([wanted[taken - 1 - decimator.held], 0], abs=3e-4)
    assert rows[:, 0] == pytest.approx(wanted[16 * factor :: factor][: len(rows)], abs=3e-4)
    assert len(rows) == 400 - 32


def test_channels_come_in_the_order_asked_through_the_capacitor():
    options = {"channels": [2, 1], "card_rate_hz": 44100}
    with card_on([tone(2), tone(20, 0.2)], options, highpass_hz=2) as (card, sim):
        rows = np.concatenate([packet.samples for packet in gather(card, sim, 4)])
    assert card.rate_hz == 44100 / 88
    assert size_at(rows[:, 0], 20, card.rate_hz) == pytest.approx(0.2, rel=0.02)
    assert size_at(rows[:, 1], 2, card.rate_hz) == pytest.approx(0.5 / np.sqrt(2), rel=0.02)
    assert card.clipped_s == 0


def test_clipping_is_counted_even_where_the_filter_hides_it():
    with card_on([tone(400, 2)], highpass_hz=0) as (card, sim):
        rows = np.concatenate([packet.samples for packet in gather(card, sim, 1)])
    assert abs(rows).max() < 0.5 and card.clipped_s > 0.4


def test_an_overflow_marks_the_first_packet_after_it():
    with card_on([tone(2)]) as (card, sim):
        assert not any(packet.after_break for packet in gather(card, sim, 0.5))
        sim.dropout(0.1)
        assert sum(packet.after_break for packet in gather(card, sim, 1)) == 1


def test_a_card_that_is_plugged_in_again_is_found_and_no_other_is_taken_for_it():
    with card_on([tone(2)]) as (card, sim), SoundCardStandIn([tone(3)]):
        sim.unplug()
        with pytest.raises(LinkError, match="has stopped"):
            eventually(lambda: card.read() and False)
        with pytest.raises(LinkError, match=r"no input.*Simulated sound card"):
            card.start()
        sim.restart()
        card.start()
        assert gather(card, sim, 0.2)


def test_wrong_settings_and_a_missing_library_are_named(monkeypatch):
    for wrong in ({"channels": [0]}, {"rate_hz": float("nan")}, {"card_rate_hz": 48}):
        with pytest.raises(SettingError, match=next(iter(wrong))):
            SoundCard("line", **wrong)
    with pytest.raises(SettingError, match="mono"), card_on([tone(2)], {"channels": [1, 2]}):
        pass
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(InstrumentError, match="pip install sounddevice"), SoundCard("line"):
        pass


@pytest.fixture
def pulseaudio():
    """A server on a socket of its own, whose only device plays into its own input. ALSA knows no other."""
    if not (shutil.which("pulseaudio") and shutil.which("pacat") and find_library("portaudio")):
        pytest.skip("needs PulseAudio and PortAudio")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        socket, alsa = Path(folder, "socket"), Path(folder, "alsa.conf")
        plugin = f'{{ type pulse server "unix:{socket}" device loop.monitor }}'
        alsa.write_text(f"pcm.bench {plugin}\npcm.default {plugin}\n", "utf-8")
        own = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "PULSE_RUNTIME_PATH"), folder)
        own |= {"PULSE_SERVER": f"unix:{socket}", "ALSA_CONFIG_PATH": str(alsa), "JACK_NO_START_SERVER": "1"}
        own |= dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:")
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        command += ["--realtime=no", "--high-priority=no"]
        command += ["-L", "module-null-sink sink_name=loop rate=48000 channels=2 norewinds=1"]
        command += ["-L", f"module-native-protocol-unix socket={socket} auth-anonymous=1"]
        with subprocess.Popen(command, env=os.environ | own, stderr=subprocess.DEVNULL) as server:
            try:
                eventually(socket.exists)
                yield os.environ | own | {"SERVER_PID": str(server.pid)}
            finally:
                server.kill()


RECORD = """
import json, os, signal, time
from instruments import LinkError, SoundCard

with SoundCard("bench", channels=[1, 2]) as card:
    card.start()
    rows = []
    while len(rows) < 750:
        for packet in card.read():
            whole = abs(packet.samples).max() > 0.01 and not packet.after_break
            rows = rows + packet.samples.tolist() if whole else []
        time.sleep(0.05)
    os.kill(int(os.environ["SERVER_PID"]), signal.SIGKILL)
    try:
        while True:
            card.read()
            time.sleep(0.05)
    except LinkError:
        print(json.dumps({"rows": rows, "identity": card.identity}))
"""


def test_the_real_portaudio_records_what_is_played_and_reports_a_card_that_goes(pulseaudio, tmp_path):
    times_s = np.arange(48_000) / 48_000
    second = np.column_stack([tone(7)(times_s) + tone(1060, 0.3)(times_s), tone(31, 0.25)(times_s)])
    (tmp_path / "tones").write_bytes(np.rint(32767 * second).astype("<i2").tobytes() * 60)
    play = ["pacat", "--device=loop", "--format=s16le", "--rate=48000", "--channels=2", tmp_path / "tones"]
    with subprocess.Popen(play, env=pulseaudio, stderr=subprocess.DEVNULL) as player:
        try:
            # In a process of its own, since PortAudio reads its settings once.
            done = subprocess.run(
                [sys.executable, "-c", RECORD], env=pulseaudio, capture_output=True, text=True, timeout=60
            )
        finally:
            player.kill()
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    left, right = np.array(found["rows"])[-600:].T
    assert found["identity"] == {"model": "bench", "interface": "ALSA"}
    assert (size_at(left, 7, 500), size_at(right, 31, 500)) == pytest.approx((0.5, 0.25), rel=0.01)
    assert size_at(left, 60, 500) < 0.003  # where 1060 Hz would fold to
