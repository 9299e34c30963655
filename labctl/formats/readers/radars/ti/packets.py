"""The packets that TI's demos send over their data port, from a log or a live board alike.

A packet is a magic word, a header, and blocks that each have a type and a length. It has no checksum,
so only its length shows that bytes were lost.
"""

import struct
from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Samples

MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
_HEADER = struct.Struct("<8x4xIIII4xI")
_HEADER_SIZES = (40, 36)  # the xWR14xx's out-of-box demo has no sub-frame word
_PADDING_BYTES = 32
_LONGEST_BYTES = 1 << 20
_VITAL_SIGNS_BYTES = 128
_RANGE_PROFILE, _HEAT_MAPS, _TRACKED_PERSON = 2, (4, 8), 1040


@dataclass(frozen=True, eq=False, kw_only=True)
class DemoFrame:
    number: int
    cycles: int
    """The chip's clock, which wraps round within seconds."""
    bins: Samples | None = None
    """Complex, with a bin's antennas side by side. None if the packet keeps no phase for its bins."""
    first_bin: int = 0
    antennas: int | None = None
    """None if the packet does not show it."""
    phase: float | None = None
    """Of one bin that the firmware chose: radians on some chips, and millimetres on others."""
    rates_bpm: tuple[float, float] | None = None
    """The firmware's own heart rate and respiration rate. NaN where it has none."""
    person: int = 0
    """Whose rates they are, in the demo that tracks people."""

    def ranges_m(self, step_m: float, bins_in_chirp: int) -> Floats | None:
        """For each of `bins`. None if they do not fit a chirp of so many bins."""
        count = 0 if self.bins is None else len(self.bins)
        antennas = self.antennas or count // bins_in_chirp
        if not antennas or count % antennas or self.first_bin + count // antennas > bins_in_chirp:
            return None
        return np.repeat(self.first_bin + np.arange(count // antennas), antennas) * step_m


class PacketStream:
    """Cuts a live board's bytes into packets, however they were split on the way."""

    def __init__(self) -> None:
        self.damaged = 0
        self._waiting = b""

    def feed(self, data: bytes) -> list[DemoFrame]:
        before, *chunks = (self._waiting + data).split(MAGIC)
        chunks = [MAGIC + chunk for chunk in chunks]
        if not chunks:
            self._waiting = before[-len(MAGIC) :]
        elif is_whole(chunks[-1]) or len(chunks[-1]) > _LONGEST_BYTES:
            self._waiting = b""
        else:
            self._waiting = chunks.pop()
        frames = [frame for chunk in chunks if is_whole(chunk) and (frame := decode(chunk))]
        self.damaged += len(chunks) - len(frames)
        return frames


def is_whole(chunk: bytes) -> bool:
    """A chunk is all from one magic word up to the next.

    Anything but zeros after its packet is the end of another, so the bytes between them were lost.
    """
    if len(chunk) < _HEADER.size:
        return False
    size: int = _HEADER.unpack_from(chunk)[0]
    return size <= len(chunk) and not chunk[size:].strip(b"\0")


def decode(chunk: bytes) -> DemoFrame | None:
    """None if its blocks do not add up to its length."""
    if (blocks := _blocks(chunk)) is None:
        return None
    _, _, number, cycles, _ = _HEADER.unpack_from(chunk)
    # The vital-signs demos number their two blocks differently from chip to chip.
    if len(blocks) == 2 and len(summary := blocks[0][2]) == _VITAL_SIGNS_BYTES:
        first, last, phase, heart_bpm, respiration_bpm = struct.unpack_from("<12xHHf8xf12xf", summary)
        if blocks[1][1] == 4 * (last - first + 1):
            real, imaginary = _pairs(blocks[1][2])
            # With clutter removal on, both halves hold the magnitude.
            no_phase = real.any() and np.array_equal(real, imaginary)
            return DemoFrame(
                number=number,
                cycles=cycles,
                bins=None if no_phase else real + np.complex64(1j) * imaginary,
                first_bin=first,
                antennas=1,
                phase=phase,
                rates_bpm=(_rate(heart_bpm), _rate(respiration_bpm)),
            )
    whole = {kind: payload for kind, size, payload in blocks if len(payload) == size}
    if heat_map := next(filter(None, map(whole.get, _HEAT_MAPS)), None):
        imaginary, real = _pairs(heat_map)
        in_profile = len(whole.get(_RANGE_PROFILE, b"")) // 2
        antennas = len(real) // in_profile if in_profile else None
        bins = real + np.complex64(1j) * imaginary
        return DemoFrame(number=number, cycles=cycles, bins=bins, antennas=antennas)
    if len(tracked := whole.get(_TRACKED_PERSON, b"")) >= 16:
        person, deviation, heart_bpm, respiration_bpm = struct.unpack_from("<H2xfff", tracked)
        rates_bpm = (_rate(heart_bpm), _rate(respiration_bpm)) if deviation else (np.nan, np.nan)
        return DemoFrame(number=number, cycles=cycles, rates_bpm=rates_bpm, person=person)
    return DemoFrame(number=number, cycles=cycles)


def _blocks(chunk: bytes) -> list[tuple[int, int, bytes]] | None:
    """Each block's type, stated length and bytes. The last may have been cut off."""
    if len(chunk) < _HEADER.size:
        return None
    size, _, _, _, count = _HEADER.unpack_from(chunk)
    for at in _HEADER_SIZES:
        blocks: list[tuple[int, int, bytes]] = []
        while len(blocks) < count and at + 8 <= min(size, len(chunk)):
            kind, length = struct.unpack_from("<II", chunk, at)
            blocks.append((kind, length, chunk[at + 8 : at + 8 + length]))
            at += 8 + length
        if len(blocks) == count and 0 <= size - at <= _PADDING_BYTES:
            return blocks
    return None


def _pairs(payload: bytes) -> np.typing.NDArray[np.float32]:
    return np.frombuffer(payload, "<i2", len(payload) // 4 * 2).reshape(-1, 2).T.astype(np.float32)


def _rate(per_minute: float) -> float:
    """The firmware sends 0 until it has one."""
    return per_minute if 0 < per_minute < 1000 else np.nan
