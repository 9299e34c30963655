"""Cue timing, and the time from the end of a sweep to its samples on disk. Real time, simulated bench."""

from __future__ import annotations

import io
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rich.console import Console

import labctl
from labctl.acquisition.protocol.schedule import plan_run
from labctl.acquisition.running.record import conduct, recording
from labctl.acquisition.running.rig import open_rig
from labctl.screens.cues import CueScreen
from labctl.sessions import SegmentWriter

SWEEPS, SWEEP_S = 4, 10


def protocol(run: labctl.Run) -> None:
    run.rest(6)
    run.hold(SWEEP_S)  # the reference is checked just before this cue
    for _ in range(SWEEPS - 1):
        run.rest(2)
        run.paced(SWEEP_S, rate_bpm=30)


def _run(out: Path) -> tuple[np.ndarray, np.ndarray]:
    """How late each cue was drawn, and each sweep flushed. The stand-in knows when a sweep really ended."""
    schedule, flushed_s, append = plan_run(protocol, bench="sim"), [], SegmentWriter.append
    screen = CueScreen(console=Console(file=io.StringIO(), force_terminal=True, width=120, height=30))
    with open_rig(schedule, screen, subject="S01", fast=False) as rig:

        def timed(segment: SegmentWriter, samples: np.ndarray) -> None:
            append(segment, samples)  # a segment's first append is flushed to the disk
            if np.iscomplexobj(samples):
                flushed_s.append(rig.capture.clock.now())

        SegmentWriter.append = timed
        try:
            with recording(rig, subject="S01", out=out) as writer:
                conduct(rig, writer)
        finally:
            SegmentWriter.append = append
    session = labctl.open_session(writer.path)
    ended_s = np.add(rig.simulation.stand_ins["vna"].first_sample_times_s[-SWEEPS:], SWEEP_S)
    return np.array([cue.time_s - cue.scheduled_s for cue in session.cues]), flushed_s - ended_s


def measure() -> list[tuple[str, str, str, bool]]:
    with TemporaryDirectory() as out:
        late_ms, to_disk_ms = (1000 * times_s for times_s in _run(Path(out)))
    first_ms, last_ms = np.median(late_ms[:10]), np.median(late_ms[-10:])
    return [
        (
            f"End of a 20000-point sweep to data on disk, worst of {SWEEPS} (simulated PNA)",
            f"{to_disk_ms.max():.0f} ms",
            "≤ 100 ms",
            bool(to_disk_ms.max() <= 100),
        ),
        (
            f"Cue timing with drawing, {len(late_ms)} cues (simulated bench)",
            f"worst {late_ms.max():.1f} ms; median {first_ms:.1f} ms at first, {last_ms:.1f} ms at the end",
            "within 20 ms, not accumulating",
            bool(late_ms.max() <= 20 and last_ms - first_ms < 5),
        ),
    ]


if __name__ == "__main__":
    for work, measured, target, met in measure():
        print(f"{work}: {measured} (target {target}: {'met' if met else 'MISSED'})")
