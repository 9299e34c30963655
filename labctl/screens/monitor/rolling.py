"""The last half minute of each signal."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from labctl._arrays import Samples
from labctl.acquisition.capture.threads import Block
from labctl.sessions.samples import missing

KEPT_S = 32.0
RETIMING_S = 0.1


@dataclass(frozen=True, eq=False)
class Stretch:
    """Evenly sampled, with NaN where nothing was recorded."""

    samples: Samples
    rate_hz: float
    end_s: float
    limits: tuple[float, float] | None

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
        if signal != "radar" or "i" not in self._blocks:
            return self._join(signal, duration_s)
        i, q = self._join("i", duration_s), self._join("q", duration_s)
        if i is None or q is None:
            return None
        # One of the two may be a block ahead.
        ahead = round((i.end_s - q.end_s) * i.rate_hz)
        real, imaginary = i.samples[::-1][max(ahead, 0) :], q.samples[::-1][max(-ahead, 0) :]
        count = min(len(real), len(imaginary))
        samples = (real[:count] + 1j * imaginary[:count])[::-1]
        return replace(i, samples=samples, end_s=min(i.end_s, q.end_s)) if count else None

    def _join(self, signal: str, duration_s: float) -> Stretch | None:
        blocks = self._blocks.get(signal)
        if not blocks:
            return None
        newest = later = blocks[-1]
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
