"""A result names every file that was read for it, and an attachment stays the file that was attached."""

import hashlib
import json
import shutil

import numpy as np
import pytest

import labctl
from labctl.measurement.attachment import attach_radar
from labctl.measurement.load import load
from labctl.measurement.options import Options
from tests.analysis.made import observe, record


@pytest.fixture
def attached(tmp_path):
    session, subject = record(tmp_path, [("breathe", "breathe", 12)], roles=("ecg",))
    np.savez(file := tmp_path / "capture.npz", radar=observe(subject, 0, 12)["radar"], fs=250)
    attach_radar(load(session, Options(radar_file=file, radar_offset_s=0)))
    return session, file


def test_a_measurement_lists_its_files_with_their_checksums(attached):
    session, file = attached
    listed = {one.path.resolve(): one.sha256 for one in load(session, Options()).files}
    on_disk = [file, *filter(lambda path: path.is_file(), session.rglob("*"))]
    assert listed == {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in on_disk}


@pytest.mark.parametrize("readable", [True, False])
def test_the_next_subjects_capture_is_refused_until_the_right_one_is_back(attached, readable):
    session, file = attached
    kept = shutil.copy(file, file.with_name("kept"))
    np.savez(file, radar=np.ones(3000), fs=250) if readable else file.write_bytes(b"")
    with pytest.raises(labctl.LabctlError, match=r"capture\.npz has changed since it was attached"):
        load(session, Options(), in_study=True)
    with pytest.raises(labctl.LabctlError, match="has changed since it was attached"):
        load(session, Options(radar_file=session / "streams" / ".." / ".." / file.name))
    shutil.copy(kept, session / file.name)
    assert load(session, Options()).file_radar.samples.std() > 0


def test_a_note_without_a_checksum_opens_with_a_notice_and_can_be_given_one(attached):
    session, _ = attached
    note = {"format_version": 1, "options": {"radar_file": "../capture.npz", "radar_offset_s": "0"}}
    (session / "radar.json").write_text(json.dumps(note))

    def told():
        return "attachment_unchecked" in [notice.code for notice in load(session, Options()).notices]

    assert told()
    attach_radar(load(session, Options()))
    assert not told()


def test_a_file_that_the_computer_withholds_is_no_failure_of_the_radar(attached, monkeypatch):
    def withheld(*_, **__):
        raise PermissionError(13, "Permission denied", "capture.npz")

    monkeypatch.setattr("labctl.formats._read.format_of", withheld)
    with pytest.raises(labctl.LabctlError, match="permission denied"):
        load(attached[0], Options(), in_study=True)
