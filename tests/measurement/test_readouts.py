"""A strap's intervals and a radar's own rates, as a session stores them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli._app import app
from labctl.measurement.strap import strap_beats
from labctl.sessions import Readouts, SessionWriter


def sent(bpm, seed):
    """True beats, and when the message that holds each interval arrives: one a second."""
    rng = np.random.default_rng(seed)
    beats_s = np.cumsum(60 / bpm * rng.normal(1, 0.04, 2 * bpm))
    return beats_s, np.ceil(beats_s[1:]) + rng.uniform(0, 0.1, 200)[np.ceil(beats_s[1:]).astype(int)]


@pytest.mark.parametrize("bpm", [48, 62, 75, 130])
@pytest.mark.parametrize("lost_s", [0, 1, 2, 7])
def test_lost_messages_break_the_list_and_shift_no_later_beat(bpm, lost_s):
    beats_s, arrivals_s = sent(bpm, lost_s)
    kept = (arrivals_s < 60) | (arrivals_s >= 60 + lost_s)
    found = strap_beats(Readouts("strap", arrivals_s[kept], np.diff(beats_s)[kept]))
    assert np.sum(~found.adjacent) == (not kept.all())
    assert found.times_s[[0, -1]] == pytest.approx(beats_s[[0, -1]], abs=0.25)
    assert set(np.diff(found.times_s)[found.adjacent].round(6)) <= set(np.diff(beats_s).round(6))


def test_a_firmwares_rate_is_scored_against_the_strap(tmp_path):
    beats_s, arrivals_s = sent(60, 0)
    with SessionWriter(
        tmp_path, subject="S01", protocol="p", simulated=True, bins_or_intervals=True
    ) as writer:
        writer.end_phase(writer.begin_phase("breathe", "breathe", 10.0), 100.0)
        for interval_s, arrival_s in zip(np.diff(beats_s), arrivals_s, strict=True):
            writer.readout("polar", "intervals", arrival_s, interval_s)
            writer.readout("ti", "heart_rate", arrival_s, 72.0 if arrival_s > 20 else 0.0)
    (result,) = labctl.analyze(writer.path).results
    assert (result.method, result.radar.heart_rate_bpm, result.agreement.verdict) == ("firmware", 72, "fail")
    assert result.reference.heart_rate_bpm == pytest.approx(60, abs=1)


def test_range_bins_and_a_straps_beats_are_exported_whole(tmp_path):
    session = Path(__file__).parents[1] / "sessions" / "version-3"
    CliRunner().invoke(
        app, ["export", str(session), "--to", "csv", "--out", str(tmp_path)], catch_exceptions=False
    )
    radar, beats = (pd.read_csv(next(tmp_path.glob(f"*_{name}.csv"))) for name in ("radar", "strap_beats"))
    assert list(radar["radar3_q"]) == [4, 10, 16, 22]
    assert list(beats["interval_s"][1:]) == [0.75, 0.875]
