"""Where the monitor's samples come from, and what they are."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from labctl.acquisition.capture.threads import Block
from labctl.acquisition.running.unscripted import Live

if TYPE_CHECKING:
    from labctl._arrays import Floats
    from labctl.measurement.tracks import BeatList, RateLog
    from labctl.sessions import ShownCue

CONTACTS = ("ecg", "pulse", "intervals", "belt")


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
    """ecg, pulse, beats or rates; or intervals, as a strap sends them."""
    belt: bool
    beats: BeatList | None = None
    logged: RateLog | None = None
    person: int | None = None
    """Whose reference and belt these are, where several people have one."""
    ranges_m: Floats | None = None
    frequencies_hz: Floats | None = None
    """Of a stepped radar's channels."""
    settled_s: float = 0.0
    """Until then, an SR560's filter distorts slow motion."""
    end_s: float = math.inf
    notices: tuple[str, ...] = ()
    cues: tuple[ShownCue, ...] = ()
    """Of a session that is replayed."""
    simulated: bool = False
    local: bool = True
    """Whether its LSL streams stay on this computer. Only a lab's own live bench reaches the network."""

    def signal(self, kind: str) -> str:
        """The name that this person's ecg, pulse or belt has in the blocks."""
        return f"{kind}{self.person or ''}"


def titled(what: str, simulated: bool) -> str:
    return f"{what} (simulated)" if simulated else what


def contacts(signals: Collection[str], person: int | None) -> tuple[int | None, list[str]]:
    """Which contact signals a person has. They are numbered only where several people have them."""
    person = (person or 1) if any(f"{kind}1" in signals for kind in CONTACTS) else None
    return person, [kind for kind in CONTACTS if f"{kind}{person or ''}" in signals]


def bench_feed(live: Live, person: int | None) -> Feed:
    bench = live.bench
    person, kinds = contacts(bench.sources, person)
    # LSL takes its settings once, so a bench that reads a stream has decided already.
    reads_lsl = any(name.startswith("lsl.") for name in bench.instruments)
    return Feed(
        tap=live,
        title=titled(bench.name, live.simulated) + (", recording" if live.folder else ""),
        carrier_hz=live.carrier_hz,
        reference=next((kind for kind in kinds if kind != "belt"), None),
        belt="belt" in kinds,
        person=person,
        ranges_m=live.ranges_m,
        frequencies_hz=live.frequencies_hz,
        settled_s=live.settled_s,
        simulated=live.simulated,
        local=live.simulated and not reads_lsl,
    )
