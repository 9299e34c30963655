"""The last half minute of each signal."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labctl._arrays import Samples, missing
from labctl._frames import even_frames
from labctl.acquisition.capture.threads import Block

KEPT_S = 32.0
RETIMING_S = 0.1


@dataclass(frozen=True, eq=False)
class Stretch:
    """Evenly sampled, with NaN where nothing was recorded. The radar may be frames x channels."""

    samples: Samples
    rate_hz: float
    end_s: float
    limits: tuple[float, float] | None
    bridged: bool = False
    """Whether lines were drawn across dead time."""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def start_s(self) -> float:
        return self.end_s - self.duration_s

    def last(self, duration_s: float) -> "Stretch":
        return replace(self, samples=self.samples[-max(1, round(duration_s * self.rate_hz)) :])


def _between(block: Block, later: Block) -> int:
    """Samples between two blocks. A stream's times shift a little when its start is measured anew."""
    gap_s = later.start_s - block.end_s
    return 0 if later.follows and gap_s < RETIMING_S else max(0, round(gap_s * later.rate_hz))


def _evened(blocks: Sequence[Block]) -> Stretch:
    """Frames come when the instrument has them."""
    newest = blocks[-1]
    times_s = np.concatenate([b.start_s + np.arange(len(b.samples)) / b.rate_hz for b in blocks])
    frames, rate_hz = even_frames(np.concatenate([b.samples for b in blocks]), times_s, newest.rate_hz)
    return Stretch(frames, rate_hz, times_s[0] + len(frames) / rate_hz, newest.limits)


class Rolling:
    def __init__(self) -> None:
        self._blocks: defaultdict[str, deque[Block]] = defaultdict(deque)

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if not len(block.samples):
                continue
            kept = self._blocks[block.signal]
            if kept and abs(block.rate_hz / kept[-1].rate_hz - 1) > 0.002:
                kept.clear()
            kept.append(block)
            while kept[0].end_s < block.end_s - KEPT_S:
                kept.popleft()

    def latest(self, signal: str, duration_s: float) -> Stretch | None:
        """Up to ``duration_s``, ending at the newest sample. I and Q come together as ``radar``."""
        suffixes = sorted(name[1:] for name in self._blocks if re.fullmatch(r"i\d*", name))
        if signal != "radar" or not suffixes:
            return self._join(signal, duration_s)
        parts = [part for n in suffixes for name in "iq" if (part := self._join(name + n, duration_s))]
        if len(parts) < 2 * len(suffixes):
            return None
        # Some of them may be a block ahead.
        end_s = min(part.end_s for part in parts)
        tails = [part.samples[::-1][round((part.end_s - end_s) * part.rate_hz) :] for part in parts]
        table = np.column_stack([tail[: min(map(len, tails))][::-1] for tail in tails])
        pairs = table[:, ::2] + 1j * table[:, 1::2]
        samples = pairs if len(suffixes) > 1 else pairs[:, 0]
        return replace(parts[0], samples=samples, end_s=end_s) if len(samples) else None

    def blocks(self, signal: str) -> list[Block]:
        return list(self._blocks.get(signal, ()))

    def _join(self, signal: str, duration_s: float) -> Stretch | None:
        blocks = self._blocks.get(signal)
        if not blocks:
            return None
        newest = later = blocks[-1]
        if newest.samples.ndim > 1:
            return _evened(blocks).last(duration_s)
        size = max(1, round(duration_s * newest.rate_hz))
        samples = missing(size, np.result_type(newest.samples, np.float64))
        first = size
        for block in reversed(blocks):
            stop = first if block is newest else first - _between(block, later)
            if stop <= 0:
                break
            first = max(0, stop - len(block.samples))
            samples[first:stop] = block.samples[first - stop :]
            later = block
        return Stretch(samples[first:], newest.rate_hz, newest.end_s, newest.limits)
