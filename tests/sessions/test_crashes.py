import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from labctl import RunError
from labctl.sessions import (
    Column,
    SessionWriter,
    add_note,
    find_sessions,
    journal,
    open_session,
    segment_writer,
    writer,
)
from tests.sessions import recorder


def assert_nothing_lost(out, rows, phases):
    found = find_sessions(out)
    if not found:
        assert rows == 0
        return None
    session = open_session(found[0])
    assert session.damage == ()
    if rows:
        stored = session.raw(session.segments[0])
        assert len(stored) >= rows
        np.testing.assert_array_equal(stored, recorder.stream_rows(0, len(stored)))
    finished = [phase for phase in session.phases if phase.finished]
    assert len(finished) >= phases
    for phase in finished:
        np.testing.assert_array_equal(session.signal("radar", phase).samples, recorder.sweep(phase.index))
        expected = recorder.stream_rows(phase.index * recorder.RATE_HZ, recorder.RATE_HZ)
        np.testing.assert_array_equal(session.signal("pulse", phase).samples, expected[:, 1])
    return session


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks the processes that it kills")
def test_killed_at_fifty_seeded_moments(tmp_path):
    command = [sys.executable, recorder.__file__, str(tmp_path), "50"]
    progress = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    sessions = [assert_nothing_lost(tmp_path / str(seed), *reached) for seed, reached in enumerate(progress)]
    assert len(sessions) == 50
    assert sum(session is not None and session.status == "unfinished" for session in sessions) >= 30


class Disk:
    """Holds so many bytes below a folder, and cuts the write that does not fit, as a real one does."""

    def __init__(self, monkeypatch, folder, size):
        self.folder, self.size, self.write = folder, size, journal.write_all
        monkeypatch.setattr(journal, "write_all", self)
        monkeypatch.setattr(segment_writer, "write_all", self)

    def __call__(self, file, data):
        used = sum(path.stat().st_size for path in self.folder.rglob("*") if path.is_file())
        free = max(0, self.size - used)
        self.write(file, data[:free])
        if len(data) > free:
            raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("seed", range(30))
def test_full_disk_at_any_byte(tmp_path, monkeypatch, seed):
    # Half of the sizes fall among the first events, so that lines are cut as well as samples.
    size = writer._RESERVE_BYTES + int(np.random.default_rng(seed).integers(90_000 if seed % 2 else 1500))
    Disk(monkeypatch, tmp_path, size)
    progress = [0, 0]
    with pytest.raises(RunError, match=r"disk is full.*Free some space"):
        recorder.record(tmp_path, 10, progress)
    session = assert_nothing_lost(tmp_path, *progress)
    if session and session.phases:
        assert session.status == "failed"
        assert "disk is full" in session.message


def test_a_real_refusal_from_the_system(tmp_path):
    resource = pytest.importorskip("resource")
    before, progress = resource.getrlimit(resource.RLIMIT_FSIZE), [0, 0]
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_001, before[1]))
    try:
        with pytest.raises(RunError, match="disk is full"):
            recorder.record(tmp_path, 10, progress)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert progress == [3000, 3]
    assert assert_nothing_lost(tmp_path, *progress).status == "failed"


def test_a_refused_write_that_nobody_heeds_still_fails_the_run(tmp_path, monkeypatch):
    session = SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True)
    stream = session.segment("daq", [Column("ecg", "ecg")], rate_hz=10, start_s=0, dtype="f8")
    phase = session.begin_phase("hold", "hold", 0)
    Disk(monkeypatch, tmp_path, 40_000)
    for action in (
        lambda: stream.append(np.zeros(5000)),
        lambda: session.end_phase(phase, 1),
        lambda: session.close("complete"),
    ):
        with pytest.raises(RunError):
            action()
    stored = open_session(session.path)
    assert (stored.status, stored.phases[0].finished) == ("failed", False)


def test_a_note_can_follow_a_line_cut_by_a_kill(tmp_path):
    session = SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True)
    with (session.path / "events.jsonl").open("ab") as file:
        file.write(b'{"n":1,"event":"cu')
    add_note(session.path, "the PC froze")
    stored = open_session(session.path)
    assert (stored.notes, stored.damage, stored.status) == (("the PC froze",), (), "unfinished")
    session.close("interrupted")


def test_simultaneous_runs_get_a_folder_each(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: recorder.record(tmp_path, 1, [0, 0]), range(8)))
    assert [open_session(path).status for path in find_sessions(tmp_path)] == ["complete"] * 8


def test_threads_share_one_writer(tmp_path):
    def capture(role):
        stream = session.segment(role, [Column(role, role)], rate_hz=10, start_s=0, dtype="f8")
        for first in range(0, 2000, 10):
            stream.append(np.arange(first, first + 10.0))

    roles = ["radar", "ecg", "pulse", "belt"]
    with SessionWriter(tmp_path, subject="S1", protocol="p", simulated=True) as session:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(capture, roles))
        session.note("joined")
    stored = open_session(session.path)
    assert stored.damage == ()
    for role in roles:
        np.testing.assert_array_equal(stored.signal(role).samples, np.arange(2000))
