"""The monitor's loop. Samples are stored by the capture's own threads, so nothing here can cost one."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from labctl.report._format import REFERENCE_NAMES, interval
from labctl.screens.monitor.assess import BREATH_WINDOW_S, Reading, ShownRates, assess
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.meter import Meter
from labctl.screens.monitor.rolling import Rolling

HISTORY_S = 120
FRAME_S = 0.2


@dataclass(frozen=True)
class Row:
    """One of the rates on display."""

    source: str
    label: str
    quantity: str
    """heart or respiration."""

    def _rates(self, reading: Reading) -> ShownRates:
        return reading.radar if self.source == "radar" else reading.reference

    def value(self, reading: Reading) -> float | None:
        rates = self._rates(reading)
        return rates.heart_bpm if self.quantity == "heart" else rates.respiration_bpm

    def quality(self, reading: Reading) -> float | None:
        return self._rates(reading).quality if self.quantity == "heart" else None

    def interval(self, reading: Reading) -> str:
        """The 95 % interval in words; empty if there is none."""
        rates = self._rates(reading)
        edges = rates.heart_ci_bpm if self.quantity == "heart" and rates.heart_bpm else None
        return interval(*edges, 1) if edges else ""

    @property
    def unit(self) -> str:
        return "bpm" if self.quantity == "heart" else "/min"

    @property
    def title(self) -> str:
        return f"{self.label} {self.quantity}"


def reference_name(feed: Feed) -> str:
    return "Strap" if feed.reference == "intervals" else REFERENCE_NAMES.get(feed.reference or "", "none")


def rows(feed: Feed) -> list[Row]:
    found, whose = [Row("radar", "Radar", "heart")], f" {feed.person}" if feed.person else ""
    if feed.reference:
        found.append(Row("reference", reference_name(feed) + whose, "heart"))
    found.append(Row("radar", "Radar", "respiration"))
    return [*found, Row("reference", f"Belt{whose}", "respiration")] if feed.belt else found


def quality_text(quality: float | None) -> str:
    if quality is None:
        return ""
    return f"{'good' if quality >= 0.7 else 'fair' if quality >= 0.4 else 'poor'} {quality:.0%}"


def details(reading: Reading) -> list[str]:
    """Who is measured, and their HRV."""
    figures = [
        f"{name} {ms:.0f} ms (95 %: {interval(*edges, 0)})" for name, (ms, edges) in reading.hrv.items()
    ]
    hrv = f"Radar HRV of {BREATH_WINDOW_S:g} s: {', '.join(figures)}" if figures else ""
    return [str(text) for text in (reading.target, hrv) if text]


class Display(Protocol):
    def show(self, history: Sequence[Reading]) -> None:
        """Once a second. The last reading is the present one."""

    def animate(self, rolling: Rolling, now_s: float) -> bool:
        """Several times a second. False once the display has been closed."""


def watch(feed: Feed, display: Display, *, end_s: float, meter: Meter, fast: bool) -> bool:
    """Show a reading each second. True at ``end_s`` or the feed's end; False if the display closed first."""
    tap, rolling = feed.tap, Rolling()
    history: deque[Reading] = deque(maxlen=HISTORY_S)
    end_s, due_s = min(end_s, feed.end_s), 1.0
    while True:
        tap.wait_until(min(due_s, end_s, math.inf if fast else tap.now() + FRAME_S))
        now_s = tap.now()
        rolling.add(tap.take())
        if now_s >= due_s:
            reading = assess(feed, rolling, now_s, meter, history)
            if history:
                history[-1] = replace(history[-1], heart=None, breathing=None, target=None)
            history.append(reading)
            display.show(history)
            if len(history) == 1 and not fast:
                meter.warm_up()  # while the first seconds come in
            # A slow display skips readings; it never falls behind.
            due_s = math.floor(now_s) + 1
        if now_s >= end_s:
            return True
        if not display.animate(rolling, now_s):
            return False
