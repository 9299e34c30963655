"""From a folder or manifest to the files of a report."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl._names import make_folder, safe_name
from labctl.analysis._method_choice import Recipe
from labctl.analysis._study.recordings import find_entries
from labctl.report import _latex as latex
from labctl.report import _markup as markup
from labctl.report import _prose as prose
from labctl.report._figures import all_figures
from labctl.report._findings import examine_all
from labctl.report._folder import CACHE, publish
from labctl.report._format import csv_bytes
from labctl.report._page import Picture, page
from labctl.report._plots.style import COLUMN_IN, drawable, rendered, styled
from labctl.report._result import Report
from labctl.report._study import Study, gather
from labctl.report._tables import all_tables

PAGE = "report.html"
_FLAGS_ARE_COLUMNS = "In a manifest, a flag is a column: for --ref-rate, fill in a column named ref_rate."


def build(
    source: Path,
    out: Path | None,
    recipe: Recipe,
    jobs: int | None,
    progress: Callable[[int, int], None] | None,
) -> Report:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise LabctlError(f"--jobs must be a whole number of processes, 1 or more; got {jobs!r}.")
    entries, notices = find_entries(source)
    out = make_folder(out or (source if source.is_dir() else source.parent) / "report")
    findings, reused = examine_all(entries, recipe, out / CACHE, jobs, progress or (lambda done, total: None))
    study = gather(source.resolve().name, recipe, entries, findings)
    if source.is_file() and study.exclusions["reason"].str.contains(" --[a-z]").any():
        notices.append(_FLAGS_ARE_COLUMNS)
    notices += _lettering(study)
    folder = publish(_files(study, notices), out)
    if folder.resolve() != out.resolve():
        notices.append(
            f"{out} holds edited or other files that the report would replace, so it is left alone."
        )
    _, headline, details = prose.verdict(study)
    return Report(
        page=folder / PAGE,
        verdict=" ".join([headline, *details]),
        table=study.table,
        exclusions=study.exclusions,
        notices=tuple(notices),
        analysed=sum(not finding.exclusion for finding in findings) - reused,
        reused=reused,
    )


def _lettering(study: Study) -> list[str]:
    """Notices for labels that a figure or pdfLaTeX cannot show."""
    labels = [label for one in study.groupings for label in (one.title, *study.levels(one))]
    notices = []
    if lacking := next((label for label in labels if not drawable(label)), None):
        notices.append(
            f"No installed font has the letters of {lacking!r}, so the figures show boxes for them."
        )
    if foreign := next(filter(latex.needs_unicode, labels), None):
        notices.append(
            f"pdfLaTeX prints labels such as {foreign!r} as code points. "
            "Use XeLaTeX or LuaLaTeX, with a font that has their letters."
        )
    return notices


def _file_names(wanted: Iterable[str]) -> list[str]:
    """Safe, and different even where the file system ignores case."""
    names: dict[str, None] = {}
    for name in wanted:
        safe = safe_name(name.lower()).replace(".", "-")
        names[f"{safe}-{len(names)}" if safe in names else safe] = None
    return list(names)


def _files(study: Study, notices: Sequence[str]) -> dict[str, bytes]:
    tables = all_tables(study)
    names = _file_names(table.name for table in tables)
    tables = [replace(table, name=name) for table, name in zip(tables, names, strict=True)]
    # The beat tables are other columns of the same data.
    distinct = list({id(table.data): table for table in reversed(tables)}.values())[::-1]
    methods = prose.methods_paragraph(study)
    texts = {
        "methods.md": markup.markdown_text(methods) + "\n",
        "tables.md": "\n".join(markup.markdown(table) for table in tables if table.cells),
        "tables.tex": latex.document(methods, [table for table in tables if table.cells]),
    }
    for table in tables:
        texts[f"tables/{table.name}.md"] = markup.markdown(table)
        texts[f"tables/{table.name}.tex"] = latex.table(table)
    files = {f"tables/{table.name}.csv": csv_bytes(table.data) for table in distinct}
    files["tables.xlsx"] = markup.workbook(distinct)
    pictures = _figures(study, files)
    texts[PAGE] = page(study, tables, pictures, notices)
    return files | {name: text.encode(errors="replace") for name, text in texts.items()}


@styled()
def _figures(study: Study, files: dict[str, bytes]) -> list[Picture]:
    plots, pictures = list(all_figures(study)), []
    for plot, name in zip(plots, _file_names(plot.name for plot in plots), strict=True):
        files[f"figures/{name}.pdf"] = rendered(plot.figure, "pdf")
        # The layout is settled, and doing it again would double the time.
        plot.figure.set_layout_engine("none")
        svg = files[f"figures/{name}.svg"] = rendered(plot.figure, "svg")
        pictures.append(Picture(plot.caption, svg, wide=plot.figure.get_figwidth() > COLUMN_IN))
    views = {
        f"{n:03}-{safe_name(entry.subject, limit=16)}-{view['phase']}": view["svg"]
        for n, (entry, finding) in enumerate(study.included, 1)
        for view in finding.views
    }
    for name, drawing in zip(_file_names(views), views.values(), strict=True):
        files[f"figures/recordings/{name}.svg"] = drawing.encode()
    return pictures
