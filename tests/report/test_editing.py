"""What a journal's editor would ask for: short, each caveat once, and no number that the data cannot bear."""

import html
import re
import shutil
import subprocess
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from typer.testing import CliRunner

from labctl.cli._app import app
from labctl.report import write_report
from labctl.report._figures.study import all_figures
from labctl.report._figures.style import method_look
from labctl.report._text.verdict import verdict
from tests.report.quick import examined, methods_of, printed, save_manifest, save_pair, table_of

RATES_BPM = (55, 62, 70, 78, 86, 95)
ASSUMED = "are assumed to start together"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The method steep gives 70 + 1.5 (true - 70) bpm. Only the first two recordings state no offset."""
    folder, rows = tmp_path_factory.mktemp("edited"), []
    for n, bpm in enumerate(RATES_BPM):
        true_bpm = 60 / np.diff(save_pair(folder, n, n, 15, heart_rate_bpm=bpm)).mean()
        steep_bpm = 70 + 1.5 * (true_bpm - 70) + 0.3 * (-1) ** n
        rows.append(
            f"{n}.npz,{n}_ecg.npz,S{n},{['rest', 'tilt'][n % 2]},{'' if n < 2 else 0},{steep_bpm},{20 + n}"
        )
    save_manifest(folder, "file,reference,subject,condition,ref_offset,computed_steep,age", *rows)
    return folder


@pytest.fixture(scope="module")
def study(folder):
    return examined(folder, cache=folder / "report")


@pytest.fixture(scope="module")
def out(folder, study):
    """From the study's cache, and with only the main figures."""
    main = (plot for plot in all_figures(study) if plot.name.endswith(("_hr", "altman_rmssd")))
    with patch("labctl.report._files.all_figures", lambda _: main):
        return write_report(folder, jobs=1).page.parent


def read(path):
    return path.read_text(encoding="utf-8")


def test_a_caveat_is_said_once_and_goes_with_a_table_that_leaves_alone(out):
    for name in ("report.html", "tables.md", "tables.tex", "tables/by_subject.md", "tables/hrv.tex"):
        assert read(out / name).count(ASSUMED) == 1, name
    assert ASSUMED not in read(out / "tables/flow.md")
    assert (
        read(out / "report.html").count("the share of time on which the radar&#39;s rates rest. Errors") == 1
    )


def test_a_caveat_marks_only_the_rows_that_it_touches(study, out):
    table = table_of(study, "by_subject")
    assert {row[0] for row, mark in zip(table.cells, table.marks, strict=True) if mark} == {"S0", "S1"}
    assert "S1 (a)" in read(out / "tables/by_subject.md")
    codes = (
        pd.read_csv(out / "tables/by_subject.csv", keep_default_na=False)
        .groupby("subject")["caveats"]
        .first()
    )
    assert list(codes.index[codes.str.contains("offset_assumed")]) == ["S0", "S1"]


def test_a_study_of_files_speaks_of_recordings(out):
    page = re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", read(out / "report.html"))
    assert "6 of 6 recordings passed" in page and "recording: " not in page
    for text in (page, read(out / "tables.md")):
        assert not re.search(r"(?i)\bphases?\b", html.unescape(text))


def test_a_proportional_bias_is_found_and_told(folder, study):
    heart = study.agreement[study.agreement["quantity"] == "hr_bpm"].set_index("method")
    assert heart.loc["steep", "slope"] == pytest.approx(0.5, abs=0.03)
    assert heart["proportional_bias"].to_dict() == {"auto": False, "steep": True}
    assert "proportional bias" not in str(verdict(study))
    alone = replace(study, table=study.table.sort_values("method", ascending=False, kind="stable"))
    with patch.dict(vars(alone), offered={"hr_bpm": study.offered["hr_bpm"]}):
        assert re.search(r"rest on a proportional bias: the error changes by (4\.|5\.)", str(verdict(alone)))


def test_few_subjects_give_no_confidence_interval(folder, study):
    lines = read(folder / "manifest.csv").splitlines()
    two = [re.sub(r",S(\d),", lambda found: f",S{int(found[1]) % 2},", line) for line in lines]
    (folder / "manifest-two.csv").write_text("\n".join(two), encoding="utf-8")
    few = examined(folder / "manifest-two.csv")
    for name in ("agreement", "correlation", "comparison"):
        table = table_of(few, name)
        assert table.data.filter(regex="_(low|high)$").isna().all(axis=None)
        assert "fewer than 5 subjects" in " ".join(table.notes)
        assert "[" in str(table_of(study, name).cells) and "[" not in "".join(map("".join, table.cells))
    assert "bootstrap" in methods_of(study) and "bootstrap" not in methods_of(few)


def test_panels_share_their_scale_and_a_method_keeps_its_colour(study):
    colours = [method_look(n)["color"].lower() for n in range(2)]
    plots = {plot.name: plot.figure for plot in all_figures(study)}
    for name in ("bland_altman_hr", "identity_hr", "error_by_condition"):
        first, second = plots[name].axes
        assert (first.get_xlim(), first.get_ylim()) == (second.get_xlim(), second.get_ylim())
        for axes, colour in zip((first, second), colours, strict=True):
            dots = [line for line in axes.lines if line.get_linestyle() == "None" and len(line.get_xdata())]
            assert {to_hex(line.get_color()) for line in dots} == {colour}
    assert len({axes.get_ylim() for axes in plots["rate_histories"].axes}) == 1


def test_the_methods_name_the_conditions_and_claim_nothing_of_a_users_code(folder, study):
    assert "“rest” (3 recordings) and “tilt” (3 recordings)" in methods_of(study)
    assert "The reference was hidden from auto." in methods_of(study)
    text = methods_of(examined(folder, lambda signal, rate_hz: 70))
    assert "cannot tell what else the code read" in text
    assert not re.search(r"(?i)no method saw|never the reference|hidden from", text)


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="no browser")
def test_three_pages_hold_what_a_paper_needs(out, tmp_path):
    pdf = printed(read(out / "report.html"), tmp_path)
    pages = subprocess.check_output(["pdftotext", str(pdf), "-"], encoding="utf-8").split("\f")
    main = " ".join(pages[:4]).partition("Supplement")
    for words in ("6 recordings passed", "From recorded", "Participants", "Methods in pairs", "Figure 3."):
        assert words in main[0]
    assert main[1] and "5.npz" in " ".join(pages[3:])


def test_a_large_study_keeps_its_pictures_beside_the_page(folder, out, tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.report._files._MOST_INSIDE", 5)
    monkeypatch.setattr("labctl.report._files.all_figures", lambda study: iter([]))
    shutil.copytree(
        out / ".cache", tmp_path / ".cache", ignore=shutil.ignore_patterns("written.json", "*.txt")
    )
    report = write_report(folder, out=tmp_path, jobs=1)
    links = re.findall(r'src="([^"]*)"', read(report.page))
    assert len(links) == report.reused == 6 and all("<svg" in read(tmp_path / link) for link in links)
    assert 'src="figures' not in read(out / "report.html")


def test_the_tolerance_and_the_window_are_flags_that_the_cache_knows(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.report._files.all_figures", lambda study: iter([]))
    monkeypatch.setattr("labctl.report._figures.recording.overview.detail", lambda *_, **__: Figure())
    true_bpm = 60 / np.diff(save_pair(tmp_path, "a", 0, 15)).mean()
    save_manifest(tmp_path, "file,reference,computed_high", f"a.npz,a_ecg.npz,{true_bpm + 3}")
    command, out = ["report", str(tmp_path), "--method", "high,kaiser-fft"], tmp_path / "report"
    for flags, passed, windows in (([], 1, 1), (["--tolerance-bpm", "2", "--window", "5"], 0, 3)):
        assert f"{passed} of 1 recording passed" in CliRunner().invoke(app, [*command, *flags]).stdout
        assert pd.read_csv(out / "tables/windows.csv")["scored"][0] == windows
    for name in ("methods.md", "tables/windows.md", "report.html"):
        assert "within 2 bpm of the reference" in (text := read(out / name)) and " 5 s" in text
        assert "whichever is greater" not in text
