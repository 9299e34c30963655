"""Standard output and error that cannot hold up a run.

A write blocks for as long as the terminal is frozen: by Ctrl-S, by a click in a Windows console, or by a
full pipe. So a thread does the writing, and the writer waits only a moment for it.
"""

from __future__ import annotations

import atexit
import io
import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any, TextIO

PATIENCE_S = 0.05
FROZEN_S = 1.0
MOST_WRITES = 4096  # that wait; the oldest are dropped


class UnblockedStream(io.TextIOBase):
    """With ``quiet``, a stream that has been closed swallows the text. Otherwise writing to it raises."""

    def __init__(self, stream: TextIO, *, quiet: bool) -> None:
        self._stream, self._quiet = stream, quiet
        self._waiting: deque[str] = deque(maxlen=MOST_WRITES)
        self._changed = threading.Condition()
        self._busy_since: float | None = None
        self._error: OSError | None = None
        threading.Thread(target=self._pass_on, name="labctl output", daemon=True).start()

    @property
    def encoding(self) -> Any:  # type: ignore[override]
        return self._stream.encoding

    @property
    def errors(self) -> Any:  # type: ignore[override]
        return self._stream.errors

    @property
    def stuck(self) -> bool:
        """Nobody can see what is being written."""
        since = self._busy_since
        return self._error is not None or (since is not None and time.monotonic() - since > FROZEN_S)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() takes text, not {type(text).__name__}")
        with self._changed:
            was_idle = self._idle()
            self._waiting.append(text)
            self._changed.notify_all()
            if was_idle:
                self._changed.wait_for(self._idle, PATIENCE_S)
        if self._error and not self._quiet:
            raise self._error
        return len(text)

    def drain(self) -> None:
        with self._changed:
            self._changed.wait_for(self._idle)

    def _idle(self) -> bool:
        return not self._waiting and self._busy_since is None

    def _pass_on(self) -> None:
        while True:
            with self._changed:
                self._busy_since = None
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting)
                text, self._busy_since = self._waiting.popleft(), time.monotonic()
            try:
                with suppress(ValueError):  # text that it cannot encode
                    self._stream.write(text)
                    self._stream.flush()
            except OSError as error:
                self._error = error
                # Or Python would fail at its exit, on what is still in the buffer.
                with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), self._stream.fileno())


_outlets: dict[str, UnblockedStream] = {}


def unblock_output() -> None:
    """From now until the process ends, which waits for what is still unwritten."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            _outlets[name] = UnblockedStream(stream, quiet=name == "stderr")
            setattr(sys, name, _outlets[name])
            atexit.register(_outlets[name].drain)
    _ignore_clicks()


def _ignore_clicks() -> None:
    """A click in a Windows console starts a selection, which freezes the cues."""
    if sys.platform == "win32":
        import ctypes
        from ctypes import wintypes

        standard_input, quick_edit, extended_flags = -10, 0x40, 0x80
        kernel, mode = ctypes.WinDLL("kernel32"), wintypes.DWORD()
        kernel.GetStdHandle.restype = wintypes.HANDLE
        console = wintypes.HANDLE(kernel.GetStdHandle(standard_input))
        if kernel.GetConsoleMode(console, ctypes.byref(mode)) and mode.value & quick_edit:
            kernel.SetConsoleMode(console, mode.value & ~quick_edit | extended_flags)
            atexit.register(kernel.SetConsoleMode, console, mode.value | extended_flags)


def messages_stuck() -> bool:
    """Whether standard error, which carries the cues, is frozen or closed."""
    return "stderr" in _outlets and _outlets["stderr"].stuck
