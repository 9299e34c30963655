"""The fastest path: the rest of a large, flawless file in one call, which pandas spreads over the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labctl._arrays import Floats

_PIECE_BYTES = 1 << 20
_TICK_S = 0.1
_USUAL_BYTES_PER_S = 2e8


class Rest(NamedTuple):
    columns: dict[int, Floats]
    lines: int
    end: int
    """The offset after the last of those lines."""


def read_rest(
    path: Path, start: int, parse: Callable[[], dict[int, Floats] | None], progress: Callable[[int], None]
) -> Rest | None:
    """None unless `parse` gives one row for each line from `start` on. A last line without an end is left."""
    size = path.stat().st_size
    with ThreadPoolExecutor(1) as pool:
        parsing, share = pool.submit(parse), 0.0
        if (extent := _extent(path, start)) is None:
            return None
        lines, end, unended = extent
        # pandas reports no progress, so this is an estimate that slows as it nears the end.
        while not wait([parsing], _TICK_S).done:
            share += (1 - share) * min(0.5, 2 * _TICK_S * _USUAL_BYTES_PER_S / size)
            progress(start + int(share * (end - start)))
    columns = parsing.result()
    if not columns or any(len(values) != lines + unended for values in columns.values()):
        return None
    return Rest({n: values[:lines] for n, values in columns.items()}, lines, end)


def _extent(path: Path, start: int) -> tuple[int, int, bool] | None:
    """The count of lines, where they end, and whether text follows. None if pandas could misread them."""
    lines, end = 0, start
    with path.open("rb") as file:
        file.seek(start)
        while piece := file.read(_PIECE_BYTES):
            if b"\0" in piece or b'"' in piece:
                return None
            if (last := piece.rfind(b"\n")) >= 0:
                lines += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
                end = file.tell() - len(piece) + last + 1
        return lines, end, file.tell() > end
