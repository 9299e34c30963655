import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import labctl
from labctl import LabctlError
from labctl.cli._app import app
from labctl.processing import METHODS, Calibration
from labctl.report._format import csv_bytes
from tests.analysis.made import RATE_HZ, observe, record, true_rate_bpm, write_pair

PHASES = [("settle", "rest", 2), ("hold", "hold", 10), ("recover", "rest", 4), ("breathe", "breathe", 24)]
SHORT = [("breathe", "breathe", 12)]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return record(tmp_path_factory.mktemp("session"), PHASES, roles=("radar", "ecg", "belt"))


@pytest.fixture(scope="module")
def analysis(session):
    return labctl.analyze(session[0], method="auto, telesensor")


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    return folder, write_pair(folder)


def on_pair(folder, **changes):
    options = {"reference": folder / "ecg.csv", "rate_hz": RATE_HZ, "ref_rate_hz": RATE_HZ} | changes
    return labctl.analyze(folder / "radar.csv", **options)


def command(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)], catch_exceptions=False)


def lead_off(signals):
    signals["ecg"][:] = 4.5


def test_each_phase_but_the_rests_is_scored_against_the_truth(session, analysis):
    table = analysis.table.set_index(["method", "phase"]).loc["auto"]
    truth = [true_rate_bpm(session[1], 2, 12), true_rate_bpm(session[1], 16, 40)]
    assert list(table.index) == ["hold", "breathe"]
    assert list(table["reference_hr_bpm"]) == pytest.approx(truth, abs=0.5)
    assert list(table["radar_hr_bpm"]) == pytest.approx(truth, abs=1)
    assert table["delay_ms"].between(0, 300).all()
    assert (analysis.passed, analysis.usable, analysis.simulated) == (True, True, True)
    assert analysis.summary.endswith("pass (simulated)")
    assert list(analysis.pooled["phases"]) == [2, 2]


def test_the_belt_is_the_breathing_reference_and_a_hold_has_none(analysis):
    hold, breathe = (result.agreement for result in analysis.results if result.method == "auto")
    assert breathe.reference_respiration_bpm == pytest.approx(15, abs=1.5)
    assert breathe.respiration_error_bpm == pytest.approx(0, abs=0.5)
    assert (hold.reference_respiration_bpm, hold.reason) == (None, "A breath-hold has no respiration rate.")


def test_without_a_belt_the_pace_is(tmp_path):
    (row,) = labctl.analyze(record(tmp_path, [("p", "paced", 20)])[0]).table.to_dict("records")
    assert (row["respiration_reference"], row["reference_respiration_bpm"]) == ("pace", 15)


def test_the_radar_never_sees_the_reference_and_is_not_blamed_for_it(tmp_path):
    good, bad = (labctl.analyze(record(tmp_path, SHORT, change=change)[0]) for change in (None, lead_off))
    assert good.results[0].radar.to_dict() == bad.results[0].radar.to_dict()
    assert (bad.results[0].agreement.verdict, bad.passed, bad.usable) == ("bad reference", None, False)
    assert bad.results[0].agreement.reason.count("Bad reference") == 1


def test_the_pulse_stands_in_for_a_bad_ecg(tmp_path):
    path, _ = record(tmp_path, SHORT, roles=("radar", "ecg", "pulse"), change=lead_off)
    found = labctl.analyze(path)
    assert (found.table["reference_kind"][0], found.passed) == ("pulse", True)
    assert any("the pulse is the reference" in notice for notice in found.notices)
    assert labctl.analyze(path, ref_kind="ecg").passed is None


def test_in_an_empty_room_a_refusal_is_right(tmp_path):
    found = labctl.analyze(record(tmp_path, [("empty", "empty", 15)])[0], method=["auto", "chebyshev-peaks"])
    assert list(found.table["verdict"]) == ["pass", "fail"]
    assert found.pooled[["scored", "empty_rooms", "false_detections"]].to_numpy().tolist() == [
        [0, 1, 0],
        [0, 1, 1],
    ]


@pytest.mark.parametrize(
    ("how", "verdict"),
    [
        ({"finish": False}, "unfinished"),
        ({"roles": ["ecg"]}, "no radar"),
        ({"roles": ["radar"]}, "no reference"),
    ],
)
def test_what_cannot_be_scored_is_still_listed(tmp_path, how, verdict):
    found = labctl.analyze(record(tmp_path, SHORT, **how)[0])
    assert (found.table["verdict"][0], found.passed, found.pooled["not_scored"][0]) == (verdict, None, 1)
    assert found.table["error_bpm"].isna().all()


def test_damage_is_announced(tmp_path):
    path, _ = record(tmp_path, SHORT)
    next(path.glob("streams/*ecg*")).write_bytes(b"")
    found = labctl.analyze(path)
    assert found.notices[0].startswith("Damaged data")
    assert found.table["verdict"][0] == "bad reference"


def test_a_warning_of_the_run_shows_in_every_later_analysis_with_its_code(tmp_path):
    warning = labctl.Notice("sync_lost", "daq", "The trigger was not seen.")
    path, _ = record(tmp_path, [("b", "breathe", 3)], warnings=[warning])
    done = command(path, "--json", "--out", tmp_path)
    assert warning in done.stderr and "sync_lost" in (tmp_path / "validation.csv").read_text()
    assert json.loads(done.stdout)["radar"]["analysis_notices"][0]["code"] == "sync_lost"


def test_json_of_a_session(analysis):
    found = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    assert list(found) == ["radar", "reference", "agreement"]
    assert found["radar"]["heart_rate_bpm"] == analysis.results[0].radar.heart_rate_bpm
    order = [("hold", "auto"), ("hold", "telesensor"), ("breathe", "auto"), ("breathe", "telesensor")]
    for key in ("radar", "agreement"):
        assert [(one["phase"], one["method"]) for one in found[key]["results"]] == order
    assert [row["method"] for row in found["agreement"]["pooled"]] == ["auto", "telesensor"]


def test_a_positive_offset_means_that_the_reference_started_later(pair):
    right, wrong = (on_pair(pair[0], ref_offset_s=offset_s).results[0].agreement for offset_s in (1.8, -1.8))
    assert right.f1_percent > 95
    assert right.interval_rmse_ms < 10 < wrong.interval_rmse_ms


def test_a_fitted_clock_corrects_the_reference_and_is_marked(pair):
    found = on_pair(pair[0], ref_offset_s="auto", ref_rate_hz=1.01 * RATE_HZ, method="elliptic")
    (row,) = found.table.to_dict("records")
    assert (row["alignment"], row["drift_percent"]) == ("data", pytest.approx(1, abs=0.05))
    assert 1.8 < row["offset_s"] < 2.1
    assert row["reference_hr_bpm"] == pytest.approx(true_rate_bpm(pair[1], 1.8, 31.8), abs=0.3)


def test_an_assumed_offset_is_announced_and_gives_no_delay(pair):
    found = on_pair(pair[0])
    assert any("--ref-offset" in notice for notice in found.notices)
    assert found.results[0].agreement.delay_ms is None


def test_a_list_of_beats_as_the_reference(pair, tmp_path):
    np.savetxt(tmp_path / "beats.txt", pair[1].beat_times_s(0, 30))
    options = ["--reference", tmp_path / "beats.txt", "--ref-kind", "beats", "--ref-offset", 0]
    printed = command(pair[0] / "radar.csv", "--rate", RATE_HZ, *options, "--out", tmp_path).stdout
    assert f" {true_rate_bpm(pair[1], 0, 30):.1f} " in printed
    assert "pass" in printed


@pytest.mark.parametrize(("offset", "clock"), [(-3, 1), ("auto", 1.01)])
def test_a_session_against_an_ecg_from_another_device(tmp_path, offset, clock):
    phases = [("a", "breathe", 14), ("rest", "rest", 3), ("b", "breathe", 18), ("late", "breathe", 6)]
    path, person = record(tmp_path, phases, change=lead_off)
    file = tmp_path / "other.csv"
    signals = observe(person, 0, 34)
    table = np.pad(np.c_[signals["ecg"], signals["belt"]], [(round(3 * RATE_HZ), 0), (0, 0)], mode="edge")
    np.savetxt(file, table, delimiter=",", header="ECG,belt", comments="")
    flags = ["--reference", file, "--ref-rate", clock * RATE_HZ, "--ref-offset", offset, "--json"]
    a, b, late = json.loads(command(path, *flags).stdout)["agreement"]["results"]
    truth = [true_rate_bpm(person, 0, 14), true_rate_bpm(person, 17, 34)]
    assert [a["reference_hr_bpm"], b["reference_hr_bpm"]] == pytest.approx(truth, abs=0.5)
    assert max(a["interval_rmse_ms"], b["interval_rmse_ms"]) < 10
    assert b["reference_respiration_bpm"] == pytest.approx(15, abs=2)
    assert a["alignment"] == ("data" if offset == "auto" else "given")
    assert late is None or late["verdict"] == "no reference"


def test_a_session_against_a_list_of_beats(session, tmp_path):
    np.savetxt(tmp_path / "beats.txt", session[1].beat_times_s(1, 40) - 1)
    table = labctl.analyze(session[0], reference=tmp_path / "beats.txt", ref_offset_s=1).table
    truth = [true_rate_bpm(session[1], 2, 12), true_rate_bpm(session[1], 16, 40)]
    assert list(table["reference_hr_bpm"]) == pytest.approx(truth)
    assert (list(table["reference_kind"]), table["f1_percent"].min() > 90) == (["beats"] * 2, True)
    with pytest.raises(LabctlError, match=r"Leave out --rate\.$"):
        labctl.analyze(session[0], reference=tmp_path / "beats.txt", rate_hz=5)


def test_a_run_prints_and_saves_the_table_that_analyze_gives(tmp_path):
    arguments = ["run", "breath_hold", "--bench", "sim", "--subject", "S01", "--yes", "--fast"]
    run = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)], catch_exceptions=False)
    (path,) = tmp_path.iterdir()
    printed = command(path).stdout
    assert printed.count(" pass") == 2 and printed in run.stdout
    assert (path / "analysis/validation.csv").read_bytes() == csv_bytes(labctl.analyze(path).table)


def test_a_radar_alone_as_json_writes_nothing(pair):
    found = json.loads(command(pair[0] / "radar.csv", "--rate", RATE_HZ, "--json").stdout)
    assert found["radar"]["heart_rate_bpm"] == pytest.approx(true_rate_bpm(pair[1], 0, 30), abs=1)
    assert (found["reference"], found["agreement"]) == (None, None)
    assert sorted(path.name for path in pair[0].iterdir()) == ["ecg.csv", "radar.csv"]


def test_an_ecg_alone(pair):
    found = labctl.analyze(pair[0] / "ecg.csv", rate_hz=RATE_HZ).to_dict()
    assert found["radar"]["heart_rate_bpm"] is None
    assert found["reference"]["heart_rate_bpm"] == pytest.approx(true_rate_bpm(pair[1], 1.8, 31.8), abs=0.3)


def test_an_ecg_alone_warns_of_a_rate_that_contradicts_it(pair, tmp_path):
    np.savetxt(path := tmp_path / "ecg.csv", observe(pair[1], 0, 8)["ecg"], header="fs = 250 Hz\nECG")
    assert "rate 300 contradicts the 250 Hz" in labctl.analyze(path, rate_hz=300).notices[0]


def test_a_setting_reaches_the_methods_that_have_it(pair):
    band = {"heart_band_hz": "2,3", "kaiser-fft.heart_band_hz": "0.75,1.75"}
    found = on_pair(pair[0], method="auto,chebyshev-peaks,kaiser-fft", settings=band)
    assert list(found.table["radar_hr_bpm"] > 110) == [False, True, False]


def test_a_saved_calibration_is_used_and_never_overwritten(tmp_path):
    phase = 2.5 * np.sin(np.arange(1500) * 2 * np.pi * 0.25 / 50)
    file, saved = tmp_path / "target.csv", tmp_path / "receiver.json"
    np.savetxt(file, np.c_[3 + np.cos(phase), 1.2 * np.sin(phase) - 2], delimiter=",")
    options = [file, "--rate", 50, "--method", "complex-fft"]
    saved.write_text("mine", encoding="utf-8")
    command(*options, "--save-calibration", saved)
    calibration = Calibration.from_text((tmp_path / "receiver-2.json").read_text(encoding="utf-8"))
    assert (calibration.offset_i, calibration.gain_ratio) == pytest.approx((3, 1.2))
    assert command(*options, "--calibration", tmp_path / "receiver-2.json").exit_code == 0
    with pytest.raises(LabctlError, match=r"receiver\.json: This is not"):
        command(*options, "--calibration", saved)
    raw = labctl.analyze(file, rate_hz=50, method="smooth-peaks").results[0].radar
    fixed = labctl.analyze(file, rate_hz=50, method="smooth-peaks", calibration=calibration).results[0].radar
    assert np.ptp(raw.motion.samples) < 1 and np.ptp(fixed.motion.samples) == pytest.approx(5, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "telesensr"}, "Did you mean 'telesensor'"),
        ({"method": []}, "method must be"),
        ({"method": "all", "settings": {"windo_s": 5}}, "Did you mean 'window_s'"),
        ({"settings": {"elliptic.order": 5}}, "must be one of auto"),
        ({"ref_offset_s": "nan"}, "--ref-offset must be"),
        ({"ref_offset_s": 45}, "does not overlap"),
        ({"ref_offset_s": 1, "reference": None, "ref_rate_hz": None}, "Pass --reference"),
    ],
)
def test_bad_options(pair, options, message):
    with pytest.raises(LabctlError, match=message):
        on_pair(pair[0], **options)


def test_bad_paths(session, tmp_path):
    with pytest.raises(LabctlError, match="Leave out --rate, --ref-offset"):
        labctl.analyze(session[0], rate_hz=5, ref_offset_s=1)
    with pytest.raises(LabctlError, match="labctl report"):
        labctl.analyze(session[0].parent)
    with pytest.raises(LabctlError, match="nothing to score"):
        labctl.analyze(record(tmp_path, PHASES[:1])[0])
    with pytest.raises(LabctlError, match="KEY=VALUE"):
        command(session[0], "--set", "window_s")


def test_the_real_pair(data):
    files = [data / "files/cw61_radar.csv", "--rate", 2000, "--reference", data / "files/cw61_ecg.csv"]
    printed = command(*files, "--ref-rate", 497.6, "--ref-offset", 1.8, "--method", "all").stdout
    rows = {words[0]: words for line in reversed(printed.splitlines()) if (words := line.split())}
    assert {rows[name][2] for name in METHODS} == {"72.3"}
    assert float(rows["auto"][1]) == pytest.approx(72.3, abs=2)
    fitted = json.loads(command(*files, "--ref-rate", 500, "--ref-offset", "auto", "--json").stdout)
    assert fitted["agreement"]["offset_s"] == pytest.approx(1.8, abs=0.2)
    assert fitted["agreement"]["drift_percent"] == pytest.approx(0.5, abs=0.1)


def test_a_method_keeps_its_colour_and_name_where_phases_show_different_methods(tmp_path):
    path, _ = record(tmp_path, [("a", "breathe", 8), ("b", "breathe", 8)])
    found = labctl.analyze(
        path, method=[lambda x, fs: np.arange(1, 7, 0.8), lambda x, fs: np.arange(1, 7, 0.9)]
    )
    figure = replace(found, results=(found.results[0], found.results[3])).plot()
    keys = {key.get_label().strip(): key.get_color() for key in figure.legends[0].legend_handles}
    intervals = [axes for axes in figure.axes if axes.get_ylabel().startswith("Interval")]
    drawn = [{line.get_color() for line in axes.lines} - {keys["ECG"]} for axes in intervals]
    assert drawn == [{keys["own"]}, {keys["own-2"]}] and keys["own"] != keys["own-2"]
