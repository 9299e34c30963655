"""What a run will do, shown before it starts and by a dry run."""

from __future__ import annotations

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from labctl.acquisition.bench.file import Bench
from labctl.acquisition.bench.safety import public_level_w_m2
from labctl.acquisition.protocol.schedule import Schedule
from labctl.screens.cues import minutes


def show_schedule(schedule: Schedule, console: Console) -> None:
    bench = schedule.bench
    kind = " (simulated)" if bench.simulated else ""
    console.print(f"{schedule.protocol} on {bench.name}{kind}: {schedule.duration_s:g} s", style="bold")
    table = Table("Start", "Length", "Phase", "Kind", "Cue", box=box.SIMPLE_HEAD, show_edge=False)
    for step in schedule.steps:
        pace = f", {step.rate_bpm:g} a minute" if step.rate_bpm else ""
        cells = minutes(step.start_s), f"{step.duration_s:g} s", step.name, step.kind, step.cue + pace
        table.add_row(*map(Text, cells))
    console.print(table, soft_wrap=False)
    for label, text in _facts(schedule).items():
        if text:
            console.print(f"{label + ':':<15}{text}")
    for notice in schedule.notices:
        console.print(notice, style="yellow")


def _facts(schedule: Schedule) -> dict[str, str]:
    bench, density = schedule.bench, schedule.power_density_w_m2
    radar, limits = bench.radar, bench.limits
    level = public_level_w_m2(radar.carrier_hz)
    return {
        "Signals": ", ".join(f"{signal} ({stream})" for signal, stream in bench.sources.items()),
        "Sync": _sync(bench),
        "Radar": f"{radar.carrier_hz / 1e9:g} GHz, {radar.power_dbm:g} dBm, {radar.antenna_gain_dbi:g} dBi "
        f"antenna, subject at {radar.distance_m:g} m",
        "Power density": f"{density:.3g} W/m² ({density / 10:.3g} mW/cm²), "
        f"{100 * density / level:.2g} % of the public level of {level:g} W/m²",
        "Limits": f"power {limits.max_power_dbm:g} dBm, breath-hold {limits.max_hold_s:g} s",
        "Not checked": bench.unchecked,
    }


def _sync(bench: Bench) -> str:
    if bench.shares_converter:
        return "radar and reference on the same converter"
    if bench.trigger_input:
        return bench.trigger_input.words
    return "software start, bracketed by the computer's clock"
