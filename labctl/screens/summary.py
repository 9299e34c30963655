"""One analysis on the terminal, and saved as CSV and a plot."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from labctl._names import fresh_file
from labctl.analysis._result import Analysis
from labctl.report._format import MISSING, REFERENCE_NAMES, Column, csv_bytes, plain

_GAP = "  "
_HEADING_LINES = 3
_STYLES = {"pass": "bold green", "fail": "bold red", "refused": "yellow", "bad reference": "yellow"}
_PHASE, _METHOD = Column("phase", "Phase"), Column("method", "Method")
_BEATS = (
    Column("sensitivity_percent", "Sens.", "%", 1),
    Column("precision_percent", "Prec.", "%", 1),
    Column("f1_percent", "F1", "%", 1),
    Column("interval_rmse_ms", "Interval\nRMSE", "ms", 1),
    Column("delay_ms", "Delay", "ms", 0),
    Column("success_ratio_percent", "Within\n2 %", "% time", 1),
)
_POOLED = (
    Column("passed", "Pass", decimals=0),
    Column("failed", "Fail", decimals=0),
    Column("refused", "Refused", decimals=0),
    Column("left", "Not\nscored", decimals=0),
    Column("coverage_percent", "Cover", "%", 0),
    Column("success_ratio_percent", "Within\n2 %", "% time", 1),
    Column("f1_percent", "F1", "%", 1),
)
_POOLED_ERRORS = (
    Column("mean_error_bpm", "Mean", "bpm", 2),
    Column("sd_error_bpm", "SD", "bpm", 2),
    Column("median_error_bpm", "Median", "bpm", 2),
    Column("mae_bpm", "MAE", "bpm", 2),
    Column("rmse_bpm", "RMSE", "bpm", 2),
    Column("sdnn_mae_ms", "SDNN\nMAE", "ms", 1),
    Column("rmssd_mae_ms", "RMSSD\nMAE", "ms", 1),
    Column("rmssd_refused", "No\nHRV", decimals=0),
)


def present(analysis: Analysis, out_dir: Path | None = None) -> None:
    """Print the tables, and save them with the plot if there is a folder."""
    print_notices(analysis)
    print_tables(analysis)
    if out_dir is not None:
        save(analysis, out_dir)


def print_notices(analysis: Analysis) -> None:
    console = Console(stderr=True)
    for notice in analysis.notices:
        console.print(
            Text(("" if notice.startswith("Warning:") else "Note: ") + plain(notice)), soft_wrap=True
        )


def save(analysis: Analysis, out_dir: Path) -> None:
    """New files only: an earlier result is never replaced."""
    from labctl.report._plots.overview import overview
    from labctl.report._plots.style import rendered

    files = {"validation.csv": csv_bytes(analysis.table)}
    if len(analysis._source.phases) > 1:
        files["pooled.csv"] = csv_bytes(analysis.pooled)
    files["validation.png"] = rendered(overview(analysis), "png")
    for name, content in files.items():
        path = fresh_file(out_dir / name)
        path.write_bytes(content)
        Console(stderr=True).print(Text(f"Saved {plain(path)}"), soft_wrap=True)


def print_tables(analysis: Analysis) -> None:
    console, table = Console(), analysis.table
    label = " (SIMULATED)" if analysis.simulated else ""
    label += " (aligned from the data)" if analysis._source.timing.source == "data" else ""
    console.print(Text(plain(analysis._source.name) + label, "bold"), soft_wrap=True)
    keys = [_METHOD] if (table["kind"] == "recording").all() else [_PHASE, _METHOD]
    kinds = table["reference_kind"].dropna().unique()
    reference = REFERENCE_NAMES[kinds[0]] if len(kinds) == 1 else "Ref."
    _print(console, "Heart rate", table, keys, _heart(table, reference))
    _print(console, "HRV and respiration", table, keys, _variability(table, reference))
    if table["reference_beats"].any():
        _print(console, "Beats", table, keys, _BEATS)
    pooled = analysis.pooled
    if pooled["scored"].max() > 1:
        pooled["left"] = pooled["bad_reference"] + pooled["not_scored"]
        _print(console, "All phases", pooled, [_METHOD], _POOLED)
        _print(console, "Error over the phases answered", pooled, [_METHOD], _POOLED_ERRORS)
    console.print()
    for line in _footnotes(analysis, table, keys):
        console.print(Text(_encodable(console, line)), soft_wrap=not console.is_terminal)


def _heart(table: pd.DataFrame, reference: str) -> list[Column]:
    compared = [
        Column("reference_hr_bpm", reference, "bpm", 1),
        Column("relative_error_percent", "Error", "%", 2),
    ]
    return [
        Column("radar_hr_bpm", "Radar", "bpm", 1),
        *(compared if table["reference_kind"].notna().any() else []),
        Column("coverage_percent", "Cover", "%", 0),
        Column("verdict", "Verdict"),
    ]


def _variability(table: pd.DataFrame, reference: str) -> list[Column]:
    columns = []
    for key, title in (("sdnn_ms", "SDNN"), ("rmssd_ms", "RMSSD")):
        columns.append(Column(f"radar_{key}", f"{title}\nradar", "ms", 1))
        if table["reference_kind"].notna().any():
            columns.append(Column(f"reference_{key}", f"{title}\n{reference}", "ms", 1))
    columns.append(Column("radar_respiration_bpm", "Resp.\nradar", "/min", 1))
    if len(sources := table["respiration_reference"].dropna().unique()):
        columns.append(Column("reference_respiration_bpm", f"Resp.\n{sources[0]}", "/min", 1))
    return columns


def _print(
    console: Console, title: str, frame: pd.DataFrame, keys: Sequence[Column], columns: Sequence[Column]
) -> None:
    """Columns that do not fit go into a further block. A cell is never cut or wrapped."""
    left = [_cells(frame, key) for key in keys]
    blocks: list[list[list[str]]] = [[]]
    for column in columns:
        cells = _cells(frame, column)
        if (
            blocks[-1]
            and cell_len(_GAP.join(part[0] for part in [*left, *blocks[-1], cells])) > console.width
        ):
            blocks.append([])
        blocks[-1].append(cells)
    console.print(Text(f"\n{title}", "bold"))
    for block in blocks:
        rows = [row for row in zip(*left, *block, strict=True) if "".join(row).strip()]
        headings = len(rows) - len(frame)
        for n, row in enumerate(rows):
            if n == headings:
                console.print(Text("-" * cell_len(_GAP.join(row)), "dim"), soft_wrap=True)
            cells = [_encodable(console, cell) for cell in row]
            line = Text(_GAP).join(Text(cell, _STYLES.get(cell.strip(), "")) for cell in cells)
            line.rstrip()
            console.print(line, soft_wrap=True)
        if block is not blocks[-1]:
            console.print()


def _cells(frame: pd.DataFrame, column: Column) -> list[str]:
    """Heading lines, then values, all padded to one width."""
    heading = [*column.title.split("\n"), column.unit]
    cells = [*[""] * (_HEADING_LINES - len(heading)), *heading, *map(column.text, frame[column.key])]
    width = max(map(cell_len, cells))
    pads = [" " * (width - cell_len(cell)) for cell in cells]
    text = column.decimals is None
    return [cell + pad if text else pad + cell for cell, pad in zip(cells, pads, strict=True)]


def _encodable(console: Console, text: str) -> str:
    return text if console.encoding.startswith("utf") else text.replace(MISSING, "-")


def _footnotes(analysis: Analysis, table: pd.DataFrame, keys: Sequence[Column]) -> Iterable[str]:
    if table["error_bpm"].notna().any():
        yield "Pass: within 10 % or 5 bpm of the reference, whichever is greater."
    if any(one.radar.rmssd_ms is not None and one.radar.hrv.ultra_short for one in analysis.results):
        yield "HRV is ultra-short (under 5 min): do not compare it with published norms."
    for reason, rows in table.groupby("reason", sort=False):
        yield f"{MISSING} {_whose(rows, table, keys)}{plain(reason)}"


def _whose(rows: pd.DataFrame, table: pd.DataFrame, keys: Sequence[Column]) -> str:
    """Names the rows as briefly as is exact."""
    if len(rows) == len(table):
        return ""
    for key in keys:
        if table[key.key].isin(rows[key.key]).sum() == len(rows):
            return ", ".join(map(plain, rows[key.key].unique())) + ": "
    phases = rows.groupby("phase", sort=False)["method"]
    return "; ".join(f"{plain(phase)} ({', '.join(methods)})" for phase, methods in phases) + ": "
