import pytest

from labctl.campaign import Quality
from labctl.sessions import Column, SessionWriter, open_session

PLAN = """
protocol = "short"
bench = "lie"
subjects = ["S01", "S02"]
rest_s = 0

[factors]
distance_m = [0.5, 1.0]
"""


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Four takes of a protocol that lies beside the plan, run from another folder."""
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / "short.py").write_text("def protocol(run):\n    run.breathe(2)\n", encoding="utf-8")
    (folder / "plan.toml").write_text(PLAN, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return folder / "plan.toml"


@pytest.fixture
def instant(monkeypatch):
    """Takes without instruments or analysis, to test the bookkeeping. An error in the list ends one."""
    faults = []

    def record(schedule, *, subject, out, take, notes, **_):
        header = {"protocol": schedule.protocol, "simulated": True, "factors": schedule.factors}
        with SessionWriter(out, subject=subject, take=take, **header) as writer:
            for note in notes:
                writer.note(note)
            phase = writer.begin_phase("hold", "hold", 0)
            writer.segment("daq", [Column("ecg", "ecg")], rate_hz=1, start_s=0, dtype="f4").append([1.0])
            if faults and (fault := faults.pop(0)):
                raise fault
            writer.end_phase(phase, 0)
        return open_session(writer.path)

    monkeypatch.setattr("labctl.acquisition.running.record.record", record)
    monkeypatch.setattr(
        "labctl.campaign._engine.assess", lambda _: Quality(passed=True, usable=True, summary="ok")
    )
    return faults
