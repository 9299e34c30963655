"""The time and memory that a 2 GB DCA1000 capture takes, each in a fresh process.

python benchmarks/raw_radar.py [GIGABYTES]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

SAMPLES, RECEIVERS, FRAME_HZ, SECONDS = 256, 4, 20, 20


def write_capture(folder: Path, gigabytes: float, loops: int) -> Path:
    """A person at 1 m and a wall, before two transmitters. Twenty seconds are repeated."""
    (folder / "radar.cfg").write_text(
        f"channelCfg 15 5 0\nprofileCfg 0 60 7 0 60 0 0 60 1 {SAMPLES} 5000 0 0 30\n"
        f"frameCfg 0 1 {loops} 0 50 1 0\n",
        encoding="ascii",
    )
    times_s, random = np.arange(SECONDS * FRAME_HZ) / FRAME_HZ, np.random.default_rng(0)
    chest_m = 1 + 2e-3 * np.sin(2 * np.pi * 0.25 * times_s) + 1e-4 * np.sin(2 * np.pi * 1.2 * times_s + 1)
    per_m = 4j * np.pi * (60e9 + 60e12 * np.arange(SAMPLES) / 5e6) / 299_792_458
    frames = []
    for distance_m in chest_m:
        pairs = np.tile(500 * np.exp(per_m * distance_m) + 900 * np.exp(per_m * 3), 2 * loops * RECEIVERS)
        words = np.hstack([pairs.real.reshape(-1, 2), pairs.imag.reshape(-1, 2)])
        frames.append((words + random.integers(-20, 21, words.shape)).astype("<i2").tobytes())
    with (folder / "adc_data.bin").open("wb") as file:
        for number in range(int(gigabytes * 1e9) // len(frames[0])):
            file.write(frames[number % len(frames)])
    return folder / "adc_data.bin"


def seconds_and_mib(*arguments: str) -> tuple[float, float]:
    start, peak = time.perf_counter(), 0
    child = psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    while child.poll() is None:
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.005)
    if child.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, peak / 2**20


def measure(gigabytes: float = 2) -> list[tuple[str, str, str, bool]]:
    rows = []
    for loops in (32, 1):
        with tempfile.TemporaryDirectory() as folder:
            path = write_capture(Path(folder), gigabytes, loops)
            minutes = path.stat().st_size / (8 * loops * RECEIVERS * SAMPLES) / FRAME_HZ / 60
            read_s, read_mib = seconds_and_mib(
                "-c", "import labctl, sys; labctl.read(sys.argv[1])", str(path)
            )
            all_s, all_mib = seconds_and_mib("-m", "labctl", "analyze", str(path))
        rows.append(
            (
                f"A {gigabytes:g} GB DCA1000 capture, {2 * loops} chirps, {minutes:.0f} min (simulated)",
                f"read: {read_s:.0f} s, {read_mib:.0f} MiB; analysed: {all_s:.0f} s, {all_mib:.0f} MiB",
                "read in under 1 GiB",
                read_mib < 1024,
            )
        )
    return rows


if __name__ == "__main__":
    for row in measure(*map(float, sys.argv[1:2])):
        print(*row, sep=" | ")
