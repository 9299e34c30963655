import numpy as np
import pandas as pd
import pytest
from scipy import stats

from labctl import LabctlError
from labctl.validation import compare_methods


def table(errors_a, errors_b):
    """From subjects x repeats of each method's error."""
    frames = []
    for method, errors in (("a", errors_a), ("b", errors_b)):
        subjects, phases = np.indices(errors.shape).reshape(2, -1)
        columns = {"method": method, "subject": subjects, "recording": subjects, "phase": phases}
        frames.append(
            pd.DataFrame(columns | {"error_bpm": errors.ravel(), "radar_hr_bpm": 70 + errors.ravel()})
        )
    rows = pd.concat(frames, ignore_index=True)
    rows["verdict"] = np.where(rows["error_bpm"].isna(), "refused", "pass")
    rows[["reference_beats", "radar_beats", "matched_beats"]] = 0
    rows[["rmssd_error_ms", "reference_rmssd_ms"]] = np.nan
    return rows.assign(reference_hr_bpm=70.0, coverage_percent=100.0, scored_s=60.0)


def mae(rows):
    return compare_methods(rows).set_index("measure").loc["mae_bpm"]


def test_the_interval_is_the_paired_t_interval_of_the_subjects_means():
    rng = np.random.default_rng(0)
    a, b = 5 + rng.normal(size=(2, 30, 1)) + 0.1 * rng.normal(size=(2, 30, 6))
    found, wanted = mae(table(a, b)), stats.ttest_rel(a.mean(1), b.mean(1)).confidence_interval()
    assert [found["difference_low"], found["difference_high"]] == pytest.approx(wanted, abs=0.04)


def test_the_interval_holds_the_truth_with_few_subjects():
    rng = np.random.default_rng(1)
    found = [
        mae(table(*(6 + rng.normal(size=(2, 8, 1)) + 0.3 * rng.normal(size=(2, 8, 4))))) for _ in range(100)
    ]
    assert sum(one["difference_low"] < 0 < one["difference_high"] for one in found) >= 89


def test_refusing_the_hard_phases_buys_no_lower_error():
    errors = np.array([[1.0, 9.0]] * 5)
    found = compare_methods(table(errors, np.where(errors > 5, np.nan, errors))).set_index("measure")
    assert found.loc[["mae_bpm", "refused_percent"], "difference"].tolist() == [0, -50]


def test_two_subjects_get_no_interval_and_a_wrong_table_is_refused():
    rows = table(np.ones((2, 9)), np.zeros((2, 9)))
    assert mae(rows)["difference"] == 1 and np.isnan(mae(rows)["difference_low"])
    with pytest.raises(LabctlError, match="no column 'subject'"):
        compare_methods(rows.drop(columns="subject"))
