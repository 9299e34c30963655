"""One radar signal from the one or two channels that hold it."""

from collections.abc import Sequence

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.formats._column_titles import fold, words
from labctl.formats._recording import Channel
from labctl.formats._wrapped_phase import (
    TURN_DEG,
    TURN_RAD,
    is_length,
    is_phase,
    stated_turn,
    unwrapped,
    wrapping_turn,
)
from labctl.formats.roles.by_name import part_of


def radar_samples(channels: Sequence[Channel], notices: list[str]) -> tuple[Samples, str]:
    """Complex samples, unwrapped radians, or the one channel as it is; and the unit."""
    if len(channels) == 1:
        return _single(channels[0], notices)
    first, second = channels[:2]
    kinds = {(c.rate_hz, c.samples.shape[1:], np.iscomplexobj(c.samples)) for c in channels}
    if len(kinds) > 1:
        raise LabctlError(
            f"{' and '.join(repr(c.name) for c in channels)} are not alike in rate, shape and kind. "
            "Give --radar only one."
        )
    if len(channels) > 2 or np.iscomplexobj(first.samples):
        return _antennas(channels, notices), first.unit
    if part_of(first.name, first.unit) == "phase":
        first, second = second, first
    size = max(len(first.samples), len(second.samples))
    if part_of(second.name, second.unit) == "phase" and part_of(first.name, first.unit) != "phase":
        phase_rad = _radians(second, notices)
        if phase_rad is None:
            raise LabctlError(
                f"{second.name!r} may be in degrees or radians. Add (deg) or (rad) to its title."
            )
        return _padded(_linear(first), size) * np.exp(1j * _padded(phase_rad, size)), ""
    return _padded(first.samples, size) + 1j * _padded(second.samples, size), first.unit


def _antennas(channels: Sequence[Channel], notices: list[str]) -> Samples:
    """Frames x channels, from complex channels or from I and Q in turn."""
    each = 1 if np.iscomplexobj(channels[0].samples) else 2
    signals = [radar_samples(channels[n : n + each], notices)[0] for n in range(0, len(channels), each)]
    size = max(map(len, signals))
    return np.column_stack([_padded(signal, size) for signal in signals])


def _single(channel: Channel, notices: list[str]) -> tuple[Samples, str]:
    if np.iscomplexobj(channel.samples) or channel.samples.ndim == 2 or is_length(channel.unit):
        return channel.samples, channel.unit
    phase_rad = _radians(channel, notices)
    return (channel.samples, channel.unit) if phase_rad is None else (phase_rad, "rad")


def _radians(channel: Channel, notices: list[str]) -> Floats | None:
    """Unwrapped. None if it is no phase, or nothing shows its unit."""
    samples, stated = channel.samples, stated_turn(channel.name, channel.unit)
    if samples.ndim == 1 and (turn := wrapping_turn(samples, channel.name, channel.unit)):
        unit = "degrees" if turn == TURN_DEG else "radians"
        notices.append(
            Notice(
                "phase_unwrapped", "radar", f"{channel.name!r} is wrapped phase in {unit}, and was unwrapped."
            )
        )
        return unwrapped(samples, turn) * (TURN_RAD / turn)
    if stated:
        return samples * (TURN_RAD / stated)
    if is_phase(channel.name, channel.unit) and np.nanmax(np.abs(samples)) <= 1.01 * TURN_RAD:
        notices.append(
            Notice("unit_assumed", "radar", f"{channel.name!r} has no unit, and was taken as radians.")
        )
        return samples
    return None


def _linear(magnitude: Channel) -> Floats:
    said = {*words(magnitude.name), fold(magnitude.unit)}
    in_db = said & {"db", "dbm", "log", "logmag"} or np.nanmin(magnitude.samples) < 0
    return 10 ** (np.minimum(magnitude.samples, 400) / 20) if in_db else magnitude.samples


def _padded(samples: Floats, size: int) -> Floats:
    missing = np.full((size - len(samples), *samples.shape[1:]), np.nan)
    return np.concatenate([samples, missing]) if len(missing) else samples
