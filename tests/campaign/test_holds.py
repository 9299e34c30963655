"""A subject who breathes through a hold."""

from typer.testing import CliRunner

from instruments.sim import Subject
from labctl.cli._app import app
from labctl.sessions import find_sessions


def test_a_retake_is_advised_and_both_takes_are_kept(tmp_path, monkeypatch):
    hold_breath, cues = Subject.hold_breath, []

    def from_the_second_cue(subject):
        cues.append(subject)
        if len(cues) > 1:
            hold_breath(subject)

    monkeypatch.setattr(Subject, "hold_breath", from_the_second_cue)
    monkeypatch.chdir(tmp_path)
    protocol = "def protocol(run):\n    run.rest(8)\n    run.hold(10)\n"
    (tmp_path / "one_hold.py").write_text(protocol, encoding="utf-8")
    plan = 'protocol = "one_hold"\nbench = "lie"\nsubjects = ["S01"]\nrest_s = 0\n'
    (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
    result = CliRunner().invoke(
        app, ["campaign", "plan.toml", "--fast", "--out", "out"], input="\nr\nbreathed\n\n\n\n\n"
    )
    assert result.exit_code == 0, result.output
    assert result.output.count("The breath-hold was not kept: a retake is advised.") == 1
    assert len(find_sessions(tmp_path / "out")) == 2
