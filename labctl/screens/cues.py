"""The screen during a run: large cues and a countdown, or plain lines where there is no terminal."""

from __future__ import annotations

import errno
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.acquisition._listener import Cue, Listener, Panel
from labctl.acquisition.running.publisher import Outlet
from labctl.screens.big_letters import large
from labctl.screens.unblocked_output import messages_stuck, unblock_output

_STYLES = {"hold": "bold red", "breathe": "bold green", "paced": "bold cyan", "empty": "bold magenta"}
_COUNTDOWN_ROWS = 5
_WARN_AHEAD_S = 3
_agreed: set[str] = set()  # so that a campaign asks once, and not before each take


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would end the process, and with it a recording."""
        self.quiet = True
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


def plain_console(*, stderr: bool) -> Console:
    """A console on which users' text is never read as markup."""
    return _Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def ask(question: str) -> str:
    """One line from the operator. The question goes to standard error, like every message."""
    print(question, end=" ", file=sys.stderr, flush=True)
    answer = _typed_line()
    if not answer:
        print(file=sys.stderr)
        raise LabctlError("There is nobody to answer. Run this in a terminal, or pass --yes.")
    return answer.strip()


def _typed_line() -> str:
    """A terminal may send another code page than it declares."""
    if not hasattr(sys.stdin, "buffer"):
        return sys.stdin.readline() if sys.stdin else ""
    line = sys.stdin.buffer.readline()
    try:
        return line.decode(sys.stdin.encoding)
    except UnicodeError:
        return decode(line)


def minutes(time_s: float) -> str:
    whole_minutes, seconds = divmod(round(time_s), 60)
    return f"{whole_minutes}:{seconds:02}"


class CueScreen(Listener):
    """With ``yes`` it asks nothing. ``also`` is a second screen for the cues, and ``outlet`` a stream."""

    def __init__(
        self,
        *,
        yes: bool = False,
        also: Listener | None = None,
        console: Console | None = None,
        outlet: Outlet | None = None,
    ):
        unblock_output()
        self._outlet = outlet
        self._yes, self._also, self._alone = yes, also or Listener(), also is None
        self._console = console or plain_console(stderr=True)
        self._live: Live | None = None
        self._cue: Cue | None = None
        self._duration_s, self._shown = 0.0, -1
        self.folder: Path | None = None
        """Of the session that was started last."""

    def front_panel(self, channel: str, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        from labctl.screens.front_panel import describe, enquire

        assert isinstance(settings, Panel)
        if self._yes:
            self.notice(f"Taking it that the {settings.instrument} on {channel} shows: {describe(settings)}.")
            return settings
        return enquire(channel, settings, ask, self._console.print)

    def confirm(self, question: str) -> bool:
        if self._yes:
            self.notice(f"{question} Yes, by --yes.")
        elif question not in _agreed and ask(f"{question} [y/N]").lower() not in ("y", "yes"):
            return False
        _agreed.add(question)
        return True

    def started(self, folder: Path, duration_s: float) -> None:
        self.folder, self._duration_s = folder, duration_s
        self._console.print(f"Recording to {folder}")
        self._also.started(folder, duration_s)

    def cue(self, cue: Cue) -> None:
        self._cue = cue
        if self._outlet:
            self._outlet.send([cue.text])
        self._also.cue(cue)
        if not self._console.is_terminal or self._console.is_dumb_terminal:
            length = f"{cue.end_s - cue.start_s:.4g} s"
            self._console.print(f"{minutes(cue.start_s):>6}  {cue.text.upper()}  ({cue.phase}, {length})")
            return
        if self._live is None:
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
            self._live.start()
        self._draw(self._live, cue, cue.start_s)

    def tick(self, time_s: float) -> None:
        self._also.tick(time_s)
        if messages_stuck():
            if self._alone:
                raise BlockingIOError("The cues are not being shown.")
        elif self._live and self._cue and _left(self._cue, time_s) != self._shown:
            self._draw(self._live, self._cue, time_s)

    def notice(self, text: str) -> None:
        self._console.print(text, style="bold yellow")

    def stopped(self) -> None:
        if self._live:
            self._live.stop()
        self._live = self._cue = None
        if self._outlet:
            self._outlet.send(["End"])
        self._also.stopped()
        self._console.print("The recording is over. Breathe normally.", style="bold")

    def _draw(self, live: Live, cue: Cue, time_s: float) -> None:
        width, height = self._console.size
        ink = "#" if self._console.options.ascii_only else "█"
        self._shown = left = _left(cue, time_s)
        style = _STYLES.get(cue.kind, "bold")
        coming = f"Next: {cue.next_text}" if cue.next_text else "Last phase"
        soon = cue.next_text and cue.phase_end_s - time_s <= _WARN_AHEAD_S
        status = f"{cue.phase}   {minutes(time_s)} of {minutes(self._duration_s)}   Ctrl-C stops"
        rows = [
            ("", ""),
            *((row, style) for row in large(cue.text, width, height - _COUNTDOWN_ROWS - 7, ink)),
            ("", ""),
            *(
                (row, "")
                for row in large(minutes(left) if left >= 100 else str(left), width, height - 8, ink)
            ),
            ("", ""),
            (coming, "bold reverse" if soon else ""),
            (status, "dim"),
        ]
        lines = (Text.assemble(" " * ((width - len(row)) // 2), (row, look)) for row, look in rows)
        live.update(Text("\n").join(lines), refresh=True)


def _left(cue: Cue, time_s: float) -> int:
    return max(0, math.ceil(cue.end_s - time_s - 1e-6))
