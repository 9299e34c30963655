"""Whatever is passed to a public function, only LabctlError comes out."""

import contextlib
from functools import partial
from inspect import signature

import numpy as np
import pandas as pd
import pytest

import labctl
from labctl import processing, validation
from labctl.analysis import export
from labctl.processing import Trend, steps
from labctl.report import write_report
from tests.analysis.made import record
from tests.validation.hearts import rate_only

TIMES = np.arange(200) / 50
WAVE = np.sin(1.5 * TIMES) + 0.1 * np.sin(7.5 * TIMES)
IQ = np.exp(2j * WAVE)
ODD = [None, "x", "a\0b", -1, 2.5, np.nan, 1j, 10**400, [], ["a"], [[1, 2], [3]], {1: 2}, np.ones((3, 3))]
VITALS = rate_only(70, 30)
GOOD = {
    **dict.fromkeys(("signal", "samples", "windows", "motion", "phase_rad"), WAVE),
    **dict.fromkeys(("iq", "front", "back"), IQ),
    **dict.fromkeys(("band_hz", "transition_hz"), (1, 2)),
    **dict.fromkeys(("order", "count", "peaks", "window_s", "beta", "ripple_db"), 2),
    **dict.fromkeys(("clip", "k", "width_hz", "min_interval_s", "prominence"), 0.2),
    **dict.fromkeys(("rate_hz", "new_rate_hz", "stop_db", "radar_bpm", "reference_bpm"), 50),
    **dict.fromkeys(("radar", "reference", "intervals_s"), (0.8, 0.9, 0.7, 1.0)),
    "carrier_hz": 2.4e9,
    "distance_m": 1.0,
    "frames": np.c_[IQ, 2 * IQ],
    "frequencies_hz": (2e9, 3e9),
    "respiration": Trend(TIMES, np.full(len(TIMES), 15.0), 10),
    "estimator": partial(steps.spectrum_rate, band_hz=(1, 2)),
}
FUNCTIONS = [
    *(getattr(steps, name) for name in steps.__all__ if name.islower()),
    *(getattr(processing, name) for name in processing.__all__ if name.islower() and name != "steps"),
    *(validation.bland_altman, validation.icc, validation.concordance, validation.within_tolerance),
]


def try_each_argument(function, good):
    parameters = signature(function).parameters
    good = {name: good[name] for name in parameters if name in good}
    function(**good)
    for name in (name for name, one in parameters.items() if one.kind is not one.VAR_KEYWORD):
        for value in ODD:
            with contextlib.suppress(labctl.LabctlError):
                function(**good | {name: value})


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_functions_of_arrays(function):
    try_each_argument(function, GOOD | {"method": "kaiser-fft"})


def test_functions_of_results_and_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"time": TIMES, "radar": WAVE}).to_csv("a.csv", index=False)
    session, _ = record(tmp_path / "study", [("b", "breathe", 3)])
    try_each_argument(validation.compare, {"radar": VITALS, "reference": VITALS})
    try_each_argument(labctl.read, {"path": "a.csv"})
    try_each_argument(export, {"session": session, "to": "mat"})
    for path in ("a.csv", session):
        try_each_argument(labctl.analyze, {"path": path, "method": "complex-fft"})
    for function in (validation.pool, validation.agreement_table):
        try_each_argument(function, {"table": labctl.analyze(session, method="complex-fft").table})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: steps.butterworth((2, 1), 50, order=2), "band_hz must be two rising frequencies"),
        (lambda: steps.kaiser((1, 2), 50, order=2.5, beta=5), "order must be a whole number"),
        (lambda: steps.peak_times(IQ, 50, min_interval_s=1, prominence=0), "samples must be one real"),
        (lambda: validation.align(WAVE, VITALS), "radar must be of the type Vitals; got ndarray"),
        (lambda: labctl.estimate(IQ, 50, normal_to_normal="no"), "True or False; got 'no'"),
        (lambda: write_report(None), "source must be the path"),
        (lambda: write_report(".", progress=1), "progress must be a function"),
        (lambda: write_report(".", settings="window_s=8"), "settings must be a dict"),
    ],
)
def test_the_message_names_the_argument(call, message):
    with pytest.raises(labctl.LabctlError, match=message):
        call()
