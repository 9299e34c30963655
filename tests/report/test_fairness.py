"""No outcome of the radar, or of a method, may change n."""

import shutil

import numpy as np
import pytest

import labctl
from labctl.report._notices import study_notices
from labctl.report._text.verdict import verdict
from tests.analysis.made import record
from tests.report.quick import examined, methods_of, save_manifest, save_pair, table_of

TIMES_S = np.arange(5000) / 250
OUTCOMES = {
    "good": None,
    "noise": lambda z: np.random.default_rng(0).normal(size=(len(z), 2)) @ [1, 1j],
    "shaker": lambda z: np.exp(0.03j * np.sin(2 * np.pi * 1.7 * TIMES_S)),
    "flat": np.ones_like,
    "nan": lambda z: z * np.nan,
    "huge": lambda z: z * 1e300,
    "short": lambda z: z[:100],
    "half": lambda z: np.where(TIMES_S < 10, z, np.nan),
    "empty": None,
}


def crash(signal, rate_hz):
    raise ZeroDivisionError


@pytest.mark.parametrize("offset", ["auto", "0"])
def test_whatever_the_radar_recorded_is_scored(tmp_path, offset):
    for name, change in OUTCOMES.items():
        save_pair(tmp_path, name, 0, change=change)
    (tmp_path / "empty.npz").write_bytes(b"")
    rows = [f"{name}.npz,{name}_ecg.npz,{name},{offset}" for name in OUTCOMES]
    save_manifest(tmp_path, "file,reference,subject,ref_offset", *rows)
    study = examined(
        tmp_path, ["auto", crash, lambda signal, rate_hz: "nonsense", lambda signal, rate_hz: 150]
    )
    pooled = table_of(study, "by_method").data
    assert study.exclusions.empty and (pooled["scored"] == len(OUTCOMES)).all()
    # Under a second of radar holds no interval of the reference either.
    assert set(study.table.loc[study.table["reference_rmssd_ms"].isna(), "subject"]) <= {"short"}
    assert pooled["passed"].tolist()[1:] == [0, 0, 0]
    assert f"of {len(OUTCOMES)} recordings passed" in verdict(study).headline
    assert any("crash raised an error" in one and "test_fairness.py" in one for one in study_notices(study))
    if offset == "auto":
        row = study.leading.set_index("subject").loc["noise"]
        assert row["alignment"] == "failed" and np.isnan(row["f1_percent"]) and row["reference_hr_bpm"] > 0
        assert "could not be aligned" in methods_of(study)


def test_a_sessions_lost_radar_and_a_failed_drawing_still_count(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.report._figures.recording.panels.histories", crash)
    phase = [("breathe", "breathe", 12)]
    record(tmp_path, phase, subject="S01")
    record(tmp_path, phase, subject="S02", change=lambda signals: signals["radar"].fill(np.nan))
    study = examined(tmp_path)
    assert study.table["verdict"].tolist() == ["pass", "refused"] and "not_drawn" in set(
        study.notices["code"]
    )


def test_the_flow_table_adds_up_and_the_verdict_gives_the_worst_case(tmp_path):
    for name in "abc":
        save_pair(tmp_path, name, 0)
    np.savez(tmp_path / "c_ecg.npz", ecg=np.zeros(5000), fs=250)
    rows = ["a.npz,a_ecg.npz,A,", "a.npz,a_ecg.npz,A,", "b.npz,b_ecg.npz,B,looked bad", "c.npz,c_ecg.npz,C,"]
    save_manifest(tmp_path, "file,reference,subject,exclude", *rows, "lost.npz,a_ecg.npz,D,", "b.npz,,E,")
    study = examined(tmp_path)
    flow = table_of(study, "flow").data.set_index("code")
    assert flow["recordings"].dropna().to_dict() == {
        **{"recorded": 6, "copy": 1, "excluded_in_manifest": 1, "unreadable": 1},
        **{"analysed": 3, "scored": 1},
    }
    assert flow["phases"].dropna().to_dict() == {
        "analysed": 3,
        "bad_reference": 1,
        "no_reference": 1,
        "scored": 1,
    }
    assert "count as failures, 1 of 3 passed" in str(verdict(study))
    assert set(study.exclusions["code"]) == set(flow.index) - {"recorded", "analysed", "scored"}


def test_a_damaged_copy_does_not_hide_the_whole_one(tmp_path):
    whole, _ = record(tmp_path / "b", [("breathe", "breathe", 12)])
    damaged = shutil.copytree(whole, tmp_path / "a")
    next(damaged.glob("streams/*")).write_bytes(b"short")
    study = examined(tmp_path)
    assert study.table["recording"].tolist() == [f"b/{whole.name}"]
    assert study.exclusions[["recording", "code"]].to_numpy().tolist() == [["a", "copy"]]


def test_the_beats_of_an_unaligned_recording_count_in_the_floor(tmp_path):
    beats = [len(save_pair(tmp_path, name, 0, change=OUTCOMES[name])) for name in ("good", "noise")]
    rows = [f"{name}.npz,{name}_ecg.npz,auto" for name in ("good", "noise")]
    save_manifest(tmp_path, "file,reference,ref_offset", *rows)
    table = table_of(examined(tmp_path), "beats_by_method")
    assert table.data["sensitivity_percent"][0] > 95 and "F1\nfloor" in [one.title for one in table.columns]
    assert table.data["sensitivity_floor_percent"][0] == pytest.approx(100 * beats[0] / sum(beats), abs=4)
    assert table.data["f1_floor_percent"][0] == pytest.approx(200 * beats[0] / (beats[0] + sum(beats)), abs=4)


def test_a_radar_file_that_ends_early_is_counted_and_named(tmp_path):
    save_pair(tmp_path, "a", 0, 40, change=lambda z: z[:3000])
    ecg = np.load(tmp_path / "a_ecg.npz")["ecg"]
    np.savez(tmp_path / "late_ecg.npz", ecg=np.where(np.arange(len(ecg)) < 3000, np.nan, ecg), fs=250)
    save_manifest(
        tmp_path, "file,reference,end", "a.npz,a_ecg.npz,", "a.npz,a_ecg.npz,12", "a.npz,late_ecg.npz,"
    )
    study = examined(tmp_path)
    assert study.table["verdict"].tolist() == ["pass", "pass", "refused"]
    assert table_of(study, "flow").data.set_index("code")["phases"]["radar_ends_early"] == 1
    for text in (str(verdict(study)), methods_of(study)):
        assert "the radar's file ends well before" in text


def test_a_damaged_session_is_named_and_counts_in_the_worst_case(tmp_path):
    paths = [record(tmp_path, [("breathe", "breathe", 12)], subject=code)[0] for code in ("S01", "S02")]
    next(paths[1].glob("streams/*radar*")).write_bytes(b"short")
    study = examined(tmp_path)
    for text in (str(verdict(study)), methods_of(study)):
        assert "(stored data damaged: 1)" in text and "count as failures, 1 of 2 passed" in text


def test_a_trait_spelt_in_several_ways_is_one_level(tmp_path):
    save_pair(tmp_path, "a", 0, 12)
    rows = [f"a.npz,a_ecg.npz,S{n},{sex},{n / 10}" for n, sex in enumerate(["F", "f", "Female", "M"])]
    save_manifest(tmp_path, "file,reference,subject,sex,start", *rows)
    assert "Of the subjects, 3 were female and 1 was male." in methods_of(
        examined(tmp_path, lambda signal, rate_hz: 70)
    )


def test_a_recording_that_a_review_empties_counts_in_the_worst_case(tmp_path):
    save_pair(tmp_path, "a", 0, 12)
    save_pair(tmp_path, "b", 1, 12)
    labctl.open_review(tmp_path / "b_ecg.npz").exclude(0, 11.5, "noisy")
    save_manifest(tmp_path, "file,reference", "a.npz,a_ecg.npz", "b.npz,b_ecg.npz")
    assert "count as failures, 1 of 2 passed" in str(verdict(examined(tmp_path)))
