import io
import os
import re
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console
from typer.testing import CliRunner

from instruments.sim import Radar, Subject
from labctl import LabctlError, estimate, open_session
from labctl.acquisition._listener import Cue
from labctl.acquisition.capture.threads import Block
from labctl.cli._app import app
from labctl.screens.cues import CueScreen
from labctl.screens.monitor.assess import Reading, ShownRates, assess
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.meter import Meter
from labctl.screens.monitor.rolling import Rolling, Stretch
from labctl.screens.monitor.start import Monitor
from labctl.screens.monitor.terminal import TerminalDisplay
from tests.instruments.stepped import SteppedClock

RATE_HZ = 500
FEED = Feed(tap=None, title="[red]<b>x (simulated)", carrier_hz=2.4e9, reference="ecg", belt=True)


@pytest.fixture
def subject():
    return Subject(SteppedClock(), heart_rate_bpm=72, respiration_rate_bpm=15)


def observed(subject, until_s, radar=None, limits=None):
    times_s = np.arange(until_s * RATE_HZ) / RATE_HZ
    signals = {"ecg": subject.ecg(times_s), "belt": subject.belt(times_s)}
    rolling = Rolling()
    rolling.add(Block(name, samples, RATE_HZ, 0, False, None) for name, samples in signals.items())
    samples = radar(times_s) if radar else Radar(subject).s21(times_s, 2.4e9, 0)
    rolling.add([Block("radar", samples, RATE_HZ, 0, False, limits)])
    return rolling


def reading_at(subject, time_s, **options):
    return assess(FEED, observed(subject, time_s, **options), time_s)


def monitor(*arguments):
    return CliRunner().invoke(app, ["monitor", *map(str, arguments)], catch_exceptions=False).stdout


def rates(output, title):
    found = re.findall(rf"^ *(\d+):(\d+) .*{title} ([\d.]+)", output, re.MULTILINE)
    return {60 * int(minutes) + int(seconds): float(rate) for minutes, seconds, rate in found}


def test_rates_are_true_and_are_those_of_the_offline_estimate(subject):
    rolling = observed(subject, 30)
    reading = assess(FEED, rolling, 30)
    true_bpm = 60 / np.diff(subject.beat_times_s(18, 30)).mean()
    for found in (reading.radar, reading.reference):
        assert found.heart_bpm == pytest.approx(true_bpm, abs=1)
        assert found.respiration_bpm == pytest.approx(15, abs=1)
        assert found.quality > 0.7
    offline = estimate(rolling.latest("radar", 12).samples, RATE_HZ, carrier_hz=2.4e9)
    assert reading.radar.heart_bpm == offline.heart_rate_bpm
    assert not reading.warnings


def test_everything_is_blanked_when_samples_stop(subject):
    reading = assess(FEED, observed(subject, 30), 34)
    assert reading.radar == reading.reference == ShownRates()
    assert list(reading.warnings) == ["no radar samples", "no reference samples"]


def test_a_subject_who_leaves_takes_their_rates_along(subject):
    subject.place(present=False, at_s=20)
    assert reading_at(subject, 24).radar.heart_bpm is None
    later = reading_at(subject, 34)
    assert later.radar.respiration_bpm is None
    assert "no subject" in later.warnings
    just_seen = assess(FEED, observed(subject, 34), 34, history=[Reading(33, ShownRates(70))])
    assert "no subject" not in just_seen.warnings


@pytest.mark.parametrize("held_s", [13, 40])
def test_apnoea_is_shown_however_long_it_lasts(subject, held_s):
    subject.hold_breath(at_s=20)
    reading = reading_at(subject, 20 + held_s)
    assert list(reading.warnings) == ["apnoea"]
    assert reading.radar.heart_bpm is not None
    assert reading.radar.respiration_bpm is reading.reference.respiration_bpm is None


@pytest.mark.parametrize("moved_s", [3, 40])
def test_motion_is_shown_however_long_it_lasts(subject, moved_s):
    subject.move(60, at_s=20)
    reading = reading_at(subject, 20 + moved_s)
    assert list(reading.warnings) == ["motion"]
    assert reading.radar.heart_bpm is None


def test_the_reason_for_no_heart_rate_leaves_breathing_to_the_longer_window():
    noise = np.random.default_rng(0).normal(size=8 * RATE_HZ)
    (rolling := Rolling()).add([Block("radar", noise, RATE_HZ, 0, False, None)])
    status = assess(replace(FEED, reference=None), rolling, 8).status
    assert status.startswith("No heart") and "No respiration" not in status


def test_the_end_of_a_gap_is_not_an_empty_room(subject):
    rolling = Rolling()
    for start_s, end_s in ((0, 10), (22, 23)):
        times_s, radar = np.arange(start_s * RATE_HZ, end_s * RATE_HZ) / RATE_HZ, Radar(subject)
        rolling.add([Block("radar", radar.i(times_s) + 1j * radar.q(times_s), RATE_HZ, start_s, False, None)])
    reading = assess(replace(FEED, reference=None), rolling, 23)
    assert reading.radar.heart_bpm is None and not reading.warnings


def test_a_lost_lead_blanks_the_reference_alone(subject):
    subject.set_electrodes(lead_off=True, at_s=15)
    reading = reading_at(subject, 20)
    assert list(reading.warnings) == ["lead-off"]
    assert reading.reference.heart_bpm is None
    assert reading.radar.heart_bpm is not None


def test_clipping_is_shown(subject):
    single = Radar(subject).single
    top = np.quantile(single(np.arange(20.0, step=0.1)), 0.7)
    reading = reading_at(subject, 20, radar=lambda t: np.minimum(single(t), top), limits=(-1, top))
    assert "radar clipping" in reading.warnings


def test_a_null_point_says_how_far_to_move(subject):
    radar = Radar(subject)
    subject.place(distance_m=1.0156, at_s=0)
    assert "15.6 mm" in reading_at(subject, 30, radar=radar.single).warnings["null point"]


def test_while_a_preamp_settles_there_is_a_heart_rate_but_no_word_on_breathing(subject):
    reading = assess(replace(FEED, settled_s=24), observed(subject, 20), 20)
    assert reading.radar.heart_bpm == pytest.approx(72, abs=3)
    assert reading.radar.respiration_bpm is None
    assert not reading.warnings
    assert "settles for 4 s more" in reading.status


def test_gaps_stay_gaps_and_old_samples_are_dropped():
    rolling = Rolling()
    for start_s in range(0, 100, 2):
        rolling.add(Block(name, np.full(10, start_s), 10, start_s, False, None) for name in "iq")
    rolling.add([Block("i", np.zeros(10), 10, 100, False, None)])
    stretch = rolling.latest("radar", 1000)
    assert stretch.end_s == 99
    assert stretch.duration_s < 35
    expected = np.repeat([96 + 96j, np.nan, 98 + 98j], 10)
    assert np.array_equal(stretch.samples[-30:], expected, equal_nan=True)


@pytest.mark.parametrize("bench", ["sim", "lie", "chen", "lohman_850"])
def test_each_kind_of_bench_gives_a_heart_rate_that_matches_its_reference(bench):
    output = monitor("--bench", bench, "--fast", "--duration", 10)
    radar, reference = rates(output, "Radar heart"), rates(output, "(?:ECG|Pulse) heart")
    assert "(simulated)" in output
    assert np.median(list(radar.values())) == pytest.approx(np.median(list(reference.values())), abs=4)


def test_a_recording_is_a_normal_session_that_replays(tmp_path):
    monitor("--bench", "lie", "--fast", "--duration", 8, "--record", "--subject", "S07", "--out", tmp_path)
    session = open_session(next(tmp_path.iterdir()))
    assert (session.status, session.subject, session.phases[0].finished) == ("complete", "S07", True)
    output = monitor("--replay", session.path, "--fast")
    assert "(simulated)" in output
    radar, pulse = (np.median(list(rates(output, f"{name} heart").values())) for name in ("Radar", "Pulse"))
    assert radar == pytest.approx(pulse, abs=2)


def test_a_file_replays_with_a_first_rate_within_8_s_and_one_each_second(subject, tmp_path):
    times_s, radar = np.arange(12 * RATE_HZ) / RATE_HZ, Radar(subject)
    table = np.column_stack([times_s, radar.i(times_s), radar.q(times_s), subject.ecg(times_s)])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="time,I,Q,ECG", comments="")
    found = rates(monitor("--replay", tmp_path / "a.csv", "--fast"), "Radar heart")
    assert set(found) >= set(range(8, 13))
    assert found[12] == pytest.approx(60 / np.diff(subject.beat_times_s(0, 12)).mean(), abs=1)


def test_a_list_of_beats_is_a_reference_in_a_replay(tmp_path):
    np.savetxt(tmp_path / "radar.csv", np.ones(20 * 20), header="radar", comments="")
    beats_s = np.concatenate([np.arange(0, 8, 1.0), np.arange(8, 12.1, 0.5)])
    np.savetxt(tmp_path / "beats.txt", beats_s)
    flags = ["--rate", 20, "--reference", tmp_path / "beats.txt", "--ref-kind", "beats", "--ref-offset", 1.25]
    found = rates(monitor("--replay", tmp_path / "radar.csv", "--fast", *flags), "List heart")
    assert (found[3], found[9], max(found)) == (60, 60, 16)
    assert found[13] == pytest.approx(60 * 15 / 11.5, abs=0.06)


def test_a_capture_starts_before_the_slow_libraries_are_loaded():
    script = """
import sys
from labctl.cli._app import app
from labctl.screens.monitor.start import Monitor
Monitor.show = lambda *_: print([name for name in ("numpy", "pandas", "scipy") if name in sys.modules])
app("monitor --bench sim".split())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "['numpy']"


class Troubled(TerminalDisplay):
    def __init__(self, feed, trouble):
        super().__init__(feed, Console(file=io.StringIO()))
        self.feed, self.trouble = feed, trouble

    def animate(self, rolling, now_s):
        if self.trouble == "slow":
            self.feed.tap.wait_until(now_s + 200)
        if self.trouble == "interrupted" and now_s >= 5:
            raise KeyboardInterrupt
        if self.trouble == "crashed":
            raise ZeroDivisionError
        return self.trouble != "closed"


@pytest.mark.parametrize("trouble", ["slow", "closed", "crashed", "interrupted"])
def test_a_troubled_display_costs_no_sample(tmp_path, trouble):
    screen = CueScreen(console=Console(file=io.StringIO()))
    watcher = Monitor(
        screen=screen, display=lambda f: Troubled(f, trouble), end_s=20, meter=Meter(), fast=True
    )
    try:
        watcher.capture("lie", "S01", tmp_path)
    except KeyboardInterrupt:
        assert trouble == "interrupted"
    session = open_session(screen.folder)
    (segment,) = session.segments
    assert (session.status, session.gaps, session.damage) == ("complete", (), ())
    assert segment.end_s >= {"slow": 200, "interrupted": 5}.get(trouble, 20) - 0.5  # its start is an estimate


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --bench"),
        ("--bench sim --replay x", "either --bench"),
        ("--replay x --record", "stored already"),
        ("--bench sim --subject S01", "Add --record"),
        ("--bench sim --duration nan", "above 0"),
        ("--bench sim --rate 50", "meant for --replay"),
        ("--bench sim --method best", "auto"),
        ("--replay no-such-file.csv", "no-such-file"),
    ],
)
def test_bad_arguments_name_the_remedy(arguments, message):
    with pytest.raises(LabctlError, match=message):
        monitor(*arguments.split())


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_terminal_shows_rates_history_and_warnings_and_blanks_a_lost_rate(encoding):
    history = [Reading(n, ShownRates(60 + n, 15.2, 0.9), ShownRates(71.3, None, 1)) for n in range(20)]
    lost = replace(history[-1], radar=ShownRates(), warnings={"motion": "Keep still."})
    screens = []
    for readings in (history, [*history, lost]):
        file = io.TextIOWrapper(io.BytesIO(), encoding)
        console = Console(file=file, force_terminal=True, width=80, height=24, _environ={"TERM": "xterm"})
        with TerminalDisplay(FEED, console) as terminal:
            terminal.show(readings)
        screens.append(file.buffer.getvalue().decode(encoding))
    assert all(text in screens[0] for text in (FEED.title, "79.0 bpm", "71.3 bpm", "15.2", "good 90%"))
    assert ("▁▁▂▂▂▃" if encoding == "utf-8" else "__...-") in screens[0]
    assert "MOTION" in screens[1]
    assert "79.0" not in screens[1]
    assert "0:19  Radar heart 79.0 bpm" in screens[0].partition(f"Last reading of {FEED.title}:")[2]


def test_a_long_name_does_not_push_the_simulated_label_off_the_terminal():
    console = Console(file=io.StringIO(), force_terminal=True, width=80, _environ={"TERM": "xterm"})
    with TerminalDisplay(replace(FEED, title=f"{'x' * 90} (simulated)"), console) as terminal:
        terminal.show([Reading(1)])
        assert "(simulated)" in console.file.getvalue()


@pytest.fixture
def qt(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    pytest.importorskip("pyqtgraph", exc_type=ImportError)


def test_the_window_draws_every_trace_and_blanks_stale_values(qt, subject):
    from labctl.screens.monitor.window import WindowDisplay

    rolling = observed(subject, 20)
    reading = assess(FEED, rolling, 20)
    with WindowDisplay(FEED) as window:
        window.show([reading])
        assert window.animate(rolling, 20)
        assert not window.widget.grab().isNull()
        assert window.numbers[0].text() == f"{reading.radar.heart_bpm:.0f} bpm"
        assert all(np.isfinite(curve.yData).any() for curve in window.curves.values())
        per_minute, level_db = window.curves["spectrum"].getData()
        assert per_minute[level_db.argmax()] == pytest.approx(15, abs=2)
        window.animate(rolling, 20.5)
        assert window.curves["beats"].x() == -0.5
        window.show([reading, assess(FEED, rolling, 30)])
        assert not re.search(r"\d", "".join(label.text() for label in window.numbers))
        assert "NO RADAR SAMPLES" in window.message.text()
        window.widget.close()
        assert not window.animate(rolling, 30)


def test_the_window_draws_a_list_of_beats_up_to_the_present(qt):
    from labctl.screens.monitor.window import WindowDisplay

    beats = SimpleNamespace(times_s=np.array([1.0, 9.0, 18.5, 19.5]), start_s=1.0)
    with WindowDisplay(replace(FEED, reference="beats", beats=beats)) as window:
        window.animate(Rolling(), 20)
        assert list(window.curves["reference"].xData) == [-10, -10, -0.5, -0.5]


def test_the_cue_window_counts_down_and_releases_the_subject(qt, tmp_path):
    from labctl.screens.cue_window import CueWindow

    window = CueWindow()
    window.started(tmp_path, 30)
    window.cue(Cue("Hold your breath", 10, 20, "hold", "hold", 20, "Breathe"))
    window.tick(12.5)
    screen = window._screen
    assert (screen.cue, screen.count, screen.footer) == ("Hold your breath", "8", "Next: Breathe")
    assert screen.grab().toImage().pixelColor(1, 1).name() == "#a63d00"
    window.stopped()
    assert "Breathe normally" in screen.cue
    screen.close()


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux can lack a screen")
def test_a_missing_screen_is_a_message_and_not_an_abort(qt, monkeypatch):
    from labctl.screens.qt import _check_screen

    for name in {"QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR"} & set(os.environ):
        monkeypatch.delenv(name)
    with pytest.raises(LabctlError, match="no screen"):
        _check_screen()


def test_the_window_leaves_a_gap_blank(qtbot):
    from labctl.screens.monitor.window import WindowDisplay

    samples, rolling = np.full(500, 1 + 1j), Rolling()
    samples[200:300] = np.nan  # whose imaginary part is 0
    frames = Stretch(samples, 50, 10, None)
    rolling.latest = lambda signal, _: frames if signal == "radar" else None
    with WindowDisplay(FEED) as window:
        window.animate(rolling, 10)
        for name in "iq":
            np.testing.assert_array_equal(window.curves[name].yData, samples.real)
