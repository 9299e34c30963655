"""Runs the monitor on a bench or a replay, on the display that was asked for.

The processing and the displays are imported late, so that they load while the first seconds are captured.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from labctl._errors import RunError
from labctl.acquisition.running.unscripted import open_live
from labctl.screens.cues import CueScreen, plain_console
from labctl.screens.monitor.feed import Feed, bench_feed
from labctl.screens.monitor.meter import Meter

if TYPE_CHECKING:
    from labctl.screens.monitor.watch import Display


@dataclass(frozen=True, kw_only=True)
class Monitor:
    screen: CueScreen
    """For notices and questions."""
    display: Callable[[Feed], AbstractContextManager[Display]]
    end_s: float
    meter: Meter
    fast: bool

    def show(self, feed: Feed) -> bool:
        """False if the display was closed before the end."""
        from labctl.report._format import plain
        from labctl.screens.monitor.watch import watch

        for notice in feed.notices:
            self.screen.notice(plain(notice))
        with self.display(feed) as display:
            return watch(feed, display, end_s=self.end_s, meter=self.meter, fast=self.fast)

    def capture(self, bench: str, subject: str | None, out: Path) -> None:
        """Watch a bench, and with a subject record it. A recording outlives its display."""
        interrupted = False
        with open_live(bench, subject=subject, out=out, fast=self.fast, listener=self.screen) as live:
            if live.folder:
                self.screen.started(live.folder, self.end_s)
            try:
                (self._record if live.folder else self.show)(bench_feed(live, self.meter.person))
            except KeyboardInterrupt:
                # Ctrl-C is how an open-ended recording ends, so its session is complete.
                interrupted = True
        if interrupted:
            raise KeyboardInterrupt

    def _record(self, feed: Feed) -> None:
        try:
            if self.show(feed):
                return
            what = "was closed"
        except RunError:
            raise
        except Exception as error:
            what = f"failed ({error!r})"
        with suppress(OSError):
            self.screen.notice(f"The display {what}. The recording goes on; Ctrl-C ends it.")
        while feed.tap.now() < self.end_s:
            feed.tap.wait_until(min(self.end_s, feed.tap.now() + 1))
            feed.tap.take()


def _terminal(console: Console, feed: Feed) -> AbstractContextManager[Display]:
    from labctl.screens.monitor.terminal import TerminalDisplay

    return TerminalDisplay(feed, console)


def _window(feed: Feed) -> AbstractContextManager[Display]:
    from labctl.screens.monitor.window import WindowDisplay

    return WindowDisplay(feed)


def make_monitor(*, window: bool, yes: bool, end_s: float, meter: Meter, fast: bool) -> Monitor:
    """Fails now, before any instrument is touched, if there can be no window."""
    results, messages = plain_console(stderr=False), plain_console(stderr=True)
    display: Callable[[Feed], AbstractContextManager[Display]] = partial(_terminal, results)
    if window:
        from labctl.screens.qt import application

        application()
        display = _window
    elif results.is_terminal and messages.is_terminal:
        # Only its own console can print above a live panel without tearing it.
        messages = results
    screen = CueScreen(yes=yes, console=messages)
    return Monitor(screen=screen, display=display, end_s=end_s, meter=meter, fast=fast)
