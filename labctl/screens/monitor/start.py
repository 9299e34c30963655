"""Runs the monitor on a bench or a replay, on the display that was asked for.

The processing and the displays are imported late, so that they load while the first seconds are captured.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from labctl._errors import RunError
from labctl.acquisition.running.publisher import require_lsl
from labctl.acquisition.running.unscripted import open_live
from labctl.screens.cues import CueScreen, plain_console
from labctl.screens.monitor.feed import Feed, bench_feed
from labctl.screens.monitor.meter import Meter

if TYPE_CHECKING:
    from labctl.screens.monitor.assess import Reading
    from labctl.screens.monitor.rolling import Rolling
    from labctl.screens.monitor.watch import Display


@dataclass(frozen=True, kw_only=True)
class Monitor:
    screen: CueScreen
    """For notices and questions."""
    display: Callable[[Feed], AbstractContextManager[Display]]
    end_s: float
    meter: Meter
    fast: bool
    steady: bool = False
    """Another program follows it, so no reading may be skipped while the processing loads."""

    def _load_early(self) -> None:
        if self.fast or self.steady:
            for module in ("watch", "outputs", "terminal"):
                import_module(f"labctl.screens.monitor.{module}")
            self.meter.warm_up()

    def show(self, feed: Feed) -> bool:
        """False if the display was closed before the end."""
        from labctl.report._format import plain
        from labctl.screens.monitor.watch import watch

        self._load_early()
        for notice in feed.notices:
            self.screen.notice(plain(notice))
        with self.display(feed) as display:
            return watch(feed, display, end_s=self.end_s, meter=self.meter, fast=self.fast)

    def capture(self, bench: str, subject: str | None, out: Path) -> None:
        """Watch a bench, and with a subject record it. A recording outlives its display."""
        interrupted = False
        self._load_early()  # or the first seconds would pass unseen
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


class _Together:
    """Several displays as one, which is closed when any of them is."""

    def __init__(self, displays: Sequence[Display]) -> None:
        self._displays = displays

    def show(self, history: Sequence[Reading]) -> None:
        for display in self._displays:
            display.show(history)

    def animate(self, rolling: Rolling, now_s: float) -> bool:
        return all(display.animate(rolling, now_s) for display in self._displays)


@contextmanager
def _displays(feed: Feed, *, console: Console, window: bool, json: bool, lsl: bool) -> Iterator[Display]:
    from labctl.screens.monitor.outputs import JsonDisplay, LslDisplay
    from labctl.screens.monitor.terminal import TerminalDisplay

    chosen: list[AbstractContextManager[Display]] = []
    if lsl:
        chosen.append(LslDisplay(feed))
    if json:
        chosen.append(JsonDisplay(feed))
    if window:
        from labctl.screens.monitor.window import WindowDisplay

        chosen.append(WindowDisplay(feed))
    elif not json:
        chosen.append(TerminalDisplay(feed, console))
    with ExitStack() as opened:
        yield _Together([opened.enter_context(display) for display in chosen])


def make_monitor(
    *, window: bool, json: bool, lsl: bool, yes: bool, end_s: float, meter: Meter, fast: bool
) -> Monitor:
    """Fails now, before any instrument is touched, if there can be no window or no LSL."""
    results, messages = plain_console(stderr=False), plain_console(stderr=True)
    if lsl:
        require_lsl()
    if window:
        from labctl.screens.qt import application

        application()
    elif results.is_terminal and messages.is_terminal and not json:
        # Only its own console can print above a live panel without tearing it.
        messages = results
    display = partial(_displays, console=results, window=window, json=json, lsl=lsl)
    screen = CueScreen(yes=yes, console=messages)
    return Monitor(screen=screen, display=display, end_s=end_s, meter=meter, fast=fast, steady=json)
