"""A stored session or a file, played at its own pace."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.acquisition.capture.threads import Block
from labctl.analysis._analyze import FileOptions, _open, _refuse_file_options
from labctl.analysis._file_signals import Beats, Signal
from labctl.analysis._from_files import checked_offset
from labctl.screens.monitor.feed import Feed, titled
from labctl.sessions import Session

ROLES = ("radar", "ecg", "pulse", "belt")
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


def replay_feed(path: Path, options: FileOptions, *, fast: bool) -> Feed:
    opened = _open(path)
    if isinstance(opened, Session):
        _refuse_file_options(opened, options, ("ref_kind",))
        return _session_feed(opened, options.ref_kind, fast)
    return _file_feed(path, options, fast)


def _session_feed(session: Session, ref_kind: str | None, fast: bool) -> Feed:
    if "radar" not in session.roles:
        raise LabctlError(f"{session.path.name} holds no radar samples, so there is nothing to replay.")
    references = [role for role in ("ecg", "pulse") if role in session.roles]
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
            for role in ROLES
            for part in session.signals(role, start_s=start_s, end_s=end_s)
        ]

    return Feed(
        tap=_Replay(load, fast),
        title=titled(f"replay of {session.path.name}", session.simulated),
        carrier_hz=next(filter(None, (segment.carrier_hz for segment in session.segments)), None),
        reference=ref_kind or next(iter(references), None),
        belt="belt" in session.roles,
        end_s=max(segment.end_s for segment in session.segments),
    )


def _file_feed(path: Path, options: FileOptions, fast: bool) -> Feed:
    offset_s = checked_offset(options.ref_offset_s)
    signals = options.load(path)

    def start_s(signal: Signal | Beats, movable: bool) -> float:
        return offset_s if movable and isinstance(offset_s, float) else signal.start_s

    def block(role: str, signal: Signal, movable: bool) -> Block:
        return Block(role, signal.samples, signal.rate_hz, start_s(signal, movable), False, None)

    blocks, beats = [block("radar", signals.radar, False)], None
    if isinstance(signals.reference, Beats):
        beats = replace(signals.reference, start_s=start_s(signals.reference, True))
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
        beats=beats,
        end_s=blocks[0].end_s,
        notices=signals.notices,
    )
