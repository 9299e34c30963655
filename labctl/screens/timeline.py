"""What a run will do, shown before it starts and by a dry run."""

from __future__ import annotations

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from labctl.acquisition.bench.file import Bench
from labctl.acquisition.bench.safety import strictest_level_w_m2
from labctl.acquisition.protocol.schedule import Schedule
from labctl.screens.cues import minutes

MOST_ROWS = 200


def show_schedule(schedule: Schedule, console: Console) -> None:
    bench = schedule.bench
    kind = " (simulated)" if bench.simulated else ""
    console.print(f"{schedule.protocol} on {bench.name}{kind}: {schedule.duration_s:g} s", style="bold")
    table = Table("Start", "Length", "Phase", "Kind", "Cue", box=box.SIMPLE_HEAD, show_edge=False)
    for step in schedule.steps[:MOST_ROWS]:
        pace = f", {step.rate_bpm:g} a minute" if step.rate_bpm else ""
        cells = minutes(step.start_s), f"{step.duration_s:g} s", step.name, step.kind, step.cue + pace
        table.add_row(*map(Text, cells))
    console.print(table, soft_wrap=False)
    if len(schedule.steps) > MOST_ROWS:
        console.print(f"... and {len(schedule.steps) - MOST_ROWS} more phases")
    for label, text in _facts(schedule).items():
        if text:
            console.print(f"{label + ':':<15}{text}")
    for notice in schedule.notices:
        console.print(notice, style="yellow")


def _facts(schedule: Schedule) -> dict[str, str]:
    bench, density = schedule.bench, schedule.power_density_w_m2
    radar, limits = bench.radar, bench.limits
    level = strictest_level_w_m2(radar)
    frequency = " to ".join(f"{hz / 1e9:g}" for hz in radar.band_hz or [radar.carrier_hz])
    seats = " and ".join(f"{distance_m:g}" for distance_m in radar.distances_m)
    subjects = "subjects" if radar.others_m else "subject"
    wall = f", behind a wall at {radar.wall_m:g} m" if radar.wall_m else ""
    return {
        "Signals": ", ".join(f"{signal} ({stream})" for signal, stream in bench.sources.items()),
        "Sync": _sync(bench),
        "Radar": f"{frequency} GHz, {radar.power_dbm:g} dBm, {radar.antenna_gain_dbi:g} dBi "
        f"antenna, {subjects} at {seats} m{wall}",
        **{label: text for each in bench.instruments.values() for label, text in each.facts(bench).items()},
        "Power density": f"{density:.3g} W/m² ({density / 10:.3g} mW/cm²), "
        f"{100 * density / level:.2g} % of the public level of {level:g} W/m²"
        + (", the strictest over the band" if radar.band_hz else ""),
        "Factors": ", ".join(f"{name}={value}" for name, value in schedule.factors.items()),
        "Limits": f"power {limits.max_power_dbm:g} dBm, breath-hold {limits.max_hold_s:g} s",
        "Not checked": bench.unchecked,
    }


def _sync(bench: Bench) -> str:
    if bench.radar.recorded_elsewhere:
        return "found afterwards. Start the radar's own recording first, and stop it last"
    if not bench.sources:
        return ""
    if bench.shares_converter:
        return "radar and reference on the same converter"
    if bench.trigger_input:
        return bench.trigger_input.words
    return "each instrument is timed by the computer's clock"
