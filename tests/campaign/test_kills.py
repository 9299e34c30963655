import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from labctl import open_session, run_campaign
from labctl.sessions import find_sessions


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks the processes that it kills")
def test_a_campaign_killed_at_fifty_seeded_moments(plan):
    plan.write_text('protocol = "short"\nbench = "sim"\nsubjects = "S01"\nrepeats = 100\n', "utf-8")
    script = "def protocol(run):\n    run.rest(2)\n    run.breathe(3)\n    run.rest(2)\n    run.breathe(3)\n"
    plan.with_name("short.py").write_text(script, "utf-8")
    command = [sys.executable, Path(__file__).with_name("killer.py"), plan, "50"]
    kills = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert [killed for killed, *_ in kills] == [True] * 50

    sessions = {path.name: open_session(path) for path in find_sessions("out")}
    for _, name, reached_s in kills:
        if reached_s > 1:
            assert sessions[name].signal("ecg").end_s >= reached_s - 1
    for session in sessions.values():
        assert session.damage == ()
        for phase in (phase for phase in session.phases if phase.finished and phase.kind != "rest"):
            ecg = session.signal("ecg", phase)
            assert np.isfinite(ecg.samples).sum() == pytest.approx(phase.duration_s * ecg.rate_hz, abs=2)
            assert np.isfinite(session.signal("radar", phase).samples).sum() == 6000

    accepted = [session for session in sessions.values() if session.exclusion is None]
    assert sum(session.status == "unfinished" for session in sessions.values()) >= 10
    assert accepted and all(session.status == "complete" for session in accepted)
    assert sorted(session.take.number for session in accepted) == list(range(1, len(accepted) + 1))
    assert run_campaign(plan, out="out", dry_run=True).pending[0].number == len(accepted) + 1
