import pytest

from labctl.report._format import MISSING, interval
from labctl.report._tables.table import bracketed


@pytest.mark.parametrize(
    ("low", "high", "decimals", "text"),
    [(62.68, 62.74, 1, "62.6-62.8"), (0.07, 0.07, 2, "0.07-0.07"), (1, float("nan"), 1, MISSING)],
)
def test_an_interval_is_rounded_outward(low, high, decimals, text):
    assert interval(low, high, decimals) == text


def test_rounding_does_not_hide_that_an_interval_holds_zero():
    assert (
        bracketed({"x": 0.5, "low": -0.001, "high": 1.001}, ["x", "low", "high"], 2) == "0.50 [-0.01, 1.01]"
    )
