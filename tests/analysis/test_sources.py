"""Arrays, parts of a recording, heart-rate logs, results computed elsewhere, and a radar's own file."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from instruments.sim import Subject
from labctl import Channel, LabctlError, Recording
from labctl.cli._app import app
from tests.analysis.made import RATE_HZ, observe, record, true_rate_bpm

SUBJECT = Subject(seed=1)
SIGNALS = observe(SUBJECT, 0, 40)
BEATS = SUBJECT.beat_times_s(0, 40)


def on_arrays(**keywords):
    given = {"rate_hz": RATE_HZ, "reference": SIGNALS["ecg"], "ref_offset_s": 0} | keywords
    return labctl.analyze(SIGNALS["radar"], **given)


def seconds(signal, rate_hz):
    return 10 + len(signal) / rate_hz


def command(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)], catch_exceptions=False)


def test_an_array_needs_its_rate():
    with pytest.raises(LabctlError, match="Pass rate_hz"):
        on_arrays(rate_hz=None)


def test_a_recording_is_analysed_as_its_arrays_are():
    channels = tuple(Channel(name, SIGNALS[name], RATE_HZ) for name in ("radar", "ecg"))
    one = labctl.analyze(Recording(format="mine", channels=channels), method=seconds).results[0].agreement
    assert one == on_arrays(method=seconds).results[0].agreement
    assert one.reference_hr_bpm == pytest.approx(true_rate_bpm(SUBJECT, 0, 40), abs=0.2)


@pytest.mark.parametrize("reference", [SIGNALS["ecg"], BEATS], ids=["ecg", "beats"])
def test_start_and_end_cut_the_radar_and_the_reference(reference):
    found = on_arrays(reference=reference, start_s=10, end_s=25, method=["auto", seconds])
    auto, length = found.table.to_dict("records")
    assert (length["radar_hr_bpm"], auto["start_s"], auto["f1_percent"]) == (25, 10, 100)
    assert auto["reference_hr_bpm"] == pytest.approx(true_rate_bpm(SUBJECT, 10, 25), abs=0.3)
    assert found.beat_table()["time_s"].between(10, 25).all()
    with pytest.raises(LabctlError, match="runs from 0 to 40 s"):
        on_arrays(start_s=50)


def test_start_and_end_cut_a_sessions_phases(tmp_path):
    path, person = record(tmp_path, [("a", "breathe", 4), ("b", "breathe", 20)])
    (row,) = labctl.analyze(path, start_s=6, end_s=18, method=seconds).table.to_dict("records")
    assert (row["phase"], row["radar_hr_bpm"]) == ("b", 22)
    assert row["reference_hr_bpm"] == pytest.approx(true_rate_bpm(person, 6, 18), abs=0.5)


def test_a_heart_rate_log_is_a_reference_for_rates(tmp_path):
    rates = np.r_[[60] * 10, [0] * 10, [80] * 21, [150] * 59]
    np.savetxt(
        log := tmp_path / "strap.csv",
        np.c_[np.arange(100), rates],
        "%d",
        ",",
        header="time (s),HR (bpm)",
        comments="",
    )
    (result,) = on_arrays(reference=log, method=lambda x, fs: np.arange(0.2, 40, 0.75)).results
    found = result.agreement
    assert found.reference_hr_bpm == pytest.approx((10 * 60 + 20 * 80) / 30, abs=1.5)
    assert (found.verdict, found.scored_s) == ("pass", pytest.approx(30, abs=1.5))
    assert (found.f1_percent, found.reference_rmssd_ms) == (None, None)
    assert result.windowed_rates_bpm[:2] == pytest.approx(np.array([[60, 80], [80, 80]]))


def test_results_computed_elsewhere_are_methods(tmp_path):
    np.savetxt(tmp_path / "beats.txt", BEATS + 0.1)
    np.savetxt(
        tmp_path / "log.csv",
        np.c_[np.arange(40), np.arange(40) + 100],
        "%d",
        ",",
        header="time (s),bpm",
        comments="",
    )
    (tmp_path / "one.txt").write_text("HR\n55.5\n")
    computed = {name: next(tmp_path.glob(f"{name}.*")) for name in ("beats", "log", "one")} | {
        "cell": 70,
        "none": None,
    }
    table = on_arrays(computed=computed, start_s=20, method=seconds).table.set_index("method")
    assert (table["f1_percent"]["beats"], table["delay_ms"]["beats"]) == (100, pytest.approx(100, abs=5))
    assert list(table["radar_hr_bpm"][["log", "one", "cell"]]) == pytest.approx([129.5, 55.5, 70])
    assert table["verdict"]["none"] == "refused"
    alone = labctl.analyze(SIGNALS["ecg"], rate_hz=RATE_HZ, ref_kind="ecg", computed=computed["beats"])
    assert (list(alone.table["method"]), alone.passed) == (["computed"], True)


def test_the_carrier_gives_millimetres_or_a_reason():
    times_s = np.arange(1500) / 50
    chest_mm = 2 * np.sin(2 * np.pi * 0.25 * times_s)
    iq = 3 + np.exp(4j * np.pi * chest_mm / (299.79 / 24))
    found = labctl.analyze(iq, rate_hz=50, carrier_hz=24e9, method=seconds)
    assert found.table["displacement_mm"][0] == pytest.approx(4 * np.sin(0.45 * np.pi), rel=0.02)
    notices = labctl.analyze(iq.real, rate_hz=50, carrier_hz=24e9, method=seconds).notices
    assert "no_displacement" in [notice.code for notice in notices]


def test_a_list_of_intervals_alone(tmp_path):
    np.savetxt(path := tmp_path / "rr.txt", 1e3 * np.diff(BEATS), header="RR (ms)", comments="")
    printed = command(path).stdout
    assert f" {1e3 * np.sqrt(np.mean(np.diff(BEATS, 2) ** 2)):.1f}" in printed and "Radar" not in printed


def test_a_radars_own_file_is_attached_to_a_session(tmp_path):
    phases = [("a", "breathe", 14), ("rest", "rest", 4), ("b", "breathe", 16)]
    path, person = record(tmp_path, phases, roles=["ecg"], details={"radar_elsewhere": True})
    before = labctl.analyze(path)
    assert (list(before.table["verdict"]), before.usable) == (["no radar"] * 2, True)
    np.save(file := tmp_path / "radar.npy", observe(person, 1.5, 36, 100)["radar"])
    flags = ["--radar-file", file, "--rate", 100, "--attach", "--json"]
    rows = json.loads(command(path, *flags).stdout)["agreement"]["results"]
    assert [(row["verdict"], row["alignment"]) for row in rows] == [("pass", "data")] * 2
    assert max(row["interval_rmse_ms"] for row in rows) < 10
    assert list(labctl.analyze(path).table["radar_hr_bpm"]) == [row["radar_hr_bpm"] for row in rows]
    given = labctl.analyze(file, rate_hz=100, reference=path, ref_offset_s=-1.5).table
    assert given["delay_ms"].between(0, 300).all() and given["f1_percent"].min() > 90
    with pytest.raises(LabctlError, match="attached already"):
        command(path, "--radar-offset", 3, "--method", "complex-fft", "--attach")


def test_a_machine_gets_a_rate_only_as_a_phantom():
    times_s = np.arange(1500) / 50
    noise = np.random.default_rng(0).normal(0, 1e-3, (1500, 2)) @ [1, 1j]
    shaker = np.exp(0.05j * np.sin(2 * np.pi * 1.2 * times_s)) + noise
    plain, phantom = (labctl.analyze(shaker, rate_hz=50, phantom=on).table for on in (False, True))
    assert "machine" in plain["reason_codes"][0].split()
    assert phantom["radar_hr_bpm"][0] == pytest.approx(72, abs=0.5)
    assert phantom["radar_hr_low_bpm"][0] <= 72 <= phantom["radar_hr_high_bpm"][0]
