"""Vitals from beats that were found elsewhere."""

import numpy as np
import pytest

from labctl import LabctlError, Vitals

BEATS = np.cumsum([0.5] + [0.78, 0.82] * 10)


def test_a_list_of_beats_gives_their_rate_and_hrv_but_no_made_up_error_bars():
    vitals = Vitals.from_beats(list(BEATS), 17)
    assert (vitals.heart_rate_bpm, vitals.rmssd_ms) == pytest.approx((75, 40))
    assert vitals.rmssd_ci_ms is None
    low, high = Vitals.from_beats(BEATS, 17, error_s=0.002).rmssd_ci_ms
    assert 35 < low < 40 < high < 45


def test_a_nan_or_a_long_silence_is_a_gap():
    vitals = Vitals.from_beats([1, 2, 3, np.nan, 4.5, 5.5, 12, 13], 14)
    assert vitals.intervals_s == pytest.approx([1, 1, np.nan, 1, np.nan, 1], nan_ok=True)
    assert Vitals.from_beats([], 14).reasons[0].code == "too_few_beats"


@pytest.mark.parametrize(
    ("times", "cause"),
    [(BEATS * 1e3, "milliseconds"), (np.diff(BEATS), "not the intervals"), (BEATS / 60, "too close")],
)
def test_beats_in_another_unit_are_refused(times, cause):
    with pytest.raises(LabctlError, match=cause):
        Vitals.from_beats(times, 17)


def test_the_beat_table_has_a_row_for_each_beat():
    table = Vitals.from_beats(BEATS, 17).beat_table()
    assert table.time_s.tolist() == BEATS.tolist()
    assert table.interval_ms[:3].tolist() == pytest.approx([np.nan, 780, 820], nan_ok=True)
    assert Vitals.from_beats([], 5).beat_table().empty
