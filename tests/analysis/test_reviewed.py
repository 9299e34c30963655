"""A stored review, as the analysis applies it."""

import numpy as np
import pytest

import labctl
from instruments.sim import Subject
from labctl.analysis import open_review
from tests.analysis.made import RATE_HZ, observe, record

SUBJECT = Subject(seed=2)
BEATS = SUBJECT.beat_times_s(0, 40)


def wrong_for_a_while(signal, rate_hz):
    return np.sort(np.r_[BEATS, np.arange(15.1, 20, 0.9)])


def test_excluded_time_is_left_out_for_every_method_whatever_the_offset(tmp_path):
    ecg = tmp_path / "ecg.csv"
    np.savetxt(ecg, observe(SUBJECT, 3, 40)["ecg"], header="ECG", comments="")
    review = open_review(ecg, rate_hz=RATE_HZ)
    review.exclude(11, 18, "coughed")
    review.save()
    files = {"rate_hz": 10, "reference": ecg, "ref_rate_hz": RATE_HZ, "ref_offset_s": 3}
    methods = [wrong_for_a_while, lambda x, fs: BEATS]
    used, ignored = (labctl.analyze(np.ones(400), method=methods, review=on, **files) for on in (True, False))
    assert list(used.table["f1_percent"]) == [100, 100] and ignored.table["f1_percent"][0] < 95
    assert used.table[["error_bpm", "rmssd_error_ms"]].abs().max(axis=None) < 1
    assert used.table["scored_s"].nunique() == 1 and 27 < used.table["scored_s"][0] <= 30
    assert [len(one.to_dict()["reference"]["reviews"]) for one in (used, ignored)] == [1, 0]
    assert (used.table["reviewed"].all(), ignored.table["reviewed"].any()) == (True, False)
    assert len(used.notices) == len(ignored.notices) + 1


def test_a_sessions_removed_and_ectopic_beats(tmp_path):
    path, person = record(tmp_path, [("rest", "rest", 5), ("b", "breathe", 20)])
    beats = person.beat_times_s(5, 25)
    review = open_review(path)
    review.mark_ectopic(beats[5])
    review.remove_beat(beats[12])
    review.save()
    kept = np.delete(beats, 12)
    (result,) = labctl.analyze(path, method=lambda x, fs: kept - 5 + 0.05 * (kept == beats[5])).results
    intervals_ms = 1e3 * np.delete(np.diff(kept), [4, 5])
    found = result.agreement
    assert found.f1_percent == 100
    assert (found.radar_sdnn_ms, found.reference_sdnn_ms) == pytest.approx(
        [intervals_ms.std(ddof=1)] * 2, rel=0.01
    )
