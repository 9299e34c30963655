"""A quick look at whether a file holds a radar, a reference or both, for pairing the files of a folder."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from labctl._errors import LabctlError
from labctl.formats._library_warnings import library_warnings
from labctl.formats._read import TEXT, explained, format_of, is_scope_file, read
from labctl.formats._recording import Channel, Recording
from labctl.formats.readers.radars import is_radar
from labctl.formats.readers.text.reader import read_text_head
from labctl.formats.roles.beat_lists import list_kind
from labctl.formats.roles.by_waveform import looks_like_ecg
from labctl.formats.roles.choose_channels import OpenedFile

_HEAD_BYTES = 1 << 20
_LARGE_BYTES = 200_000_000
_USUAL_ECG_RATES_HZ = (250.0, 1000.0)


@dataclass(frozen=True)
class Contents:
    """Neither radar nor reference, and no problem: samples whose role is unknown."""

    radar: bool = False
    reference: bool = False
    problem: str | None = None
    """Why it is no recording that labctl can read as it stands."""
    columns: tuple[str, ...] = field(default=(), compare=False)
    """The names of its channels."""


def guess_contents(path: Path) -> Contents:
    """Never raises. Of a large text file only the head is read, and a large binary file is not opened."""
    try:
        with explained(path, "radar"):
            if not is_scope_file(path) and is_radar(path):
                return Contents(radar=True)
        recording = _skimmed(path)
    except LabctlError as error:
        return Contents(problem=str(error))
    if recording is None:
        return Contents()
    if recording.frequencies_hz is not None:
        return Contents(problem=f"{path} is a frequency sweep, not a time record.")
    return replace(_roles(path, recording), columns=tuple(channel.name for channel in recording.channels))


def _roles(path: Path, recording: Recording) -> Contents:
    file = OpenedFile(path, recording)
    radar = bool(file.with_role("radar"))
    # Beside a radar, a list of rates or beats may be the radar's own estimate.
    lists = [] if radar else file.with_role("beats", "intervals", "rates", "belt")
    reference = bool(file.with_role("ecg", "pulse") or lists)
    if (
        not (radar or reference)
        and len(recording.channels) == 1
        and list_kind(recording.channels[0], np.inf, False) == "beats"
    ):
        return Contents(reference=True)
    if radar or not (free := file.unclaimed(None)):
        return Contents(radar, reference)
    references = [channel for channel in free[:8] if _is_reference(channel)]
    if references or reference:
        return Contents(bool(references) and len(free) > len(references), True)
    return Contents(radar=len(file.found_radar(None, [])) == 2)


def _skimmed(path: Path) -> Recording | None:
    with explained(path, "text"), library_warnings():
        size_bytes = 0 if path.is_dir() else path.stat().st_size
        if size_bytes > _HEAD_BYTES and format_of(path) is TEXT:
            return read_text_head(path, _HEAD_BYTES)
    return None if size_bytes > _LARGE_BYTES else read(path)


def _is_reference(channel: Channel) -> bool:
    rates_hz = (channel.rate_hz,) if channel.rate_hz else _USUAL_ECG_RATES_HZ
    if any(looks_like_ecg(channel.samples, rate_hz) for rate_hz in rates_hz):
        return True
    # A waveform changes little from one sample to the next, and has far more of them than an hour has beats.
    known = channel.samples[np.isfinite(channel.samples)]
    rough = 3 < len(known) < 10_000 and np.std(np.diff(known)) > 0.3 * np.std(known)
    kind = list_kind(channel, np.inf, False)
    return kind == "rates" or bool(kind == "intervals" and rough and np.std(known) > 0.01 * np.mean(known))
