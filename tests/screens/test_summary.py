import io
import sys

import pandas as pd
import pytest
from matplotlib.font_manager import fontManager

import labctl
from labctl.report._figures.recording.overview import overview
from labctl.report._figures.style import rendered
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
    present(analysis, details=True)
    printed = capsys.readouterr().out
    for key, decimals in SHOWN.items():
        assert {f"{value:.{decimals}f}" for value in analysis.table[key].dropna()} <= set(printed.split())
    tables, _, notes = printed.partition("\nhold [red]: The breath-hold was kept")
    assert "(SIMULATED)" in tables and "hold [red]" in tables
    assert "A breath-hold has no respiration rate." in notes
    assert max(map(len, tables.splitlines()[1:])) <= max(width, 40)


def test_one_table_has_the_verdict_the_rates_and_rmssd(analysis, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    present(analysis)
    lines = capsys.readouterr().out.splitlines()
    (rule,) = [n for n, line in enumerate(lines) if line.startswith("---")]
    row = analysis.table.iloc[2]
    shown = [f"{row[key]:.{decimals}f}" for key, decimals in SHOWN.items()]
    assert {*shown, f"{row['radar_respiration_bpm']:.1f}", "pass"} <= set(lines[rule + 3].split())
    assert "SDNN" not in " ".join(lines[:rule]) and "--details" in lines[-1]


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


def test_the_plot_shows_the_intervals_of_the_reference_and_of_each_method(analysis):
    first, second = analysis.results[:2]
    drawn = [line.get_ydata() for line in analysis.plot().axes[6].lines]
    for line, vitals in zip(drawn, (first.reference, first.radar, second.radar), strict=True):
        assert line == pytest.approx(1e3 * vitals.intervals_s, nan_ok=True)


def test_a_notebook_shows_tables_and_figures_and_keeps_text_as_text(analysis, tmp_path):
    vitals = analysis.results[2].radar
    path, _ = record(tmp_path, [("<b>&", "breathe", 3), ("b", "breathe", 3)])
    assert "&lt;b&gt;&amp;" in (page := labctl.analyze(path)._repr_html_()) and "<b>" not in page
    for shown in (vitals, analysis):
        assert f"<td>{vitals.heart_rate_bpm:.1f}</td>" in shown._repr_html_()
    assert vitals.plot()._repr_png_().startswith(b"\x89PNG")
    assert len(labctl.Vitals.from_beats([], 10).plot().axes) == 2


def test_the_table_of_beats_is_on_the_sessions_clock(analysis):
    beats = analysis.beat_table().query("phase == 'breathe'").groupby("source")["time_s"]
    assert list(beats.groups) == ["auto", "chebyshev-peaks", "reference"]
    assert beats.min().between(10, 12).all() and beats.max().between(22, 24).all()
