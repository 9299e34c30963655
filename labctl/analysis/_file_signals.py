"""From a user's files and flags to the radar and reference signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labctl._errors import LabctlError
from labctl.analysis._file_references import (
    RATE_TOLERANCE,
    Anchor,
    Beats,
    Kind,
    Signal,
    channel_rate_hz,
    find_reference,
)
from labctl.formats._choose import File
from labctl.formats._radar import radar_samples
from labctl.formats._read import read
from labctl.formats._recording import Progress
from labctl.processing._checks import is_number

__all__ = ["Beats", "Contact", "FileSignals", "Signal", "load_reference", "load_signals"]

REFERENCE_KINDS = ("ecg", "pulse", "beats", "intervals")


@dataclass(frozen=True, eq=False, kw_only=True)
class Contact:
    """The signals that a radar is scored against."""

    reference: Signal | Beats | None
    reference_kind: Kind | None
    aligned: bool
    """Whether the files themselves fix the reference's start_s. If not, it is 0 and only a guess."""
    belt: Signal | None
    belt_with_reference: bool
    """Whether the belt came from the reference file, so that --ref-offset moves it too."""
    notices: tuple[str, ...]
    simulated: bool = False
    """Whether a file says that a simulator made it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FileSignals(Contact):
    radar: Signal
    carrier_hz: float | None


def load_signals(
    path: Path,
    *,
    reference: Path | None = None,
    radar: str | Sequence[str] | None = None,
    ref_column: str | None = None,
    ref_kind: str | None = None,
    rate_hz: float | None = None,
    ref_rate_hz: float | None = None,
    carrier_hz: float | None = None,
    progress: Progress | None = None,
) -> FileSignals:
    """Read the files and give each channel its role. The keywords are the flags of ``labctl analyze``."""
    ref_kind = _checked(ref_kind, {"--rate": rate_hz, "--ref-rate": ref_rate_hz, "--carrier": carrier_hz})
    notices: list[str] = []
    own = _open(Path(path), progress, notices)
    same = reference is None or (Path(reference).exists() and Path(reference).samefile(path))
    other = own if same or reference is None else _open(Path(reference), progress, notices)
    named = None if ref_column is None else other.named(str(ref_column), "--ref-column")
    parts = own.radar(radar, named, notices)
    if named in parts:
        raise own.unclear(f"{ref_column!r} cannot be both radar and reference", "Change --ref-column.")
    samples, unit = radar_samples(parts, notices)
    label = ", ".join(channel.name for channel in parts)
    signal = Signal(samples, channel_rate_hz(own, parts[0], rate_hz, "--rate", notices), label, unit)
    scene = Anchor(len(samples) / signal.rate_hz, ref_rate_hz, notices, own, parts, signal.rate_hz)
    channel = named or find_reference(
        other, parts, ref_kind, asked=bool(reference or ref_kind or ref_rate_hz)
    )
    found, kind, aligned = scene.reference(other, channel, ref_kind) if channel else (None, None, False)
    belt = scene.belt(own, channel)
    distant_belt = None if belt or other is own else scene.belt(other, channel)
    if used := belt or distant_belt:
        notices.append(f"{used.label!r} is used as the respiration belt.")
    if missing := np.count_nonzero(np.isnan(samples)):
        notices.append(f"Missing radar samples: {missing} of {len(samples)}. No value is filled in.")
    return FileSignals(
        radar=signal,
        carrier_hz=_carrier(own, carrier_hz, notices),
        reference=found,
        reference_kind=kind,
        aligned=aligned,
        belt=belt or distant_belt,
        belt_with_reference=distant_belt is not None,
        notices=tuple(dict.fromkeys(notices)),
        simulated=own.recording.simulated or other.recording.simulated,
    )


def load_reference(
    path: Path,
    duration_s: float,
    *,
    column: str | None,
    kind: str | None,
    rate_hz: float | None,
    progress: Progress | None,
) -> Contact:
    """A reference that another device recorded during a session of this length."""
    kind = _checked(kind, {"--ref-rate": rate_hz})
    notices: list[str] = []
    file = _open(path, progress, notices)
    anchor = Anchor(duration_s, rate_hz, notices)
    channel = (
        find_reference(file, [], kind, asked=True)
        if column is None
        else file.named(str(column), "--ref-column")
    )
    found, found_kind, aligned = anchor.reference(file, channel, kind) if channel else (None, None, False)
    belt = anchor.belt(file, channel)
    return Contact(
        reference=found,
        reference_kind=found_kind,
        aligned=aligned,
        belt=belt,
        belt_with_reference=belt is not None,
        notices=tuple(notices),
        simulated=file.recording.simulated,
    )


def _checked(ref_kind: str | None, frequencies_hz: dict[str, float | None]) -> str | None:
    for flag, value in frequencies_hz.items():
        if value is not None and not (is_number(value) and value > 0):
            raise LabctlError(f"{flag} must be a positive number of hertz, not {value!r}.")
    if (carrier_hz := frequencies_hz.get("--carrier")) and carrier_hz < 1e6:
        raise LabctlError(
            f"--carrier is in hertz, and {carrier_hz:g} is too low. For GHz, write {carrier_hz:g}e9."
        )
    if ref_kind is not None and str(ref_kind).lower() not in REFERENCE_KINDS:
        raise LabctlError(f"--ref-kind must be one of {', '.join(REFERENCE_KINDS)}, not {ref_kind!r}.")
    return None if ref_kind is None else str(ref_kind).lower()


def _open(path: Path, progress: Progress | None, notices: list[str]) -> File:
    recording = read(path, progress=progress)
    if (sweep_hz := recording.frequencies_hz) is not None:
        raise LabctlError(
            f"{path} is a frequency sweep, from {sweep_hz.min() / 1e6:g} to {sweep_hz.max() / 1e6:g} MHz, "
            "not a time record. Record at one frequency: a CW time sweep, or zero span."
        )
    notices += [f"{path.name}: {notice}" for notice in recording.notices]
    return File(path, recording)


def _carrier(file: File, given_hz: float | None, notices: list[str]) -> float | None:
    stated_hz = file.recording.carrier_hz
    if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > RATE_TOLERANCE:
        notices.append(
            f"Warning: --carrier {given_hz:g} is used, but {file.path.name} states {stated_hz:g} Hz."
        )
    return given_hz or stated_hz
