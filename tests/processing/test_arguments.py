import numpy as np
import pandas as pd
import pytest

from labctl import LabctlError, estimate, estimate_reference
from labctl.processing import METHODS
from labctl.processing._checks import series
from tests.processing.chest import chest_mm

SIGNAL = chest_mm(12, 50)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rate_hz": 0}, "rate_hz must be a finite number above 0; got 0"),
        ({"rate_hz": None}, "rate_hz .* got None"),
        ({"rate_hz": float("nan")}, "rate_hz .* got nan"),
        ({"rate_hz": "50"}, "rate_hz .* got '50'"),
        ({"carrier_hz": 2.4}, "carrier_hz must be in Hz .* got 2.4"),
        ({"method": "telesenor"}, "one of auto, .* got 'telesenor'. Did you mean 'telesensor'"),
        ({"method": ["auto"]}, "method must be one of"),
        ({"signal": np.zeros((100, 2, 2))}, r"shape \(100, 2, 2\).* time first"),
        ({"signal": "radar.csv"}, "array of numbers; got a str"),
        ({"signal": None}, "array of numbers; got a NoneType"),
        ({"signal": [[1, 2], [3]]}, "array of numbers"),
        ({"calibration": "bench.json"}, "must be a Calibration"),
        ({"clip": 0.3}, "setting of auto must be one of phantom; got 'clip'"),
        ({"method": "telesensor", "clips": 0.3}, "Did you mean 'clip'"),
        ({"method": "telesensor", "clip": "1.5"}, "clip of telesensor must be .* below 1; got '1.5'"),
        ({"method": "telesensor", "order": 2.5}, "whole number"),
        ({"method": "telesensor", "heart_band_hz": "3,1"}, "two rising frequencies"),
        ({"method": "telesensor", "heart_band_hz": "1,30"}, "below half the rate of 50 Hz.* 1 to 30 Hz"),
        ({"method": "elliptic", "stop_db": 10, "ripple_db": 10}, "stop_db must be above ripple_db"),
    ],
)
def test_a_wrong_argument_is_named(changes, message):
    with pytest.raises(LabctlError, match=message):
        estimate(**{"signal": SIGNAL, "rate_hz": 50} | changes)


def test_a_reference_is_one_real_channel_of_a_known_kind():
    with pytest.raises(LabctlError, match="kind must be one of ecg, pulse; got 'ppg'"):
        estimate_reference(SIGNAL, 50, "ppg")
    with pytest.raises(LabctlError, match="one real channel"):
        estimate_reference(SIGNAL + 1j, 50)


@pytest.mark.parametrize(
    "band", ["1,1.5", "1-1.5", "1:1.5", "(1, 1.5)", "1 1.5", [1, 1.5], np.array([1, 1.5])]
)
def test_a_band_can_be_written_in_any_usual_way(band):
    assert METHODS["kaiser-fft"].settings({"heart_band_hz": band})["heart_band_hz"] == (1, 1.5)


@pytest.mark.parametrize(
    "convert", [list, pd.Series, lambda x: x[:, None], lambda x: (1e3 * x).astype(">i2")]
)
def test_any_array_like_is_taken(convert):
    assert estimate(convert(SIGNAL), np.int64(50), "kaiser-fft").heart_rate_bpm == pytest.approx(78, abs=1)


def test_masked_samples_are_missing_and_float_input_is_not_copied():
    assert np.isnan(series("signal", np.ma.masked_equal([1, 2, 3], 2))).tolist() == [False, True, False]
    iq = np.zeros(10, np.complex64)
    assert np.shares_memory(series("signal", iq[::2]), iq)
