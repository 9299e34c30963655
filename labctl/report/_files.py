"""The files of a report, by name."""

import base64
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from urllib.parse import quote

import joblib
import pandas as pd

from labctl._names import safe_name
from labctl._notice import as_notice
from labctl.report._figures.study import all_figures
from labctl.report._figures.study.captioned import StudyFigure
from labctl.report._figures.style import COLUMN_IN, rendered, styled, unpacked
from labctl.report._format import csv_bytes
from labctl.report._output_folder import PAGE
from labctl.report._page import Picture, page
from labctl.report._results.study import Study
from labctl.report._tables import latex, markup
from labctl.report._tables.study import all_tables
from labctl.report._tables.table import ResultTable, SaidOnce
from labctl.report._text.methods import methods_section

_RECORDINGS_PER_PROCESS = 20  # the figures of fewer are drawn before a process has started
_BATCH = 8
_MOST_INSIDE = 60  # figures of recordings; with more, the page links to its figures and does not hold them


class _Drawings(Mapping[str, bytes]):
    """The recordings' figures, each unpacked only while it is written."""

    def __init__(self, packed: dict[str, str]) -> None:
        self._packed = packed

    def __getitem__(self, name: str) -> bytes:
        return unpacked(self._packed[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._packed)

    def __len__(self) -> int:
        return len(self._packed)


def report_files(study: Study, notices: Sequence[str], jobs: int | None) -> ChainMap[str, bytes]:
    tables = all_tables(study)
    names = _file_names(table.name for table in tables)
    tables = [replace(table, name=name) for table, name in zip(tables, names, strict=True)]
    methods = methods_section(study)
    each = _recordings_figures(study)
    drawings = _Drawings({name: svg for own in each for name, svg in own.items()})
    made = _table_files(tables, methods) | {"notices.csv": csv_bytes(_notices(study, notices))}
    made["events.csv"] = csv_bytes(study.events)
    if study.scoring.epoch_s:
        made["epochs.csv"] = csv_bytes(study.epochs)
    files: ChainMap[str, bytes] = ChainMap(made, drawings)  # type: ignore[arg-type]  # only the first changes
    large = len(drawings) > _MOST_INSIDE

    def address(name: str) -> str:
        return quote(name) if large else f"data:image/svg+xml;base64,{base64.b64encode(files[name]).decode()}"

    pictures: list[Picture] = []
    for plot, pdf, svg in _study_figures(study, jobs):
        name = _file_names([*(one.name for one in pictures), plot.name])[-1]
        made |= {f"figures/{name}.pdf": pdf, f"figures/{name}.svg": svg}
        caveats = study.caveats_on(plot.about, study.table.index.tolist())
        wide = plot.figure.get_figwidth() > COLUMN_IN
        pictures.append(
            Picture(name, plot.caption, address(f"figures/{name}.svg"), wide, plot.terms, caveats)
        )
    addresses = [[address(name) for name in own] for own in each]
    made[PAGE] = page(study, tables, pictures, addresses, methods, notices, brief=large).encode(
        errors="replace"
    )
    return files


def _table_files(tables: Sequence[ResultTable], methods: Sequence[str]) -> dict[str, bytes]:
    """A table alone has all its notes. Together, tables say each note once."""
    said = SaidOnce()
    together = [
        (table, said.notes(f"Table {n}", table.notes))
        for n, table in enumerate((table for table in tables if table.cells), 1)
    ]
    texts = {
        "methods.md": "\n\n".join(map(markup.markdown_text, methods)) + "\n",
        "tables.md": "\n".join(f"Table {n}. {markup.markdown(*one)}" for n, one in enumerate(together, 1)),
        "tables.tex": latex.document(methods, together),
    }
    for table in tables:
        texts[f"tables/{table.name}.md"] = markup.markdown(table, table.notes)
        texts[f"tables/{table.name}.tex"] = latex.table(table, table.notes)
    sheets = _distinct_data(tables)
    files = {f"tables/{name}.csv": csv_bytes(data) for name, data in sheets.items()}
    files["tables.xlsx"] = markup.workbook(sheets)
    return files | {name: text.encode(errors="replace") for name, text in texts.items()}


def _distinct_data(tables: Sequence[ResultTable]) -> dict[str, pd.DataFrame]:
    """Some tables are other columns of the same data. Each row gets the codes of its caveats."""
    sharing: dict[int, list[ResultTable]] = {}
    for table in tables:
        sharing.setdefault(id(table.data), []).append(table)
    found = {}
    for first, *others in sharing.values():
        found[first.name] = first.data
        if first.touched:
            rows = zip(first.touched, *(one.touched for one in others), strict=True)
            codes = [" ".join(dict.fromkeys(one.code for own in row for one in own)) for row in rows]
            found[first.name] = first.data.assign(caveats=codes)
    return found


def _notices(study: Study, notices: Sequence[str]) -> pd.DataFrame:
    """Those of the whole study, and then each recording's."""
    rows = [as_notice(notice).to_dict() for notice in notices]
    rows += [{"code": one.code, "about": "caveat", "text": one.words} for one in study.caveats]
    return pd.DataFrame([*rows, *study.notices.to_dict("records")], columns=study.notices.columns)


def _file_names(wanted: Iterable[str]) -> list[str]:
    """Safe, and different even where the file system ignores case."""
    names: dict[str, None] = {}
    for name in wanted:
        safe = safe_name(name.lower()).replace(".", "-")
        names[f"{safe}-{len(names)}" if safe in names else safe] = None
    return list(names)


def _recordings_figures(study: Study) -> list[dict[str, str]]:
    """For each recording, its packed figures by the names of their files."""
    found = []
    for n, (entry, finding) in enumerate(study.included, 1):
        views = [view for view in finding.views if view["svg"]]
        names = _file_names(f"{n:03}-{safe_name(entry.subject, limit=16)}-{view['phase']}" for view in views)
        found.append(
            {f"figures/recordings/{name}.svg": view["svg"] for name, view in zip(names, views, strict=True)}
        )
    return found


@styled()
def _with_pdf_and_svg(plot: StudyFigure) -> tuple[StudyFigure, bytes, bytes]:
    pdf = rendered(plot.figure, "pdf")
    # The layout is settled, and doing it again would double the time.
    plot.figure.set_layout_engine("none")
    svg = rendered(plot.figure, "svg")
    plot.figure.clear()
    return plot, pdf, svg


@styled()
def _study_figures(study: Study, jobs: int | None) -> list[tuple[StudyFigure, bytes, bytes]]:
    """A batch at a time is drawn, saved and emptied, because a large study has many."""
    processes = max(1, min(jobs or joblib.cpu_count(), len(study.included) // _RECORDINGS_PER_PROCESS))
    plots, saved = all_figures(study), []
    while batch := list(islice(plots, _BATCH)):
        saved += joblib.Parallel(processes)(map(joblib.delayed(_with_pdf_and_svg), batch))
    return saved
