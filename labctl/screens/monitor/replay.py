"""A stored session or a file, played at its own pace."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.acquisition.capture.threads import Block
from labctl.measurement.load import load
from labctl.measurement.options import Options
from labctl.measurement.tracks import BeatList, RateLog, TrackReader
from labctl.screens.monitor.feed import Feed, contacts, titled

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
    measurement = load(path, options)
    reference, stored = measurement.file_reference, measurement.stored
    if reference and stored.roles:
        raise LabctlError("A session is replayed with its own reference. Leave out --reference.")
    if options.ref_offset_s == "auto" or measurement.radar_timing.source == "assumed":
        raise LabctlError("A replay cannot fit the offset. Pass the seconds that labctl analyze finds.")
    roles = stored.roles | {role: TrackReader(track) for role, track in measurement.placed_tracks.items()}
    if "radar" not in roles:
        raise LabctlError(
            f"{measurement.name} holds no radar, so there is nothing to replay. Try labctl review."
        )
    person, kinds = contacts(roles, options.person)
    hearts = [reference] if reference else measurement.own_references((person or 1) - 1)
    heart = next((one for one in hearts if one.kind != "belt"), None)
    listed = heart and heart.listed and replace(heart.listed, start_s=heart.timing.clock(0.0))

    def blocks(start_s: float, end_s: float) -> list[Block]:
        return [
            Block(role, piece.samples, piece.rate_hz, piece.start_s, False, reader.limits)
            for role, reader in roles.items()
            for piece in reader.pieces(start_s, end_s)
        ]

    radar = measurement.placed_radar
    return Feed(
        tap=_Replay(blocks, fast),
        title=titled(f"replay of {measurement.name}", measurement.simulated),
        carrier_hz=measurement.carrier_hz,
        reference=heart.kind if heart else None,
        belt="belt" in kinds,
        beats=listed if isinstance(listed, BeatList) else None,
        logged=listed if isinstance(listed, RateLog) else None,
        person=person,
        ranges_m=measurement.axes.get("ranges_m"),
        frequencies_hz=measurement.axes.get("frequencies_hz"),
        end_s=radar.end_s if radar else stored.end_s,
        notices=measurement.notices,
        cues=stored.facts.get("cues", ()),
        simulated=measurement.simulated,
    )
