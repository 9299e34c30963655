"""A capture with no timeline, for watching the signals."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from labctl._errors import LabctlError, RunError
from labctl._names import check_subject
from labctl.acquisition._listener import Listener
from labctl.acquisition.bench.file import BenchSource, load_bench
from labctl.acquisition.capture.threads import Block, Window
from labctl.acquisition.protocol.phases import Script
from labctl.acquisition.protocol.schedule import plan_script

if TYPE_CHECKING:
    from labctl.acquisition.running.rig import Rig

RECORD_S = 1.0
STREAMS_FIRST_S = 0.25  # so that a DAQ sees the first sweep's trigger
KEPT_BLOCKS = 4096


class Live:
    """A running capture. Whoever reads it may be as slow as they like: the store comes first."""

    def __init__(self, rig: Rig, settled_s: float) -> None:
        capture = rig.capture
        self.bench, self.simulated = rig.schedule.bench, rig.simulated
        self.frequencies_hz = capture.wiring.frequencies_hz
        """Of each frame, where the radar steps through a band."""
        self.ranges_m, self.carrier_hz = capture.wiring.ranges_m, capture.wiring.carrier_hz
        self.settled_s = settled_s
        """When the amplifiers will have settled."""
        self.folder = capture.writer.path if capture.writer else None
        self._capture, self._screen = capture, rig.screen
        self._blocks: deque[Block] = deque(maxlen=KEPT_BLOCKS)
        capture.taps.append(self._blocks.append)

    def now(self) -> float:
        """Seconds on the session's clock."""
        return self._capture.now()

    def take(self) -> list[Block]:
        """The blocks since the last call, less the oldest if it was long ago. RunError after a fault."""
        if self._capture.stop_asked_s is not None and not self._blocks:
            raise KeyboardInterrupt
        self._screen.show_notices()
        if self._capture.failures and not self._blocks:
            raise RunError(str(self._capture.failures[0]))
        return [self._blocks.popleft() for _ in range(len(self._blocks))]

    def wait_until(self, time_s: float) -> None:
        """Sleep until then, or in a fast capture skip there. Returns early after a fault."""
        from labctl.acquisition.capture.waiting import advance  # late: it needs the drivers' package

        while self.now() < time_s and not self._capture.failures:
            advance(self._capture, time_s, 0.1)


@contextmanager
def open_live(
    bench: BenchSource,
    *,
    subject: str | None = None,
    out: str | Path = "results",
    fast: bool = False,
    listener: Listener | None = None,
) -> Iterator[Live]:
    """Capture until the block ends. With a subject, it is stored as a session of one phase."""
    windows = [Window(STREAMS_FIRST_S, math.inf, RECORD_S)]
    loaded = load_bench(bench)
    if loaded.radar.recorded_elsewhere:
        raise LabctlError(
            f"The radar of the bench {loaded.name} is recorded by its own software, so watch it there. "
            "`labctl doctor` checks the reference."
        )
    if not loaded.sources:
        raise LabctlError(f"The bench {loaded.name} has no instrument, so there is nothing to watch.")
    schedule = plan_script(Script("monitor"), loaded, windows=windows)

    # Late: loading the bench has shown that `instruments` is our drivers' package.
    from labctl.acquisition.running.record import recording
    from labctl.acquisition.running.rig import open_rig

    code = "S01" if subject is None else check_subject(subject)
    with open_rig(schedule, listener, subject=code, fast=fast) as rig:
        capture = rig.capture
        capture.notices.extend(schedule.notices)
        with rig.connected() if subject is None else recording(rig, subject=code, out=out):
            rig.require_all()
            # Aiming an antenna need not wait for a filter, but a recording does.
            settling_s = rig.settle(0.0 if capture.writer else math.inf)
            live = Live(rig, settling_s)
            phase = capture.writer.begin_phase("monitor", "breathe", 0.0) if capture.writer else 0
            rig.start()
            yield live
            capture.end_phase(phase, capture.now())
