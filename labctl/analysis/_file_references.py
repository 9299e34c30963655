"""A file's reference and belt: which channels they are, their kind, their rate and their start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from labctl._arrays import Floats, Mask, Samples
from labctl._errors import LabctlError
from labctl.formats._beat_list import beats_from_intervals, beats_from_times, list_kind
from labctl.formats._choose import File
from labctl.formats._labels import seconds_in
from labctl.formats._recording import Channel
from labctl.formats._roles import role

Kind = Literal["ecg", "pulse", "beats"]

RATE_TOLERANCE = 1e-3
_QRS_SHARE = 0.08  # of the power, above 8 Hz: an ECG has more, a pulse wave far less
_SESSION_CLOCK = "session_time_s"


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly sampled, with NaN in the gaps. Radar is complex, or real: one channel or unwrapped radians."""

    samples: Samples
    rate_hz: float
    label: str
    """The columns that it came from."""
    unit: str = ""
    start_s: float = 0.0
    """Its first sample after the radar's, where the files say so. --ref-offset replaces it."""


@dataclass(frozen=True, eq=False)
class Beats:
    """A reference given as a list."""

    times_s: Floats
    adjacent: Mask
    """For each beat and the next: is nothing missing between them?"""
    label: str
    start_s: float = 0.0
    """As for a Signal: add it to the times."""


def channel_rate_hz(
    file: File, channel: Channel, given_hz: float | None, flag: str, notices: list[str]
) -> float:
    stated_hz = channel.rate_hz
    if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > RATE_TOLERANCE:
        notices.append(
            f"Warning: {flag} {given_hz:g} contradicts the {stated_hz:.6g} Hz that {file.path.name} states. "
            f"{given_hz:g} Hz is used."
        )
    if rate_hz := given_hz or stated_hz:
        return float(rate_hz)
    hints = [
        notice for notice in file.recording.notices if "time column" in notice or "sample rate" in notice
    ]
    listed = " For a list of beats, pass --ref-kind beats or intervals." if flag == "--ref-rate" else ""
    problem = f"{file.path} gives no sample rate for {channel.name!r}."
    raise LabctlError(" ".join([problem, *hints, f"Pass {flag} with the rate in Hz."]) + listed)


def find_reference(file: File, radar: list[Channel], kind: str | None, *, asked: bool) -> Channel | None:
    """Unless a flag asks for one, a reference is only what is named as an ECG or a pulse."""
    kinds: dict[str | None, list[Channel]] = {
        "ecg": file.with_role("ecg"),
        "pulse": file.with_role("pulse"),
        "intervals": file.with_role("intervals"),
        "beats": file.with_role("beats"),
    }
    named = kinds[kind] if kind else [channel for channels in kinds.values() for channel in channels]
    named = [
        channel for channel in named if channel not in radar and (asked or role(channel) in ("ecg", "pulse"))
    ]
    if named or not asked:
        return next(iter(named), None)
    free = [channel for channel in file.recording.channels if channel not in radar]
    if len(free) == 2 and _timed_intervals(free[1], file):
        return free[0] if kind == "beats" else free[1]
    unnamed = [channel for channel in free if role(channel) is None]
    if len(unnamed) == 1 or (len(free) == 1 and kind):
        return (unnamed or free)[0]
    raise file.unclear(
        "the names do not say which is the reference",
        "Pass --ref-column with a name or number." if free else "Name the reference's file with --reference.",
    )


def _timed_intervals(channel: Channel, file: File) -> Channel | None:
    """The column of beat times that stands before a column of intervals, if there is one."""
    for other in file.recording.channels:
        if other is channel:
            break
        alike = other.rate_hz is None and len(other.samples) == len(channel.samples) > 2
        if alike and role(other) in (None, "beats") and _are_times(other):
            return other
    return None


def _are_times(channel: Channel) -> bool:
    """A coarse clock may repeat itself, and what counts by one is the beat's number."""
    steps = np.diff(channel.samples.real)
    if seconds_in(channel.unit):
        return bool(np.all(steps >= 0) and steps.any())
    return bool(np.all(steps > 0) and np.any(steps != 1))


def _shape_kind(samples: Floats, rate_hz: float) -> Kind:
    from scipy.signal import welch

    known = samples[np.isfinite(samples)][: int(120 * rate_hz) + 1]
    hertz, power = welch(known, rate_hz, nperseg=max(1, min(len(known), int(4 * rate_hz))), average="median")
    sharp, whole = (power[(hertz > low) & (hertz < 40)].sum() for low in (8, 0.7))
    return "ecg" if sharp >= _QRS_SHARE * whole else "pulse"


@dataclass(frozen=True)
class Anchor:
    """The radar, against which the other channels get their rate and their start."""

    duration_s: float
    ref_rate_hz: float | None
    notices: list[str]
    file: File | None = None
    """None where the radar is a session's."""
    parts: Sequence[Channel] = ()
    rate_hz: float = 0.0

    @property
    def _origin_s(self) -> float:
        return self.parts[0].start_s if self.parts else 0.0

    def reference(self, file: File, channel: Channel, asked: str | None) -> tuple[Signal | Beats, Kind, bool]:
        beside = file is self.file and len(channel.samples) > self.duration_s * self.rate_hz / 2
        kind = asked or list_kind(channel, self.duration_s, beside or self.ref_rate_hz is not None)
        if kind in ("beats", "intervals"):
            if not asked and role(channel) is None:
                self.notices.append(f"Took {channel.name!r} as a list of {kind}. If not so, pass --ref-kind.")
            return self._beats(file, channel, kind)
        if np.iscomplexobj(channel.samples):
            raise file.unclear(
                f"{channel.name!r} is complex, so it is no ECG or pulse", "Change --ref-column."
            )
        signal, aligned = self._signal(file, channel, self.ref_rate_hz)
        kind = kind or role(channel)
        if kind not in ("ecg", "pulse"):
            kind = _shape_kind(signal.samples, signal.rate_hz)
            what = "an ECG" if kind == "ecg" else "a pulse wave"
            self.notices.append(
                f"Took {channel.name!r} as {what}, from its shape. If not so, pass --ref-kind."
            )
        elif len(file.with_role("ecg", "pulse")) > 1:
            self.notices.append(f"The reference is {channel.name!r}. --ref-column chooses another.")
        if file is self.file and abs(len(signal.samples) / signal.rate_hz / self.duration_s - 1) > 0.1:
            self.notices.append(
                f"{channel.name!r} lasts {len(signal.samples) / signal.rate_hz:.4g} s and the radar "
                f"{self.duration_s:.4g} s. If its rate is not {signal.rate_hz:.6g} Hz, pass --ref-rate."
            )
        return signal, "ecg" if kind == "ecg" else "pulse", aligned

    def belt(self, file: File, reference: Channel | None) -> Signal | None:
        belts = [c for c in file.with_role("belt") if c is not reference and c not in self.parts]
        if not belts or np.iscomplexobj(belts[0].samples):
            return None
        alike = reference is not None and file is not self.file and _share_a_clock(belts[0], reference)
        try:
            return replace(self, notices=[])._signal(file, belts[0], self.ref_rate_hz if alike else None)[0]
        except LabctlError:
            self.notices.append(f"{belts[0].name!r} has no sample rate, so it is not used as a belt.")
            return None

    def _signal(self, file: File, channel: Channel, given_hz: float | None) -> tuple[Signal, bool]:
        if file is self.file and given_hz is None and _share_a_clock(channel, self.parts[0]):
            rate_hz = self.rate_hz
        else:
            rate_hz = channel_rate_hz(file, channel, given_hz, "--ref-rate", self.notices)
        start_s = self._start_s(file, channel.start_s, len(channel.samples) / rate_hz)
        return Signal(
            channel.samples, rate_hz, channel.name, channel.unit, start_s or 0.0
        ), start_s is not None

    def _start_s(self, file: File, start_s: float, duration_s: float) -> float | None:
        """Two files' time axes are compared only where both plainly run on one clock."""
        own_s = self._origin_s
        if file is self.file:
            return start_s - own_s
        overlap = -duration_s < start_s - own_s < self.duration_s
        clocks = min(start_s, own_s) > max(duration_s, self.duration_s)
        own_clock = self.file.recording.time_column if self.file else _SESSION_CLOCK
        session = own_clock == file.recording.time_column == _SESSION_CLOCK
        if overlap and (clocks or session or (start_s == own_s != 0)):
            self.notices.append(
                f"By the time columns, the reference starts {start_s - own_s:.3f} s after the radar. "
                "--ref-offset overrides that."
            )
            return start_s - own_s
        if abs(start_s - own_s) > 0.01:
            self.notices.append(
                f"The files' time columns start at {own_s:.3f} s and {start_s:.3f} s. They may not share a "
                "clock, so they were not used to align the two; --ref-offset does that."
            )
        return None

    def _beats(self, file: File, channel: Channel, kind: str) -> tuple[Beats, Kind, bool]:
        try:
            if kind == "beats":
                found = beats_from_times(channel, self.ref_rate_hz, self.duration_s, self.notices)
            else:
                found = beats_from_intervals(channel, _timed_intervals(channel, file), self.notices)
        except LabctlError as error:
            raise LabctlError(f"{file.path}: {error}") from None
        own_s, first_s = self._origin_s, float(found.times_s[0])
        on_radar_axis = file is self.file or (
            own_s > self.duration_s and abs(first_s - own_s) < self.duration_s
        )
        if on_radar_axis and kind == "beats":
            return Beats(found.times_s - own_s, found.adjacent, channel.name), "beats", True
        # Beats on some other clock, such as the time of day, can only be counted from the first.
        origin_s = first_s if first_s > 3600 + self.duration_s else 0.0
        return Beats(found.times_s - origin_s, found.adjacent, channel.name), "beats", False


def _share_a_clock(one: Channel, other: Channel) -> bool:
    """Columns of one table do, and so do vectors of one stated rate or of one length."""
    in_a_table = one.column is not None and other.column is not None
    alike = one.rate_hz is not None or in_a_table or len(one.samples) == len(other.samples)
    return one.rate_hz == other.rate_hz and alike
