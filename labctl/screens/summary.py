"""One analysis on the terminal, and saved as CSV and a plot."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from labctl._notice import as_notice
from labctl._write_whole import new_files
from labctl.analysis._result import Analysis
from labctl.report._breathing import breathing_lines
from labctl.report._format import MISSING, csv_bytes, plain
from labctl.report._tables.analysis import footnotes, heading, tables
from labctl.report._tables.epochs import epoch_table
from labctl.report._tables.table import ResultTable
from labctl.report._variables import Variable
from labctl.screens.cues import plain_console

_GAP = "  "
_HEADING_LINES = 3
_STYLES = {"pass": "bold green", "fail": "bold red", "refused": "yellow", "bad reference": "yellow"}
# These notices begin with "Warning:" themselves.
_WARNINGS = ("rate_conflict", "carrier_conflict", "radar_unnamed")


def present(
    analysis: Analysis, out_dir: Path | None = None, *, details: bool = False, epoch_s: float | None = None
) -> None:
    """Print the table, or with ``details`` all of them. Save all with the plot if there is a folder."""
    try:
        # First, so that a closed or frozen terminal cannot cost the files.
        saved = [] if out_dir is None else save(analysis, out_dir, epoch_s)
    finally:
        print_notices(analysis)
        _print_tables(analysis, details, None if out_dir else epoch_s)
    print_saved(saved)


def print_notices(analysis: Analysis) -> None:
    console = plain_console(stderr=True)
    for notice in analysis.notices:
        before = "" if as_notice(notice).code in _WARNINGS else "Note: "
        console.print(Text(before + plain(notice)), soft_wrap=True)


def save(analysis: Analysis, out_dir: Path, epoch_s: float | None = None) -> list[Path]:
    """New files only: an earlier result is never replaced."""
    from labctl.report._figures.recording.overview import overview
    from labctl.report._figures.style import rendered

    files = {"validation.csv": csv_bytes(analysis.table)}
    if len(analysis._leading) > 1:
        files["pooled.csv"] = csv_bytes(analysis.pooled)
    files["events.csv"] = csv_bytes(analysis.event_table())
    if epoch_s:
        files["epochs.csv"] = csv_bytes(analysis.epoch_table(epoch_s))
    files["validation.png"] = rendered(overview(analysis), "png")
    return new_files(out_dir, files)


def print_saved(paths: Iterable[Path]) -> None:
    for path in paths:
        plain_console(stderr=True).print(Text(f"Saved {plain(path)}"), soft_wrap=True)


def _print_tables(analysis: Analysis, details: bool, epoch_s: float | None) -> None:
    console = plain_console(stderr=False)
    console.print(Text(heading(analysis), "bold"), soft_wrap=True)
    shown = tables(analysis, details)
    for table in shown:
        _print(console, table)
    if epoch_s:
        _print(console, epoch_table(analysis, epoch_s))
    console.print()
    lines = [*breathing_lines(analysis.table), *footnotes(analysis, shown)]
    if not details:
        lines.append("labctl analyze --details adds the coverage, error bars, beat scores and all HRV.")
    for line in lines:
        console.print(Text(_encodable(console, line)), soft_wrap=not console.is_terminal)


def _print(console: Console, table: ResultTable) -> None:
    """Columns that do not fit go into a further block. A cell is never cut or wrapped."""
    padded = [_cells(table.data, column) for column in table.columns]
    left = padded[: table.keys]
    blocks: list[list[list[str]]] = [[]]
    for cells in padded[table.keys :]:
        width = cell_len(_GAP.join(part[0] for part in [*left, *blocks[-1], cells]))
        if blocks[-1] and width > console.width:
            blocks.append([])
        blocks[-1].append(cells)
    console.print(Text(f"\n{table.caption}".rstrip(), "bold"))
    for block in blocks:
        rows = [row for row in zip(*left, *block, strict=True) if "".join(row).strip()]
        headings = len(rows) - len(table.data)
        for n, row in enumerate(rows):
            if n == headings:
                console.print(Text("-" * cell_len(_GAP.join(row)), "dim"), soft_wrap=True)
            cells = [_encodable(console, cell) for cell in row]
            line = Text(_GAP).join(Text(cell, _STYLES.get(cell.strip(), "")) for cell in cells)
            line.rstrip()
            console.print(line, soft_wrap=True)
        if block is not blocks[-1]:
            console.print()


def _cells(frame: pd.DataFrame, column: Variable) -> list[str]:
    """Heading lines, then values, all padded to one width."""
    title = [*column.title.split("\n"), column.unit]
    cells = [*[""] * (_HEADING_LINES - len(title)), *title, *map(column.text, frame[column.key])]
    width = max(map(cell_len, cells))
    pads = [" " * (width - cell_len(cell)) for cell in cells]
    text = not column.numeric
    return [cell + pad if text else pad + cell for cell, pad in zip(cells, pads, strict=True)]


def _encodable(console: Console, text: str) -> str:
    return text if console.encoding.startswith("utf") else text.replace(MISSING, "-")
