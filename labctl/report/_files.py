"""The files of a report, by name."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import joblib
import pandas as pd
from matplotlib.figure import Figure

from labctl._names import safe_name
from labctl._notice import as_notice
from labctl.report._figures.study import all_figures
from labctl.report._figures.style import COLUMN_IN, rendered, styled
from labctl.report._format import csv_bytes
from labctl.report._output_folder import PAGE
from labctl.report._page import Picture, page
from labctl.report._results.study import Study
from labctl.report._tables import latex, markup
from labctl.report._tables.study import all_tables
from labctl.report._text.methods import methods_section

_RECORDINGS_PER_PROCESS = 20  # the figures of fewer are drawn before a process has started


def report_files(study: Study, notices: Sequence[str], jobs: int | None) -> dict[str, bytes]:
    tables = all_tables(study)
    names = _file_names(table.name for table in tables)
    tables = [replace(table, name=name) for table, name in zip(tables, names, strict=True)]
    # Some tables are other columns of the same data.
    distinct = list({id(table.data): table for table in reversed(tables)}.values())[::-1]
    methods = methods_section(study)
    texts = {
        "methods.md": "\n\n".join(map(markup.markdown_text, methods)) + "\n",
        "tables.md": "\n".join(markup.markdown(table) for table in tables if table.cells),
        "tables.tex": latex.document(methods, [table for table in tables if table.cells]),
    }
    for table in tables:
        texts[f"tables/{table.name}.md"] = markup.markdown(table)
        texts[f"tables/{table.name}.tex"] = latex.table(table)
    files = {f"tables/{table.name}.csv": csv_bytes(table.data) for table in distinct}
    files |= {"tables.xlsx": markup.workbook(distinct), "notices.csv": csv_bytes(_notices(study, notices))}
    texts[PAGE] = page(study, tables, _figures(study, files, jobs), methods, notices)
    return files | {name: text.encode(errors="replace") for name, text in texts.items()}


def _notices(study: Study, notices: Sequence[str]) -> pd.DataFrame:
    """Those of the whole study, and then each recording's."""
    rows = [*(as_notice(notice).to_dict() for notice in notices), *study.notices.to_dict("records")]
    return pd.DataFrame(rows, columns=study.notices.columns)


def _file_names(wanted: Iterable[str]) -> list[str]:
    """Safe, and different even where the file system ignores case."""
    names: dict[str, None] = {}
    for name in wanted:
        safe = safe_name(name.lower()).replace(".", "-")
        names[f"{safe}-{len(names)}" if safe in names else safe] = None
    return list(names)


@styled()
def _pdf_and_svg(figure: Figure) -> tuple[bytes, bytes]:
    pdf = rendered(figure, "pdf")
    # The layout is settled, and doing it again would double the time.
    figure.set_layout_engine("none")
    return pdf, rendered(figure, "svg")


@styled()
def _figures(study: Study, files: dict[str, bytes], jobs: int | None) -> list[Picture]:
    plots, pictures = list(all_figures(study)), []
    processes = max(1, min(jobs or joblib.cpu_count(), len(study.included) // _RECORDINGS_PER_PROCESS))
    drawings = joblib.Parallel(processes)(joblib.delayed(_pdf_and_svg)(plot.figure) for plot in plots)
    for plot, name, (pdf, svg) in zip(plots, _file_names(plot.name for plot in plots), drawings, strict=True):
        files |= {f"figures/{name}.pdf": pdf, f"figures/{name}.svg": svg}
        pictures.append(Picture(name, plot.caption, svg, wide=plot.figure.get_figwidth() > COLUMN_IN))
    views = {
        f"{n:03}-{safe_name(entry.subject, limit=16)}-{view['phase']}": view["svg"]
        for n, (entry, finding) in enumerate(study.included, 1)
        for view in finding.views
        if view["svg"]
    }
    for name, drawing in zip(_file_names(views), views.values(), strict=True):
        files[f"figures/recordings/{name}.svg"] = drawing.encode()
    return pictures
