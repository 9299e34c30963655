"""What the capture threads share: the session's clock, the store, the taps and the first failure."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from labctl._arrays import Floats, Samples
from labctl._errors import RunError
from labctl._notice import Notice
from labctl.acquisition.capture.wiring import Wiring
from labctl.sessions import Column, Instrument, SessionWriter, Sync
from labctl.sessions.segment_writer import SegmentWriter

if TYPE_CHECKING:
    from instruments import Clock

NAP_S = 0.05
OVERDUE_S = 2.0
OPERATOR = "operator"
"""What a notice is about that says nothing of the recording, and so is shown but not stored."""


def coded(said: object, about: str) -> Notice:
    """A driver's notice or error, under its own code."""
    if isinstance(said, Notice):
        return said
    usual = "instrument_fault" if isinstance(said, BaseException) else "instrument_notice"
    return Notice(getattr(said, "code", usual), about, str(said))


@dataclass(frozen=True, eq=False)
class Block:
    """Fresh samples of one signal, with the preamplifier's gain divided out."""

    signal: str
    samples: Samples = field(repr=False)
    rate_hz: float
    start_s: float
    follows: bool
    """There is no gap since this signal's last block."""
    limits: tuple[float, float] | None
    """The values at which it clips."""

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class Window:
    """A stretch that a VNA or scope is to cover, in records of at most ``longest_s``."""

    start_s: float
    duration_s: float
    longest_s: float = math.inf

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def record_s(self) -> float:
        return min(self.duration_s, self.longest_s)


class Capture:
    """One recording in progress. Without a writer nothing is stored, and only the taps get the samples."""

    def __init__(self, clock: Clock, wiring: Wiring, windows: Mapping[str, Sequence[Window]]) -> None:
        self.clock, self.wiring, self.windows = clock, wiring, windows
        self.writer: SessionWriter | None = None
        self.origin_s = clock.now()
        self.workers: list[Worker] = []
        self.instruments: dict[str, Instrument] = {}
        self.taps: list[Callable[[Block], None]] = []
        self.stopping = threading.Event()
        self.winding_down = False
        """What is under way may finish, but no new record is to begin."""
        self.stop_asked_s: float | None = None
        self.patience_s = math.inf
        self.progress = threading.Event()
        """Set whenever a worker's horizon moves."""
        self.failures: list[Exception] = []
        self.notices: deque[Notice] = deque()
        """Not yet shown. The thread that owns the screen takes them."""
        self._noticed: dict[Notice, None] = {}
        self._ending: deque[tuple[int, float]] = deque()
        self._ending_lock = threading.Lock()

    def store_in(self, writer: SessionWriter, warnings: Sequence[Notice]) -> None:
        """Before the threads start. What setting up has shown so far is stored first."""
        for text in dict.fromkeys([*warnings, *self._noticed]):
            if text.about != OPERATOR:
                writer.warning(text)
        for instrument in self.instruments.values():
            writer.instrument(**vars(instrument))
        self.writer = writer

    @property
    def open_ended(self) -> bool:
        """A capture for watching, in short records until it is stopped."""
        return any(window.duration_s == math.inf for found in self.windows.values() for window in found)

    def now(self) -> float:
        """Seconds on the session's clock."""
        return self.clock.now() - self.origin_s

    def ask_to_stop(self, patience_s: float = math.inf) -> None:
        """Each thread then switches its own RF off. This takes no lock, so a signal handler may call it."""
        self.winding_down, self.patience_s = True, min(patience_s, self.patience_s)
        if self.stop_asked_s is None:
            self.stop_asked_s = self.now()

    def wait_until(self, time_s: float, cancel: threading.Event) -> bool:
        """False if it was cancelled first."""
        while not cancel.is_set() and (left_s := time_s - self.now()) > 0:
            self.clock.sleep(min(left_s, NAP_S))
        return not cancel.is_set()

    def notice(self, text: Notice) -> None:
        """Tell the operator, once, and store it if the disk allows."""
        if text not in self._noticed:
            self._noticed[text] = None
            self.notices.append(text)
            if self.writer and text.about != OPERATOR:
                with suppress(RunError):
                    self.writer.warning(text)

    def gap(self, stream: str, start_s: float, end_s: float | None, reason: Notice) -> None:
        if self.writer:
            with suppress(RunError):
                self.writer.gap(stream, start_s, end_s, reason)

    def instrument(
        self, name: str, identity: Mapping[str, str], settings: Mapping[str, Any], *, confirmed: bool = True
    ) -> None:
        time_s = self.now() if any(worker.is_alive() for worker in self.workers) else 0.0
        state = Instrument(name, ",".join(identity.values()), dict(settings), confirmed, time_s)
        if self.instruments.get(name) == state:
            return
        self.instruments[name] = state
        if self.writer:
            self.writer.instrument(**vars(state))

    @property
    def horizon_s(self) -> float:
        return min((worker.horizon_s for worker in self.workers), default=math.inf)

    @property
    def stored_until_s(self) -> float:
        return min((worker.stored_until_s for worker in self.workers), default=math.inf)

    def end_phase(self, phase: int, time_s: float) -> None:
        """The phase is declared whole as soon as every instrument has stored its part."""
        self._ending.append((phase, time_s))

    def close_phases(self, until_s: float) -> None:
        with self._ending_lock:
            while self.writer and self._ending and self._ending[0][1] <= until_s:
                self.writer.end_phase(*self._ending.popleft())


class LiveRecord:
    """One unbroken record on its way to the store, and then to the taps."""

    def __init__(
        self,
        worker: Worker,
        columns: Sequence[Column],
        rate_hz: float,
        start_s: float,
        ranges_m: Floats | None = None,
        *,
        stored: bool = True,
    ) -> None:
        """With ``ranges_m``, the one column has a value for each range bin."""
        capture, self._ranged = worker.capture, ranges_m is not None
        self.columns, self.rate_hz, self.start_s, self.rows = columns, rate_hz, start_s, 0
        self._taps = capture.taps
        self._segment = worker.segment(columns, rate_hz, start_s, ranges_m) if stored else None

    @property
    def end_s(self) -> float:
        return self.start_s + self.rows / self.rate_hz

    def append(self, channels: Samples) -> None:
        """Take samples of shape (channels, samples)."""
        if self._segment:
            self._segment.append(channels.T)
        signals = [channels.T] if self._ranged else list(channels)
        for column, samples in zip(self.columns, signals, strict=True):
            limits = None
            if column.limits:
                low, high = sorted(limit / column.gain for limit in column.limits)
                limits = low, high
            start_s = self.end_s + column.skew_s
            block = Block(column.name, samples / column.gain, self.rate_hz, start_s, self.rows > 0, limits)
            for tap in self._taps:
                tap(block)
        self.rows += channels.shape[1]

    def place(self, sync: Sync, *, rate_hz: float | None = None) -> None:
        """Say when the first sample was taken, and how that is known."""
        self.start_s, self.rate_hz = sync.offset_s, rate_hz or self.rate_hz
        if self._segment and sync.uncertainty_s is not None:
            self._segment.sync(
                sync.kind,
                offset_s=sync.offset_s,
                uncertainty_s=sync.uncertainty_s,
                reference=sync.reference,
                rate_hz=rate_hz,
            )


class _Abandon(threading.Event):
    """Also set once the run is asked to stop, unless the worker's record is about to end."""

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._worker = worker

    def is_set(self) -> bool:
        capture, due_s = self._worker.capture, self._worker.due_s
        if super().is_set() or capture.stop_asked_s is None:
            return super().is_set()
        latest_s = capture.stop_asked_s + min(capture.patience_s, self._worker.patience_s)
        return due_s is None or due_s > latest_s or capture.now() > due_s + OVERDUE_S


class Worker(threading.Thread, ABC):
    """One instrument's thread, so that no instrument, screen or disk holds up another."""

    patience_s = 0.0
    """When the run is stopped, a record this near its end is finished and stored."""
    dtype = "f4"
    """How its samples are stored. Single precision holds a converter's 16 bits."""

    def __init__(self, capture: Capture, stream: str) -> None:
        super().__init__(name=f"labctl {stream}", daemon=True)
        self.capture, self.stream = capture, stream
        self.horizon_s = -math.inf
        """It has nothing to do before this time, so a fast run may skip to it."""
        self.stored_until_s = -math.inf
        """All that it owes from before this time is in the store."""
        self.due_s: float | None = None
        """When the record that is still inside the instrument will be complete."""
        self.abandon = _Abandon(self)
        """Give that record up."""

    def run(self) -> None:
        try:
            self._record()
        except Exception as error:
            self.capture.failures.append(error)
            self.capture.gap(self.stream, max(0.0, self._lost_from_s()), None, coded(error, self.stream))
        finally:
            self.due_s = None
            self._idle_until(math.inf)

    def segment(
        self,
        columns: Sequence[Column],
        rate_hz: float,
        start_s: float,
        ranges_m: Floats | None,
        *,
        waiting: bool = False,
    ) -> SegmentWriter | None:
        """None if nothing is being stored."""
        writer, wiring = self.capture.writer, self.capture.wiring
        if writer is None:
            return None
        return writer.segment(
            self.stream,
            columns,
            rate_hz=rate_hz,
            start_s=start_s,
            dtype=self.dtype,
            carrier_hz=wiring.carrier_hz,
            power_dbm=wiring.power_dbm,
            ranges_m=ranges_m,
            waiting=waiting,
        )

    def _notice(self, code: str, words: str) -> Notice:
        notice = Notice(code, self.stream, words)
        self.capture.notice(notice)
        return notice

    def _gap(self, start_s: float, end_s: float | None, code: str, words: str) -> None:
        self.capture.gap(self.stream, start_s, end_s, Notice(code, self.stream, words))

    def _idle_until(self, time_s: float) -> None:
        self.horizon_s = time_s
        self.capture.progress.set()

    def _stored_until(self, time_s: float) -> None:
        self.stored_until_s = time_s
        self.capture.close_phases(self.capture.stored_until_s)

    @abstractmethod
    def prove(self) -> None:
        """Before the thread starts: take a moment's samples all the way to this computer, and drop them."""

    @abstractmethod
    def _record(self) -> None:
        """Record until there is no more to do, or the capture is stopping."""

    @abstractmethod
    def _lost_from_s(self) -> float:
        """Where the gap begins, after a failure."""
