import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import labctl
from labctl import LabctlError, Vitals
from labctl.processing._own_method import as_method

SIGNAL, RATE_HZ = np.ones(1000, complex), 50
BEATS = np.arange(0.5, 20, 0.8)


def result(returned):
    return labctl.estimate(SIGNAL, RATE_HZ, lambda signal, rate_hz: returned)


@pytest.mark.parametrize(
    "returned",
    [
        BEATS,
        list(BEATS),
        pd.Series(BEATS),
        BEATS[:, None],
        np.r_[-0.3, BEATS],
        75,
        np.float32(75),
        Vitals.from_beats(BEATS, 20),
    ],
)
def test_what_it_may_return(returned):
    found = result(returned)
    assert (found.method, found.duration_s, found.heart_rate_bpm) == ("own", 20, pytest.approx(75))


@pytest.mark.parametrize("returned", [None, np.nan, []])
def test_a_refusal(returned):
    found = result(returned)
    assert found.heart_rate_bpm is None and found.reasons[0].code in ("no_result", "too_few_beats")


@pytest.mark.parametrize(
    "returned",
    [
        *(
            "75",
            True,
            {"bpm": 75},
            1.25,
            -75,
            np.inf,
            10**400,
            75j,
            iter(BEATS),
            (BEATS, 75),
            SIGNAL,
            BEATS > 1,
        ),
        *(BEATS * RATE_HZ, BEATS[::-1], np.diff(BEATS), np.c_[BEATS, BEATS], np.arange(1000) / RATE_HZ),
        *(Vitals.from_beats(BEATS, 60), replace(Vitals.from_beats(BEATS, 20), heart_rate_bpm=np.nan)),
        replace(Vitals.from_beats(BEATS, 20), rmssd_ms="low"),
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_nonsense_is_its_failure(returned):
    found = result(returned)
    assert (found.heart_rate_bpm, found.reasons[0].code) == (None, "method_nonsense")
    assert "test_own_method.py, line" in found.reason


@pytest.mark.parametrize("fault", [lambda: np.zeros(2).reshape(3), lambda: sys.exit("no")])
def test_an_exception_gives_the_users_last_line(fault):
    found = labctl.estimate(SIGNAL, RATE_HZ, lambda signal, rate_hz: fault())
    assert found.reasons[0].code == "method_raised"
    assert f"test_own_method.py, line {fault.__code__.co_firstlineno}" in found.reason


def test_it_may_write_to_its_samples_and_settings_and_changes_nothing():
    def greedy(signal, rate_hz, band=(1, 2)):
        signal[:] = 0
        band.append(3)
        return 20 * len(band)

    signal, band = SIGNAL.copy(), [1, 2]
    assert labctl.estimate(signal, RATE_HZ, greedy, band=band).heart_rate_bpm == 60
    assert (signal == 1).all() and band == [1, 2]


def test_text_becomes_what_the_parameter_expects():
    def mine(
        x, fs, order: int = 2, window=8, fast=False, band=(1.0, 2.0), name="a", *, extra=None, carrier_hz=None
    ):
        return carrier_hz / 1e8

    texts = {"order": "3", "window": "7.5", "fast": "yes", "band": "0.8,3", "name": "12", "extra": "[1]"}
    wanted = {"order": 3, "window": 7.5, "fast": True, "band": (0.8, 3), "name": "12", "extra": [1]}
    assert as_method(mine).settings(texts) == wanted
    assert labctl.estimate(SIGNAL, RATE_HZ, mine, 6e9).heart_rate_bpm == 60
    for changes, message in (({"order": "high"}, "of the type int"), ({"windw": 1}, "Did you mean 'window'")):
        with pytest.raises(LabctlError, match=message):
            as_method(mine).settings(changes)


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda x: 70, "the samples and the rate"), (lambda x, fs, k: 70, "--set k=VALUE")],
)
def test_a_function_that_cannot_be_called_is_refused_at_once(function, message):
    with pytest.raises(LabctlError, match=message):
        labctl.estimate(SIGNAL, RATE_HZ, function)


@pytest.mark.parametrize(
    "method", [lambda signal, rate_hz: [], lambda signal, rate_hz: int(signal.sum().real)]
)
def test_a_failure_on_a_signal_with_a_gap_names_the_gap(method):
    signal = np.where(np.arange(1000) == 500, np.nan, SIGNAL)
    assert "had a gap" in labctl.estimate(signal, RATE_HZ, method).reason
    assert "had a gap" not in labctl.estimate(SIGNAL, RATE_HZ, method).reason
