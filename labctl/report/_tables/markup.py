"""Tables as Markdown and as a workbook, in which users' text stays text."""

import io
import math
import re
from collections.abc import Mapping, Sequence

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font

from labctl.report._format import plain
from labctl.report._tables.table import ResultTable, letters

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_SHEET_NAME_LIMIT = 28
_CELL_LIMIT = 32767


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$&<>]", lambda mark: _ENTITIES.get(mark[0], f"\\{mark[0]}"), plain(text))


def markdown(table: ResultTable, notes: Sequence[str]) -> str:
    columns = table.columns
    rows = [[column.heading for column in columns]]
    for (first, *rest), mark in zip(table.cells, table.marks, strict=True):
        rows.append([f"{first} ({mark})" if mark else first, *rest])
    rows = [[markdown_text(cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, cells)) for cells in zip(*rows, strict=True)]
    rule = ["-" * (w - 1) + (":" if c.numeric else "-") for c, w in zip(columns, widths, strict=True)]
    lines = [
        " | ".join(
            cell.rjust(width) if column.numeric else cell.ljust(width)
            for cell, column, width in zip(row, columns, widths, strict=True)
        )
        for row in [rows[0], rule, *rows[1:]]
    ]
    caption = table.caption
    if table.caveats:
        caption = f"{caption.removesuffix('.')} ({letters(table.caveats)})."
    legend = " ".join([caption, *notes])
    return f"{markdown_text(legend)}\n\n" + "".join(f"| {line} |\n" for line in lines)


def workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet of unrounded values for each table."""
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "labctl"
    for name, data in tables.items():
        sheet = book.create_sheet(name[:_SHEET_NAME_LIMIT])
        for row in [list(data.columns), *data.astype(object).to_numpy().tolist()]:
            sheet.append([_cell(value) for value in row])
        for cells in sheet.iter_cols():
            cells[0].font = Font(bold=True)
            longest = max(len(cell.value) for cell in cells if isinstance(cell.value, str))
            sheet.column_dimensions[cells[0].column_letter].width = min(60, max(10, longest + 2))
            for cell in cells:
                if isinstance(cell.value, str):
                    # openpyxl would store "=1+1" as a formula, and Excel would make it one on editing.
                    cell.data_type, cell.quotePrefix = "s", cell.value.startswith(("=", "+", "-", "@"))
                elif isinstance(cell.value, float):
                    cell.number_format = "0.000"
        sheet.freeze_panes = "B2"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return plain(value)[:_CELL_LIMIT]
    return None if isinstance(value, float) and not math.isfinite(value) else value
