"""The one phase of a user's files, with the reference placed on the radar's clock."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from labctl._errors import LabctlError
from labctl.analysis._file_references import channel_rate_hz
from labctl.analysis._file_signals import FileSignals
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._phase_signals import PhaseSignals, Reference, Source, Timing, Track, belt_breathing
from labctl.analysis._reference_clock import place, track_of
from labctl.formats._choose import File
from labctl.formats._read import read
from labctl.formats._recording import Channel
from labctl.formats._roles import role
from labctl.processing._checks import is_number, positive
from labctl.processing._reference import SENSORS
from labctl.processing._vitals import Vitals


def checked_offset(offset: object) -> float | str | None:
    """Seconds, "auto" or None."""
    if offset is None:
        return None
    if isinstance(offset, str) and offset.strip().lower() == "auto":
        return "auto"
    try:
        if (isinstance(offset, str) or is_number(offset)) and math.isfinite(seconds := float(offset)):
            return seconds
    except ValueError:
        pass
    raise LabctlError(
        f"--ref-offset must be auto, or the seconds by which the reference started later; got {offset!r}."
    )


def files_source(
    path: Path,
    signals: FileSignals,
    choice: MethodChoice,
    offset: float | str | None,
    auto: Callable[[Track], Vitals],
) -> Source:
    """``auto`` gives the radar's beats, in case the offset is to be fitted."""
    radar = replace(track_of(signals.radar), carrier_hz=signals.carrier_hz)
    notices = list(signals.notices)
    reference, belt, timing = place(signals, choice, offset, radar.duration_s, lambda: auto(radar), notices)
    breathing, problems = belt_breathing(belt.cut(0, radar.duration_s)) if belt else (None, [])
    notices += problems
    phase = PhaseSignals(
        name="recording",
        kind="recording",
        start_s=0.0,
        duration_s=radar.duration_s,
        radar=radar,
        reference=reference,
        breathing=breathing,
    )
    return Source(
        name=path.name, phases=(phase,), timing=timing, notices=tuple(notices), simulated=signals.simulated
    )


def reference_source(
    path: Path, choice: MethodChoice, column: str | None, kind: str | None, rate_hz: float | None
) -> Source | None:
    """A file that holds an ECG or a pulse and no radar. None for any other file."""
    recording, kind = read(path), None if kind is None else str(kind).lower()
    kinds: dict[Channel, str | None] = {channel: role(channel) for channel in recording.channels}
    if len(kinds) == 1 and kind:
        kinds = dict.fromkeys(kinds, kind)
    offered = [one for one in kinds if kinds[one] in SENSORS and kind in (None, kinds[one])]
    if not offered or not set(kinds.values()) <= {*SENSORS, "belt"}:
        return None
    file, notices = File(path, recording), list(recording.notices)
    channel = offered[0] if column is None else file.named(str(column), "--ref-column")
    if channel not in offered:
        return None
    given_hz = None if rate_hz is None else positive("--rate", rate_hz)
    rate_hz = channel_rate_hz(file, channel, given_hz, "--rate", notices)
    track, kind = Track(channel.samples, rate_hz, 0.0, channel.unit), str(kinds[channel])
    reference = Reference(kind, choice.reference(track, kind), 0.0, track)
    phase = PhaseSignals(
        name="recording",
        kind="recording",
        start_s=0,
        duration_s=track.duration_s,
        radar=None,
        reference=reference,
    )
    return Source(
        name=path.name,
        phases=(phase,),
        timing=Timing(source="file"),
        notices=(*notices, f"There is no radar in this file, so {channel.name!r} is analysed alone."),
        simulated=recording.simulated,
    )
