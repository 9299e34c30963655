import json
import pickle
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

from labctl import LabctlError, RunError
from labctl.cli._app import app
from labctl.methods.choice import MethodChoice

MINE = """from mine_helper import BASE
print("loading")
def estimate(signal, rate_hz, method=0):
    print("working")
    return BASE + method
def broken(signal, rate_hz):
    return 1 / 0
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine_helper.py").write_text("BASE = 60")
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path / "mine.py"


def rate(choice, name="mine"):
    return choice.estimate(name, np.ones(100), 10).heart_rate_bpm


def test_from_the_command_line(mine):
    np.savetxt("r.csv", np.sin(np.arange(200)), header="radar", comments="")
    flags = ["--rate", "20", "--method", "mine.py,mine.py:broken", "--set", "method=5", "--json"]
    done = CliRunner().invoke(app, ["analyze", "r.csv", *flags], catch_exceptions=False)
    good, bad = json.loads(done.stdout)["radar"]["results"]
    assert (good["method"], good["heart_rate_bpm"], bad["method"]) == ("mine", 65, "mine:broken")
    assert "ZeroDivisionError at mine.py, line 7" in bad["reason"]


def test_an_edit_of_the_file_or_a_setting_changes_the_fingerprint_and_its_files_are_known(mine):
    first = MethodChoice.of(mine)
    assert (rate(first), [*first.files["mine"].files_read]) == (60, [str(mine.with_name("mine_helper.py"))])
    mine.with_name("mine_helper.py").write_text("BASE = 70")  # the same size, in the same second
    mine.write_text(MINE.replace("BASE +", "2 * BASE +"))
    second = MethodChoice.of(mine)
    mine.write_text("")
    assert rate(pickle.loads(pickle.dumps(second))) == 140
    assert (
        len({first.fingerprint, second.fingerprint, second.changed("mine", {"method": 1}).fingerprint}) == 3
    )


def test_each_method_gets_the_helper_beside_it(mine, monkeypatch):
    monkeypatch.syspath_prepend(mine.parent)
    (other := mine.parent / "other").mkdir()
    (other / "mine_helper.py").write_text("BASE = 90")
    (other / "mine.py").write_text(MINE)
    choice = MethodChoice.of("mine.py,other/mine.py")
    assert [rate(choice, name) for name in choice.methods] == [60, 90]


def test_a_crash_or_a_hang_costs_only_that_recording(mine):
    mine.write_text(
        "import ctypes, os, time\n"
        "def estimate(signal, rate_hz):\n"
        "    if signal[0] == 1: ctypes.string_at(0)\n"
        "    if signal[0] == 2: os._exit(0)\n"
        "    if signal[0] == 3: time.sleep(99)\n"
        "    return 70"
    )
    choice = MethodChoice.of(mine, time_limit_s=2)
    found = [choice.estimate("mine", np.full(100, float(n)), 10) for n in (1, 2, 3, 0)]
    assert [one.reasons[0].code for one in found[:3]] == ["method_crashed"] * 2 + ["method_timed_out"]
    assert "--time-limit" in found[2].reason and found[3].heart_rate_bpm == 70


def test_a_method_stuck_in_compiled_code_ends_when_labctl_is_killed_and_so_does_its_child(mine):
    mine.write_text(
        "import pathlib, re, subprocess, sys\n"
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(99)'])\n"
        "pathlib.Path('pid').write_text(str(child.pid))\n"
        "re.match('(a+)+b', 'a' * 99)"
    )
    code = "from labctl.methods.choice import MethodChoice; MethodChoice.of('mine.py')"
    with subprocess.Popen([sys.executable, "-c", code]) as parent:
        while parent.poll() is None and not ((pid := mine.with_name("pid")).exists() and pid.read_text()):
            time.sleep(0.05)
        started = psutil.Process(parent.pid).children(recursive=True)
        assert int(pid.read_text()) in [one.pid for one in started]
        parent.kill()
    for _ in range(400):
        if not (left := list(filter(is_alive, started))):
            return
        time.sleep(0.05)
    for one in left:
        one.kill()
    pytest.fail("The method outlived labctl.")


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_method_may_start_processes_read_stdin_and_keep_a_log(mine):
    mine.write_text(
        "import multiprocessing, os, sys\n"
        "LOG = open('log', 'a')\n"
        "def double(x): return 2 * x\n"
        "def fit(x): return x\n"
        "def estimate(signal, rate_hz, model='a setting'):\n"
        "    print(repr(sys.stdin.read()), file=LOG)\n"
        "    if signal[0] == 30:\n"
        "        with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "            return pool.apply_async(double, [30]).get(30)\n"
        "    if hasattr(os, 'fork'):\n"
        "        os.waitpid(os.fork() or sys.exit(), 0)\n"
        "    return float(signal[0])"
    )
    choice = MethodChoice.of(mine)
    rates = [choice.estimate("mine", np.full(100, n), 10).heart_rate_bpm for n in (30.0, 70.0, 80.0)]
    assert rates == [60, 70, 80]
    MethodChoice.of(mine)  # which ends the first
    assert mine.with_name("log").read_text().split() == ["''"] * 3


def test_one_method_with_several_settings_side_by_side(mine):
    choice = MethodChoice.of("mine.py", {"method": "1,2.5"})
    assert {name: rate(choice, name) for name in choice.methods} == {
        "mine (method=1)": 61,
        "mine (method=2.5)": 62.5,
    }
    twice = MethodChoice.of("telesensor,telesensor", {"telesensor-2.window_s": "8"})
    assert twice.methods == {"telesensor": {}, "telesensor-2": {"window_s": 8}}
    assert list(MethodChoice.of("telesensor,telesensor").methods) == ["telesensor"]
    with pytest.raises(LabctlError, match="'8,x'"):
        MethodChoice.of("telesensor", {"window_s": "8,x"})


def test_a_fault_of_labctls_own_stops_and_is_no_refusal(monkeypatch):
    monkeypatch.setattr("labctl.methods.choice.estimate", lambda *_, **__: 1 / 0)
    with pytest.raises(RunError, match="labctl itself failed while running auto"):
        rate(MethodChoice.of("auto"), "auto")


def test_functions_get_names_of_their_own_and_are_never_cached():
    def auto(signal, rate_hz):
        return 50

    lock = threading.Lock()
    choice = MethodChoice.of(["auto", auto, auto, lambda x, fs: 60, lambda x, fs: 70])
    assert (list(choice.methods), rate(choice, "own-2")) == (["auto", "own-auto", "own", "own-2"], 70)
    assert (choice.fingerprint, choice.portable) == (None, True)
    assert not MethodChoice.of(lambda x, fs: lock).portable


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("other.py", "", "Cannot open the method other.py"),
        ("mine.py:absent", MINE, "Name one of estimate, broken"),
        ("mine.py", "x = 1\ndef estimate(:", "SyntaxError at mine.py, line 2"),
        ("mine.py", "\nimport not_installed", "ModuleNotFoundError at mine.py, line 2"),
    ],
)
def test_a_file_that_cannot_be_loaded(mine, name, source, message):
    mine.write_text(source)
    with pytest.raises(LabctlError, match=message):
        MethodChoice.of(name)


def test_a_method_that_changes_the_working_folder_does_so_only_for_itself(mine):
    (mine.parent / "model").mkdir()
    (mine.parent / "model/rate.txt").write_text("66")
    mine.write_text(
        "import os, pathlib\nos.chdir('model')\n"
        "def estimate(signal, rate_hz):\n"
        "    text = pathlib.Path('rate.txt').read_text(); os.chdir('../..'); return float(text)"
    )
    choice = MethodChoice.of("mine.py")
    assert [rate(choice), rate(choice)] == [66, 66] and mine.parent.samefile(".")


def test_a_methods_strictness_reaches_no_other_method(mine):
    mine.write_text(
        "import numpy, warnings\nnumpy.seterr(all='raise')\nwarnings.simplefilter('error', UserWarning)\n"
        "def estimate(signal, rate_hz):\n    return 60 + numpy.exp(-1000.0)\n"
        "def lax(signal, rate_hz):\n    numpy.seterr(all='ignore'); warnings.warn('loud'); return 60"
    )
    before = np.geterr(), list(warnings.filters)
    choice = MethodChoice.of("mine.py,mine.py:lax")
    reasons = [choice.estimate(name, np.ones(100), 10).reason for name in choice.methods]
    assert "FloatingPointError at mine.py, line 5" in reasons[0] and "UserWarning" in reasons[1]
    assert (np.geterr(), warnings.filters) == before
