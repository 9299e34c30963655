"""A DCA1000's 16-bit words as chirps, once it is known how they are coded and ordered."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from labctl._arrays import Samples, missing_value
from labctl.formats._also_read import also_read

Words: TypeAlias = np.typing.NDArray[np.int16]

_LOST_WORDS = 32
"""A lost packet is filled with zeros. Noise never gives this many in a row."""
_PROBED_FRAMES = 16


@dataclass(frozen=True)
class Coding:
    bits: int = 16
    unsigned: bool = False
    high_byte_first: bool = False

    def counts(self, words: Words) -> Words:
        if self.high_byte_first:
            words = words.byteswap()
        if self.bits < 16 or self.unsigned:
            spare = 16 - self.bits
            words = ((words << spare) ^ np.int16(-(2**15) if self.unsigned else 0)) >> spare
        return words


@dataclass(frozen=True)
class Order:
    run: int
    """How many I come before their Q. 0 is all of a chirp's."""
    interleaved: bool
    """Each sample has all receivers in turn. Otherwise each receiver has its whole chirp in turn."""


ORDERS = {
    "iiqq": Order(2, interleaved=False),
    "iqiq": Order(1, interleaved=False),
    "halves": Order(0, interleaved=False),
    "iiiiqqqq_interleaved": Order(4, interleaved=True),
    "iiqq_interleaved": Order(2, interleaved=True),
    "iqiq_interleaved": Order(1, interleaved=True),
}
TWO_LANES, FOUR_LANES = "iiqq", "iiiiqqqq_interleaved"


@dataclass(frozen=True)
class RawCapture:
    parts: tuple[Path, ...]
    samples: int
    receivers: int
    transmitters: int
    loops: int
    real: bool
    coding: Coding
    order: str = TWO_LANES
    q_first: bool = False

    @property
    def _slots(self) -> int:
        """Four lanes are written even if some receivers are off."""
        return 4 if self.order == FOUR_LANES else self.receivers

    @property
    def chirp_words(self) -> int:
        return self.samples * self._slots * (1 if self.real else 2)

    @property
    def frame_words(self) -> int:
        return self.chirp_words * self.transmitters * self.loops

    @property
    def frame_bytes(self) -> int:
        return 2 * self.frame_words

    @property
    def size_bytes(self) -> int:
        return sum(part.stat().st_size for part in self.parts)

    def words(self, first: int, count: int) -> Words:
        """As they are stored. Zeros beyond the end."""
        data, offset = bytearray(), 2 * first
        for part in self.parts:
            with also_read(part).open("rb") as file:
                file.seek(max(offset, 0))
                data += file.read(2 * count - len(data))
            offset -= part.stat().st_size
        data += bytes(2 * count - len(data))
        return np.frombuffer(data, "<i2")

    def read(self, first: int, count: int) -> Samples:
        """Frames x antennas x samples. A chirp that lost a packet is left out of its frame's mean."""
        words, run = self.whole_chirps(first * self.frame_words, count * self.frame_words)
        words = words.reshape(count, self.loops, self.transmitters, self.chirp_words)
        length = min(_LOST_WORDS, self.chirp_words)
        runs = words[..., : self.chirp_words // length * length].reshape(*words.shape[:3], -1, length)
        whole = runs.any(axis=-1).all(axis=-1, keepdims=True)
        repeats = whole.sum(axis=1, dtype=np.float32)
        mean = (self.coding.counts(words) * whole).sum(axis=1, dtype=np.float32) / np.maximum(repeats, 1)
        samples = self._unpacked(mean, run).reshape(count, -1, self.samples)
        samples[~repeats.all(axis=(1, 2))] = missing_value(samples.dtype)
        return samples

    def whole_chirps(self, first: int, count: int) -> tuple[Words, int]:
        """The words, and how many I come before their Q in them."""
        run = ORDERS[self.order].run or self.samples
        if self.real or self.chirp_words % (2 * run) == 0:
            return self.words(first, count), run
        # With an odd number of samples, a group of I and Q can belong to two chirps.
        before = first % (2 * run)
        groups = self.words(first - before, (count // (2 * run) + 2) * 2 * run).reshape(-1, 2, run)
        return groups.transpose(0, 2, 1).ravel()[before : before + count], 1

    def _unpacked(self, words: Any, run: int) -> Samples:
        """Chirps x receivers x samples."""
        if self.real:
            values = words.astype(np.complex64)
        else:
            groups = words.reshape(-1, 2, run)
            values = groups[:, int(self.q_first)] + np.complex64(1j) * groups[:, int(not self.q_first)]
        if ORDERS[self.order].interleaved:
            return np.reshape(values, (-1, self.samples, self._slots)).transpose(0, 2, 1)
        return np.reshape(values, (-1, self._slots, self.samples))

    def probe(self) -> Samples:
        """The first whole frames, without their offsets."""
        count = min(_PROBED_FRAMES, self.size_bytes // self.frame_bytes)
        if not count:
            return np.empty((0, 1, self.samples), np.complex64)
        samples = self.read(0, count)
        samples = samples[np.isfinite(samples).all(axis=(1, 2))]
        centred: Samples = samples - samples.mean(axis=-1, keepdims=True)
        return centred
