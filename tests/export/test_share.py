import hashlib
import json
import shutil
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

import labctl
from labctl import LabctlError
from labctl.analysis import export
from labctl.export.share.labels import Labels
from labctl.report._tables.study import all_tables
from labctl.sessions import Take, add_verdict
from labctl.study.entry import Entry
from labctl.study.recordings import find_entries
from tests.analysis.made import record
from tests.report.quick import examined, methods_of, save_manifest, save_pair

SECRETS = ("lovelace", "turing", "hopper", "curie", "1815", "1912", "jun-", "coughed", "ward7", ",123,")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Every kind of row, with names wherever one can hide."""
    lab = tmp_path_factory.mktemp("ward7")
    beats = [save_pair(lab, name, n, 24) for n, name in enumerate(("Lovelace", "Turing", "Hopper"))]
    np.savetxt(lab / "Lovelace_matlab.txt", np.delete(beats[0], range(8, 14)))
    np.savetxt(lab / "Hopper_rr.csv", np.diff(beats[2]) * 1000, header="RR (ms)", comments="")
    patient = edfio.Patient(name="Alan_Turing", birthdate=pd.Timestamp("1912-06-23").date())
    signal = edfio.EdfSignal(np.load(lab / "Turing_ecg.npz")["ecg"], 250, label="ECG Turing")
    edfio.Edf([signal], patient=patient).write(lab / "Turing.edf")
    (lab / "Curie.csv").write_text("# Curie\nI,Q\n", encoding="utf-8")
    (lab / "strap.csv").write_text(
        "time,HR (bpm)\n" + "".join(f"{t},70\n" for t in range(25)), encoding="utf-8"
    )
    phases = [("hold", "hold", 10), ("breathe", "breathe", 12)]
    told = {"simulated": False, "subject": "Curie", "notes": ["Curie coughed"], "protocol": "curie.py"}
    session, _ = record(lab, phases, factors={"wall": True, "operator": "Hopper"}, **told)
    rejected, _ = record(lab, phases, take=Take("ward7", 1, 1), **told)
    add_verdict(rejected, "rejected", "Curie coughed")
    save_manifest(
        lab,
        "file,reference,subject,condition,ref_offset,start,end,age,dob,computed_matlab,note,exclude",
        "Lovelace.npz,Lovelace_ecg.npz,Ada Lovelace,rest,0,0,12,36,1815-12-10,Lovelace_matlab.txt,coughed,",
        "Lovelace.npz,Lovelace_ecg.npz,Ada Lovelace,tilt,0,12,,36,1815-12-10,Lovelace_matlab.txt,,",
        "Turing.npz,Turing.edf,Alan Turing,rest,auto,,,41,1912-06-23,72.5,,",
        "Hopper.npz,Hopper_rr.csv,Grace Hopper,rest,,,,85,,strap.csv,,",
        "Hopper.npz,strap.csv,Grace Hopper,tilt,,,,85,,,,",
        "Curie.csv,Hopper_ecg.npz,Curie,rest,,,,66,,,,",
        "Turing.npz,,Alan Turing,,,,,,,,,Turing withdrew",
        "lost Turing.npz,,Alan Turing,,,,,,,,,",
        *(f"{path.name},,,,,,,66,,,," for path in (session, rejected)),
    )
    pairs = {"Lovelace.npz": "Lovelace_ecg.npz", "Turing.npz": "Turing.edf", session.name: None}
    for radar, reference in pairs.items():
        review = labctl.open_review(lab / radar, reference=reference and lab / reference)
        review.remove_beat(review.beat_times_s[4])
        review.exclude(15, 17, "Lovelace coughed")
        review.save()
    return lab


@pytest.fixture(scope="module")
def shared(lab, tmp_path_factory):
    return export(lab, "share", out=tmp_path_factory.mktemp("out"))


def test_nothing_personal_is_in_any_name_or_byte(shared):
    (folder,) = shared.paths
    for path in folder.rglob("*"):
        content = path.read_bytes() if path.is_file() and path.name != "SHA256SUMS" else b""
        text = (path.relative_to(folder).as_posix() + content.decode("latin-1")).lower()
        numbers_too = path.suffix in (".csv", ".md")
        assert not [word for word in SECRETS if word in text and (numbers_too or not word.isdigit())], path
    assert "S01 is Curie" in " ".join(shared.notices)


def test_the_checksums_cover_every_file(shared):
    (folder,) = shared.paths
    listed = dict(line.split("  ")[::-1] for line in (folder / "SHA256SUMS").read_text("ascii").splitlines())
    files = [
        p for p in folder.rglob("*") if p.is_file() and p.name != "SHA256SUMS" and ".cache" not in p.parts
    ]
    assert listed == {
        p.relative_to(folder).as_posix(): hashlib.sha256(p.read_bytes()).hexdigest() for p in files
    }


def test_the_shared_study_gives_the_same_tables(lab, shared):
    ours, theirs = examined(lab), examined(shared.paths[0])
    assert ours.table["reviewed"].sum() == 10 and methods_of(ours) == methods_of(theirs)
    for one, other in zip(all_tables(ours), all_tables(theirs), strict=True):
        labels = ["subject", "recording", "reason", "notes", "notice_codes"]
        numbers = [table.data.drop(columns=labels, errors="ignore") for table in (one, other)]
        pd.testing.assert_frame_equal(*numbers, obj=one.name)


def test_version_1_still_opens(tmp_path):
    """The sample is never made again: 12 s of a sine at 20 Hz, and beats 0.8 s apart."""
    folder = shutil.copytree(Path(__file__).with_name("shared-version-1"), tmp_path / "study")
    study = examined(folder, lambda signal, rate_hz: 10 * len(signal) / rate_hz)
    row = study.table.iloc[0]
    assert not study.told and (row["subject"], row["radar_hr_bpm"], row["reference_hr_bpm"]) == (
        "S01",
        120,
        pytest.approx(75),
    )


def test_a_changed_or_newer_study_says_so(tmp_path):
    save_pair(tmp_path, "a", 0, 5)
    (folder,) = export(tmp_path / "a.npz", "share", out=tmp_path / "out").paths
    assert export(tmp_path / "a.npz", "share", out=folder).paths == (tmp_path / "out-2",)
    (folder / "data/R001.h5").write_bytes(b"other")
    assert "changed since this study was shared: data/R001.h5" in find_entries(folder)[1][0]
    (folder / "study.json").write_text(json.dumps({"format": "labctl-study", "format_version": 2}), "utf-8")
    with pytest.raises(LabctlError, match="Upgrade labctl"):
        find_entries(folder)


def test_factors_keep_their_levels_and_identifiers_are_held_back(tmp_path):
    titles = "file,subject,condition,group,orientation,sweep,age,id,nhs,recorded_on,geb,proband"
    rows = []
    for n, (group, side) in enumerate(
        zip(["control"] * 2 + ["patient"], ["front", "back", "left"], strict=True)
    ):
        save_pair(tmp_path, f"r{n}", n, 12)
        numbers = f"{2400 + 100 * n},{30 + n},{17 + n},{4857773456 + n},{20260312 + n},{120384 + n}"
        rows.append(
            f"r{n}.npz,{group}0{n},{group} at rest,{group},{side},{numbers},{['Ada', 'Alan', 'Grace'][n]}"
        )
    save_manifest(tmp_path, f"{titles},reference", *(f"{row},r{n}_ecg.npz" for n, row in enumerate(rows)))
    result = export(tmp_path, "share", out=tmp_path / "out")
    told = {notice.code: notice for notice in result.notices}
    shared = pd.read_csv(tmp_path / "out/manifest.csv")
    assert "id, nhs, recorded_on, geb, proband." in told["held_back"]
    assert not {"id", "nhs", "recorded_on", "geb", "proband"} & set(shared)
    assert all(column in told["labels_kept"] for column in shared)
    ours, theirs = (
        examined(folder, lambda signal, rate_hz: 70).table for folder in (tmp_path, tmp_path / "out")
    )
    pd.testing.assert_frame_equal(
        *(one[theirs.columns.drop(["recording", "subject"])] for one in (ours, theirs))
    )
    assert {"condition", "group", "orientation", "sweep", "age"} <= set(theirs)
    (kept,) = export(tmp_path, "share", out=tmp_path / "kept", keep=["ID"]).paths
    assert pd.read_csv(kept / "manifest.csv")["id"].tolist() == [17, 18, 19]


def test_nothing_is_at_the_place_of_a_share_until_it_is_whole(tmp_path, monkeypatch):
    record(tmp_path / "study", [("breathe", "breathe", 5)])

    def killed(folder):
        assert not (tmp_path / "study/pub").exists() and len(find_entries(tmp_path / "study")[0]) == 1
        with pytest.raises(LabctlError, match="interrupted export"):
            find_entries(folder)
        raise KeyboardInterrupt

    monkeypatch.setattr("labctl.export.share.write_checksums", killed)
    with pytest.raises(KeyboardInterrupt):
        export(tmp_path / "study", "share", out=tmp_path / "study/pub")
    assert len([*(tmp_path / "study").iterdir()]) == 1


def test_levels_stay_that_are_spelt_like_subjects_and_numbers_go_whatever_their_title():
    def entry(subject, n, sweep):
        own = {"subject_insurance": 48577734 + n, "resident": 9001011234 + n}
        factors = {"seat": "A or 2", "group": subject, "sweep": sweep, "freq": 2450, **own}
        return Entry(label=subject, path=Path(), subject=subject, factors=factors)

    subjects = ["A", "2", "control", "asthma1"]
    entries = [entry(subject, n, sweep) for n, subject in enumerate(subjects) for sweep in (2048, 4096)]
    labels = Labels(entries)
    assert labels.factors(entries[4]) == {"seat": "A or 2", "group": "control", "sweep": 2048, "freq": 2450}
    assert labels.factors(entries[6])["group"] == "X"
    assert Labels(entries, keep=["group"]).factors(entries[6])["group"] == "asthma1"


def test_a_full_disk_excludes_no_recording_from_a_share(tmp_path, monkeypatch):
    def full(*_):
        raise labctl.RunError("the disk is full")

    monkeypatch.setattr("labctl.export.share.data.copy_session", full)
    session, _ = record(tmp_path, [("breathe", "breathe", 5)])
    with pytest.raises(labctl.RunError):
        export(session, "share", out=tmp_path / "out")
