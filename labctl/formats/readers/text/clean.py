"""The fast path: rows with no flaw, through pandas' parser."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from labctl._arrays import Floats, Ints
from labctl._decode import decode
from labctl.formats.readers.text.cells import CLOCK, NUMBER, SPACES, TEXT
from labctl.formats.readers.text.clock import clock_column
from labctl.formats.readers.text.layout import Field

_CLOCK_SPARE = 12  # bytes by which a clock time may be longer than the first
_MOST_FLAWED = 0.2
_EMPTY_ROW = re.compile(rb'^[ "]*[,;|\t][,;|\t "\r]*$', re.MULTILINE)


def clean_columns(
    block: bytes,
    delimiter: str,
    fields: Sequence[Field],
    notes: set[int],
    rest: tuple[Path, int] | None = None,
) -> dict[int, Floats] | None:
    """None if any line needs a closer look. `notes` are columns of remarks.

    With `rest`, a file and the count of lines to skip, that file is read, and `block` is only a sample of it.
    """
    import pandas as pd

    marks = {field.mark or "." for field in fields if field.kind == NUMBER}
    if len(marks) != 1 or delimiter in marks or any(field.is_complex for field in fields):
        return None
    if b"\0" in block or (b'"' in block and block.count(b'"') % 2):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                rest[0] if rest else io.BytesIO(block),
                skiprows=rest[1] if rest else None,
                compression=None,
                sep=r"\s+" if delimiter == SPACES else delimiter,
                decimal=marks.pop(),
                header=None,
                names=range(len(fields)),
                index_col=False,
                dtype={n: object if n in notes else _type(field) for n, field in enumerate(fields)},
                encoding_errors="surrogateescape",
                # It slows pandas by a third, and numbers do not need it.
                skipinitialspace=any(sign in block[:4096] for sign in (b' "', f" {delimiter}".encode())),
                low_memory=bool(rest),  # pandas works in parallel only with it
            )
    except (ValueError, TypeError, OverflowError, pd.errors.ParserWarning):
        return None
    columns = {}
    for n, field in enumerate(fields):
        if field.kind == CLOCK:
            cells = np.asarray(frame[n].to_numpy(), dtype=_type(field))
            if not len(cells) or cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any():
                return None
            columns[n] = clock_column(cells, field.example)
        elif field.names is not None:
            names = (decode(cell.encode(errors="surrogateescape")) for cell in frame[n].cat.categories)
            codes = np.array([*map(field.code, names), np.nan])
            columns[n] = codes[frame[n].cat.codes.to_numpy()]
        elif field.kind != TEXT:
            columns[n] = (pd.to_numeric(frame[n], errors="coerce") if n in notes else frame[n]).to_numpy()
    filled = [n for n, field in enumerate(fields) if field.kind in (NUMBER, CLOCK)]
    holed = [n for n in filled if np.isnan(columns[n].min(initial=0))]
    # Between spaces, a missing cell moves the others along.
    if any(delimiter == SPACES or fields[n].kind == CLOCK for n in holed):
        return None
    blank = holed == filled and np.all([np.isnan(columns[n]) for n in filled], axis=0).any()
    if blank and (rest or fields[0].kind != NUMBER or _EMPTY_ROW.search(block)):
        return None
    return columns


def _type(field: Field) -> str:
    """Bytes spare pandas from making a string of every cell."""
    if field.names is not None:
        return "category"
    return {CLOCK: f"S{len(field.example) + _CLOCK_SPARE}", TEXT: "S1"}.get(field.kind, "f8")


def without_odd_lines(block: bytes, delimiter: str) -> tuple[bytes, dict[int, bytes]] | None:
    """The usual lines, and by their place those with other letters or delimiters. None if many are odd."""
    skeleton = block.translate(None, b"0123456789.,+-eE \t\r".replace(delimiter.strip(" ").encode(), b""))
    shapes = np.diff(_line_ends(skeleton))
    odd = np.flatnonzero(shapes != np.bincount(shapes).argmax())
    if not 0 < len(odd) < _MOST_FLAWED * len(shapes):
        return None
    ends = _line_ends(block)
    starts, stops = ends[odd].tolist(), ends[odd + 1].tolist()
    usual = b"".join(block[a:b] for a, b in zip([0, *stops], [*starts, len(block)], strict=True))
    return usual, {n: block[a:b] for n, a, b in zip(odd.tolist(), starts, stops, strict=True)}


def _line_ends(block: bytes) -> Ints:
    return np.append(0, np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1)
