"""Excel workbooks, through openpyxl. Each sheet goes through the reader of text tables."""

import datetime
import zipfile
from pathlib import Path
from typing import Any

from labctl.formats._columns_to_channels import assemble
from labctl.formats._layout_flag import Layout
from labctl.formats._limits import check_size
from labctl.formats._recording import Progress, Recording, noted
from labctl.formats.readers.text.range_bins import has_lists, tables_with_lists, with_matrix
from labctl.formats.readers.text.reader import no_table, read_tables, source_of


def read_xlsx(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    import openpyxl

    tables, size_bytes = [], path.stat().st_size
    skipped: list[str] = []
    with path.open("rb") as file:
        check_size(sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
            lines = []
            for row in sheet.iter_rows(values_only=True):
                lines.append("\t".join(map(_text, row)) + "\n")
                if progress and len(lines) % 5000 == 0:
                    progress(file.tell(), size_bytes)
            cells = "".join(lines)
            found = tables_with_lists(cells, layout) if has_lists(cells) else read_tables(source_of(cells))[1]
            if not found and any(map(str.strip, lines)):
                text = f"The sheet {sheet.title!r} has no table of numbers, and was left out."
                skipped.append(noted("sheet_left_out", text))
            for n, table in enumerate(found, 1):
                table.title = sheet.title if n == 1 else f"{sheet.title} {n}"
                tables.append(table)
    if not tables:
        raise no_table()
    tables[0].notices += skipped
    return with_matrix(assemble("Excel workbook", tables), layout)


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, bool | float | int):
        # With an exponent, 1.234 cannot be mistaken for thousands.
        return f"{value:d}" if isinstance(value, int) else f"{value!r}" + ("" if "e" in repr(value) else "e0")
    return "" if value is None else " ".join(str(value).split())
