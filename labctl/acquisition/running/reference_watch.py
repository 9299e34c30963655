"""Keeps the last seconds of the ECG and pulse, and judges them before the subject is asked for anything."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from labctl.acquisition._tables import unnumbered
from labctl.acquisition.capture.threads import Block
from labctl.acquisition.protocol.schedule import CHECK_S
from labctl.processing._reference_check import ReferenceProblem, check_reference


class ReferenceWatch:
    """A tap."""

    def __init__(self, signals: Sequence[str]) -> None:
        self._recent: dict[str, tuple[Block, ...]] = dict.fromkeys(signals, ())

    def __call__(self, block: Block) -> None:
        if block.signal in self._recent:
            kept = self._recent[block.signal] if block.follows else ()
            kept = tuple(old for old in kept if old.end_s > block.end_s - CHECK_S)
            self._recent[block.signal] = (*kept, block)

    def judge(self, fresh_from_s: Mapping[str, float]) -> dict[str, Sequence[ReferenceProblem] | None]:
        """Each reference's problems; None for one of which too little has come lately."""
        return {
            signal: _judge(signal, blocks) if blocks and blocks[-1].end_s > fresh_from_s[signal] else None
            for signal, blocks in list(self._recent.items())
        }


def _judge(signal: str, blocks: Sequence[Block]) -> Sequence[ReferenceProblem] | None:
    if blocks[-1].end_s - blocks[0].start_s < 0.9 * CHECK_S:
        return None
    rate_hz = blocks[-1].rate_hz
    samples = np.concatenate([block.samples for block in blocks])[-round(CHECK_S * rate_hz) :]
    return check_reference(samples, rate_hz, unnumbered(signal)[0])
