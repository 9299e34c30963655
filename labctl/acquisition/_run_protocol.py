"""Running one protocol from Python."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from labctl.acquisition._listener import Listener
from labctl.sessions import Factor, Session

if TYPE_CHECKING:
    from labctl.acquisition.bench.file import BenchSource
    from labctl.acquisition.protocol.script import ProtocolSource


def run_protocol(
    protocol: ProtocolSource,
    *,
    bench: BenchSource,
    subject: str,
    out: str | Path = "results",
    fast: bool = False,
    carrier_hz: float | None = None,
    power_dbm: float | None = None,
    factors: Mapping[str, Factor] | None = None,
    seed: int | None = None,
    listener: Listener | None = None,
) -> Session:
    """Record one session in a new folder inside ``out``; see docs/guides/protocols.md.

    ``protocol`` is a shipped name, a script's path or a function. ``bench`` is a file's path, ``"sim"``
    or a shipped name. ``fast`` and ``seed`` are for simulated benches. Bad input raises LabctlError before
    any instrument is touched. RunError and KeyboardInterrupt leave RF off and the data so far stored.
    """
    # Late, so that opening and analysing a session need no driver.
    from labctl.acquisition.protocol.schedule import plan_run

    schedule = plan_run(protocol, bench=bench, carrier_hz=carrier_hz, power_dbm=power_dbm, factors=factors)

    from labctl.acquisition.running.record import record

    return record(schedule, subject=subject, out=out, fast=fast, seed=seed, listener=listener)
