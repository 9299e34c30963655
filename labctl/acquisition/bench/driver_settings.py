"""A bench file's tables as the drivers' settings."""

from __future__ import annotations

import math
from typing import Any

from instruments._errors import SettingError
from instruments._scope.driver import Scope
from instruments._scope.settings import ScopeChannel, ScopeSettings
from instruments._sr560 import Sr560Settings
from instruments._vna.settings import SweepSettings
from labctl.acquisition.bench.file import Bench, DaqTable, PreampTable, ScopeTable, SerialTable, VisaTable

SHORTEST_SCOPE_RECORD_S = 5.0
SCOPE_RANGE_V = 5.0
MARKER_SAMPLES = 4


def visa_options(table: VisaTable) -> dict[str, Any]:
    return table.model_dump(include={"dialect", "visa_library", "timeout_s"})


def sweep_settings(bench: Bench, duration_s: float) -> SweepSettings:
    assert bench.vna is not None
    daq = bench.daq
    return SweepSettings(
        frequency_hz=bench.radar.carrier_hz,
        power_dbm=bench.radar.power_dbm,
        points=round(bench.vna.rate_hz * duration_s),
        duration_s=duration_s,
        if_bandwidth_hz=bench.vna.if_bandwidth_hz,
        trigger_out=daq is not None and ("trigger" in daq.channels or daq.start_trigger is not None),
        trigger_pulse_s=max(0.005, MARKER_SAMPLES / daq.rate_hz if daq else 0.0),
    )


def scope_settings(table: ScopeTable, duration_s: float) -> ScopeSettings:
    channels = [
        ScopeChannel(
            number,
            range_v=2 * table.range_v.get(signal, SCOPE_RANGE_V),
            offset_v=table.offset_v.get(signal, 0.0),
            probe=table.probe.get(signal, 1.0),
        )
        for signal, number in table.channels.items()
    ]
    return ScopeSettings(channels=channels, rate_hz=table.rate_hz, duration_s=duration_s)


def scope_plan(table: ScopeTable, duration_s: float, model: str | None) -> tuple[float, list[str]]:
    """The length of each of the fewest equal records that hold a capture, and what to say of them."""
    Scope.check(scope_settings(table, min(duration_s, SHORTEST_SCOPE_RECORD_S)), model)
    count = 1
    while True:
        try:
            actual_s = Scope.check(scope_settings(table, duration_s / count), model).duration_s
            break
        except SettingError:
            if duration_s / count < SHORTEST_SCOPE_RECORD_S:
                raise
            count = math.ceil(count * 1.2)
    notices = []
    if count > 1:
        notices.append(
            f"One record of the scope cannot hold {duration_s:g} s at {table.rate_hz:g} Hz, so it takes "
            f"{count}, with a gap after each in which beats are missed. A lower scope.rate_hz may fit in one."
        )
    elif actual_s > duration_s + SHORTEST_SCOPE_RECORD_S:
        notices.append(
            f"The scope's shortest record that holds {duration_s:g} s lasts {actual_s:g} s, "
            "so it goes on recording after the phase has ended."
        )
    return duration_s / count, notices


def daq_settings(table: DaqTable) -> dict[str, Any]:
    chosen = table.model_dump(include={"rate_hz", "terminal", "range_v"})
    return chosen | {"channels": list(table.channels.values()), "trigger": table.start_trigger}


def serial_options(table: SerialTable) -> dict[str, Any]:
    return {"rate_hz": table.rate_hz, "baud": table.baud, "columns": table.width}


def panel(table: PreampTable) -> dict[str, Any]:
    """What an SR560's front panel shows."""
    return table.model_dump(exclude={"port", "unit"})


def settling_s(bench: Bench) -> float:
    """How long the slowest SR560 takes to settle. One with a bad setting is reported by the dry run."""
    times_s = [0.0]
    for table in bench.preamp.values():
        try:
            times_s.append(Sr560Settings(**panel(table)).settle_s)
        except SettingError:
            continue
    return max(times_s)
