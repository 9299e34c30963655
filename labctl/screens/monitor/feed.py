"""Where the monitor's samples come from, and what they are."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from labctl.acquisition.capture.threads import Block
from labctl.acquisition.capture.unscripted import Live

if TYPE_CHECKING:
    from labctl.analysis._file_signals import Beats


class Tap(Protocol):
    def now(self) -> float: ...
    def take(self) -> list[Block]: ...
    def wait_until(self, time_s: float) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Feed:
    tap: Tap
    title: str
    carrier_hz: float | None
    reference: str | None
    """ecg, pulse or beats."""
    belt: bool
    beats: Beats | None = None
    settled_s: float = 0.0
    """Until then, an SR560's filter distorts slow motion."""
    end_s: float = math.inf
    notices: tuple[str, ...] = ()


def titled(what: str, simulated: bool) -> str:
    return f"{what} (simulated)" if simulated else what


def bench_feed(live: Live) -> Feed:
    bench = live.bench
    return Feed(
        tap=live,
        title=titled(bench.name, live.simulated) + (", recording" if live.folder else ""),
        carrier_hz=bench.radar.carrier_hz,
        reference=next(iter(bench.references), None),
        belt="belt" in bench.sources,
        settled_s=live.settled_s,
    )
