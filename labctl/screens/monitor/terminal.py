"""The monitor in a terminal, or as one plain line a second in a pipe or file."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from labctl.report._format import number, plain
from labctl.screens.big_letters import large
from labctl.screens.cues import minutes
from labctl.screens.monitor.assess import Reading
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.rolling import Rolling
from labctl.screens.monitor.watch import HISTORY_S, Row, details, quality_text, rows

BARS, ASCII_BARS = "▁▂▃▄▅▆▇█", "_.-=+*#@"
COLOURS = {"radar": "cyan", "reference": "green"}
# A history spans at least this many beats or breaths a minute, so that a steady rate looks steady.
LEAST_SPAN_BPM = 10
FIXED_COLUMNS = 51
ROWS_FOR_LARGE = 22


def _sparkline(values: Sequence[float | None], low: float, high: float, bars: str) -> str:
    return "".join(
        " " if value is None else bars[round((value - low) / (high - low) * (len(bars) - 1))]
        for value in values
    )


class TerminalDisplay:
    def __init__(self, feed: Feed, console: Console) -> None:
        self._title, self._rows = plain(feed.title), rows(feed)
        self._console = console
        self._console.soft_wrap = False
        self._live: Live | None = None
        self._last: Reading | None = None
        self._closed, self._status = False, ""

    def __enter__(self) -> Self:
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._live = Live(console=self._console, auto_refresh=False, transient=True)
            self._live.start()
        else:
            self._write(f"Monitor: {self._title}")
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            with suppress(OSError):
                self._live.stop()
            if self._last is not None and not self._closed:
                # The panel goes, lest it pass for live. A short replay would then leave nothing to read.
                self._write(f"Last reading of {self._title}:\n{self._line(self._last)}")

    @property
    def _width(self) -> int:
        # Room for the terminal to echo ^C without starting a line, which would be left behind.
        return self._console.width - 3

    def animate(self, rolling: Rolling, now_s: float) -> bool:
        return not self._closed

    def show(self, history: Sequence[Reading]) -> None:
        if self._live is None:
            self._write(self._line(history[-1]))
            return
        self._last = history[-1]
        try:
            self._live.update(self._panel(list(history)), refresh=True)
        except OSError:
            self._closed = True

    def _write(self, line: str) -> None:
        try:
            print(line, file=self._console.file, flush=True)
        except OSError:
            self._closed = True

    def _line(self, reading: Reading) -> str:
        parts = [f"{minutes(reading.time_s):>6}"]
        for row in self._rows:
            quality = quality_text(row.quality(reading)) if row.value(reading) else ""
            value = "-" if row.value(reading) is None else number(row.value(reading), 1)
            parts.append(f"{row.title} {value} {row.unit}" + (f" ({quality})" if quality else ""))
            if interval := row.interval(reading):
                parts.append(f"95 %: {interval}")
        parts += details(reading)
        if reading.warnings:
            parts.append(f"WARNING: {', '.join(reading.warnings)}")
        elif reading.status and reading.status != self._status:
            parts.append(plain(reading.status))
        self._status = reading.status
        return "  ".join(parts)

    def _panel(self, history: list[Reading]) -> RenderableType:
        reading = history[-1]
        intervals = [f"{row.title} {text} bpm" for row in self._rows if (text := row.interval(reading))]
        lines = [f"95 % intervals: {', '.join(intervals) or 'none'}", *details(reading)]
        parts: list[RenderableType] = [self._table(history), *map(Text, lines), Text()]
        if self._console.height >= ROWS_FOR_LARGE:
            parts = [self._headline(reading), Text(), *parts]
        for name, advice in reading.warnings.items():
            parts.append(Text.assemble((f" {name.upper()} ", "bold white on red"), " ", advice))
        if reading.status or not reading.warnings:
            parts.append(Text(plain(reading.status) or "No warnings.", "dim"))
        footer = Text(f"{minutes(reading.time_s)}   Ctrl-C stops")
        title, room = f"labctl monitor: {self._title}", max(20, self._width - 6)
        if len(title) > room:
            # Its end says whether the data are simulated, and whether they are being recorded.
            title = f"...{title[3 - room :]}"
        return Panel(Group(*parts), title=Text(title), subtitle=footer, width=self._width)

    def _headline(self, reading: Reading) -> Table:
        """Large enough to read from the antenna."""
        grid = Table.grid(expand=True)
        ink = "#" if self._console.options.ascii_only else "█"
        cells, width = [], (self._width - 4) // len(self._rows) - 2
        for row in self._rows:
            value = row.value(reading)
            digits = large("--" if value is None else f"{value:.0f}", width, 5, ink)
            grid.add_column(ratio=1, no_wrap=True)
            cells.append(Text("\n".join([row.title, *digits]), COLOURS[row.source]))
        grid.add_row(*cells)
        return grid

    def _table(self, history: list[Reading]) -> Table:
        shown = history[-max(5, min(HISTORY_S, self._width - FIXED_COLUMNS - 4)) :]
        table = Table("", box=None, pad_edge=False, header_style="dim")
        widths = {"Now": 9, "Quality": 9, "Scale": 7, f"Last {len(shown)} s": None}
        for heading, width in widths.items():
            table.add_column(
                heading, width=width, no_wrap=True, justify="right" if heading == "Now" else "left"
            )
        bars = ASCII_BARS if self._console.options.ascii_only else BARS
        for row in self._rows:
            scale = self._scale(row, shown)
            table.add_row(
                row.title,
                Text(f"{number(row.value(shown[-1]), 1)} {row.unit:4}", "bold"),
                quality_text(row.quality(shown[-1])),
                f"{scale[0]:.0f}-{scale[1]:.0f}" if scale else "",
                Text(_sparkline([row.value(past) for past in shown], *scale, bars) if scale else ""),
                style=COLOURS[row.source],
            )
        return table

    def _scale(self, row: Row, history: list[Reading]) -> tuple[float, float] | None:
        """Radar and reference share one, so that their histories can be compared."""
        alike = [other for other in self._rows if other.quantity == row.quantity]
        values = [value for other in alike for past in history if (value := other.value(past)) is not None]
        if not values:
            return None
        spare = max(0.0, LEAST_SPAN_BPM - (max(values) - min(values))) / 2
        return max(0.0, min(values) - spare), max(values) + spare
