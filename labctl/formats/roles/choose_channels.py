"""Pick the channels of a file: by a flag, or by their names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from labctl._arrays import Floats
from labctl._errors import LabctlError, WhichRadarError
from labctl._notice import Notice
from labctl.formats._column_titles import fold, split_unit
from labctl.formats._recording import Channel, Recording
from labctl.formats.roles.by_name import (
    Role,
    is_other,
    is_plain,
    is_unnamed,
    part_of,
    radar_choices,
    role,
    role_of,
    roles_of,
)
from labctl.formats.roles.by_waveform import looks_like_ecg
from labctl.formats.timing.find_time_column import rises

PASS_RADAR = "Pass --radar with one name or number, or with two for I and Q, as in --radar A,B."
_MOST_LISTED = 24
_MOST_LOGGED = 64
_IQ_IMBALANCE = 20  # I and Q of one radar never differ in size by this factor


def numbered(recording: Recording) -> list[tuple[int, Channel]]:
    """The number that flags take for each channel: its column in a table, and otherwise its place."""
    number, result = 0, []
    for channel in (*recording.channels, *recording.extra_channels):
        number = channel.column or number + 1
        result.append((number, channel))
    return result


def whole_channels(recording: Recording) -> list[Channel]:
    """The channels, with each matrix in the place of its columns."""
    matrices = {fold(matrix.name): matrix for matrix in recording.matrices}
    owners = {"": matrices.get("frames"), None: None} | matrices
    return list(dict.fromkeys(owners.get(_matrix_of(channel)) or channel for channel in recording.channels))


def listed(recording: Recording) -> list[tuple[str, Channel]]:
    """As `numbered`, for people to read: a matrix stands once, with the numbers of its columns."""
    numbers = {channel: number for number, channel in numbered(recording)}
    result = []
    for channel in (*whole_channels(recording), *recording.extra_channels):
        if channel in numbers:
            result.append((str(numbers[channel]), channel))
        else:
            owners = (fold(channel.name), "" if channel.name == "frames" else fold(channel.name))
            own = [number for column, number in numbers.items() if _matrix_of(column) in owners]
            result.append((f"{own[0]}-{own[-1]}", channel))
    return result


@dataclass(frozen=True)
class OpenedFile:
    path: Path
    recording: Recording

    def unclear(self, problem: str, remedy: str) -> LabctlError:
        names = [
            channel.name if channel.name == f"column {number}" else f"{channel.name!r} ({number})"
            for number, channel in listed(self.recording)
        ]
        more = ", ..." if len(names) > _MOST_LISTED else ""
        return LabctlError(
            f"{self.path}: {problem}. It has {', '.join(names[:_MOST_LISTED])}{more}. {remedy}"
        )

    def which_radar(
        self, problem: str, remedy: str, choices: Sequence[Sequence[Channel]] = ()
    ) -> WhichRadarError:
        """Without `choices`, any channel whose name does not rule it out."""
        error = WhichRadarError(Notice("which_radar", "file", str(self.unclear(problem, remedy))))
        choices = choices or [[channel] for channel in self.unclaimed(None) or self.channels]
        error.candidates = tuple(",".join(channel.name for channel in choice) for choice in choices)
        return error

    @cached_property
    def channels(self) -> list[Channel]:
        return whole_channels(self.recording)

    @cached_property
    def _roles(self) -> dict[Channel, Role | None]:
        return roles_of(self.channels)

    def role(self, channel: Channel) -> Role | None:
        return self._roles[channel] if channel in self._roles else role(channel)

    def with_role(self, *roles: Role) -> list[Channel]:
        """In the order of the roles."""
        return [channel for wanted in roles for channel in self.channels if self.role(channel) == wanted]

    def named(self, text: str, flag: str) -> Channel:
        found = self._matches(text)
        if len(found) == 1:
            return found[0]
        problem = f"{len(found)} channels are called {text!r}" if found else f"no channel is {text!r}"
        counting = "its number" if found else "a name, or a number: columns count from 1, time included"
        raise self.unclear(problem, f"Give {flag} {counting}.")

    def _matches(self, text: str) -> list[Channel]:
        channels, text = numbered(self.recording), text.strip()
        channels += [(0, matrix) for matrix in self.channels if matrix not in self.recording.channels]
        tests: tuple[Callable[[int, Channel], bool], ...] = (
            lambda _, channel: channel.name == text,
            lambda _, channel: fold(channel.name) == fold(text),
            lambda _, channel: fold(text) in (fold(split_unit(channel.name)[0]), fold(channel.sensor)),
            lambda number, _: str(number) == text != "0",
        )
        found = ([c for n, c in channels if text and test(n, c)] for test in tests)
        return next(filter(None, found), []) or self._bin(text)

    def _bin(self, text: str) -> list[Channel]:
        """One channel of a matrix of frames, as in ``data[12]``."""
        match = re.fullmatch(r"(?:(.*)\[|column )?(\d{1,5})\]?", text)
        matrices = [c for c in self.recording.channels if c.samples.ndim == 2]
        matrices = [c for c in matrices if match and fold(match[1] or c.name) == fold(c.name)]
        if not match or len(matrices) != 1 or not 1 <= int(match[2]) <= matrices[0].samples.shape[1]:
            return []
        samples, name = matrices[0].samples[:, int(match[2]) - 1], f"{matrices[0].name}[{match[2]}]"
        return [replace(matrices[0], name=name, samples=samples, ranges_m=None, frequencies_hz=None)]

    def radar(self, flag: str | Sequence[str]) -> list[Channel]:
        """What --radar names: one channel, the two halves of a complex signal, or several antennas."""
        names = [str(name) for name in flag] if isinstance(flag, list | tuple) else [str(flag)]
        if len(names) == 1 and not self._matches(names[0]):
            if columns := [c for c in self.recording.channels if _matrix_of(c) == fold(names[0]) != ""]:
                return columns
            pairs = [choice for choice in radar_choices(self._starting(names[0])) if len(choice) == 2]
            if len(pairs) == 1:
                return list(pairs[0])
            names = names[0].split(",")
        chosen = [self.named(name, "--radar") for name in names]
        halves = sum(not np.iscomplexobj(channel.samples) for channel in chosen)
        if not chosen or len(set(chosen)) < len(chosen) or (halves > 2 and halves % 2):
            raise self.unclear("--radar takes one channel, or pairs of different ones", "Pass --radar I,Q.")
        return chosen

    def _starting(self, trace: str) -> list[Channel]:
        """The columns of one VNA trace, such as S21."""
        return [channel for channel in self.recording.channels if fold(trace) in fold(channel.name)]

    def unclaimed(self, taken: Channel | None) -> list[Channel]:
        """The channels that could be a radar, though their names do not say so."""
        return [
            channel
            for channel in self.channels
            if channel is not taken
            and self.role(channel) is None
            and not (is_other(channel.name) or is_other(channel.sensor) or _is_ramp(channel))
            and fold(channel.unit) != "bpm"
        ]

    def found_radar(
        self, taken: Channel | None, notices: list[str], rate_hz: float | None = None
    ) -> list[Channel]:
        """By the names, or else by a guess that is announced. Empty if neither finds one."""
        channels = [channel for channel in self.channels if channel is not taken]
        choices = radar_choices([channel for channel in channels if self.role(channel) in ("radar", None)])
        firsts = [choice[0] for choice in choices]
        if len(choices) == 1:
            self._refuse_mixed(firsts[0], taken, rate_hz)
            if len(choices[0]) == 1 and _is_weakly_named(firsts[0]):
                notices.append(_guessed(f"{firsts[0].name!r} as the radar"))
            return list(choices[0])
        if len({_matrix_of(c) for c in firsts} - {None}) == 1 and all(
            _matrix_of(c) is not None and np.any(c.samples.imag) for c in firsts
        ):
            notices.append(
                _guessed(f"the {len(firsts)} complex columns from {firsts[0].name!r} on as one radar")
            )
            return firsts
        if len(choices) == 2 and len({_matrix_of(c) or c for c in firsts}) == 1 and _alike(*firsts):
            notices.append(_guessed(f"{firsts[0].name} and {firsts[1].name} as I and Q"))
            return firsts
        if choices:
            raise self.which_radar("several channels could be the radar", PASS_RADAR, choices)
        free = self.unclaimed(taken)
        if any(self.role(c) is None and (is_other(c.name) or is_other(c.sensor)) for c in channels):
            return []  # among other sensors, a spare input is no radar
        if len(free) == 2 and all(map(is_unnamed, free)):
            # An ENA fills its second column with zeros unless the format is a complex one.
            free = free if np.any(free[1].samples) else free[:1]
            if len(free) == 2 and _alike(*free):
                notices.append(_guessed(f"{free[0].name} and {free[1].name} as I and Q"))
                return free
        if len(free) == 1 and (is_plain(free[0]) or len(channels) == 1):
            text = (
                f"Warning: nothing says that {free[0].name!r} is a radar, but it is analysed as one. "
                "If it is an ECG, a pulse wave or a breathing belt, pass --ref-kind ecg, pulse or belt. "
                "If it is a radar, name it with --radar."
            )
            notices.append(Notice("radar_unnamed", "radar", text))
            return free
        return []

    def _refuse_mixed(self, matrix: Channel, taken: Channel | None, rate_hz: float | None) -> None:
        """A logger's many signals are no range bins, and a reference must not be scored against itself."""
        if matrix in self.recording.channels:
            return
        within = taken in self.recording.channels and taken not in self.channels
        columns = matrix.samples.T[:_MOST_LOGGED] if _is_weakly_named(matrix) else ()
        if within or any(looks_like_ecg(samples, rate_hz or matrix.rate_hz or 0) for samples in columns):
            raise self.which_radar(
                f"the columns of {matrix.name!r} seem to be separate signals",
                f"{PASS_RADAR} If they are range bins, pass --radar {matrix.name}.",
                [[matrix], *([c] for c in self.recording.channels if _matrix_of(c) == fold(matrix.name))],
            )


def _guessed(what: str) -> Notice:
    return Notice("role_guessed", "radar", f"Took {what}. If not so, pass --radar.")


def _is_weakly_named(channel: Channel) -> bool:
    """I without its Q may be an ECG lead or a current, and a real matrix may be anything."""
    if channel.samples.ndim == 2:
        return not (np.iscomplexobj(channel.samples) or role_of(channel.name) or channel.ranges_m is not None)
    return part_of(channel.name, channel.unit) in ("i", "q") and "radar" not in fold(channel.name)


def _matrix_of(channel: Channel) -> str | None:
    """The name of the matrix that it is a column of; empty for an array without a name."""
    match = re.fullmatch(r"(.*)\[\d+\]|column \d+", fold(channel.name))
    return (match[1] or "") if match else None


def _alike(*channels: Channel) -> bool:
    """I and Q are of a size and a kind. An ECG beside a radar channel is far more spiky."""
    known = [channel.samples.real[np.isfinite(channel.samples)] for channel in channels]
    sizes = sorted(float(values.std()) for values in known)
    spikiness = sorted(map(_kurtosis, known))
    return sizes[1] <= _IQ_IMBALANCE * sizes[0] and spikiness[1] <= 3 + 2 * spikiness[0]


def _kurtosis(values: Floats) -> float:
    """The median over eighths of the record, so that one movement of the body does not count."""
    parts = [part - part.mean() for part in np.array_split(values, 8) if len(part) and np.ptp(part)]
    return float(np.median([np.mean((part / part.std()) ** 4) for part in parts] or [0]))


def _is_ramp(channel: Channel) -> bool:
    """A time or index column under a title that does not say so."""
    head = channel.samples[:100_000].real
    return rises(head[np.isfinite(head)])
