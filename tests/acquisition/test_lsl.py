"""LSL in and out, with liblsl in another process as the other end. conftest.py keeps it on this computer."""

import json
import os
import re
import subprocess
import sys
import uuid
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import LabctlError
from labctl.acquisition import Listener
from labctl.acquisition.running.doctor import examine
from labctl.measurement.options import Options
from labctl.screens.monitor.meter import Meter
from labctl.screens.monitor.replay import replay_feed
from labctl.screens.monitor.start import make_monitor
from labctl.screens.monitor.watch import watch
from tests.acquisition.rehearsal import RADAR, bench, rehearse

pylsl = pytest.importorskip("pylsl")
PAGE = Path(labctl.__file__).parents[1] / "docs/reference/live-devices.md"

# Its second channel is each sample's own stamp, and it leaves out half a second.
SENDER = """
import sys, time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "", 3, 100, "double64", sys.argv[2]))
start_s = pylsl.local_clock()
for n in range(100_000):
    time_s = start_s + n / 100.05
    time.sleep(max(0, time_s - pylsl.local_clock()))
    if n % 200 < 150:
        outlet.push_sample([n, time_s, 7], time_s)
"""
UNEVEN_SENDER = """
import random, sys, time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "", 1, pylsl.IRREGULAR_RATE, "double64", "one"))
time_s = pylsl.local_clock()
while True:
    time_s += random.uniform(0.01, 0.03)
    time.sleep(max(0, time_s - pylsl.local_clock()))
    outlet.push_sample([time_s], time_s)
"""


@contextmanager
def running(*arguments, **options):
    with subprocess.Popen([sys.executable, *arguments], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def stream():
    name = f"Bob's radar {uuid.uuid4().hex}"
    with running("-c", SENDER, name, "one"):
        assert pylsl.resolve_bypred(f'name="{name}"', 1, 60)
        yield name


def test_another_programs_samples_keep_their_stamps_across_its_losses(stream, tmp_path):
    class Cues(Listener):
        def cue(self, cue):
            self.shown_s = pylsl.local_clock()

    on = bench(simulated=False, lsl={stream: {"channels": {"radar": 1, "aux": 2}}})
    session = labctl.run_protocol(
        lambda run: run.breathe(3), bench=on, subject="S01", out=tmp_path, listener=(cues := Cues())
    )
    origin_s = cues.shown_s - session.cues[-1].time_s
    for stamps in session.signals("aux"):
        assert np.nanmax(np.abs(stamps.samples - origin_s - stamps.times_s)) < 0.010
    counts = session.signal("radar").samples
    counts = counts[np.isfinite(counts)]
    assert list(counts) == [n for n in np.arange(counts[0], counts[-1] + 1) if n % 200 < 150]
    assert [gap.end_s - gap.start_s for gap in session.gaps][:1] == [pytest.approx(0.5, abs=0.02)]
    assert (
        session.instruments[0].settings["correction_uncertainty_s"] <= session.segments[0].sync.uncertainty_s
    )
    assert not session.simulated


def test_a_channel_that_the_stream_lacks_and_a_name_that_two_share_are_refused(stream):
    def problems(**keys):
        found = examine(bench(simulated=False, lsl={stream: keys}), Listener()).findings
        return " ".join(each.text for each in found if each.level == "problem")

    twin = pylsl.StreamOutlet(pylsl.StreamInfo(stream, "", 3, 100, "double64", "two"))
    assert "has 3 channels, but the bench needs 4" in problems(channels={"radar": 4}, source_id="one")
    assert "source_id: 'one', 'two'" in problems(channels={"radar": 1})
    del twin


def test_a_stream_with_no_even_pace_keeps_each_samples_own_time(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.acquisition.kinds.lsl.MEASURING_S", 0.3)
    name = uuid.uuid4().hex
    with running("-c", UNEVEN_SENDER, name):
        on = bench(simulated=False, lsl={name: {"channels": {"radar": 1}, "source_id": "one"}})
        session = labctl.run_protocol(lambda run: run.breathe(1), bench=on, subject="S01", out=tmp_path)
    (segment,), radar = session.segments, session.signal("radar")
    assert np.ptp(session.raw(segment)[:, 0] - segment.frame_times_s) < 0.001
    assert np.nanstd(radar.samples - radar.times_s) < 0.001
    assert (session.format_version, radar.rate_hz) == (3, pytest.approx(50, rel=0.15))


def test_the_manuals_outlet_is_found_and_read(tmp_path):
    script = re.search(r"# file: outlet.py\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]
    name = uuid.uuid4().hex
    board = "import random, time\ndef read_iq():\n    time.sleep(0.02)\n    return random.random(), 0.5\n"
    (tmp_path / "my_board.py").write_text(board, "utf-8")
    with running("-c", script.replace("MyRadar", name), cwd=tmp_path):
        assert pylsl.resolve_byprop("name", name, 1, 60)
        on = bench(simulated=False, lsl={name: {"channels": {"i": 1, "q": 2}}})
        session = labctl.run_protocol(lambda run: run.breathe(1), bench=on, subject="S01", out=tmp_path)
    assert np.nanmean(session.signal("radar").samples.imag) == 0.5


def test_range_bins_and_a_straps_intervals_are_scored(tmp_path):
    streams = {
        "bins": {"channels": {"radar": 2}, "bins": 12, "first_bin_m": 0.5, "bin_step_m": 0.1},
        "strap": {"channels": {"intervals": 1}},
    }
    outcome = rehearse("normal_breathing", bench(radar=RADAR | {"carrier_hz": 24e9}, lsl=streams), tmp_path)
    session, radar = outcome.session, outcome.session.signal("radar")
    assert (session.format_version, session.gaps) == (3, ())
    assert radar.ranges_m[radar.samples.std(axis=0).argmax()] == pytest.approx(1.0)
    (result,) = labctl.analyze(session).results
    origin_s, phase = outcome.simulation.rig.capture.origin_s, session.phase("breathe")
    beats_s = outcome.simulation.subject.beat_times_s(origin_s + phase.start_s, origin_s + phase.end_s)
    assert result.reference.heart_rate_bpm == pytest.approx(60 / np.diff(beats_s).mean(), abs=0.7)
    assert result.agreement.verdict == "pass"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"channels": {"radar": 1}, "bins": 8}, "need bin_step_m"),
        ({"channels": {"radar": 1}, "bin_step_m": 0.1}, "Say how many"),
        ({"channels": {"radar": 1, "intervals": 2}}, "a stream of their own"),
        ({"channels": {"radar": 0}}, "lsl.A.channels.radar"),
    ],
)
def test_a_wrong_table_is_refused(table, words):
    with pytest.raises(LabctlError, match=words):
        bench(lsl={"A": table})


@pytest.mark.parametrize(
    ("first", "printed"),
    [("pass", "127.0.0.1"), ("import pylsl", "already loaded LSL")],
    ids=["fresh", "loaded"],
)
def test_a_simulation_keeps_lsl_on_this_computer_without_any_setting(tmp_path, first, printed):
    """A pylsl that only prints its settings, so that a failure of this test sends nothing."""
    (tmp_path / "pylsl.py").write_text("set_config_content = print", "utf-8")
    script = f"{first}\nfrom instruments.sim import LslStandIn\nLslStandIn('a', None, rate_hz=1).__enter__()"
    plain = {name: value for name, value in os.environ.items() if name != "LSLAPICFG"}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, text=True, check=False)
    assert printed in done.stdout + done.stderr


def test_another_program_can_follow_a_replay_by_json_and_by_lsl(tmp_path, monkeypatch, capsys):
    outcome = rehearse(lambda run: (run.rest(6), run.breathe(3, cue="Now")), "lie", tmp_path)
    feed = replay_feed(outcome.folder, Options(), fast=True)
    monkeypatch.setattr(pylsl, "local_clock", lambda: 1000 + feed.tap.now())
    monitor = make_monitor(window=False, json=True, lsl=True, yes=True, end_s=9, meter=Meter(), fast=True)
    with monitor.display(feed) as display:
        inlets = {}
        for what in ("rates", "beats", "cues"):
            inlets[what] = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"labctl-{what}", 1, 20)[0])
            inlets[what].open_stream(20)
        watch(feed, display, end_s=9, meter=Meter(), fast=True)
        heard = {what: list(zip(*inlet.pull_chunk(0.3), strict=True)) for what, inlet in inlets.items()}
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["time_s"] for line in lines] == list(range(1, 10))
    assert (lines[0]["heart_rate_bpm"], lines[0]["simulated"]) == (None, True)
    assert lines[-1]["heart_rate_bpm"] == pytest.approx(outcome.simulation.subject.heart_rate_bpm, abs=5)
    assert heard["rates"][-1][0][0] == pytest.approx(lines[-1]["heart_rate_bpm"], abs=0.01)

    # On the cue's clock, each beat comes once, a constant time after the true one.
    (text,), cue_s = heard["cues"][-1]
    shown_s = outcome.simulation.rig.capture.origin_s + outcome.session.cues[-1].time_s
    beats_s = np.array([stamp_s for _, stamp_s in heard["beats"]]) - cue_s + shown_s
    true_s = outcome.simulation.subject.beat_times_s(beats_s[0] - 0.4, beats_s[-1])
    assert (text, len(beats_s)) == ("Now", len(true_s))
    assert np.ptp(beats_s - true_s) < 0.1
