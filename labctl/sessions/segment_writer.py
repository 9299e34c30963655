"""Writes one segment's samples, each block before the journal line that vouches for it."""

from __future__ import annotations

import math
import os
import pathlib
import threading
import time
import zlib
from contextlib import closing, suppress
from io import FileIO
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from labctl.sessions.journal import write_all
from labctl.sessions.records import SyncKind

if TYPE_CHECKING:
    from labctl.sessions.writer import SessionWriter

_BLOCK_BYTES = 1 << 20  # the most that one damaged byte can cost
_FLUSH_EVERY_S = 0.5


class SegmentWriter:
    """One segment's file. Made by ``SessionWriter.segment``."""

    def __init__(
        self, session: SessionWriter, index: int, file: FileIO, dtype: np.dtype[Any], width: int
    ) -> None:
        self.index, self.rows = index, 0
        self._session, self._file, self._dtype, self._width = session, file, dtype, width
        self._lock = threading.RLock()
        self._flushed_at = -math.inf

    def append(self, samples: ArrayLike) -> None:
        """Store rows of shape (samples, columns), or a vector for one column. Nothing is buffered."""
        self._store(samples)

    def _store(self, samples: ArrayLike, **described: float) -> None:
        self._session._check()
        table = np.ascontiguousarray(np.asarray(samples).astype(self._dtype, casting="same_kind", copy=False))
        if table.ndim == 1:
            table = table[:, None]
        if table.size and table.shape[1:] != (self._width,):
            raise ValueError(f"Expected rows of {self._width} columns, not shape {table.shape}.")
        row_bytes = self._width * self._dtype.itemsize
        step = max(1, _BLOCK_BYTES // row_bytes)
        with self._session._guard(), self._lock:
            for start in range(0, len(table), step):
                block = table[start : start + step]
                # Counted first: if Ctrl-C cuts this block, later ones still keep their times.
                first, self.rows = self.rows, self.rows + len(block)
                data = block.view(np.uint8).ravel().data
                self._file.seek(first * row_bytes)
                write_all(self._file, data)
                self._session._event(
                    "data",
                    segment=self.index,
                    first=first,
                    rows=len(block),
                    crc32=zlib.crc32(data),
                    **described,
                )
            if time.monotonic() - self._flushed_at >= _FLUSH_EVERY_S:
                self.flush()
                self._session._journal.flush()

    def sync(
        self,
        kind: SyncKind,
        *,
        offset_s: float,
        uncertainty_s: float,
        reference: str | None = None,
        rate_hz: float | None = None,
    ) -> None:
        """Place the first sample on the session's clock, at any time before the session closes.

        The last call counts. ``rate_hz`` replaces the segment's rate, where that was measured.
        """
        if not (math.isfinite(offset_s) and (rate_hz is None or 0 < rate_hz < math.inf)):
            raise ValueError(f"A segment cannot start at {offset_s} s with a rate of {rate_hz} Hz.")
        self._session._event(
            "sync",
            segment=self.index,
            kind=kind,
            offset_s=offset_s,
            uncertainty_s=uncertainty_s,
            reference=reference,
            rate_hz=rate_hz,
        )

    def retime(self, first: int, times_s: ArrayLike) -> None:
        """Give each row from number ``first`` on a time of its own, or a better one."""
        self._session._event("frame_times", segment=self.index, first=first, times_s=_finite(times_s))

    def withdraw(self) -> None:
        """Remove a waiting record, once its rows are stored in their place."""
        with self._session._guard(), self._lock:
            self._file.close()
            os.truncate(self._file.name, 0)
        with suppress(OSError):  # Windows keeps a file that another program has open
            pathlib.Path(self._file.name).unlink()

    def flush(self) -> None:
        with self._lock:
            if not self._file.closed:
                os.fsync(self._file.fileno())
                self._flushed_at = time.monotonic()

    def close(self) -> None:
        with self._lock, closing(self._file):
            self.flush()


class FrameWriter(SegmentWriter):
    """A segment whose rows each have a time of their own. Made by ``SessionWriter.frames``."""

    def add(self, frame: ArrayLike, time_s: float) -> None:
        """Store one sweep, with the time of its middle."""
        self._store(np.asarray(frame)[None], time_s=float(_finite(time_s)))


def _finite(times_s: ArrayLike) -> Any:
    if not np.isfinite(times_s).all():
        raise ValueError(f"A frame cannot be at {times_s!r} s.")
    return np.asarray(times_s, float)
