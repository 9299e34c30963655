"""The monitor's first heart rate, and eight simulated DAQ channels at 2 kHz recorded with the monitor on.

Usage: python benchmarks/monitor.py [SECONDS]. The default is ten minutes. The processor time is that of
the whole process, so it includes the simulated subject and device. The first heart rate is timed from
the launch of `labctl monitor --bench sim` to its line in a pipe.
"""

import math
import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console

from labctl import open_session
from labctl.screens.cues import CueScreen
from labctl.screens.monitor.meter import Meter
from labctl.screens.monitor.start import Monitor
from labctl.screens.monitor.terminal import TerminalDisplay

SIGNALS = ("i", "q", "ecg", "pulse", "belt", "aux1", "aux2", "aux3")
BENCH = """
simulated = true
radar = {carrier_hz = 2.4e9, power_dbm = 0, antenna_gain_dbi = 8, distance_m = 1.0}
[daq]
model = "USB-6003"
rate_hz = 2000
[daq.channels]
""" + "".join(f'{signal} = "ai{number}"\n' for number, signal in enumerate(SIGNALS))


def first_rate() -> tuple[str, str, str, bool]:
    command = [sys.executable, "-m", "labctl", "monitor", "--bench", "sim", "--duration", "12"]
    began_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        times_s = [time.perf_counter() for line in process.stdout if re.search(rb"Radar heart \d", line)]
    first_s = min(times_s, default=math.inf) - began_s
    return (
        "The monitor's first heart rate, from launch (simulated)",
        f"{first_s:.1f} s",
        "≤ 8 s",
        first_s <= 8,
    )


def measure(duration_s: float = 600.0) -> list[tuple[str, str, str, bool]]:
    with TemporaryDirectory() as folder, Path(os.devnull).open("w", encoding="utf-8") as sink:
        bench, out = Path(folder, "eight.toml"), Path(folder, "results")
        bench.write_text(BENCH, encoding="utf-8")
        console = Console(file=sink, force_terminal=True, width=120, height=30, _environ={"TERM": "xterm"})
        screen = CueScreen(console=console)
        display = partial(TerminalDisplay, console=console)
        monitor = Monitor(screen=screen, display=display, end_s=duration_s, meter=Meter(), fast=False)
        wall_s, processor_s = time.perf_counter(), time.process_time()
        monitor.capture(str(bench), "S01", out)
        load = (time.process_time() - processor_s) / (time.perf_counter() - wall_s)
        assert screen.folder is not None
        session = open_session(screen.folder)
        first = session.segments[0]
        # An overflow would end the first segment early.
        lost = max(0, round((duration_s - first.end_s) * first.rate_hz)) * len(first.columns)
        whole = not (lost or session.gaps or session.damage) and len(first.columns) == len(SIGNALS)
    work = f"8 DAQ channels at 2 kHz with the monitor on, {duration_s / 60:.3g} min (simulated)"
    measured = f"{lost} samples lost, {load:.2f} of a core"
    return [first_rate(), (work, measured, "No sample lost, under half a core", whole and load < 0.5)]


if __name__ == "__main__":
    for row in measure(*map(float, sys.argv[1:2])):
        print(*row, sep=" | ")
