"""A recording whose every sample is known, and a script that kills real processes that make it."""

import json
import mmap
import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np

from labctl.sessions import Column, SessionWriter

RATE_HZ = 1000
BLOCK = 250
SWEEP = 2000


def stream_rows(first, count):
    rows = np.arange(first, first + count, dtype=float)
    return np.column_stack([rows, -rows])


def sweep(phase):
    return (np.arange(SWEEP) + 1j * phase).astype(np.complex64)


def record(out, phases, progress):
    """Phases of 1 s. ``progress`` holds the rows and the phases that the writer has taken."""
    with SessionWriter(out, subject="S01", protocol="known", simulated=True) as writer:
        columns = [Column("ecg", "ecg", "V"), Column("pulse", "pulse", "V")]
        stream = writer.segment("daq", columns, rate_hz=RATE_HZ, start_s=0.0, dtype="f8")
        for number in range(phases):
            phase = writer.begin_phase("hold", "hold", float(number))
            for _ in range(RATE_HZ // BLOCK):
                stream.append(stream_rows(stream.rows, BLOCK))
                progress[0] = stream.rows
            radar = [Column("s21", "radar")]
            writer.segment("vna", radar, rate_hz=SWEEP, start_s=number, dtype="c8").append(sweep(number))
            writer.end_phase(phase, number + 1.0)
            progress[1] = number + 1


def kill_at(out, moment):
    """Fork a recorder and kill it: at once, or some time after its first rows. Returns its progress."""
    progress = np.frombuffer(mmap.mmap(-1, 16), np.int64)
    child = os.fork()
    if not child:
        try:
            record(out, 300, progress)
            time.sleep(60)
        finally:
            os._exit(1)
    rows = moment.randrange(-RATE_HZ, 5 * RATE_HZ)
    deadline = time.monotonic() + 60
    while progress[0] < rows and time.monotonic() < deadline:
        time.sleep(0.0002)
    time.sleep(moment.uniform(0, 0.004))
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    return progress.tolist()


if __name__ == "__main__":
    folder, count = Path(sys.argv[1]), int(sys.argv[2])
    print(json.dumps([kill_at(folder / str(seed), random.Random(seed)) for seed in range(count)]))
