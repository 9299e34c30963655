import io
import sys

import pandas as pd
import pytest
from matplotlib.font_manager import fontManager

import labctl
from labctl.report._plots.overview import overview
from labctl.report._plots.style import rendered
from labctl.screens.summary import present
from tests.analysis.made import record

SHOWN = {"radar_hr_bpm": 1, "reference_hr_bpm": 1, "relative_error_percent": 2, "radar_rmssd_ms": 1}


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    phases = [("hold [red]", "hold", 10), ("breathe", "breathe", 14)]
    path, _ = record(tmp_path_factory.mktemp("session"), phases, roles=("radar", "ecg", "belt"))
    return labctl.analyze(path, method="auto,chebyshev-peaks")


@pytest.mark.parametrize("width", [20, 50, 80])
def test_no_width_cuts_a_number(analysis, capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    present(analysis)
    printed = capsys.readouterr().out
    for key, decimals in SHOWN.items():
        assert {f"{value:.{decimals}f}" for value in analysis.table[key].dropna()} <= set(printed.split())
    tables, _, notes = printed.partition("\nPass: ")
    assert "(SIMULATED)" in tables and "hold [red]" in tables
    assert "A breath-hold has no respiration rate." in notes
    assert max(map(len, tables.splitlines()[1:])) <= max(width, 40)


def test_an_ascii_console(analysis, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    present(analysis)
    stream.flush()
    assert b"\n- hold [red]" in stream.buffer.getvalue()


def test_saving_overwrites_nothing(analysis, tmp_path):
    (tmp_path / "validation.csv").write_text("mine", encoding="utf-8")
    present(analysis, tmp_path)
    assert (tmp_path / "validation.csv").read_text(encoding="utf-8") == "mine"
    saved = pd.read_csv(tmp_path / "validation-2.csv")
    pd.testing.assert_frame_equal(saved[list(SHOWN)], analysis.table[list(SHOWN)])
    assert saved["simulated"].all()
    assert (tmp_path / "validation.png").read_bytes().startswith(b"\x89PNG")


def test_drawing_logs_no_complaint_about_fonts(analysis, caplog):
    fontManager._findfont_cached.cache_clear()
    rendered(overview(analysis), "png")
    assert "findfont" not in caplog.text


def test_the_plot_shows_both_interval_series(analysis):
    result = analysis.results[0]
    reference, radar = overview(analysis).axes[4].lines
    assert reference.get_ydata() == pytest.approx(1e3 * result.reference.intervals_s, nan_ok=True)
    assert radar.get_ydata() == pytest.approx(1e3 * result.radar.intervals_s, nan_ok=True)
