"""What editors, copies and clean-ups do to a journal."""

import shutil
from pathlib import Path

import pytest

from labctl import Notice
from labctl.sessions import SessionWriter, add_note, add_verdict, open_session


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "copy")


def edit(session, change):
    journal = session / "events.jsonl"
    journal.write_bytes(change(journal.read_bytes()))


@pytest.mark.parametrize(
    "change",
    [
        bytes.rstrip,
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r\n").rstrip(b"\n"),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text + b"\n\n",
    ],
)
def test_a_verdict_outlives_an_editor_and_a_later_note(copy, change):
    add_verdict(copy, "rejected", "coughed")
    edit(copy, change)
    assert open_session(copy).exclusion == "Rejected: coughed"
    add_note(copy, "later")
    session = open_session(copy)
    assert (session.exclusion.code, session.notes[-1], session.damage) == ("rejected", "later", ())


def test_a_cut_verdict_is_reported_even_after_a_later_note(copy):
    add_verdict(copy, "rejected", "coughed")
    edit(copy, lambda text: text[:-9])
    assert [notice.code for notice in open_session(copy).damage] == ["damaged"]
    add_note(copy, "later")
    session = open_session(copy)
    assert ([notice.code for notice in session.damage], session.notes[-1]) == (["damaged"], "later")


@pytest.mark.parametrize("lines_kept", [None, 0, 1])
def test_a_lost_journal_is_not_an_empty_run(copy, lines_kept):
    whole = open_session(copy)
    if lines_kept is None:
        (copy / "events.jsonl").unlink()
    else:
        edit(copy, lambda text: b"".join(text.splitlines(keepends=True)[:lines_kept]))
    session = open_session(copy)
    assert session.exclusion.code == "journal_lost"
    assert "events.jsonl" in session.exclusion and "events.jsonl" in session.damage[0]
    assert session.fingerprint == whole.fingerprint


def test_a_run_that_recorded_nothing_has_not_lost_its_journal(tmp_path):
    with SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True) as writer:
        pass
    session = open_session(writer.path)
    assert (session.exclusion, session.damage) == (None, ())


def test_codes_are_stored_with_warnings_and_gaps(tmp_path):
    with SessionWriter(tmp_path, subject="S01", protocol="p", simulated=True) as writer:
        writer.warning(Notice("no_trigger", "vna", "No pulse came."))
        writer.warning("Plain words.")
        writer.gap("daq", 1, 2, Notice("overflow", "daq", "It overflowed."))
    session = open_session(writer.path)
    assert [(one.code, one.about, one) for one in (*session.warnings, session.gaps[0].reason)] == [
        ("no_trigger", "vna", "No pulse came."),
        ("other", "run", "Plain words."),
        ("overflow", "daq", "It overflowed."),
    ]
