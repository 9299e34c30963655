"""A stand-in for a program that sends an LSL stream. It is a real outlet, kept to this computer."""

import os
import re
import sys
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from instruments._clock import Clock
from instruments._errors import LinkError
from instruments.sim._free_running import FreeRunning
from instruments.sim._signal import Floats
from instruments.sim._subject import Subject

POLL_S = 0.005
LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
AddressesOverride = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""


@cache
def keep_lsl_local() -> None:
    """From now on, this process looks for LSL streams, and offers them, only on this computer.

    LSL reads its settings once, so this must come before any other use of it.
    """
    if "pylsl" in sys.modules and not _already_local():
        raise LinkError(
            "This program has already loaded LSL, which may reach the network. "
            "Run the simulation in a program of its own, or before importing pylsl."
        )
    import pylsl

    pylsl.set_config_content(LOOPBACK_ONLY)


def _already_local() -> bool:
    with suppress(KeyError, OSError):
        settings = Path(os.environ["LSLAPICFG"]).read_text(encoding="utf-8", errors="replace")
        return bool(re.search(r"^\s*ResolveScope\s*=\s*machine", settings, re.MULTILINE))
    return False


class LslStandIn(FreeRunning):
    """``rows`` gives samples x channels for true times. Its ``address`` is the stream's ``source_id``."""

    def __init__(
        self,
        stream: str,
        rows: Callable[[Floats], Floats],
        *,
        rate_hz: float,
        clock: Clock | None = None,
        clock_error_ppm: float = 80.0,
        jitter_s: float = 0.004,
    ) -> None:
        super().__init__(clock, clock_error_ppm, jitter_s)
        self.address = f"simulated-{uuid.uuid4().hex}"
        self._stream, self._rows, self._stated_hz = stream, rows, rate_hz
        self._closing, self._restarting = threading.Event(), threading.Event()
        self._outlet: Any = None
        self._even = True

    @classmethod
    def of_intervals(cls, stream: str, subject: Subject, channel: int, *, clock: Clock | None = None) -> Self:
        """A strap's app, which sends the intervals in milliseconds once a second, on the last channel."""

        def rows(times_s: Floats) -> Floats:
            beats_s = subject.beat_times_s(times_s[0] - 4, times_s[-1])
            fresh_ms = 1000 * np.diff(beats_s)[beats_s[1:] > times_s[0] - 1]
            return np.pad(fresh_ms[:, None], [(0, 0), (channel, 0)])

        stand_in = cls(stream, rows, rate_hz=1.0, clock=clock, clock_error_ppm=0.0)
        stand_in._even = False
        return stand_in

    def __enter__(self) -> Self:
        keep_lsl_local()
        import pylsl

        self._lead_s = self._clock.now() - pylsl.local_clock()
        self._open()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def unplug(self) -> None:
        """End the program, for good."""
        self._closing.set()
        self._thread.join()
        self._outlet = None

    def restart(self) -> None:
        """End the program, and start it again."""
        self._restarting.set()

    def _open(self) -> None:
        import pylsl

        width = self._rows(np.array([self._clock.now()])).shape[1]
        rate_hz = self._stated_hz if self._even else pylsl.IRREGULAR_RATE
        info = pylsl.StreamInfo(self._stream, "simulated", width, rate_hz, "float32", self.address)
        self._outlet = pylsl.StreamOutlet(info)
        self._begin(self._stated_hz)

    def _serve(self) -> None:
        # It sends in chunks, as amplifiers do.
        while not self._closing.wait(POLL_S if self._stated_hz < 50 else 4 * POLL_S):
            if self._restarting.is_set():
                self._restarting.clear()
                self._outlet = None
                self._open()
            late_s = self._late_s
            _, times_s = self._due()
            if len(times_s):
                rows = np.ascontiguousarray(self._rows(times_s), np.float32)
                if not self._even:
                    times_s = np.full(len(rows), times_s[-1])
                self._sent.append((times_s, rows))
                self._outlet.push_chunk(rows, list(times_s + late_s - self._lead_s))
