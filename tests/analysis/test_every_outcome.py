"""No outcome of the radar, or of a method, takes a recording out of the count."""

import numpy as np
import pytest

import labctl
from instruments.sim import Subject
from labctl.analysis._stages import run_in_study
from labctl.measurement.load import load
from labctl.measurement.options import Options
from labctl.methods.choice import MethodChoice
from labctl.validation import agreement_table
from tests.analysis.made import observe, record, true_rate_bpm

RATE_HZ = 100.0
SUBJECT = Subject(seed=3)
SIGNALS = observe(SUBJECT, 0, 30, RATE_HZ)
BEATS = SUBJECT.beat_times_s(0, 30)
NOISE = np.random.default_rng(0).normal(size=len(SIGNALS["radar"]))


def crash(signal, rate_hz):
    raise RuntimeError


def table(samples):
    return "radar\n" + "\n".join(map(str, samples))


def exact(signal, rate_hz):
    return BEATS


@pytest.mark.parametrize("offset", ["auto", 2.9])
@pytest.mark.parametrize(
    "content",
    ["", "radar\n", "\0\1\2", table(NOISE), table(NOISE[:300]), table(0 * NOISE), table(np.nan * NOISE)],
    ids=["empty", "header", "binary", "noise", "cut short", "flat", "NaN"],
)
def test_whatever_the_radars_file_holds(tmp_path, content, offset):
    (tmp_path / "radar.csv").write_text(content)
    np.savetxt(tmp_path / "beats.txt", BEATS)
    options = Options(reference=tmp_path / "beats.txt", rate_hz=RATE_HZ, ref_offset_s=offset)
    found = run_in_study(
        load(tmp_path / "radar.csv", options, in_study=True), MethodChoice.of(["auto", crash])
    )
    assert found.pooled[["scored", "refused", "rmssd_scored"]].to_numpy().tolist() == [[1, 1, 1]] * 2
    assert agreement_table(found.table)["refused"][0] == 1
    assert found.table["reason_codes"].notna().all() and str(tmp_path) not in found.table["reason"][0]


def on_arrays(radar, method, **keywords):
    return labctl.analyze(
        radar, rate_hz=RATE_HZ, reference=BEATS + 4, ref_offset_s="auto", method=method, **keywords
    )


def test_what_cannot_be_aligned_is_scored_on_its_rates():
    true_bpm = true_rate_bpm(SUBJECT, 0, 30)
    found = on_arrays(NOISE, [lambda x, fs: np.arange(0, 30, 0.5), lambda x, fs: true_bpm + 1])
    assert list(found.table["verdict"]) == ["fail", "pass"]
    assert list(found.table["error_bpm"]) == pytest.approx([120 - true_bpm, 1])
    assert found.table["rmssd_error_ms"][0] < -5
    assert found.table[["f1_percent", "interval_rmse_ms", "offset_s"]].isna().all(axis=None)
    assert (list(found.table["alignment"]), list(found.pooled["unaligned"])) == (["failed"] * 2, [1, 1])
    assert "alignment_failed" in [notice.code for notice in found.notices]


def test_no_method_has_a_say_in_the_clock():
    assert list(on_arrays(NOISE, exact).table["alignment"]) == ["failed"]
    tables = [on_arrays(SIGNALS["radar"], methods).table for methods in (crash, [exact, "elliptic"])]
    assert tables[0]["offset_s"][0] == tables[1]["offset_s"][0] == pytest.approx(-4, abs=0.2)
    assert tables[1]["f1_percent"][0] == 100


def test_a_radar_that_stops_in_a_session_is_refused(tmp_path):
    def lose(signals):
        signals["radar"] = signals["radar"][:500]

    path, _ = record(tmp_path, [("a", "breathe", 12), ("b", "breathe", 12)], change=lose)
    found = labctl.analyze(path)
    assert (list(found.table["verdict"]), found.usable) == (["refused"] * 2, False)
    assert found.table["scored_s"].min() > 11


def test_a_crash_does_not_pass_for_an_empty_room(tmp_path):
    found = labctl.analyze(record(tmp_path, [("e", "empty", 3)])[0], method=[crash, lambda x, fs: None])
    assert (list(found.table["verdict"]), list(found.pooled["empty_rooms"])) == (["refused", "pass"], [1, 1])
