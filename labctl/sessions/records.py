"""What a session holds. Every time is in seconds on the session's clock."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from labctl._arrays import Floats, Samples

FORMAT = "labctl-session"
FORMAT_VERSION = 3
"""The newest. A session gets the lowest that can hold it, so that older releases read what they can."""
HEADER_FILE = "session.json"
JOURNAL_FILE = "events.jsonl"
UNFINISHED_FILE = "unfinished"
STREAMS_FOLDER = "streams"
DTYPES = ("<f4", "<f8", "<c8", "<c16")

Factor: TypeAlias = str | float | bool
PhaseKind: TypeAlias = Literal["hold", "breathe", "paced", "empty", "rest"]
Status: TypeAlias = Literal["complete", "interrupted", "failed", "unfinished"]
SyncKind: TypeAlias = Literal["same-converter", "hardware-trigger", "recorded-trigger", "software"]
Verdict: TypeAlias = Literal["accepted", "rejected"]


@dataclass(frozen=True)
class Column:
    """One channel of a segment, as it is stored."""

    name: str
    role: str
    """radar, ecg, pulse, belt or trigger. With several subjects: ecg1, ecg2 and so on, nearest first."""
    unit: str = ""
    part: Literal["i", "q"] | None = None
    """Which half of a quadrature pair. Both halves are columns of one segment."""
    gain: float = 1.0
    """Of the amplifier in front, negative if it inverts. Stored samples include it."""
    skew_s: float = 0.0
    """How long after its row's time this channel is sampled."""
    limits: tuple[float, float] | None = None
    """The stored values at which the converter clips."""


@dataclass(frozen=True)
class Sync:
    """How a segment was placed on the session's clock."""

    kind: SyncKind
    offset_s: float
    """The time of the first sample."""
    uncertainty_s: float | None
    """A bound on the error of that placing. None where the run ended before it was measured."""
    reference: str | None = None
    """The stream that the bound is relative to. None is the computer's clock."""


@dataclass(frozen=True, kw_only=True)
class Segment:
    """An evenly sampled record without a break: one sweep, one scope record, one run of a stream."""

    index: int
    stream: str
    file: str
    dtype: str
    columns: tuple[Column, ...]
    rows: int
    rate_hz: float
    sync: Sync
    carrier_hz: float | None
    power_dbm: float | None
    frequencies_hz: Floats | None = field(default=None, repr=False, compare=False)
    """Of a stepped-frequency record, in which each row is a frame with one value for each of these."""
    frame_times_s: Floats | None = field(default=None, repr=False, compare=False)
    """Of rows that come unevenly: the middle of each sweep, or an LSL stamp. ``rate_hz`` is then rough."""
    ranges_m: Floats | None = field(default=None, repr=False, compare=False)
    """Of a record of range bins, in which each row is a frame with one value for each of these."""

    @property
    def width(self) -> int:
        """The values in a row."""
        if self.ranges_m is not None:
            return len(self.ranges_m)
        return len(self.columns if self.frequencies_hz is None else self.frequencies_hz)

    @property
    def start_s(self) -> float:
        return self.sync.offset_s

    @property
    def end_s(self) -> float:
        if self.frame_times_s is not None:
            return float(self.frame_times_s[-1]) + 1 / self.rate_hz
        return self.start_s + self.rows / self.rate_hz


@dataclass(frozen=True, kw_only=True)
class Phase:
    """A timed part of the protocol. One that is not ``finished`` ends where the recording does."""

    index: int
    name: str
    """Unique in its session: the second "hold" is "hold 2"."""
    kind: PhaseKind
    start_s: float
    end_s: float
    finished: bool
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class ShownCue:
    """What the subject was shown, and when."""

    time_s: float
    text: str
    scheduled_s: float | None = None


@dataclass(frozen=True)
class Gap:
    """Samples that a fault cost. ``end_s`` is None if the stream never came back."""

    stream: str
    start_s: float
    end_s: float | None
    reason: str


@dataclass(frozen=True)
class Instrument:
    """An instrument's identity, and its settings from ``time_s`` on."""

    name: str
    identity: str
    settings: dict[str, Any]
    confirmed: bool = True
    """False for settings that were commanded or typed in, and not read back."""
    time_s: float = 0.0


@dataclass(frozen=True)
class Take:
    """A session's place in a campaign. ``number`` and ``repeat`` count from 1."""

    campaign: str
    number: int
    repeat: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """Evenly spaced samples of one role: I and Q joined as I + jQ, gain divided out, NaN where missing."""

    samples: Samples = field(repr=False)
    rate_hz: float
    start_s: float
    unit: str
    carrier_hz: float | None
    sync: Sync
    frequencies_hz: Floats | None = field(default=None, repr=False)
    """Of stepped S21, which is frames x frequencies. Several I/Q pairs are samples x pairs."""
    ranges_m: Floats | None = field(default=None, repr=False)
    """Of range bins, which are frames x bins."""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.samples)) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Readouts:
    """Numbers that a device worked out itself, in the order in which they arrived."""

    stream: str
    times_s: Floats = field(repr=False)
    """When each reached the computer."""
    values: Floats = field(repr=False)
