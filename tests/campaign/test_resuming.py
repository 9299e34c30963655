"""A campaign that grows, one that the first release began, and a folder that has come to harm."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from instruments.sim import DaqStandIn, Radar, Subject
from labctl import LabctlError, run_campaign
from labctl.cli._app import app
from tests.campaign.test_running import Scripted, edit, sessions


def takes_on_disk():
    return {path: path.read_bytes() for path in Path("out").glob("take-*/**/*.*")}


def test_subjects_and_repeats_are_added_without_touching_the_takes_so_far(plan, instant):
    edit(plan, "rest_s", 'order = "random"\nrest_s')
    first = run_campaign(plan, out="out", operator=Scripted(before=[("accept",)] * 3 + [("stop",)]))
    before = takes_on_disk()
    edit(plan, '["S01", "S02"]', '["S00", "S01", "S02"]\nrepeats = 2')
    grown = run_campaign(plan, out="out", dry_run=True)
    assert (grown.takes[:4], grown.seed) == (first.takes, first.seed)
    assert "grown by 8 takes" in grown.notices[0]
    # Whoever is in the chair finishes first.
    assert [take.subject for take in grown.pending] == ["S02"] * 3 + ["S00"] * 4 + ["S01"] * 2
    run_campaign(plan, out="out", operator=Scripted(before=[("accept",)] * 4 + [("stop",)]))
    assert run_campaign(plan, out="out").takes == grown.takes
    cells = {(s.subject, s.take.repeat, s.factors["distance_m"]) for s in sessions() if not s.exclusion}
    assert len(cells) == len(sessions()) == 12 and before.items() <= takes_on_disk().items()
    edit(plan, "repeats = 2", "repeats = 1")
    with pytest.raises(LabctlError, match="repeats: was 2, is now 1"):
        run_campaign(plan, out="out")


def test_a_folder_of_the_first_release_resumes_and_grows(tmp_path, monkeypatch, instant):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "study"))
    before = takes_on_disk()
    campaign = run_campaign("plan.toml", out="out", dry_run=True)
    assert list(campaign.table["state"]) == ["accepted", "skipped", "pending", "pending"]
    assert list(campaign.table["distance_m"]) == [0.5, 1.0, 1.0, 0.5]
    assert campaign.accepted[1].name.endswith("-2") and campaign.quality[1].usable
    edit(Path("plan.toml"), '"S02"', '"S02", "S03"')
    grown = run_campaign("plan.toml", out="out")
    assert grown.takes[:4] == campaign.takes and sorted(grown.accepted) == [1, 3, 4, 5, 6]
    assert before.items() <= takes_on_disk().items()


def test_a_rejected_take_that_lost_its_verdict_is_not_accepted(plan, instant):
    run_campaign(
        plan, out="out", operator=Scripted(after=[("retake", "moved")], before=[("accept",), ("stop",)])
    )
    journal = (rejected := sessions()[0].path) / "events.jsonl"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:-1]))
    assert sessions()[0].verdict is None
    assert run_campaign(plan, out="out").accepted[1] != rejected


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, path.stat().st_size // 2)])
def test_a_take_whose_journal_is_lost_is_named_before_it_is_recorded_again(plan, instant, harm):
    take = run_campaign(plan, out="out").accepted[2]
    shutil.copytree(take, "backup")
    harm(take / "events.jsonl")
    campaign = run_campaign(plan, out="out", dry_run=True)
    assert [take.number for take in campaign.pending] == [2]
    assert campaign.notices[0].code == "take_lost" and take.name in campaign.notices[0]
    restored = Path("backup").rename("out/restored")
    campaign = run_campaign(plan, out="out", dry_run=True)
    assert (campaign.accepted[2], campaign.notices) == (restored, [])


@pytest.mark.parametrize("name", ["a copy", "the copy"])
def test_a_damaged_copy_does_not_hide_the_take(plan, instant, name):
    take = run_campaign(plan, out="out").accepted[1]
    os.truncate(shutil.copytree(take, Path("out", name)) / "streams" / "0000-daq.bin", 1)
    campaign = run_campaign(plan, out="out", dry_run=True)
    assert (campaign.accepted[1], campaign.notices) == (take, [])


def test_the_window_shows_the_cues_of_every_take(plan, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    shown = []
    monkeypatch.setattr("labctl.screens.cue_window.CueWindow.cue", lambda _, cue: shown.append(cue.kind))
    edit(plan, ', "S02"', "")
    result = CliRunner().invoke(app, ["campaign", str(plan), "--out", "out", "--yes", "--fast", "--window"])
    assert result.exit_code == 0 and shown.count("breathe") == 2


def test_a_closed_pipe_costs_no_take(plan):
    edit(plan, ', "S02"', "")
    command = [sys.executable, "-m", "labctl", "campaign", str(plan), "--out", "out", "--yes", "--fast"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.readline()
        process.stdout.close()
    assert [(s.status, s.verdict) for s in sessions()] == [("complete", "accepted")] * 2


def test_a_note_in_another_code_page_is_kept(plan):
    command = [sys.executable, "-m", "labctl", "campaign", str(plan), "--out", "out", "--fast"]
    typed = "s\nzu müde\nq\n".encode("cp1252")
    subprocess.run(
        command, input=typed, env=os.environ | {"PYTHONUTF8": "1"}, capture_output=True, check=True
    )
    assert run_campaign(plan, out="out", dry_run=True).skipped == {1: "zu müde"}


def test_after_a_kill_the_resume_gets_its_daq_back(plan):
    edit(plan, ', "S02"', "")
    edit(plan, ", 1.0]", "]")
    radar = Radar(Subject())
    with DaqStandIn({"ai0": radar.i, "ai1": radar.q}) as daq:
        real = Path(__file__).with_name("version-1").joinpath("bench.toml").read_text("utf-8")
        Path("real.toml").write_text(
            real.replace("simulated = true", "") + f'grpc = "{daq.address}"\n', "utf-8"
        )
        command = [
            sys.executable,
            "-m",
            "labctl",
            "campaign",
            str(plan),
            "--bench",
            "real.toml",
            "--out",
            "out",
            "--yes",
        ]
        with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
            next(line for line in process.stderr if b"GET READY" in line)
            process.kill()
        assert len(run_campaign(plan, bench="real.toml", out="out").accepted) == 1
