import json
import pickle
import sys
import threading
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

from labctl import LabctlError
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
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine_helper.py").write_text("BASE = 60")
    (tmp_path / "mine.py").write_text(MINE)
    yield tmp_path / "mine.py"
    sys.modules.pop("mine_helper", None)


def rate(choice, name="mine"):
    return choice.estimate(name, np.ones(100), 10).heart_rate_bpm


def test_from_the_command_line(mine):
    np.savetxt("r.csv", np.sin(np.arange(200)), header="radar", comments="")
    flags = ["--rate", "20", "--method", "mine.py,mine.py:broken", "--set", "method=5", "--json"]
    done = CliRunner().invoke(app, ["analyze", "r.csv", *flags], catch_exceptions=False)
    good, bad = json.loads(done.stdout)["radar"]["results"]
    assert (good["method"], good["heart_rate_bpm"], bad["method"]) == ("mine", 65, "mine:broken")
    assert "ZeroDivisionError at mine.py, line 7" in bad["reason"]


def test_an_edit_of_the_file_or_its_helper_or_a_setting_changes_the_fingerprint(mine):
    first = MethodChoice.of(mine)
    assert (rate(first), MethodChoice.of("mine.py").fingerprint) == (60, first.fingerprint)
    mine.with_name("mine_helper.py").write_text("BASE = 70")
    second = MethodChoice.of(mine)
    assert rate(second) == 70
    mine.write_text(MINE.replace("BASE +", "2 * BASE +"))
    assert rate(pickle.loads(pickle.dumps(second))) == 70
    others = [second, MethodChoice.of(mine), MethodChoice.of(mine, {"mine.py.method": 1})]
    assert len({first.fingerprint, *(one.fingerprint for one in others)}) == 4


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
