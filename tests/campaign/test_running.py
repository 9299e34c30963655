import errno
import json
import subprocess
import sys
import time
from collections import Counter
from itertools import product

import pandas as pd
import pytest
from typer.testing import CliRunner

from instruments.sim import VNAS
from labctl import LabctlError, RunError, open_session, run_campaign
from labctl.campaign import Decision, Operator, _engine, _quality
from labctl.cli._app import app
from labctl.sessions import find_sessions, journal
from tests.acquisition.rehearsal import bench


class Scripted(Operator):
    """Gives the decisions that it was handed, and then accepts."""

    def __init__(self, *, before=(), after=(), faults=()):
        self.before, self.after, self.faults = iter(before), iter(after), iter(faults)
        self.asked, self.seen, self.rests = [], [], []

    def prepare(self, campaign, take, changes):
        self.asked.append(changes)
        return Decision(*next(self.before, ["accept"]))

    def rest(self, remaining_s):
        self.rests.append(remaining_s)

    def review(self, take, session, quality):
        self.seen.append(quality)
        return Decision(*next(self.after, ["accept"]))

    def failed(self, take, error):
        return Decision(*next(self.faults, ["stop"]))


def sessions(folder="out"):
    return sorted(map(open_session, find_sessions(folder)), key=lambda s: (s.take.number, s.path.name))


def edit(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_accept_retake_skip_and_note(plan, instant, capsys):
    operator = Scripted(
        before=[("note", "new chair"), ("accept",), ("accept",), ("skip", "no time")],
        after=[("note", "=1+1"), ("retake", "coughed"), ("accept", "calm"), ("skip", "dizzy")],
    )
    campaign = run_campaign(plan, out="out", operator=operator)
    assert [(s.take.number, s.exclusion, s.notes) for s in sessions()] == [
        (1, "Rejected: coughed", ("new chair", "=1+1")),
        (1, None, ("calm",)),
        (3, "Rejected: dizzy", ()),
        (4, None, ()),
    ]
    assert list(campaign.table["state"]) == ["accepted", "skipped", "skipped", "accepted"]
    assert operator.asked[1:] == [
        {"subject": "S01", "distance_m": 0.5},
        {},
        {"distance_m": 1.0},
        {"subject": "S02", "distance_m": 0.5},
        {"distance_m": 1.0},
    ]
    assert capsys.readouterr() == ("", "")
    assert run_campaign(plan, out="out").skipped == {2: "no time", 3: "dizzy"}
    assert len(run_campaign(plan, out="out", retry_skipped=True).accepted) == 4
    assert run_campaign(plan, out="out").skipped == {} and len(sessions()) == 6


def test_a_note_outlasts_a_skip_and_a_fault(plan, instant):
    instant.append(RunError("link lost"))
    before = [("note", "late"), ("skip", "no time"), ("note", "new chair"), ("accept",), ("stop",)]
    campaign = run_campaign(plan, out="out", operator=Scripted(before=before, faults=[("retake",)]))
    assert campaign.skipped == {1: "late; no time"}
    assert [(s.status, s.notes) for s in sessions()] == [("failed", ("new chair",))]


def test_a_rehearsal_on_stand_ins_is_labelled_and_real_takes_cannot_follow_it(plan):
    edit(plan.with_name("short.py"), "(2)", "(1)")
    with VNAS["pna"]() as pna:
        on = bench(simulated=False, vna={"address": pna.address})
        operator = Scripted(before=[("accept", "first"), ("stop",)])
        assert run_campaign(plan, bench=on, out="out", operator=operator).simulated
        assert run_campaign(plan, bench=on, out="out", dry_run=True).simulated
        pna.identity = "Keysight Technologies,N5222B,MY1234,A.13"
        with pytest.raises(LabctlError, match="are simulated, but these instruments are real"):
            run_campaign(plan, bench=on, out="out")
        assert not pna.rf_on
    assert [(s.simulated, s.notes) for s in sessions()] == [(True, ("first",))]


def test_half_a_take_is_kept_and_recorded_afresh(plan, instant):
    instant += [None, KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        run_campaign(plan, out="out")
    before = {path: path.read_bytes() for s in sessions() for path in s.path.rglob("*.*")}
    operator = Scripted()
    run_campaign(plan, out="out", operator=operator)
    assert operator.asked[0] == {"subject": "S01", "distance_m": 1.0}
    assert [(s.take.number, s.verdict) for s in sessions()] == [
        (1, "accepted"),
        (2, None),
        *[(number, "accepted") for number in (2, 3, 4)],
    ]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_whole_take_without_a_verdict_is_reviewed_and_not_recorded_again(plan, instant):
    assert len(run_campaign(plan, out="out", operator=Scripted(after=[("stop",)])).pending) == 4
    assert "Neither accepted nor rejected" in sessions()[0].exclusion
    assert not run_campaign(plan, out="out").pending and len(sessions()) == 4


def test_a_fault_ends_the_campaign_unless_the_operator_goes_on(plan, instant):
    instant += [RunError("link lost")] * 3
    with pytest.raises(RunError, match="resume at take 1"):
        run_campaign(plan, out="out")
    campaign = run_campaign(plan, out="out", operator=Scripted(faults=[("retake",), ("skip", "cable")]))
    assert (campaign.skipped, len(campaign.accepted)) == ({1: "cable"}, 3)
    assert [s.exclusion for s in sessions()[:3]] == ["Failed: link lost"] * 3


def test_a_full_disk_between_takes(plan, instant, monkeypatch):
    def write_all(file, data, write=journal.write_all):
        if b'"event":"verdict"' in data:
            write(file, data[:20])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(file, data)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="disk is full"):
        patch.setattr("labctl.sessions.journal.write_all", write_all)
        run_campaign(plan, out="out")
    assert len(run_campaign(plan, out="out").accepted) == len(sessions()) == 4


def test_a_failing_analysis_loses_nothing(plan, instant, monkeypatch):
    monkeypatch.setattr(_engine, "assess", _quality.assess)
    monkeypatch.setattr(_quality, "analyze", lambda _: 1 / 0)
    operator = Scripted()
    assert len(run_campaign(plan, out="out", operator=operator).accepted) == 4
    assert "analysis failed. ZeroDivisionError" in operator.seen[0].summary


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("plan.toml", "1.0]", "1.5]", r"factors.distance_m: was \[0.5, 1.0\], is now \[0.5, 1.5\]"),
        ("plan.toml", '"S02"', '"S03"', "subjects"),
        ("plan.toml", "rest_s", "seed = 4\nrest_s", "seed"),
        ("plan.toml", "rest_s", 'order = "random"\nrest_s', "order"),
        ("plan.toml", '"lie"', '"sim"', "bench.signals"),
        ("short.py", "(2)", "(3)", r"phases: .*breathe\) 3 s"),
    ],
)
def test_a_changed_plan_is_noticed(plan, instant, file, old, new, named):
    run_campaign(plan, out="out", operator=Scripted(before=[("accept",), ("stop",)]))
    edit(plan.with_name(file), old, new)
    for dry_run in (True, False):
        with pytest.raises(LabctlError, match=f"plan has changed(?s:.*){named}"):
            run_campaign(plan, out="out", dry_run=dry_run)
    assert len(sessions()) == 1


def test_comments_are_no_change(plan, instant):
    run_campaign(plan, out="out", operator=Scripted(before=[("accept",), ("stop",)]))
    edit(plan, "1.0]", "1]  # metres")
    edit(plan.with_name("short.py"), "(2)", "(2.0)  # seconds")
    assert len(run_campaign(plan, out="out").accepted) == len(sessions()) == 4


def test_damage_and_newer_formats_in_the_folder(plan, instant, tmp_path):
    first = run_campaign(plan, out="out").accepted[1]
    (first / "streams" / "0000-daq.bin").write_bytes(b"oops")
    assert "is damaged" in run_campaign(plan, out="out").notices[0]
    stored = tmp_path / "out" / "campaign.json"
    for content, message in [('{"format_version": 3}', "Upgrade"), ("{", "damaged")]:
        stored.write_text(content, "utf-8")
        with pytest.raises(LabctlError, match=message):
            run_campaign(plan, out="out")


def test_two_runs_never_share_a_folder(plan, instant):
    class Second(Operator):
        def begin(self, campaign):
            run_campaign(plan, out="out")

    with pytest.raises(LabctlError, match="Another labctl is running"):
        run_campaign(plan, out="out", operator=Second())
    assert len(run_campaign(plan, out="out").accepted) == 4


def test_the_rest_is_kept_even_across_a_restart(plan, instant, monkeypatch):
    class Clock:
        now, time = 0.0, staticmethod(time.time)

        def monotonic(self):
            return self.now

        def sleep(self, duration_s):
            self.now += duration_s

    monkeypatch.setattr(_engine, "time", clock := Clock())
    edit(plan, "rest_s = 0", "rest_s = 600")
    run_campaign(plan, out="out", operator=Scripted(before=[("accept",), ("stop",)]))
    assert clock.now == 0
    run_campaign(plan, out="out", operator=(operator := Scripted()))
    assert operator.rests.count(0) == 2 and 1100 < clock.now <= 1200.01


def test_unattended_takes_on_a_real_bench_say_so(plan):
    campaign = run_campaign(plan, dry_run=True)
    assert Operator().prepare(campaign, campaign.takes[0], {"distance_m": 0.5}).text == ""
    campaign.simulated = False
    assert (
        "nobody confirmed distance_m"
        in Operator().prepare(campaign, campaign.takes[0], {"distance_m": 1}).text
    )


def test_the_terminal(plan, instant):
    answers = ["", "x", "n", "[red]<b>", "r", "moved", "", "a", "s", "late", "q"]
    result = CliRunner().invoke(app, ["campaign", str(plan), "--out", "out"], input="\n".join(answers) + "\n")
    assert result.stdout.strip() == "plan (simulated): 1 of 4 takes accepted, 1 skipped, 2 to do."
    assert "Set up now: subject S01, distance 0.5 m" in result.stderr and "again to resume" in result.stderr
    assert [(s.exclusion, s.notes) for s in sessions()] == [("Rejected: moved", ("[red]<b>",)), (None, ())]
    dry = CliRunner().invoke(app, ["campaign", str(plan), "--out", "out", "--dry-run"]).stdout
    assert (dry.count("pending"), dry.count("S02")) == (2, 2) and "Length:" in dry


def test_the_vna_is_set_to_each_level_and_the_search_is_saved_once(plan):
    edit(plan, "distance_m = [0.5, 1.0]", "carrier_hz = 5.8e9\npower_dbm = [0, -20]")
    edit(plan, ', "S02"', "")
    for _ in range(2):
        campaign = run_campaign(plan, bench="sim", out="out", fast=True, operator=(operator := Scripted()))
        assert operator.asked in ([{"subject": "S01"}, {}], [])
    sweeps = [segment for s in sessions() for segment in s.segments if segment.stream == "vna"]
    assert [(sweep.carrier_hz, sweep.power_dbm) for sweep in sweeps] == [(5.8e9, 0), (5.8e9, -20)]
    (saved,) = campaign.path.glob("lowest_power*.csv")
    assert pd.read_csv(saved)[["carrier_hz", "simulated"]].values.tolist() == [[5.8e9, True]]


def test_eighteen_takes_killed_part_way_and_run_again(plan, tmp_path):
    edit(plan, '"S02"]', '"S02", "S03"]\nrepeats = 2\norder = "random"')
    edit(plan, "1.0]", "1.0, 1.5]")
    command = [sys.executable, "-m", "labctl", "campaign", str(plan), "--out", "out", "--yes", "--fast"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        cues = (line for line in process.stderr if b"BREATHE NORMALLY" in line)
        for _ in range(7):
            next(cues)
        process.kill()
    assert 6 <= len(run_campaign(plan, out="out", dry_run=True).accepted) < 18
    assert not run_campaign(plan, out="out", fast=True).pending
    accepted = [s for s in sessions() if s.exclusion is None]
    cells = Counter((s.subject, s.factors["distance_m"], s.take.repeat) for s in accepted)
    assert cells == Counter(product(["S01", "S02", "S03"], [0.5, 1.0, 1.5], [1, 2]))
    assert all(s.status == "complete" and not s.damage and s.phase("breathe").finished for s in accepted)
    assert len({s.signal("radar", "breathe").samples[:50].tobytes() for s in accepted}) == 18
    stored = (tmp_path / "out" / "campaign.json").read_text("utf-8")
    assert isinstance(json.loads(stored)["plan"]["seed"], int) and tmp_path.name not in stored
