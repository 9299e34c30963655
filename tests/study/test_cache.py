"""A result is reused only while all that lies behind it is as it was."""

import re
import shutil

import numpy as np
import pytest

import labctl
from labctl.measurement.attachment import attach_radar
from labctl.measurement.load import load
from labctl.measurement.options import Options
from tests.analysis.made import observe, record
from tests.report.quick import examined, save_manifest, save_pair


@pytest.fixture
def study(tmp_path):
    (folder := tmp_path / "study").mkdir()
    save_pair(folder, "a", 0, 14)
    save_manifest(folder, "file,reference", "a.npz,a_ecg.npz")
    return folder


def reused(study):
    return examined(study, "telesensor").reused


def test_a_study_may_move_and_a_damaged_result_is_made_again(study):
    true_bpm = examined(study, "telesensor").table["radar_hr_bpm"][0]
    study = shutil.move(study, study.with_name("moved"))
    assert reused(study) == 1
    (file,) = (study / ".cache").glob("*.json")
    whole = file.read_bytes()
    for damaged in (re.sub(rb'("radar_hr_bpm": )', rb"\g<1>1", whole), whole[:99], b"[1, 2]", b"7"):
        file.write_bytes(damaged)
        found = examined(study, "telesensor")
        assert (found.reused, found.table["radar_hr_bpm"][0]) == (0, true_bpm)


def test_the_header_of_a_computed_result_counts(study):
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrann("b", "atr", np.arange(100, 3400, 200), ["N"] * 17, write_dir=str(study))
    save_manifest(study, "file,reference,computed_b", "a.npz,a_ecg.npz,b.atr")
    for rate_hz, rate_bpm in ((250, 75), (300, 90)):
        (study / "b.hea").write_text(f"b 0 {rate_hz} 3500\n")
        assert examined(study, "telesensor").table["radar_hr_bpm"][1] == pytest.approx(rate_bpm)


def test_a_new_file_beside_an_attached_one_counts(tmp_path):
    session, subject = record(tmp_path / "study", [("breathe", "breathe", 12)], roles=("ecg",))
    np.savez(file := tmp_path / "capture.npz", radar=observe(subject, 0, 12)["radar"], fs=250)
    attach_radar(load(session, Options(radar_file=file, radar_offset_s=0)))
    assert [reused(session.parent), reused(session.parent)] == [0, 1]
    file.with_suffix(".cfg").touch()
    assert reused(session.parent) == 0


def test_a_new_review_of_the_same_samples_under_another_name_counts(study, tmp_path):
    (reviews := tmp_path / "reviews").mkdir()
    assert not examined(study, "telesensor", reviews=reviews).table["reviewed"][0]
    labctl.open_review(shutil.copy(study / "a_ecg.npz", tmp_path / "other.npz"), reviews=reviews).save()
    assert examined(study, "telesensor", reviews=reviews).table["reviewed"][0]
