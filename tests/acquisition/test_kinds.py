"""A kind of instrument is one file and one table entry. This file is such a one."""

import ast
import math
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import labctl
from instruments import SettingError
from labctl.acquisition import Listener
from labctl.acquisition._tables import Channels
from labctl.acquisition.bench.file import load_bench
from labctl.acquisition.capture.streams import Stream
from labctl.acquisition.kinds import KINDS, Kind
from labctl.acquisition.running.doctor import examine
from tests.acquisition.rehearsal import rehearse

TOYS = {}  # by address


class ToyDriver:
    def __init__(self, address, rate_hz, clock, transcript):
        self.signals, self.rate_hz, self.clock = TOYS[address], rate_hz, clock

    def start(self):
        self.started_s, self.count = self.clock.now(), 0
        return self.started_s, self.started_s

    def read(self):
        first, self.count = self.count, math.floor((self.clock.now() - self.started_s) * self.rate_hz)
        times_s = self.started_s + np.arange(first, self.count) / self.rate_hz
        return np.array([signal(times_s) for signal in self.signals])


class ToyStream(Stream):
    def __init__(self, rig, table, driver):
        super().__init__(rig.capture, table.name, driver)
        self._columns, self._rate_hz = rig.capture.wiring.columns(table.name, None), table.rate_hz
        rig.capture.instrument(table.name, {"model": "toy"}, {"rate_hz": table.rate_hz})


class ToyKind(Kind):
    address: str
    rate_hz: float
    channels: Channels[int]

    @property
    def inputs(self):
        return self.channels

    def check(self, bench, records_s):
        if self.rate_hz > 500:
            raise SettingError("A toy manages 500 Hz.")
        return []

    def connect(self, rig):
        address = rig.address(self, self.address)
        return ToyStream(rig, self, ToyDriver(address, self.rate_hz, **rig.driver_options(self)))

    def stand_in(self, room):
        TOYS["simulated"] = [room.signals[signal] for signal in self.channels]
        return nullcontext(SimpleNamespace(address="simulated"))


BENCH = """
simulated = true
radar = { carrier_hz = 2.4e9, power_dbm = 0, antenna_gain_dbi = 8, distance_m = 1 }
toy = { address = "shelf", rate_hz = 250, channels = { i = 1, q = 2, ecg = 3 } }
"""


@pytest.fixture
def toy_bench(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "toy", ToyKind)

    def write(old="", new=""):
        (tmp_path / "bench.toml").write_text(BENCH.replace(old, new), "utf-8")
        return tmp_path / "bench.toml"

    return write


def test_a_toy_kind_records_a_session_that_holds_the_subjects_heart(toy_bench, tmp_path):
    outcome = rehearse("normal_breathing", toy_bench(), tmp_path)
    radar = outcome.session.signal("radar", "breathe")
    true_bpm = 60 / np.diff(outcome.simulation.subject.beat_times_s(6, 26)).mean()
    assert (outcome.session.status, radar.sync.kind) == ("complete", "same-converter")
    assert labctl.estimate(radar.samples, radar.rate_hz).heart_rate_bpm == pytest.approx(true_bpm, abs=2)


def test_a_toy_kind_is_checked_and_examined_like_any_other(toy_bench):
    for old, new, words in [("250", "900", r"\[toy\] A toy manages"), ("rate_hz", "rate", "mean rate_hz")]:
        with pytest.raises(labctl.LabctlError, match=words):
            labctl.run_protocol("breath_hold", bench=toy_bench(old, new), subject="S01")
    findings = examine(load_bench(toy_bench()), Listener()).findings
    assert {(each.level, each.part) for each in findings} == {
        ("ok", part) for part in ("toy", "i", "q", "ecg")
    }


def test_no_other_file_knows_a_kind_by_name():
    package = Path(labctl.__file__).parent
    folders = ("acquisition", "campaign", "cli", "screens")
    files = [path for name in folders for path in (package / name).rglob("*.py") if "kinds" not in path.parts]
    assert len(files) > 30
    found = [
        f"{path.name}:{node.lineno}"
        for path in files
        for node in ast.walk(ast.parse(path.read_bytes()))
        if (isinstance(node, ast.Attribute) and node.attr in KINDS)
        or (isinstance(node, ast.Constant) and node.value in KINDS)
    ]
    assert found == []
