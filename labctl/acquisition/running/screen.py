"""A listener behind a guard: a screen that is closed or frozen is noted, and the recording goes on."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from labctl._notice import Notice
from labctl.acquisition._listener import Cue, Listener
from labctl.acquisition.capture.threads import Capture


class Screen:
    """For the thread that runs the protocol."""

    def __init__(self, listener: Listener, capture: Capture) -> None:
        self._listener, self._capture = listener, capture
        self._cue: Cue | None = None
        self._holding = False

    def started(self, folder: Path, duration_s: float) -> None:
        with suppress(OSError):
            self._listener.started(folder, duration_s)

    def cue(self, cue: Cue) -> None:
        self._cue = cue
        self._for_subject(lambda: self._listener.cue(cue))

    def tick(self, time_s: float) -> None:
        self.show_notices()
        self._for_subject(lambda: self._listener.tick(time_s))

    def show_notices(self) -> None:
        while self._capture.notices:
            with suppress(OSError):
                self._listener.notice(self._capture.notices.popleft())

    def expect_release(self) -> None:
        """The timeline begins, so the listener must hear of its end however that comes."""
        self._holding = True

    def release(self) -> None:
        """Tell the subject that it is over. Only the first call counts."""
        if self._holding:
            self._holding = False
            with suppress(OSError):
                self._listener.stopped()

    def _for_subject(self, show: Callable[[], None]) -> None:
        try:
            show()
        except OSError:
            if self._cue and self._holding:
                words = (
                    f"The screen was frozen or closed in phase {self._cue.phase!r}, "
                    "so the subject may not have seen its cues."
                )
                self._capture.notice(Notice("cues_not_shown", "cues", words))
