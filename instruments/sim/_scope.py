"""What the scope stand-ins share: inputs, an edge trigger and one record taken on the clock."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from instruments.sim._instrument import ScpiStandIn
from instruments.sim._scpi import Parser, ScpiError, choice, number
from instruments.sim._signal import Floats, Signal
from instruments.sim._wire import Wire

CHANNELS = (1, 2, 3, 4)
channel_name = choice(*(f"CHANnel{n}" for n in CHANNELS))
volts = number(-1e4, 1e4)


@dataclass
class Acquisition:
    points: int
    spacing_s: float
    before_s: float  # the part that precedes the trigger
    ready_s: float
    searched_s: float
    trigger_s: float | None = None


class ScopeStandIn(ScpiStandIn, ABC):
    """Observes a signal on each numbered input; the others are grounded."""

    def __init__(self, inputs: Mapping[int, Signal] | None = None, **options: Any) -> None:
        self.inputs = dict(inputs or {})
        self.holes: list[int] = []
        """Indices of samples to send as holes, where the scope has a code for them."""
        self._running: Acquisition | None = None
        self._stored: Acquisition | None = None
        super().__init__(**options)

    @property
    def running(self) -> bool:
        """As of the last command."""
        return self._running is not None

    @abstractmethod
    def _timebase(self) -> tuple[int, float, float]:
        """Points, the record's length, and how much of it precedes the trigger."""

    def channel_setting(self, header: str, key: str, parser: Parser, default: Any) -> None:
        """Like ``setting``, with "@" in the header and the channel's number after the key."""

        def name(channel: int) -> str:
            if channel not in CHANNELS:
                raise ScpiError(-114, "Header suffix out of range")
            return f"{key}{channel}"

        self._defaults |= {name(channel): default for channel in CHANNELS}
        self.command(header, lambda channel, value: self.state.update({name(channel): value}), parser)
        self.command(f"{header}?", lambda channel: self.state[name(channel)])

    def _reset(self) -> None:
        super()._reset()
        self._running = self._stored = None

    def _single(self) -> None:
        points, duration_s, before_s = self._timebase()
        before_s = max(0.0, before_s)
        ready_s = self.clock.now() + self.latency_s + self._true_s(before_s)
        self._running, self._stored = (
            Acquisition(points, duration_s / points, before_s, ready_s, ready_s),
            None,
        )

    def _encode(self, header: str, reply: str | bytes | float) -> bytes:
        """Some models have a setting that puts the query's name before each reply."""
        encoded = super()._encode(header, reply)
        if self.state.get("headers") and not header.startswith("*"):
            return f":{header[:-1]} ".encode() + encoded
        return encoded

    def _stop(self) -> None:
        self._running = None

    def _phase(self) -> str:
        if self._running is None:
            return "stopped"
        if self._running.trigger_s is not None:
            return "triggered"
        return "ready" if self.clock.now() >= self._running.ready_s else "filling"

    def _force(self) -> None:
        if self._running and self._phase() == "ready":  # any other time, it is lost
            self._fire(self._running, self.clock.now())

    def _fire(self, record: Acquisition, time_s: float) -> None:
        record.trigger_s = time_s
        self.first_sample_times_s.append(time_s - self._true_s(record.before_s))

    def _advance(self) -> None:
        record, now_s = self._running, self.clock.now()
        if record is None or now_s < record.ready_s:
            return
        if record.trigger_s is None:
            edge_s = record.ready_s if self._automatic() else self._edge(record, now_s)
            if edge_s is None:
                return
            self._fire(record, edge_s)
        assert record.trigger_s is not None
        after_s = self._true_s(record.points * record.spacing_s - record.before_s)
        if now_s >= record.trigger_s + after_s and not self._endless:
            self._running, self._stored = None, record

    def _automatic(self) -> bool:
        return False

    def _edge(self, record: Acquisition, now_s: float) -> float | None:
        signal, level_v = self.inputs.get(int(self.state["trigger"][-1])), self.state["level"]
        if isinstance(signal, Wire):
            edge_s = signal.first_edge(record.ready_s)
            seen = edge_s is not None and edge_s <= now_s and 0 < level_v < signal(np.array([edge_s]))[0]
            return edge_s if seen else None
        times_s = np.arange(record.searched_s, now_s, max(1e-3, (now_s - record.searched_s) / 1e5))
        if signal is None or len(times_s) < 2:
            return None
        record.searched_s = times_s[-1]
        above = signal(times_s) > level_v
        rises = np.flatnonzero(above[1:] & ~above[:-1])
        return float(times_s[rises[0] + 1]) if len(rises) else None

    def _record(self) -> Acquisition:
        if self._stored is None or not self.state[f"shown{self._source()}"]:
            raise ScpiError(-230, "Data corrupt or stale")
        return self._stored

    def _source(self) -> int:
        return int(self.state["source"][-1])

    def _of_source(self, key: str) -> Any:
        return self.state[f"{key}{self._source()}"]

    def _codes(self, indices: Floats, to_code: Callable[[Floats], Floats]) -> Floats:
        """The source channel at these indices of the record, rounded but not yet clipped."""
        record, signal = self._record(), self.inputs.get(self._source())
        assert record.trigger_s is not None
        times_s = record.trigger_s + self._true_s(indices * record.spacing_s - record.before_s)
        return np.rint(to_code(signal(times_s) if signal else np.zeros(len(times_s))))

    def _preamble(self, *fields: float) -> str:
        return ",".join(map(self._format, fields))
