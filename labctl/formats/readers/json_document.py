"""JSON: lists of samples under names, or a list of entries such as a Movesense's packets."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.formats._columns import FileTable
from labctl.formats._columns_to_channels import assemble
from labctl.formats._layout_flag import Layout
from labctl.formats._recording import Progress, Recording
from labctl.formats.readers.named_values import flattened, tables_from
from labctl.formats.readers.text.cells import lines_of
from labctl.formats.readers.text.clock import clock_seconds, is_clock, past_midnight
from labctl.formats.readers.text.log_lines import read_log_lines
from labctl.formats.readers.text.reader import source_of
from labctl.formats.readers.variables.as_table import DEEPEST, Variables, tables_of

_HEAD_BYTES = 1 << 18
_FEWEST_VALUES = 10  # a shorter list is a setting


def read_json(path: Path, progress: Progress | None, layout: Layout) -> Recording:
    text = decode(path.read_bytes()).strip("\0\x1a")
    try:
        document = json.loads(text)
    except json.JSONDecodeError:
        source = source_of(text)
        if logged := read_log_lines(source, lines_of(source.peek(_HEAD_BYTES))):
            return assemble(*logged)
        raise
    variables, tables = Variables(), list[FileTable]()
    for name, value in _leaves(document, "", 0):
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            prefix = f"{name}." if name else ""
            tables += tables_from(flattened(item, prefix) for item in value)
        elif (array := _array(value)) is not None and (array.ndim == 0 or array.size >= _FEWEST_VALUES):
            variables.add(name, array)
    tables = [table for table in tables if len(table.columns[0].values) >= _FEWEST_VALUES]
    if any(array.size > 1 for array in variables.arrays.values()):
        tables = tables_of(variables, layout) + tables
    if not tables:
        raise LabctlError("it is JSON, but holds no list of samples. Name the recording itself.")
    return assemble("JSON", tables)


def _leaves(value: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict) and depth < DEEPEST:
        for key, item in value.items():
            yield from _leaves(item, f"{name}.{key}" if name else key, depth + 1)
    else:
        yield name, value


def _array(value: Any) -> Any:
    """None for what holds no numbers. A null is a missing sample."""
    if isinstance(value, list) and value and isinstance(value[0], str) and is_clock(value[0]):
        return past_midnight(clock_seconds([str(item) for item in value], value[0]), value[0])
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
