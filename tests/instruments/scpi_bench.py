"""A driver wired to its stand-in, on a clock whose sleeps take no time."""

import socket
import threading
import time
from contextlib import contextmanager

import numpy as np

from instruments import Clock, Scope, ScopeChannel, ScopeSettings, Vna
from instruments.sim import SCOPES, VNAS

BENCHTOP_VNAS = [model for model in VNAS if model != "librevna"]

TWO_CHANNELS = ScopeSettings(
    channels=[ScopeChannel(1, range_v=4, offset_v=0.4), ScopeChannel(2)], rate_hz=50, duration_s=10
)


class SkippingClock(Clock):
    def __init__(self):
        super().__init__()
        self._skipped_s = 0.0
        self._lock = threading.Lock()

    def now(self):
        return super().now() + self._skipped_s

    def sleep(self, duration_s):
        with self._lock:
            self._skipped_s += max(0.0, duration_s)


def chirp(times_s, frequency_hz=2.4e9, power_dbm=0.0):
    return 0.01 * np.exp(1j * times_s)


@contextmanager
def bench(model, observed=None, *, clock=None, driver=None, **options):
    clock = clock or SkippingClock()
    if model in VNAS:
        kind, stand_in = Vna, VNAS[model](observed or chirp, clock=clock, **options)
    else:
        kind, stand_in = Scope, SCOPES[model](observed or {1: np.sin, 2: np.cos}, clock=clock, **options)
    with stand_in, kind(stand_in.address, clock=clock, **{"reconnect_s": 0.3} | (driver or {})) as instrument:
        yield instrument, stand_in


@contextmanager
def terminal(stand_in):
    """Talk to a stand-in without any driver. Gives a function that sends lines and reads one."""
    _, host, port, _ = stand_in.address.split("::")
    with socket.create_connection((host, int(port)), timeout=20) as link, link.makefile("rb") as replies:

        def ask(*lines):
            link.sendall("".join(f"{line}\n" for line in lines).encode())
            return replies.readline().decode("latin-1").rstrip("\n")

        yield ask


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
