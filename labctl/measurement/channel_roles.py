"""From a user's files and flags to the radar and reference signals."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from labctl._errors import LabctlError
from labctl._notice import Notice, as_notice
from labctl.formats._column_titles import words
from labctl.formats._read import read
from labctl.formats._recording import Channel, Progress, Recording
from labctl.formats.roles.by_name import is_plain, role_of
from labctl.formats.roles.by_waveform import looks_like_ecg
from labctl.formats.roles.choose_channels import PASS_RADAR, OpenedFile
from labctl.formats.roles.radar_signal import radar_samples
from labctl.measurement.file_signals import FileSignals
from labctl.measurement.options import Options
from labctl.measurement.reference_channels import (
    RATE_TOLERANCE,
    REFERENCE_KINDS,
    RadarAxis,
    channel_rate_hz,
    find_reference,
)
from labctl.measurement.shared_hdf5 import stored_signals
from labctl.measurement.tracks import Track


def load_signals(source: Path | Recording, options: Options, progress: Progress | None = None) -> FileSignals:
    """Read the files and give each channel its role."""
    if stored := stored_signals(source, options, with_radar=True):
        return stored
    kind = _checked_kind(options.ref_kind)
    notices: list[str] = []
    own = _open(source, progress, notices, options)
    reference = options.reference
    other = own if reference is None or _is_same(reference, source) else _open(reference, progress, notices)
    named = None if options.ref_column is None else other.named(options.ref_column, "--ref-column")
    guesses: list[str] = []  # said only if the radar stands
    if options.radar is not None:
        parts = own.radar(options.radar)
    elif other is own and _asked_alone(own, named, kind):
        parts = []
    else:
        parts = own.found_radar(named, guesses, options.rate_hz)
    if not parts:
        return _alone(own, other, named, kind, options, notices)
    if options.radar is None and other is own:
        _refuse_by_file_name(own)
    if named in parts:
        raise own.unclear(
            f"{options.ref_column!r} cannot be both radar and reference", "Change --ref-column."
        )
    radar = _radar(own, parts, options, guesses)
    if ecg := next((part for part in parts if looks_like_ecg(part.samples, radar.rate_hz)), None):
        if options.radar is None and other is own and (named or kind):
            return _alone(own, other, named, kind, options, notices)
        guesses.append(_named_ecg(own, ecg, options))
    notices += guesses
    axis = RadarAxis(radar.duration_s, options.ref_rate_hz, notices, own, parts, radar.rate_hz)
    asked = bool(options.reference or kind or options.ref_rate_hz)
    channel = named or find_reference(other, parts, kind, asked=asked)
    found = axis.signals(other, channel, kind)
    own_belt = None if other is own or kind == "belt" else axis.belt(own, channel)
    if belt := own_belt or found.belt:
        notices.append(Notice("belt_used", "respiration", f"{belt.label!r} is used as the respiration belt."))
    return replace(
        found,
        radar=replace(radar, carrier_hz=_carrier(own, options.carrier_hz, notices)),
        belt=belt,
        belt_with_reference=found.belt_with_reference and other is not own and own_belt is None,
        notices=tuple(dict.fromkeys(notices)),
        simulated=own.recording.simulated or found.simulated,
        files=(*own.recording._files, *found.files),
    )


def load_reference(
    source: Path | Recording, duration_s: float, options: Options, progress: Progress | None = None
) -> FileSignals:
    """A reference that another device recorded during a session of this length, which may be infinite."""
    if stored := stored_signals(source, options, with_radar=False):
        return stored
    kind = _checked_kind(options.ref_kind)
    notices: list[str] = []
    file = _open(source, progress, notices)
    channel = (
        find_reference(file, [], kind, asked=True)
        if options.ref_column is None
        else file.named(options.ref_column, "--ref-column")
    )
    return RadarAxis(duration_s, options.ref_rate_hz, notices).signals(file, channel, kind)


def _radar(file: OpenedFile, parts: list[Channel], options: Options, notices: list[str]) -> Track:
    label = ", ".join(channel.name for channel in parts)
    if not any(np.isfinite(channel.samples).any() for channel in parts):
        raise LabctlError(
            Notice("no_samples", "radar", f"{file.path}: {label} has no values. Check the export.")
        )
    samples, unit = radar_samples(parts, notices)
    rate_hz = channel_rate_hz(file, parts[0], options.rate_hz, "--rate", notices)
    if missing := np.count_nonzero(np.isnan(samples).reshape(len(samples), -1).all(axis=1)):
        text = f"Missing radar samples: {missing} of {len(samples)}. No value is filled in."
        notices.append(Notice("missing_samples", "radar", text))
    return Track(
        samples, rate_hz, 0.0, unit, label, ranges_m=parts[0].ranges_m, frequencies_hz=parts[0].frequencies_hz
    )


def _named_ecg(file: OpenedFile, channel: Channel, options: Options) -> Notice:
    """A radar with the shape of an ECG is refused, unless --radar names it."""
    if options.radar is None:
        raise file.unclear(
            f"{channel.name!r} has the shape of an ECG, so it is not taken as the radar",
            "To analyse it alone, pass --ref-kind ecg and, among several channels, --ref-column. "
            "If it is a radar, name it with --radar.",
        )
    text = f"{channel.name!r} has the shape of an ECG. It is the radar only because --radar names it."
    return Notice("radar_like_ecg", "radar", text)


def _refuse_by_file_name(file: OpenedFile) -> None:
    """A lone channel without a name in ``ecg.txt``. A radar's file may well be called breathing or pulse."""
    said = " ".join(words(file.path.stem))
    sensor = re.search(r"e[ck]g\b|\b(ppg|bvp|pleth|belt)\b", said)
    if (
        sensor
        and len(file.channels) == 1
        and is_plain(lone := file.channels[0])
        and file.role(lone) is None
        and not re.search(r"radar|doppler|\b(iq|phase|no|with|without)\b", said)
    ):
        raise file.unclear(
            f"its name says {sensor[0].upper()}, so it is not taken as a radar",
            f"To analyse it alone, pass --ref-kind {role_of(sensor[0])}. "
            "If it is a radar, name it with --radar.",
        )


def _asked_alone(file: OpenedFile, named: Channel | None, kind: str | None) -> bool:
    """Does --ref-kind describe the one channel that would otherwise be guessed to be the radar?"""
    if named or not kind or file.with_role("radar") or any(file.role(c) == kind for c in file.channels):
        return False
    return len(file.unclaimed(None)) <= (0 if file.with_role("ecg", "pulse") else 1)


def _alone(
    own: OpenedFile,
    other: OpenedFile,
    named: Channel | None,
    kind: str | None,
    options: Options,
    notices: list[str],
) -> FileSignals:
    """A file without a radar: its reference and its belt, if it is plain that no radar was overlooked."""
    references = own.with_role(*REFERENCE_KINDS, "belt")
    left = own.unclaimed(named)
    asked = bool(named or kind)
    if other is not own or not (asked or (references and not any(map(is_plain, left)))):
        if references and not left:
            swap = "" if other is own else " Name the radar's file first, and this one with --reference."
            raise own.unclear("it holds no radar", f"If one of these is a radar, name it with --radar.{swap}")
        if len(own.channels) == 1 and other is own:
            raise own.which_radar(
                "its one channel is named as something other than a radar",
                "If it is one, name it with --radar. Otherwise pass --ref-kind ecg, pulse or belt.",
            )
        lone = " To analyse a reference alone, pass --ref-column." if other is own else ""
        raise own.which_radar("the names do not say which is the radar", PASS_RADAR + lone)
    only_belt = not asked and not own.with_role(*REFERENCE_KINDS)
    channel = named or (None if only_belt else find_reference(own, [], kind, asked=True))
    if channel and kind is None and own.role(channel) == "belt":
        channel = None
    rate_hz = options.ref_rate_hz or options.rate_hz
    flag = "--ref-rate" if options.ref_rate_hz else "--rate"
    found = RadarAxis(np.inf, rate_hz, notices, ref_rate_flag=flag).signals(own, channel, kind)
    if (used := found.reference or found.belt) is None:
        channel_rate_hz(own, references[0], None, "--rate", notices)
        raise own.unclear("it holds no radar", PASS_RADAR)
    overlooked = [c.name for c in left if c is not channel]
    hint = f" If {overlooked[0]!r} or another channel is a radar, pass --radar." if overlooked else ""
    text = f"There is no radar in this file, so {used.label!r} is analysed alone.{hint}"
    return replace(found, aligned=True, notices=(*found.notices, Notice("no_radar", "radar", text)))


def _checked_kind(kind: str | None) -> str | None:
    if kind is not None and kind.lower() not in (*REFERENCE_KINDS, "belt"):
        raise LabctlError(f"--ref-kind must be one of {', '.join(REFERENCE_KINDS)} or belt, not {kind!r}.")
    return kind and kind.lower()


def _is_same(reference: Path | Recording, source: Path | Recording) -> bool:
    if isinstance(reference, Recording) or isinstance(source, Recording):
        return reference is source
    return reference.exists() and reference.samefile(source)


def _open(
    source: Path | Recording, progress: Progress | None, notices: list[str], radar: Options | None = None
) -> OpenedFile:
    """``radar`` is given for the radar's file."""
    if isinstance(source, Recording):
        path, recording = Path(source.format), source
    else:
        path, told = Path(source), radar or Options()
        try:
            recording = read(path, progress=progress, config=told.config, layout=told.layout)
        except LabctlError as error:
            if radar is None and as_notice(error.args[0]).code == "no_samples":
                raise LabctlError(Notice("empty_reference", "reference", str(error))) from None
            raise
    if (sweep_hz := recording.frequencies_hz) is not None:
        raise LabctlError(
            f"{path} is a frequency sweep, from {sweep_hz.min() / 1e6:g} to {sweep_hz.max() / 1e6:g} MHz, "
            "not a time record. Record at one frequency: a CW time sweep, or zero span."
        )
    notices += [as_notice(notice, "file").reworded(f"{path.name}: {notice}") for notice in recording.notices]
    return OpenedFile(path, recording)


def _carrier(file: OpenedFile, given_hz: float | None, notices: list[str]) -> float | None:
    stated_hz = file.recording.carrier_hz
    if given_hz and stated_hz and abs(given_hz / stated_hz - 1) > RATE_TOLERANCE:
        notices.append(
            Notice(
                "carrier_conflict",
                "radar",
                f"Warning: --carrier {given_hz:g} is used, but {file.path.name} states {stated_hz:g} Hz.",
            )
        )
    return given_hz or stated_hz
