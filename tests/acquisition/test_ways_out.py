"""RF goes off on every way out, whatever the screen does."""

import _thread
import contextlib
import io
import os
import signal
import subprocess
import sys
import threading

import pytest

import labctl
from instruments.sim import VNAS
from labctl.acquisition.running import rig
from labctl.acquisition.running.exit_requests import on_console_event
from labctl.screens.unblocked_output import UnblockedStream
from tests.acquisition.rehearsal import RADAR, VNA, Outcome, bench, rehearse, two_phases, until

pytestmark = pytest.mark.usefixtures("usual_signals")
posix = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX terminal")
ENDING = [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP") if hasattr(signal, name)]


def long_phase(run):
    run.breathe(30)


@pytest.mark.parametrize("name", ENDING)
def test_a_signal_switches_rf_off_even_if_the_screen_never_returns(tmp_path, name):
    def stuck(simulation):
        vna = simulation.stand_ins["vna"]
        until(lambda: vna.sweeping)
        with contextlib.suppress(KeyboardInterrupt):  # as if it blocked again while unwinding
            signal.raise_signal(getattr(signal, name))
        until(lambda: not vna.rf_on and not vna.sweeping, limit_s=20)

    outcome = rehearse(
        long_phase, bench(vna=VNA), tmp_path, at={"during breathe": stuck}, fails=KeyboardInterrupt
    )
    assert (outcome.session.status, outcome.released) == ("interrupted", True)


def test_closing_a_windows_console_blocks_until_the_bench_is_safe_and_the_session_closed(tmp_path):
    done, seen = threading.Event(), []

    def windows(simulation):
        on_console_event(2, simulation.rig.capture.ask_to_stop, done)
        seen.append((done.is_set(), simulation.stand_ins["vna"].rf_on))

    def close(simulation):
        until(lambda: simulation.stand_ins["vna"].sweeping)
        threading.Thread(target=windows, args=[simulation]).start()
        until(lambda: False)

    outcome = rehearse(
        long_phase, bench(vna=VNA), tmp_path, at={"during breathe": close}, fails=KeyboardInterrupt
    )
    done.set()
    until(lambda: seen)
    assert (seen, outcome.session.status) == ([(True, False)], "interrupted")


def test_ctrl_c_in_a_windows_console_stops_the_capture_without_the_main_thread(monkeypatch):
    calls = []
    monkeypatch.setattr(_thread, "interrupt_main", lambda: calls.append("interrupt"))
    assert on_console_event(0, lambda: calls.append("stop"), threading.Event()) is False
    assert calls == ["stop"]


@pytest.mark.parametrize("rest", ["between", "last"])
def test_a_vna_that_restarts_in_a_rest_is_silenced_in_that_rest(tmp_path, rest):
    def protocol(run):
        run.breathe(1, name="first")
        run.rest(60, name="between")
        run.breathe(1, name="second")
        run.rest(60, name="last")

    def restart(simulation):
        vna = simulation.stand_ins["vna"]
        until(lambda: simulation.rig.capture.stored_until_s > simulation.rig.capture.now())
        vna.restart()
        until(lambda: not vna.rf_on, limit_s=30)

    outcome = rehearse(protocol, bench(vna=VNA), tmp_path, at={f"during {rest}": restart})
    assert "rf_came_on" in outcome.codes
    assert [(sweep.rows, sweep.power_dbm) for sweep in outcome.segments("vna")] == [(2000, 0)] * 2


def test_a_real_bench_keeps_the_pc_awake_from_before_rf_is_on_until_it_is_off(tmp_path, monkeypatch):
    seen = []

    @contextlib.contextmanager
    def kept_awake():
        seen.append(len(vna.log))
        yield True
        seen.append(vna.rf_on)

    monkeypatch.setattr(rig, "kept_awake", kept_awake)
    with VNAS["pna"]() as vna:
        on = bench(simulated=False, vna={"address": vna.address})
        labctl.run_protocol(lambda run: run.breathe(1), bench=on, subject="S01", out=tmp_path)
    assert seen == [0, False]


def test_a_closed_screen_is_noted_and_costs_no_sample(tmp_path, monkeypatch):
    def close(_):
        def gone(*_):
            raise BrokenPipeError

        for call in ("cue", "tick", "notice", "stopped"):
            monkeypatch.setattr(Outcome, call, gone)

    outcome = rehearse(two_phases, "lie", tmp_path, at={"rest-2": close})
    assert (outcome.session.status, outcome.session.phase("second").finished) == ("complete", True)
    assert any("'second'" in each for each in outcome.session.warnings if each.code == "cues_not_shown")


def test_output_that_is_frozen_keeps_its_order_and_holds_nobody_up():
    thawed = threading.Event()

    class Frozen(io.StringIO):
        def write(self, text):
            thawed.wait()
            return super().write(text)

    outlet = UnblockedStream(terminal := Frozen(), quiet=True)
    for number in range(1000):
        print(number, file=outlet, flush=True)
    assert terminal.getvalue() == ""
    thawed.set()
    outlet.drain()
    assert terminal.getvalue().split() == [str(number) for number in range(1000)]


def command(folder, address, phases):
    keys = ", ".join(f"{key} = {value}" for key, value in RADAR.items())
    (folder / "bench.toml").write_text(f'radar = {{ {keys} }}\nvna.address = "{address}"', "utf-8")
    (folder / "mine.py").write_text(f"def protocol(run):\n    {phases}", "utf-8")
    return [
        sys.executable,
        "-m",
        "labctl",
        "run",
        "mine.py",
        "--bench",
        "bench.toml",
        "--subject",
        "S01",
        "-y",
    ]


@posix
def test_a_terminal_frozen_by_ctrl_s_holds_up_neither_the_cues_nor_the_end(tmp_path):
    import pty
    import termios

    def journal():
        return "".join(path.read_text("utf-8") for path in tmp_path.glob("results/*/events.jsonl"))

    near, far = pty.openpty()
    with VNAS["pna"]() as vna, open(near, "rb", 0) as screen, open(far, "wb") as terminal:  # noqa: PTH123
        words = command(tmp_path, vna.address, "run.breathe(1); run.breathe(40, name='next')")
        with subprocess.Popen(
            words, cwd=tmp_path, stderr=terminal, env=os.environ | {"TERM": "xterm"}
        ) as run:
            try:
                shown = b""
                while b"Recording to" not in shown:
                    shown += screen.read(4096)
                termios.tcflow(far, termios.TCOOFF)
                until(lambda: '"next"' in journal() and "cues_not_shown" in journal() and vna.sweeping)
                run.terminate()
                until(lambda: '"interrupted"' in journal())
                assert not vna.rf_on
            finally:
                run.kill()
