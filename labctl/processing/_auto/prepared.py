"""All that is done to a block before the search: long array operations, which a second thread can do."""

from dataclasses import dataclass

import numpy as np

from labctl._arrays import Floats, Samples
from labctl.processing._auto.block import Block, find_faults, is_sparse, prepare
from labctl.processing._auto.evidence import gather
from labctl.processing._auto.search import Finder
from labctl.processing._channels import thinned
from labctl.processing._glitches import mend_glitches
from labctl.processing._vitals import Span

SLOWEST_FOR_HEART_HZ = 8.0
SLOW_HZ = 40.0  # ample for breathing


@dataclass(frozen=True, eq=False)
class Prepared:
    """Times are from the block's first sample."""

    faults: list[Span]
    block: Block | None
    finder: Finder | None
    """None where the samples cannot carry a heartbeat."""
    glitches_s: Floats
    glitch_period_s: float | None
    slow: Samples
    """The mended frames, thinned, from the first whole group of the recording's frames."""


def thinning(rate_hz: float) -> int:
    """How many frames make one of ``Prepared.slow``."""
    return max(1, int(rate_hz / SLOW_HZ))


def prepared(frames: Samples, rate_hz: float, part: slice) -> Prepared:
    mended = mend_glitches(frames[part], rate_hz)
    best, *others = mended.samples.T
    faults = find_faults(best, rate_hz, np.column_stack([mended.starts_s, mended.ends_s]))
    glitches_s = (mended.starts_s + mended.ends_s) / 2
    block, finder = prepare(best, rate_hz, faults, glitches_s), None
    if block is not None and rate_hz >= SLOWEST_FOR_HEART_HZ and not is_sparse(best, rate_hz):
        more = (prepare(raw, rate_hz, faults, glitches_s) for raw in others)
        finder = Finder(gather([block, *filter(None, more)]))
    slow, _ = thinned(mended.samples[-part.start % thinning(rate_hz) :], rate_hz, SLOW_HZ)
    return Prepared(faults, block, finder, glitches_s, mended.period_s, slow)
