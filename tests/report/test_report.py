import csv
import errno
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from labctl import LabctlError, RunError
from labctl.cli._app import app
from labctl.report import write_report
from labctl.report._figures import style
from labctl.report._figures.study import all_figures
from labctl.report._output_folder import current, publish
from labctl.report._tables import latex
from labctl.report._tables.table import ResultTable
from labctl.report._variables import Variable
from labctl.sessions import Take, add_note, add_verdict
from tests.analysis.made import record, true_rate_bpm, write_pair
from tests.report.quick import examined, legend_of, methods_of, printed, table_of

HOSTILE = ["=1+1", "<script>alert(1)</script>", "50%_a&b", "[red]", r"\input{x} $^~# | *é* 日本"]
NOTE = " ".join(HOSTILE)
PHASE = [("breathe", "breathe", 12)]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def flatten(role):
    return lambda signals: signals[role].fill(1)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Four good takes, a refusal, a bad reference, and four sessions that do not count."""
    folder, truth = tmp_path_factory.mktemp("study"), []
    for n, (subject, distance_m) in enumerate([("S01", 10.0), ("S01", 2.0), ("S02", 10.0), ("S03", 2.0)]):
        factors = {"distance_m": distance_m, "<b>../x": "$\\bad{$ =1"}
        path, person = record(folder, PHASE, seed=n, subject=subject, factors=factors, notes=[NOTE])
        truth.append(true_rate_bpm(person, 0, 12))
    shutil.copytree(path, folder / "copy")
    record(folder, PHASE, subject="S04", change=flatten("radar"))
    record(folder, PHASE, subject="S05", change=flatten("ecg"))
    add_verdict(record(folder, PHASE, take=Take("c", 1, 1), notes=[NOTE])[0], "rejected", NOTE)
    next(record(folder, PHASE, subject="S06")[0].glob("streams/*radar*")).write_bytes(b"short")
    (folder / "newer").mkdir()
    (folder / "newer/session.json").write_text(json.dumps({"format_version": 99}), encoding="utf-8")
    return folder, truth


@pytest.fixture(scope="module")
def report(study):
    return write_report(study[0], jobs=2)


def test_every_recording_is_accounted_for(study, report):
    assert list(report.table["reference_hr_bpm"][:4]) == pytest.approx(study[1], abs=0.5)
    assert report.verdict.startswith("Simulated data: 4 of 5 phases pass")
    assert (
        "refused to give one in 1" in report.verdict
        and "4 recordings and 1 phase were excluded" in report.verdict
    )
    reasons = " ".join(report.exclusions["reason"])
    for words in ("A copy of", "Rejected: =1+1", "Damaged", "format version 99", "Bad reference"):
        assert words in reasons
    assert str(study[0]) not in reasons


def test_tables_by_factor_hold_the_errors_of_their_phases(report):
    table = pd.read_csv(report.page.parent / "tables/by_distance_m.csv", na_values="–")
    errors = report.table.groupby("distance_m")["error_bpm"].apply(lambda errors: errors.abs().mean())
    assert list(table["distance_m"][:2]) == [2, 10]
    assert list(table["mae_bpm"][:2]) == pytest.approx(list(errors))
    assert table[["scored", "refused", "bad_reference"]].sum().tolist() == [5, 1, 1]


def test_the_page_is_whole_and_inert(report):
    page = Page(report.page)
    assert not page.tags & {"script", "b", "link"}
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)
    assert NOTE in page.text
    assert page.text.index("4 of 5 phases pass") < page.text.index("Supplement")
    for fact in (
        "Maker Model 7",
        "points = 2500",
        "2.4 GHz and 10 dBm",
        "a hardware trigger",
        "distance (2 and 10 m)",
    ):
        assert fact in page.text


def test_notes_stay_text_in_spreadsheets_and_markdown(report):
    folder = report.page.parent
    with (folder / "tables/phases.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.DictReader(file))["notes"] == f"'{NOTE}"
    cells = [
        cell for sheet in openpyxl.load_workbook(folder / "tables.xlsx") for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == NOTE} == {"s"}
    markdown = (folder / "tables/exclusions.md").read_text(encoding="utf-8")
    assert r"&lt;script&gt;alert(1)&lt;/script&gt; 50%\_a&amp;b \[red\]" in markdown
    assert {line.replace(r"\|", "").count("|") for line in markdown.splitlines()[2:]} == {5}


def test_simulated_results_say_so_in_every_table(report):
    for path in report.page.parent.glob("tables/*.tex"):
        assert "Simulated data." in path.read_text(encoding="utf-8") or path.stem == "settings"


def test_figures_are_vector_files(report):
    names = {path.name for path in (report.page.parent / "figures").iterdir()}
    wanted = ("bland_altman_hr", "identity_hr", "error_by_method", "error_by_distance_m", "rate_histories")
    assert {f"{name}.{kind}" for name in wanted for kind in ("pdf", "svg")} <= names
    assert b"/Type3" not in (report.page.parent / "figures/identity_hr.pdf").read_bytes()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_and_fits_the_page(report, tmp_path):
    source = (report.page.parent / "tables.tex").read_text(encoding="utf-8")
    long = ResultTable("long", NOTE, pd.DataFrame({"a": HOSTILE * 20}), [Variable("a", "[a]", share=0.5)])
    wordy = ResultTable(
        "wordy", "", pd.DataFrame({"a": ["a long condition " * 12]}), [Variable("a", "Condition")]
    )
    added = latex.table(wordy, []) + latex.table(long, [NOTE])
    source = source.replace(r"\end{document}", f"\\clearpage{added}\\end{{document}}")
    every_character = latex.text(" ".join(map(chr, range(1, 0x400))))
    (tmp_path / "t.tex").write_text(
        source.replace(r"\end{document}", f"\\raggedright {every_character}\\end{{document}}"),
        encoding="utf-8",
    )
    arguments = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(arguments, cwd=tmp_path, capture_output=True, check=False).stdout.decode("latin-1")
    assert "Output written on t.pdf" in log
    assert "Overfull" not in log


def test_other_scripts_stay_text_for_the_unicode_engines():
    assert latex.text("θ Λ é") == r"$\theta$ $\Lambda$ \'{e}"
    assert latex.text("a_日本") == r"a\_\ifdefined\Umathchar 日本\else{[}U+65E5 U+672C{]}\fi{}"


def test_a_figure_takes_letters_from_any_font_that_has_them():
    assert style.drawable("Сидя θ") and not style.drawable("\U0010fffd")
    if not style.drawable("坐"):
        pytest.skip("no Chinese font is installed")
    with style.styled():
        figure = Figure()
        figure.suptitle("坐")
    svg = style.rendered(figure, "svg").decode()
    assert re.search(r'<path id="(?!DejaVu|LastResort)', svg) and "LastResort" not in svg


def test_methods_without_hrv_are_named_and_one_wild_method_does_not_flatten_the_rest(tmp_path):
    path, _ = record(tmp_path, PHASE)
    found = examined(path, method=["auto", "chebyshev-peaks", "kaiser-fft", "complex-fft"])
    table = table_of(found, "agreement")
    assert re.search(r"no .*SDNN, RMSSD.* from kaiser-fft and complex-fft\.", legend_of(table))
    assert [row[0] for row in table.cells if row[1] == "SDNN (ms)"] == ["auto", "chebyshev-peaks"]
    assert (table.data["quantity"] == "sdnn_ms").sum() == 4
    found.table["error_bpm"] = [0.1, -45, 0.5, -0.3]
    assert "logarithmic" in next(p for p in all_figures(found) if p.name == "error_by_method").caption


def test_a_sessions_outside_reference_is_part_of_what_is_cached(tmp_path):
    path, person = record(tmp_path, PHASE, roles=["radar"])
    (manifest := tmp_path / "m.csv").write_text(
        f"file,reference,ref_offset\n{path.name},beats.txt,0\n", encoding="utf-8"
    )
    for stretch, verdict in ((1, "pass"), (1.3, "fail")):
        np.savetxt(tmp_path / "beats.txt", stretch * person.beat_times_s(0, 12))
        found = examined(manifest)
        assert list(found.table["verdict"]) == [verdict]
    assert "a stated offset" in methods_of(found) and "trigger" not in methods_of(found)


def test_the_command_reuses_unchanged_results(study, report):
    before = report.page.read_bytes()
    run = CliRunner().invoke(app, ["report", str(study[0])], catch_exceptions=False)
    assert "Analysed 0, reused 6" in run.stderr and "[red]" in run.stderr
    assert run.stdout.splitlines() == [report.verdict, str(report.page)]
    assert report.page.read_bytes() == before


def test_any_change_is_analysed_again(tmp_path):
    path, _ = record(tmp_path / "study", PHASE)
    assert [examined(path).reused for _ in range(2)] == [0, 1]
    assert examined(path, normal_to_normal=True).reused == 0
    add_note(path, "later")
    assert examined(path).table["notes"][0] == "later"
    stream = next(path.glob("streams/*ecg*"))
    stream.write_bytes(stream.read_bytes()[::-1])
    with pytest.raises(LabctlError, match=r"(?s)None of the 1 recordings.*Damaged"):
        examined(path)


def test_simulated_sessions_are_not_pooled_with_measured_ones(tmp_path):
    record(tmp_path, PHASE, subject="S01")
    record(tmp_path, PHASE, subject="S02", simulated=False)
    found = examined(tmp_path)
    assert (list(found.table["subject"]), list(found.exclusions["subject"])) == (["S02"], ["S01"])


def test_a_manifest(tmp_path, monkeypatch):
    monkeypatch.setattr("labctl.report._files.all_figures", lambda study: iter([]))
    (folder := tmp_path / "lab").mkdir()
    person = write_pair(folder)
    rows = [
        "File;Reference;Subject;rate;Ref rate;ref-offset;distance_m;refrence;exclude",
        "radar.csv;ecg.csv;../../x;250;250,0;auto;0,5;Сидя;",
        "missing.csv;;S02;250;;;1;;",
        "radar.csv;;S03;2.000;;;1;;",
        "radar.csv;;S04;250;;;1;;coughed",
        "radar.csv;;S05;;;;1;;",
    ]
    (folder / "files.csv").write_text("\n".join(rows), encoding="utf-16")
    report = write_report(folder / "files.csv")
    (row,) = report.table.to_dict("records")
    assert (row["subject"], row["distance_m"], row["verdict"]) == ("../../x", 0.5, "pass")
    assert row["radar_hr_bpm"] == pytest.approx(true_rate_bpm(person, 0, 30), abs=1)
    assert row["alignment"] == "data"
    assert "Did you mean 'reference'?" in report.notices[0]
    assert "a flag is a column" in report.notices[1]
    assert "'Сидя' as code points" in report.notices[2]
    for reason, words in zip(
        report.exclusions["reason"],
        ("missing.csv", "line 4: rate_hz '2.000' is ambiguous", "coughed", "--rate"),
        strict=True,
    ):
        assert words in reason
    assert [path.name for path in tmp_path.iterdir()] == ["lab"]
    assert {path.name for path in folder.iterdir()} == {"radar.csv", "ecg.csv", "files.csv", "report"}


def test_one_scored_recording_gets_no_figure_that_it_cannot_fill(tmp_path):
    write_pair(tmp_path)
    rows = ["file,reference,subject,rate,ref_rate,ref_offset", "radar.csv,ecg.csv,A,250,250,auto"]
    (tmp_path / "m.csv").write_text("\n".join([*rows, "radar.csv,,B,250,,"]), encoding="utf-8")
    found = examined(tmp_path / "m.csv")
    plots = {plot.name: plot for plot in all_figures(found)}
    assert not {"bland_altman_hr", "error_by_subject"} & plots.keys()
    assert [text.get_text() for text in plots["identity_hr"].figure.legends[0].get_texts()] == ["A"]
    phases = table_of(found, "phases")
    assert [row[0] for row in phases.cells] == ["1", "2"]


@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="no browser")
def test_no_table_is_cut_off_on_a4(report, tmp_path):
    """A mark at the end of every row must reach the paper, at its full size."""
    wide = '<td class="long">' + "a_very_long_name" * 6 + "</td><td>"
    html = (
        report.page.read_text(encoding="utf-8")
        .replace("<tr><td>", f"<tr>{wide}")
        .replace("</td></tr>", " ¤</td></tr>")
    )
    printed(html, tmp_path)
    boxes = subprocess.check_output(["pdftotext", "-bbox", "page.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    assert float(re.search(r'<page width="([\d.]+)', boxes)[1]) == pytest.approx(595, abs=1)
    marks = np.array(re.findall(r'yMin="(\S+)" xMax="(\S+)" yMax="(\S+)">¤', boxes), float)
    assert len(marks) == html.count("¤") and marks[:, 1].max() < 595 - 40
    assert (marks[:, 2] - marks[:, 0]).min() > 7.5


def test_a_full_disk_is_told_plainly(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    record(tmp_path, PHASE)
    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(RunError, match=r"the disk is full.*--out"):
        write_report(tmp_path)


def test_a_report_is_current_only_while_it_is_whole(tmp_path):
    out = publish({"a.tex": b"1", ".cache/made_from.txt": b"key"}, tmp_path / "report")
    assert (current(out, b"key"), current(out, b"other")) == (out, None)
    (out / "a.tex").unlink()
    assert current(out, b"key") is None


def test_only_a_reports_own_unedited_files_are_replaced(tmp_path):
    out = tmp_path / "report"
    publish({"a.tex": b"1", "old/b.tex": b"1"}, out)
    (out / "mine.txt").write_bytes(b"mine")
    assert publish({"a.tex": b"2"}, out) == out
    assert not (out / "old/b.tex").exists()
    assert publish({"mine.txt": b"3"}, out) == tmp_path / "report-2"
    (out / "a.tex").write_bytes(b"edited")
    assert publish({"a.tex": b"4"}, out) == tmp_path / "report-2"
    assert [(out / name).read_bytes() for name in ("a.tex", "mine.txt")] == [b"edited", b"mine"]


@pytest.mark.parametrize(
    ("name", "message"), [(".", "holds no recordings"), ("absent", "no folder or manifest")]
)
def test_nothing_to_report_writes_nothing(tmp_path, name, message):
    with pytest.raises(LabctlError, match=message):
        write_report(tmp_path / name)
    assert not list(tmp_path.iterdir())
