"""run, demo, doctor and examples, as typed."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import labctl
from labctl.cli._app import app


@pytest.fixture
def typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, answers="": CliRunner().invoke(app, line.split(), answers, catch_exceptions=False)


def test_the_demo_passes_both_phases_and_analyze_repeats_its_numbers(typed, tmp_path):
    result = typed("demo --fast")
    (folder,) = (tmp_path / "results").iterdir()
    saved = pd.read_csv(folder / "analysis/validation.csv")
    auto = saved[(saved["method"] == "auto") & saved["phase"].isin(["hold", "breathe"])]
    assert list(auto["verdict"]) == ["pass", "pass"]
    again = labctl.analyze(folder).table
    assert list(auto["radar_hr_bpm"]) == pytest.approx(list(again["radar_hr_bpm"][:2]), abs=0.01)
    assert list(saved["method"]) == ["auto", "smooth-peaks", "auto", "chebyshev-peaks"]
    assert (folder / "analysis/validation.png").stat().st_size > 10_000
    assert "HOLD YOUR BREATH" in result.stderr
    assert "simulated" in result.stdout.lower()
    assert "HOLD YOUR BREATH" not in result.stdout


def test_a_dry_run_shows_timeline_and_exposure_and_stores_nothing(typed, tmp_path):
    shown = typed("run breath_hold --bench sim --dry-run").stdout
    # 1 mW and 11 dBi at 1 m.
    for words in ("32 s", "Hold your breath", "0.001 W/m²", "power 10 dBm", "breath-hold 60 s", "simulated"):
        assert words in shown
    assert list(tmp_path.iterdir()) == []


def test_a_dry_run_of_a_band_gives_its_ranges_its_exposure_and_the_licence(typed):
    shown = typed("run normal_breathing --bench through_wall --dry-run").stdout
    # c / 2B for 1 GHz, and 50 times that.
    for words in (
        "resolution 0.15 m",
        "unambiguous range 7.49 m",
        "over the band",
        "shielded room or a licence",
    ):
        assert words in shown


def test_notes_and_factors_are_stored_and_a_carrier_among_them_is_really_set(typed, tmp_path):
    (tmp_path / "short.py").write_text("def protocol(run):\n    run.breathe(1)", "utf-8")
    line = "run short.py --subject S01 --yes --fast --bench own_software --note M\udcfcde --note cold"
    factors = "posture=supine age=31 chair=007 wall=true carrier_hz=62e9"
    said = typed(line + "".join(f" --factor {each}" for each in factors.split())).stderr
    session = labctl.open_session(next((tmp_path / "results").iterdir()))
    assert (session.notes, session.roles) == (("Müde", "cold"), ("ecg",))
    assert session.factors == {
        "posture": "supine",
        "age": 31,
        "chair": "007",
        "wall": True,
        "carrier_hz": 62e9,
    }
    assert "--radar-file FILE --attach" in said
    assert "5.8 GHz" in typed("run short.py --bench sim --dry-run --factor carrier_hz=5.8e9").stdout


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("posture", "NAME=VALUE"),
        ("a=1 --factor a=2", "given twice"),
        ("distance_cm=50", "call it distance_m"),
        ("distance_m=1,5", "numbers alone"),
        ("power_dbm=20", "above the bench's cap"),
        ("phase=1", "a factor's name"),
    ],
)
def test_a_bad_factor_is_refused(typed, factor, words):
    with pytest.raises(labctl.LabctlError, match=words):
        typed(f"run breath_hold --bench sim --dry-run --factor {factor}")


def test_nothing_starts_without_a_yes_or_a_subject_code(typed, tmp_path):
    assert typed("run breath_hold --bench sim --subject S01", "n\n").exit_code == 1
    for rest, words in [("--subject S01", "--yes"), ("--yes", "--subject S01"), ("--subject ../x", "code")]:
        with pytest.raises(labctl.LabctlError, match=words):
            typed(f"run breath_hold --bench sim {rest}")
    assert list(tmp_path.iterdir()) == []


def test_copied_examples_run_with_a_front_panel_typed_in_and_are_never_overwritten(typed, tmp_path):
    typed("examples")
    path = tmp_path / "protocols/benches/lohman_2400.toml"
    manual = path.read_text("utf-8").replace('port = "COM3"', "")
    path.write_text(manual, "utf-8")
    assert "was kept" in typed("examples").stderr
    assert path.read_text("utf-8") == manual
    line = "run protocols/lie_30s.py --bench protocols/benches/lohman_2400.toml --subject S02 --fast"
    result = typed(line, "y\ngain=30\ngain=10\n\n")
    assert "Nearest: 20 or 50" in result.stderr
    (folder,) = (tmp_path / "results").iterdir()
    assert labctl.open_session(folder).segments[0].columns[0].gain == 10


def test_doctor_saves_a_transcript_and_fails_on_a_problem(typed, tmp_path):
    assert "is ready" in typed("doctor --bench sim --transcript talk.txt").stdout
    assert "vna > *IDN?" in (tmp_path / "talk.txt").read_text("utf-8")
    typed("examples .")
    path = tmp_path / "benches/lie.toml"
    path.write_text(path.read_text("utf-8").replace("rate_hz = 1000", "rate_hz = 40000"), "utf-8")
    with pytest.raises(labctl.RunError, match="1 problem"):
        typed("doctor --bench benches/lie.toml")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_exits_with_130_and_the_status_stored(tmp_path):
    command = [
        sys.executable,
        "-m",
        "labctl",
        *["run", "hrv_rest", "--bench", "sim", "--subject", "S01", "--yes"],
    ]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("SIT STILL" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        said = process.stderr.read()
    assert process.returncode == 130
    assert "Interrupted" in said
    assert "Traceback" not in said
    assert labctl.open_session(next((tmp_path / "results").iterdir())).status == "interrupted"


@pytest.mark.parametrize(
    ("tables", "words"),
    [("", "nothing can be scored"), ("recorded_elsewhere = true", "the radar cannot be scored")],
)
def test_a_bench_with_cues_alone_runs_and_says_what_it_cannot_score(cli, tmp_path, tables, words):
    radar = "[radar]\ncarrier_hz = 24e9\npower_dbm = 0\nantenna_gain_dbi = 5\ndistance_m = 1\n"
    (tmp_path / "cues.toml").write_text(radar + tables, "utf-8")
    done = cli(
        "run", "breath_hold", "--bench", "sim:cues.toml", "--subject", "S01", "-y", "--fast", cwd=tmp_path
    )
    (folder,) = (tmp_path / "results").iterdir()
    assert (done.returncode, words in done.stdout + done.stderr) == (0, True)
    assert labctl.open_session(folder).phase("hold").finished
