"""Examples, folds, training and tuning. The truth is the simulator's beats, and what a method was shown."""

import json
import pickle
import shutil
import zipfile

import joblib
import numpy as np
import pytest

import labctl
from labctl import LabctlError
from labctl.methods.choice import MethodChoice
from labctl.report import write_report
from labctl.study.folds import split_subjects
from tests.report.quick import examined, methods_of, save_manifest, save_pair, table_of

RATES_BPM = (52, 75, 110)
MEMORISER = """
import hashlib, pathlib
KNOWN = {}
def key(signal): return hashlib.sha256(signal.tobytes()).hexdigest()
def fit(examples, order=1):
    with open(pathlib.Path(__file__).with_name("log.py"), "a") as log:
        print(*sorted({one.subject for one in examples}), file=log)
    if len(examples) == 2:
        raise ValueError("too few")
    KNOWN.update({key(one.signal): one.reference.heart_rate_bpm for one in examples})
    return dict(KNOWN)
def estimate(signal, rate_hz, model):
    return (model | KNOWN).get(key(signal), 160.0)
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """S01 has two recordings. The ECG of each starts with the radar, and is said to start 0.5 s later."""
    folder = tmp_path_factory.mktemp("study")
    people = {"a": 0, "b": 0, "c": 1, "d": 2}
    beats = [
        save_pair(folder, name, n, 14, heart_rate_bpm=RATES_BPM[people[name]])
        for n, name in enumerate(people)
    ]
    rows = [f"{name}.npz,{name}_ecg.npz,S0{n + 1},0.5,{n + 1}" for name, n in people.items()]
    save_manifest(folder, "file,reference,subject,ref_offset,distance_m", *rows)
    return folder, beats


@pytest.fixture
def study(made, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.report._files.all_figures", lambda study: iter([]))
    return shutil.copytree(made[0], tmp_path / "study")


def test_examples_are_what_a_method_gets_with_reviews_and_clocks_applied(study, made):
    review = labctl.open_review(study / "a.npz", reference=study / "a_ecg.npz")
    review.remove_beat(made[1][0][3])
    examples = labctl.open_study(study)
    first = next(iter(examples))
    assert np.array_equal(first.signal, np.load(study / "a.npz")["radar"]) and first.rate_hz == 250
    assert (first.subject, first.factors) == ("S01", {"distance_m": 1})
    wanted_s = np.delete(made[1][0], 3) + 0.5
    assert first.reference_beats_s == pytest.approx(wanted_s[wanted_s < 14], abs=0.005)
    assert (len(examples), examples[np.int64(-1)].subject, len(examples[1:])) == (4, "S03", 3)
    folds = [([one.subject for one in train], test.subjects) for train, test in examples.folds()]
    assert folds[0] == (["S02", "S03"], ["S01", "S01"]) and len(folds) == 3


def test_no_spelling_and_no_copy_brings_a_tested_subject_into_training(study):
    shutil.copy(study / "d.npz", study / "e.npz")
    people = {"a": "S01", "b": "s1", "c": "S02", "d": "S03"}
    rows = [f"{name}.npz,{name}_ecg.npz,{subject}" for name, subject in people.items()]
    save_manifest(study, "file,reference,subject", *rows, "e.npz,d_ecg.npz,S04")
    examples = labctl.open_study(study)
    assert examples.subjects == ["S01", "S01", "S02", "S03", "S04"]
    trained_on = ["".join(one.recording[0] for one in train) for train, _ in examples.folds()]
    assert trained_on == ["cde", "abde", "abc", "abc"]
    # What scikit-learn and the workers of a data loader do.
    examples[3].signal[:] = 0
    chosen = pickle.loads(pickle.dumps(examples[np.array([3, 0])]))
    assert chosen.subjects == ["S03", "S01"] and chosen[0].signal.any()


def test_examples_load_late_and_have_no_beats_without_a_clock(study):
    np.savez(study / "a.npz", radar=np.random.default_rng(0).normal(size=3500), fs=250)
    save_manifest(study, "file,reference,subject,ref_offset", "a.npz,a_ecg.npz,S1,auto", "lost.npz,,S2,")
    examples = labctl.open_study(study)
    with pytest.warns(UserWarning, match="lost.npz is left out"):
        (only,) = examples
    assert only.reference_beats_s is None and only.reference.heart_rate_bpm


@pytest.mark.parametrize("seed", range(20))
def test_every_subject_is_in_exactly_one_fold_whatever_the_order(seed):
    rng = np.random.default_rng(seed)
    subjects = [f"s{n}" for n in range(rng.integers(2, 40))]
    count = int(rng.integers(2, len(subjects) + 1))
    folds = split_subjects([*rng.permutation(subjects), "S_00 "], count)
    assert sorted(one.replace(" ", "") for fold in folds for one in fold) == sorted(subjects)
    assert np.ptp([len(fold) for fold in folds]) <= 1 and folds == split_subjects(subjects, count)


@pytest.mark.parametrize(
    ("subjects", "count", "message"),
    [("a,unnamed", None, "subject column"), ("a,A", None, "has 1"), ("a,b", 3, "from 2 to the 2")],
)
def test_a_study_that_cannot_be_split_is_refused(subjects, count, message):
    with pytest.raises(LabctlError, match=message):
        split_subjects(subjects.split(","), count)


def test_a_method_that_memorises_scores_no_better_than_its_guess(study, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.study.model_cache._secret", lambda: b"key")
    (method := tmp_path / "memoriser.py").write_text(MEMORISER)
    report = write_report(study, method=method, jobs=1, save_model=tmp_path / "all.model")
    assert (tmp_path / "log.py").read_text().splitlines() == ["S02 S03", "S01 S03", "S01 S02", "S01 S02 S03"]
    assert list(report.table["verdict"]) == ["refused", "refused", "fail", "fail"]
    assert "too few" in report.table["reason"][0] and list(report.table["radar_hr_bpm"][2:]) == [160, 160]
    assert not report.table["seen_in_training"].any()
    assert (
        (report.page.parent / "tables/folds.csv").read_text("utf-8-sig").splitlines()[1].startswith("1,S01")
    )
    assert "never saw that subject" in (report.page.parent / "methods.md").read_text("utf-8")

    # A model that this user did not sign is never opened. The failed fit is tried again too.
    planted = min((study / "report/.cache").glob("*.model"), key=lambda path: path.stat().st_mtime_ns)
    planted.write_bytes(b"x" * 32 + planted.read_bytes()[32:])
    examined(study, method, cache=study / "report/.cache")
    assert (tmp_path / "log.py").read_text().splitlines()[4:] == ["S02 S03", "S01 S03"]

    with pytest.raises(LabctlError, match="needs a model"):
        labctl.analyze(study / "c.npz", method=method)
    with pytest.raises(LabctlError, match="order was fixed when the model was trained"):
        MethodChoice.of(method, {"order": 2}, model=report.model)
    seen = examined(study, method, model=report.model)
    assert seen.table["seen_in_training"].all() and list(seen.table["verdict"]) == ["pass"] * 4
    assert "trained on" in " ".join(table_of(seen, "by_method").notes)
    assert json.loads(zipfile.ZipFile(report.model).read("model.json"))["format_version"] == 1


def test_a_setting_is_chosen_on_the_training_subjects_and_a_refusal_counts_against_it(study):
    def guess(signal, rate_hz, bpm=0.0):
        return bpm or None

    found = examined(study, guess, tune={"bpm": "0,52,104"})
    # Without S01, 104 passes once. With S01's two recordings, 52 passes twice.
    assert list(found.table["radar_hr_bpm"]) == [104, 104, 52, 52]
    assert list(table_of(found, "folds").data["guess"]) == ["bpm=104", "bpm=52", "bpm=52"]
    assert "bpm (0, 52 or 104)" in methods_of(found)
    with pytest.raises(LabctlError, match="both --set and --tune"):
        MethodChoice.of(guess, {"bpm": 1}, tune={"bpm": [1, 2]})


def test_a_report_notices_a_change_in_a_file_that_a_method_reads(study, tmp_path):
    (rate := tmp_path / "rate.txt").write_text("60")
    (method := tmp_path / "m.py").write_text(f"def estimate(x, fs): return float(open({str(rate)!r}).read())")
    assert [examined(study, method).reused for _ in range(2)] == [0, 4]
    rate.write_text("61")
    assert list(examined(study, method).table["radar_hr_bpm"]) == [61] * 4


def test_a_study_goes_to_the_callers_dask_cluster(study):
    distributed = pytest.importorskip("distributed")

    def where(signal, rate_hz):
        from distributed import get_worker

        return 70.0 if get_worker().address.startswith("tcp://127.0.0.1") else None

    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        report = write_report(study, method=where)
    assert list(report.table["radar_hr_bpm"]) == [70] * 4
