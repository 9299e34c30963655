"""The review from Python, and what the analysis makes of it. The truth is the simulator's own beats."""

import errno
import json
import shutil
import subprocess
import sys
from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from instruments.sim import Subject
from labctl import LabctlError, analyze, estimate_reference
from labctl.analysis import open_review
from labctl.review.stored import find_history
from labctl.review.summary import methods_text
from tests.analysis.made import RATE_HZ, observe, record


@cache
def simulated(seconds):
    subject = Subject(seed=1, heart_rate_bpm=60, respiration_rate_bpm=15)
    return observe(subject, 0, seconds), subject.beat_times_s(0, seconds)


def write(path, seconds=40, *, spoil=None, roles=("radar", "ecg", "belt")):
    signals, beats_s = deepcopy(simulated(seconds))
    if spoil:
        spoil(signals["ecg"], np.rint(beats_s * RATE_HZ).astype(int))
    columns = {"time": np.arange(len(signals["ecg"])) / RATE_HZ}
    columns |= {"I": signals["radar"].real, "Q": signals["radar"].imag} if "radar" in roles else {}
    columns |= {role: signals[role] for role in roles if role != "radar"}
    np.savetxt(
        path,
        np.column_stack([*columns.values()]),
        fmt="%.7g",
        delimiter=",",
        header=",".join(columns),
        comments="",
    )
    return beats_s


def false_beat(ecg, beats):
    """A copy of a QRS complex, midway between beats 20 and 21."""
    middle = (beats[20] + beats[21]) // 2
    ecg[middle - 12 : middle + 12] += ecg[beats[20] - 12 : beats[20] + 12] - ecg[beats[20] - 12]


def rmssd_ms(beats_s):
    return 1e3 * np.sqrt(np.mean(np.diff(beats_s, 2) ** 2))


@pytest.fixture
def file(tmp_path):
    write(tmp_path / "a.csv")
    return tmp_path / "a.csv"


def reference(path, **keywords):
    return analyze(path, **keywords).results[0].reference


def test_a_false_beat_is_found_and_its_removal_restores_the_true_rmssd(tmp_path):
    true_s = write(path := tmp_path / "a.csv", spoil=false_beat)
    data, review = path.read_bytes(), open_review(path)
    (doubt,), false_s = review.doubts(), true_s[20:22].mean()
    assert doubt.start_s < false_s < doubt.end_s and not review.path.exists()
    review.remove_beat(false_s)
    assert review.vitals.rmssd_ms == pytest.approx(rmssd_ms(true_s), abs=2)
    assert "review_unfinished" in [notice.code for notice in analyze(path).notices]
    review.save()
    analysis = analyze(path)
    assert analysis.results[0].reference.rmssd_ms == pytest.approx(review.vitals.rmssd_ms)
    assert any("(approved): 1 beat removed" in notice for notice in analysis.notices)
    assert reference(path, review=False).rmssd_ms > 100 and path.read_bytes() == data


@pytest.mark.parametrize("kind", ["ecg", "pulse"])
def test_an_added_beat_snaps_to_where_the_detector_would_time_it(tmp_path, kind):
    write(path := tmp_path / "a.csv", roles=[kind])
    review = open_review(path)
    beats_s = review.beat_times_s
    for beat_s, miss_s in zip(beats_s[5:11], np.linspace(-0.05, 0.05, 6), strict=True):
        review.remove_beat(beat_s + 0.1)
        assert review._signals.waveforms["beats"].snap(beat_s + miss_s, beats_s) == pytest.approx(
            beat_s, abs=0.002
        )
        assert review.add_beat(beat_s + miss_s) == beat_s
    assert [review.summary[change] for change in ("added", "moved", "removed")] == [0, 0, 0]


def test_random_edits_are_saved_as_made_and_undone_in_order(file):
    review, random = open_review(file), np.random.default_rng(0)
    states = [review.beat_times_s.tolist()]
    while len(states) < 25:
        beats_s = list(states[-1])
        old_s, new_s = beats_s[random.integers(len(beats_s))], random.uniform(1, 39)
        if abs(np.array(beats_s) - new_s).min() < 0.1:
            continue
        if (action := random.integers(3)) == 0:
            beats_s.append(review.add_beat(new_s, snap=False))
        elif action == 1:
            beats_s.remove(review.remove_beat(old_s))
        else:
            beats_s[beats_s.index(old_s)] = review.move_beat(old_s, new_s, snap=False)
        states.append(sorted(beats_s))
    again, counts = open_review(file), review.summary
    assert counts["added"] - counts["removed"] == len(states[-1]) - len(states[0])
    assert counts["added"] + counts["moved"] == len({*states[-1]} - {*states[0]})
    for state in reversed(states):
        assert again.beat_times_s.tolist() == state
        assert again.undo() == (state is not states[0])
    assert [again.redo() for _ in states] == [True] * 24 + [False]
    assert again.beat_times_s.tolist() == states[-1]
    with pytest.raises(LabctlError, match="changed by another window"):
        review.save()


def test_an_edit_outlasts_a_killed_process_which_needs_no_qt(file):
    program = "import labctl.analysis, os, sys; r = labctl.analysis.open_review(sys.argv[1]); r.remove_beat(r.beat_times_s[3]); os._exit('PySide6' in sys.modules)"  # noqa: E501
    subprocess.run([sys.executable, "-c", program, file], check=True)
    assert open_review(file).summary["removed"] == 1


def test_approving_changes_no_figure_of_a_session(tmp_path):
    phases = [("rest", "rest", 3), ("a", "breathe", 20), ("pause", "rest", 4), ("b", "hold", 15)]
    path, _ = record(tmp_path, phases, roles=("radar", "ecg", "belt"))
    before, review = analyze(path).table, open_review(path)
    assert not [doubt for doubt in review.doubts() if doubt.of == "beats"]
    review.save()
    after = analyze(path).table
    assert after["reviewed"].all() and not before["reviewed"].any()
    numbers = before.select_dtypes("number")
    assert np.allclose(after[numbers.columns], numbers, atol=1e-6, equal_nan=True)


def test_an_approved_list_outlasts_a_new_detector_but_not_new_samples(file, monkeypatch):
    review = open_review(file)
    review.save()
    for module in ("review.signals", "analysis._cut_reference"):
        monkeypatch.setattr(
            f"labctl.{module}.estimate_reference",
            lambda *given: replace(
                found := estimate_reference(*given), beat_times_s=found.beat_times_s + 0.1
            ),
        )
    assert np.array_equal(open_review(file).beat_times_s, review.beat_times_s)
    assert np.array_equal(reference(file).beat_times_s, review.beat_times_s)
    write(file, spoil=false_beat)
    for use in (analyze, open_review):
        with pytest.raises(LabctlError, match=r"samples have changed.*--no-review"):
            use(file)
    assert reference(file, review=False).heart_rate_bpm


def test_a_review_follows_its_samples_to_another_rate_and_name(tmp_path):
    np.savetxt(
        path := tmp_path / "ecg.csv", ecg := observe(Subject(), 0, 20)["ecg"], header="ECG", comments=""
    )
    review = open_review(path, rate_hz=250)
    review.remove_beat(review.beat_times_s[4])
    review.exclude(10, 12, "noise")
    np.savetxt(path, ecg, header="ECG lead II", comments="")
    slower = open_review(path, rate_hz=200)
    assert slower.beat_times_s == pytest.approx(1.25 * review.beat_times_s)
    assert slower.excluded == ((12.5, 15, "noise"),) and slower.save() == review.path


def test_an_excluded_stretch_is_left_out_for_every_method(file):
    review = open_review(file)
    review.exclude(10, 18, "cough")
    review.exclude(15, 22, "more\x1b\n coughing")
    assert review.summary["excluded_s"] == 12 and review.summary["reasons"] == ["cough", "more coughing"]
    before, after = (analyze(file, method="all", review=used).table for used in (False, True))
    assert (before["scored_s"] - after["scored_s"]).between(12, 14).all()
    assert (before["reference_beats"] - after["reference_beats"]).between(11, 14).all()
    review.include(20)
    assert review.excluded == ((10, 18, "cough"),)


def test_an_ectopic_beat_counts_for_the_rate_and_not_for_hrv(file):
    review = open_review(file)
    beats_s = review.beat_times_s
    early_s = review.move_beat(beats_s[15], beats_s[15] - 0.3, snap=False)
    rate_bpm = review.vitals.heart_rate_bpm
    review.mark_ectopic(early_s)
    changes_s = np.delete(np.diff(beats_s, 2), [13, 14, 15])
    for vitals in (review.vitals, reference(file)):
        assert vitals.heart_rate_bpm == pytest.approx(rate_bpm)
        assert vitals.rmssd_ms == pytest.approx(1e3 * np.sqrt(np.mean(changes_s**2)))


def test_a_hole_closes_only_when_all_its_beats_are_in(tmp_path):
    def lose(ecg, beats):
        ecg[beats[10] + 100 : beats[14] - 100] = np.nan

    true_s = write(path := tmp_path / "a.csv", spoil=lose)
    review = open_review(path)
    assert "poor stretch" in review.doubts()[0].why
    for beat_s in true_s[11:14]:
        assert np.isnan(review.vitals.intervals_s).sum() == 1
        review.add_beat(beat_s)
    assert review.vitals.rmssd_ms == pytest.approx(rmssd_ms(true_s), abs=2)
    assert np.isfinite(review.vitals.intervals_s).all()


def test_breaths_are_corrected_in_the_same_way(file):
    review = open_review(file)
    breaths_s = review.breath_times_s
    review.remove_breath(breaths_s[3])
    assert [doubt.of for doubt in review.doubts()] == ["breaths"]
    slower_bpm = 60 * (len(breaths_s) - 2) / np.ptp(breaths_s)
    assert analyze(file).table["reference_respiration_bpm"][0] == pytest.approx(slower_bpm)
    assert review.add_breath(breaths_s[3] + 0.6) == breaths_s[3]


def test_a_list_of_beats_in_its_own_file(tmp_path):
    beats_s = write(radar := tmp_path / "radar.csv", roles=["radar"])
    np.savetxt(listed := tmp_path / "beats.txt", np.sort([*beats_s, beats_s[9] + 0.4]))
    keywords = {"reference": listed, "ref_kind": "beats"}
    review = open_review(radar, **keywords)
    review.remove_beat(review.doubts()[0].start_s + 0.4)
    assert reference(radar, **keywords).rmssd_ms == pytest.approx(rmssd_ms(beats_s))
    assert review.path.name.startswith("beats.txt.")


def test_a_read_only_folder_keeps_its_reviews_elsewhere(file, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    review = open_review(file)
    with monkeypatch.context() as patch, pytest.raises(LabctlError, match=r"Read-only.*--reviews DIR"):
        patch.setattr("labctl.review.file.place_bytes", refuse)
        review.exclude(1, 5, "noise")
    assert not review.excluded
    (other := tmp_path / "S02").mkdir()
    write(other / "a.csv", 20)
    open_review(file, reviews=(elsewhere := tmp_path / "elsewhere")).exclude(1, 5, "noise")
    assert not list(tmp_path.glob("*.json")) and not open_review(other / "a.csv", reviews=elsewhere).excluded
    assert analyze(file, reviews=elsewhere).table["reviewed"].all()
    monkeypatch.setenv("LABCTL_REVIEWS", str(elsewhere))
    (moved := tmp_path / "moved").mkdir()
    assert open_review(shutil.copy(file, moved)).excluded


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade labctl"),
        ({"beats": None}, "is damaged"),
        ({"steps": [{"action": "undo", "by": "script"}]}, "is damaged"),
        ({"steps": [{"action": "remove", "time_s": -5, "by": "script"}]}, "is damaged"),
        ({"steps": 7}, "is damaged"),
    ],
)
def test_a_damaged_review_is_never_half_used(file, change, message):
    path = open_review(file).save()
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change), "utf-8")
    with pytest.raises(LabctlError, match=message):
        analyze(file)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.add_beat(99), "outside the recording"),
        (lambda r: r.add_beat(float("nan")), "number of seconds"),
        (lambda r: r.add_beat(r.beat_times_s[3] + 0.02), "already"),
        (lambda r: r.remove_beat(r.beat_times_s[3] + 0.45), "The nearest is at"),
        (lambda r: r.exclude(5, 2, "noise"), "start before it ends"),
        (lambda r: r.exclude(2, 5, " "), "Give a reason"),
        (lambda r: r.include(3), "Nothing is excluded"),
    ],
)
def test_a_wrong_edit_is_refused_and_leaves_no_trace(file, call, message):
    with pytest.raises(LabctlError, match=message):
        call(review := open_review(file))
    assert not review.path.exists()


def test_the_methods_text_claims_only_what_was_done(file):
    review = open_review(file)
    review.remove_beat(review.beat_times_s[3])
    assert "not yet approved, in 1 of 3" in methods_text([[review.summary]], 3)
    review.save()
    text = methods_text([[review.summary]] * 2, 2)
    assert "through a script in 2 of 2" in text and "1 beat removed" in text
    assert not any(word in text for word in ("inspect", "hidden", "xcluded", "ectopic"))
    assert "not corrected" in methods_text([], 3)


def test_the_latest_review_follows_its_samples_wherever_they_go(tmp_path):
    (reviews := tmp_path / "reviews").mkdir()
    write(first := tmp_path / "a.csv", 20)
    open_review(first, reviews=reviews).exclude(1, 2, "first")
    (stored,) = reviews.iterdir()
    older = stored.read_bytes()
    (tmp_path / "other").mkdir()
    moved = first.rename(tmp_path / "other/renamed.csv")
    open_review(moved, reviews=reviews).exclude(5, 6, "second")
    moved.rename(first)
    assert [*reviews.iterdir()] == [stored] and len(open_review(first, reviews=reviews).excluded) == 2
    # As an earlier release left them: the older one under this place's name, the newer under another's.
    stored.rename(reviews / "a.csv.00000000.ecg.review.json")
    stored.write_bytes(older)
    assert len(open_review(first, reviews=reviews).excluded) == 2


@pytest.mark.parametrize("odd_shape", [False, True])
def test_all_beats_like_one_are_marked_and_undone_in_one_step(tmp_path, odd_shape):
    """Every fifth beat is a quarter early. With ``odd_shape``, every other one of those is also wide."""
    beats_s = np.arange(1, 59, 0.8)
    early = np.arange(len(beats_s)) % 5 == 3
    beats_s[early] -= 0.2
    wide = early & (np.arange(len(beats_s)) % 10 == 3) & odd_shape
    lags = (np.arange(60 * RATE_HZ)[:, None] / RATE_HZ - beats_s) / np.where(wide, 0.035, 0.01)
    heights = np.where(wide, 2.5, np.where(np.arange(len(beats_s)) == 10, 0.5, 1))  # one is merely small
    ecg = np.sum(heights * (1 - lags**2) * np.exp(-(lags**2) / 2), axis=1)
    np.savez(tmp_path / "a.npz", ecg=ecg + np.random.default_rng(0).normal(0, 0.01, len(ecg)), fs=RATE_HZ)
    review = open_review(tmp_path / "a.npz")
    review.exclude(0, 0.5, "start")
    with pytest.raises(LabctlError, match="neither early nor"):
        review.mark_ectopic_like(beats_s[10])
    wanted_s = beats_s[wide if odd_shape else early]
    assert review.mark_ectopic_like(beats_s[13]) == pytest.approx(wanted_s, abs=0.02)
    assert review.undo() and not len(review.ectopic_times_s) and review.excluded
    again = open_review(tmp_path / "a.npz")
    assert again.redo() and again.ectopic_times_s == pytest.approx(wanted_s, abs=0.02) and not again.redo()


def test_an_edit_that_is_saved_while_a_review_opens_is_not_overwritten(file, monkeypatch):
    first = open_review(file)
    first.exclude(1, 2, "cough")

    def found_too_early(*arguments):
        found = find_history(*arguments)
        first.exclude(3, 4, "cough")
        return found

    with monkeypatch.context() as patched:
        patched.setattr("labctl.review.file.find_history", found_too_early)
        second = open_review(file)
    with pytest.raises(LabctlError, match="another window"):
        second.exclude(5, 6, "cough")
    assert len(open_review(file).excluded) == 2
