"""A stored session or a file, played at its own pace."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.acquisition.capture.threads import Block
from labctl.analysis._file_references import Beats, Rates, Signal
from labctl.analysis._file_signals import load_signals
from labctl.analysis._inputs import open_input, refuse_file_options
from labctl.analysis._options import Options
from labctl.screens.monitor.feed import Feed, contacts, titled
from labctl.sessions import Session

LOAD_S = 10.0


def _cut(block: Block, start_s: float, end_s: float) -> Iterator[Block]:
    first, stop = (max(0, math.ceil((time_s - block.start_s) * block.rate_hz)) for time_s in (start_s, end_s))
    if len(samples := block.samples[first:stop]):
        yield Block(
            block.signal, samples, block.rate_hz, block.start_s + first / block.rate_hz, False, block.limits
        )


class _Replay:
    """``load`` gives the blocks of a span, so that a long session is never in memory whole."""

    def __init__(self, load: Callable[[float, float], list[Block]], fast: bool) -> None:
        self._load, self._fast = load, fast
        self._origin: float | None = None
        self._skipped_s = self._taken_s = self._loaded_s = 0.0
        self._loaded: list[Block] = []

    def now(self) -> float:
        if self._fast:
            return self._skipped_s
        self._origin = self._origin or time.monotonic()
        return time.monotonic() - self._origin

    def wait_until(self, time_s: float) -> None:
        self._skipped_s = time_s
        time.sleep(max(0.0, time_s - self.now()))

    def take(self) -> list[Block]:
        start_s, end_s = self._taken_s, self.now()
        if end_s > self._loaded_s:
            self._loaded_s = end_s + LOAD_S
            self._loaded = self._load(start_s, self._loaded_s)
        self._taken_s = end_s
        return [piece for block in self._loaded for piece in _cut(block, start_s, end_s)]


def replay_feed(path: Path, options: Options, *, fast: bool) -> Feed:
    opened = open_input(path)
    if not isinstance(opened, Session):
        return _file_feed(path, options, fast)
    refuse_file_options(opened, options)
    if options.reference is not None:
        raise LabctlError("A session is replayed with its own reference. Leave out --reference.")
    return _session_feed(opened, options, fast)


def _session_feed(session: Session, options: Options, fast: bool) -> Feed:
    if "radar" not in session.roles:
        raise LabctlError(f"{session.path.name} holds no radar samples, so there is nothing to replay.")
    (person, kinds), ref_kind = contacts(session.roles, options.person), options.ref_kind
    references = [kind for kind in kinds if kind != "belt"]
    if ref_kind is not None and ref_kind not in references:
        raise LabctlError(f"{session.path.name} has no {ref_kind!r} reference. Leave out --ref-kind.")
    limits = {
        column.role: (min(edges), max(edges))
        for segment in session.segments
        for column in segment.columns
        if (edges := [limit / column.gain for limit in column.limits or ()])
    }

    def load(start_s: float, end_s: float) -> list[Block]:
        return [
            Block(role, part.samples, part.rate_hz, part.start_s, False, limits.get(role))
            for role in session.roles
            for part in session.signals(role, start_s=start_s, end_s=end_s)
        ]

    return Feed(
        tap=_Replay(load, fast),
        title=titled(f"replay of {session.path.name}", session.simulated),
        carrier_hz=next(filter(None, (segment.carrier_hz for segment in session.segments)), None),
        reference=ref_kind or next(iter(references), None),
        belt="belt" in kinds,
        person=person,
        frequencies_hz=next(
            (s.frequencies_hz for s in session.segments if s.frequencies_hz is not None), None
        ),
        end_s=max(segment.end_s for segment in session.segments),
    )


def _file_feed(path: Path, options: Options, fast: bool) -> Feed:
    if (offset_s := options.ref_offset_s) == "auto":
        raise LabctlError("A replay cannot fit the offset. Pass the seconds that labctl analyze finds.")
    signals = load_signals(path, options)
    if (radar := signals.radar) is None:
        raise LabctlError(f"{path.name} holds no radar, so there is nothing to replay. Try labctl review.")

    def start_s(signal: Signal | Beats | Rates, movable: bool) -> float:
        return offset_s if movable and isinstance(offset_s, float) else signal.start_s

    def block(role: str, signal: Signal, movable: bool) -> Block:
        return Block(role, signal.samples, signal.rate_hz, start_s(signal, movable), False, None)

    blocks, listed = [block("radar", radar, False)], None
    if isinstance(signals.reference, Beats | Rates):
        listed = replace(signals.reference, start_s=start_s(signals.reference, True))
    elif signals.reference is not None and signals.reference_kind:
        blocks.append(block(signals.reference_kind, signals.reference, True))
    if signals.belt is not None:
        blocks.append(block("belt", signals.belt, signals.belt_with_reference))
    return Feed(
        tap=_Replay(lambda *_: blocks, fast),
        title=titled(f"replay of {path.name}", signals.simulated),
        carrier_hz=signals.carrier_hz,
        reference=signals.reference_kind,
        belt=signals.belt is not None,
        beats=listed if isinstance(listed, Beats) else None,
        logged=listed if isinstance(listed, Rates) else None,
        ranges_m=radar.ranges_m,
        frequencies_hz=radar.frequencies_hz,
        end_s=blocks[0].end_s,
        notices=signals.notices,
    )
