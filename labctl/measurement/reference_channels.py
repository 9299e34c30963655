"""A file's reference and belt: which channels they are, their kind, their rate and their start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.formats._column_titles import named_axis, words
from labctl.formats._recording import Channel
from labctl.formats.roles.beat_lists import (
    MOST_BEATS_PER_S,
    beats_from_intervals,
    beats_from_times,
    list_kind,
    logged_rates,
)
from labctl.formats.roles.by_name import Role, are_heart_rates, are_times, is_other, is_unnamed
from labctl.formats.roles.by_waveform import ecg_or_pulse
from labctl.formats.roles.choose_channels import OpenedFile
from labctl.measurement.file_signals import FileSignals
from labctl.measurement.tracks import BeatList, RateLog, Track

REFERENCE_KINDS: tuple[Role, ...] = ("ecg", "pulse", "intervals", "beats", "rates")
RATE_TOLERANCE = 1e-3
_SESSION_CLOCK = "session_time_s"


def channel_rate_hz(
    file: OpenedFile, channel: Channel, given_hz: float | None, flag: str, notices: list[str]
) -> float:
    stated_hz = channel.rate_hz
    if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > RATE_TOLERANCE:
        notices.append(
            Notice(
                "rate_conflict",
                "file",
                f"Warning: {flag} {given_hz:g} contradicts the {stated_hz:.6g} Hz that {file.path.name} "
                f"states. {given_hz:g} Hz is used.",
            )
        )
    if rate_hz := given_hz or stated_hz:
        return float(rate_hz)
    hints = [notice for notice in file.recording.notices if as_notice(notice).code == "no_sample_rate"]
    a_list = flag == "--ref-rate" or (channel.samples.ndim == 1 and list_kind(channel, np.inf, False))
    listed = " For a list of beats, pass --ref-kind beats or intervals." if a_list else ""
    problem = f"{file.path} gives no sample rate for {channel.name!r}."
    raise LabctlError(" ".join([problem, *hints, f"Pass {flag} with the rate in Hz."]) + listed)


def find_reference(
    file: OpenedFile, radar: list[Channel], kind: str | None, *, asked: bool
) -> Channel | None:
    """Unless a flag asks for one, a reference is only what is named as an ECG or a pulse."""
    wanted = [one for one in REFERENCE_KINDS if kind in (None, one) and (asked or one in ("ecg", "pulse"))]
    wanted = ["belt"] if kind == "belt" else wanted
    named = [channel for channel in file.with_role(*wanted) if channel not in radar]
    if named or not asked:
        # Lead II shows the R wave best.
        return next(
            (c for c in named if " ".join(words(c.name)) in ("ii", "mlii", "lead ii")),
            next(iter(named), None),
        )
    free = [channel for channel in file.channels if channel not in radar]
    for times, values in (free, free[::-1]) if len(free) == 2 else ():
        if _times_of(values, file):
            return times if kind == "beats" else values
    unnamed = [channel for channel in free if file.role(channel) is None]
    likely = [channel for channel in unnamed if not (is_other(channel.name) or is_other(channel.sensor))]
    if len(likely) == 1 or (len(free) == 1 and kind):
        return (likely or free)[0]
    raise file.unclear(
        "the names do not say which is the reference",
        "Pass --ref-column with a name or number." if free else "Name the reference's file with --reference.",
    )


def _times_of(channel: Channel, file: OpenedFile) -> Channel | None:
    """The column of times that goes with a list of intervals or rates, if there is one."""
    channels = file.channels
    before = channels[: channels.index(channel)] if channel in channels else ()
    pair = len(channels) == 2 and all(map(is_unnamed, channels))
    for other in (*before, *(c for c in channels if pair or named_axis(c.name, c.unit) == "time")):
        # In a table, a column whose last cells are empty is the shorter.
        alike = len(other.samples) == len(channel.samples) or None not in (other.column, channel.column)
        free = other is not channel and file.role(other) in (None, "beats")
        if free and alike and len(other.samples) > 2 and are_times(other):
            return other
    return None


@dataclass(frozen=True)
class RadarAxis:
    """The radar, against which the other channels get their rate and their start."""

    duration_s: float
    """Infinite where there is no radar."""
    ref_rate_hz: float | None
    notices: list[str]
    file: OpenedFile | None = None
    """None where the radar is a session's."""
    parts: Sequence[Channel] = ()
    rate_hz: float = 0.0
    ref_rate_flag: str = "--ref-rate"

    @property
    def _origin_s(self) -> float:
        return self.parts[0].start_s if self.parts else 0.0

    def reference(
        self, file: OpenedFile, channel: Channel, asked: str | None
    ) -> tuple[Track | BeatList | RateLog, str, bool]:
        beside = file is self.file and len(channel.samples) > self.duration_s * self.rate_hz / 2
        if channel.samples.ndim == 2:
            raise file.unclear(
                f"{channel.name!r} holds frames, so it is no reference", "Change --ref-column."
            )
        kind = asked or file.role(channel)
        if kind is None or (kind == "pulse" and not asked and (self.ref_rate_hz or np.inf) <= 2):
            slow = _times_of(channel, file) or (self.ref_rate_hz or np.inf) <= MOST_BEATS_PER_S
            logged = slow and are_heart_rates(channel.samples)
            rate_given = beside or self.ref_rate_hz is not None
            if kind := "rates" if logged else list_kind(channel, self.duration_s, rate_given):
                self.notices.append(
                    Notice(
                        "role_guessed",
                        "reference",
                        f"Took {channel.name!r} as a list of {kind}. If not so, pass --ref-kind.",
                    )
                )
        if kind in ("beats", "intervals", "rates"):
            try:
                return self._rates(file, channel) if kind == "rates" else self._beats(file, channel, kind)
            except LabctlError as error:
                raise LabctlError(f"{file.path}: {error}") from None
        if np.iscomplexobj(channel.samples):
            raise file.unclear(
                f"{channel.name!r} is complex, so it is no ECG or pulse", "Change --ref-column."
            )
        signal, aligned = self._signal(file, channel, self.ref_rate_hz)
        if kind not in ("ecg", "pulse"):
            kind = ecg_or_pulse(signal.samples, signal.rate_hz)
            what = "an ECG" if kind == "ecg" else "a pulse wave"
            self.notices.append(
                Notice(
                    "role_guessed",
                    "reference",
                    f"Took {channel.name!r} as {what}, from its shape. If not so, pass --ref-kind.",
                )
            )
        elif len(file.with_role("ecg", "pulse")) > 1:
            self.notices.append(
                Notice(
                    "reference_chosen",
                    "reference",
                    f"The reference is {channel.name!r}. --ref-column chooses another.",
                )
            )
        if file is self.file and abs(len(signal.samples) / signal.rate_hz / self.duration_s - 1) > 0.1:
            self.notices.append(
                Notice(
                    "length_mismatch",
                    "reference",
                    f"{channel.name!r} lasts {len(signal.samples) / signal.rate_hz:.4g} s and the radar "
                    f"{self.duration_s:.4g} s. If its rate is not {signal.rate_hz:.6g} Hz, pass --ref-rate.",
                )
            )
        return signal, "ecg" if kind == "ecg" else "pulse", aligned

    def signals(self, file: OpenedFile, channel: Channel | None, kind: str | None) -> FileSignals:
        """The reference and the belt of one file."""
        if channel is None:
            found = FileSignals(belt=self.belt(file, channel))
        elif kind != "belt":
            heart, kind, aligned = self.reference(file, channel, kind)
            belt = self.belt(file, channel)
            found = FileSignals(reference=heart, reference_kind=kind, aligned=aligned, belt=belt)
        elif channel.samples.ndim == 2 or np.iscomplexobj(channel.samples):
            raise file.unclear(f"{channel.name!r} is no belt's one real signal", "Change --ref-column.")
        else:
            belt, aligned = self._signal(file, channel, self.ref_rate_hz)
            found = FileSignals(aligned=aligned, belt=belt)
        return replace(
            found,
            belt_with_reference=found.belt is not None,
            notices=tuple(dict.fromkeys(self.notices)),
            simulated=file.recording.simulated,
            files=file.recording._files,
        )

    def belt(self, file: OpenedFile, reference: Channel | None) -> Track | None:
        belts = [c for c in file.with_role("belt") if c is not reference and c not in self.parts]
        if not belts or (reference and _times_of(belts[0], file)) or np.iscomplexobj(belts[0].samples):
            return None
        alike = file is not self.file and (
            _share_a_clock(belts[0], reference) if reference else self.duration_s == np.inf
        )
        try:
            return replace(self, notices=[])._signal(file, belts[0], self.ref_rate_hz if alike else None)[0]
        except LabctlError:
            self.notices.append(
                Notice(
                    "belt_unused",
                    "respiration",
                    f"{belts[0].name!r} has no sample rate, so it is not used as a belt.",
                )
            )
            return None

    def _signal(self, file: OpenedFile, channel: Channel, given_hz: float | None) -> tuple[Track, bool]:
        if file is self.file and given_hz is None and _share_a_clock(channel, self.parts[0]):
            rate_hz = self.rate_hz
        else:
            rate_hz = channel_rate_hz(file, channel, given_hz, self.ref_rate_flag, self.notices)
        start_s = self._start_s(file, channel.start_s, len(channel.samples) / rate_hz)
        track = Track(channel.samples, rate_hz, start_s or 0.0, channel.unit, channel.name)
        return track, start_s is not None

    def _start_s(self, file: OpenedFile, start_s: float, duration_s: float) -> float | None:
        """Two files' time axes are compared only where both plainly run on one clock."""
        own_s = self._origin_s
        if self.duration_s == np.inf:
            return 0.0
        if file is self.file:
            return start_s - own_s
        overlap = -duration_s < start_s - own_s < self.duration_s
        clocks = min(start_s, own_s) > max(duration_s, self.duration_s)
        own_clock = self.file.recording.time_column if self.file else _SESSION_CLOCK
        session = own_clock == file.recording.time_column == _SESSION_CLOCK
        if overlap and (clocks or session or (start_s == own_s != 0)):
            self.notices.append(
                Notice(
                    "aligned_by_clock",
                    "reference",
                    f"By the time columns, the reference starts {start_s - own_s:.3f} s after the radar. "
                    "--ref-offset overrides that.",
                )
            )
            return start_s - own_s
        if abs(start_s - own_s) > 0.01:
            self.notices.append(
                Notice(
                    "clocks_differ",
                    "reference",
                    f"The files' time columns start at {own_s:.3f} s and {start_s:.3f} s. They may not "
                    "share a clock, so they were not used to align the two; --ref-offset does that.",
                )
            )
        return None

    def _rates(self, file: OpenedFile, channel: Channel) -> tuple[RateLog, str, bool]:
        rate_hz = self.ref_rate_hz
        if file is self.file and rate_hz is None and _share_a_clock(channel, self.parts[0]):
            rate_hz = self.rate_hz
        times_s, rates_bpm = logged_rates(channel, _times_of(channel, file), rate_hz, self.notices)
        if file is not self.file and not self._origin_s and 0 < times_s[0] < min(self.duration_s, 3600):
            # They count from the start, as beats do.
            return RateLog(times_s, rates_bpm, channel.name), "rates", False
        start_s = self._start_s(file, float(times_s[0]), float(np.ptp(times_s)))
        rates = RateLog(times_s - times_s[0], rates_bpm, channel.name, start_s or 0.0)
        return rates, "rates", start_s is not None

    def _beats(self, file: OpenedFile, channel: Channel, kind: str) -> tuple[BeatList, str, bool]:
        if kind == "beats":
            found = beats_from_times(channel, self.ref_rate_hz, self.duration_s, self.notices)
        else:
            ends = _times_of(channel, file)
            if ends is None and file.recording.time_column:
                text = f"The times in {file.recording.time_column!r} do not place the beats, so the "
                text += "intervals were laid end to end. Any gap is closed."
                self.notices.append(Notice("times_unused", "reference", text))
            found = beats_from_intervals(channel, ends, self.notices)
        own_s, first_s = self._origin_s, float(found.times_s[0])
        on_radar_axis = file is self.file or (
            own_s > self.duration_s and abs(first_s - own_s) < self.duration_s
        )
        if on_radar_axis and kind == "beats":
            return BeatList(found.times_s - own_s, found.adjacent, channel.name), "beats", True
        # Beats on some other clock, such as the time of day, can only be counted from the first.
        origin_s = first_s if first_s > 3600 + np.nan_to_num(self.duration_s, posinf=0) else 0.0
        return BeatList(found.times_s - origin_s, found.adjacent, channel.name), "beats", False


def _share_a_clock(one: Channel, other: Channel) -> bool:
    """Columns of one table do, and so do vectors of one stated rate or of one length."""
    in_a_table = one.column is not None and other.column is not None
    alike = one.rate_hz is not None or in_a_table or len(one.samples) == len(other.samples)
    return one.rate_hz == other.rate_hz and alike
