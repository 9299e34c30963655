"""How far the stored times of live devices are from the truth after ten minutes, on simulated benches.

Each stand-in's clock is 500 ppm fast, each packet is up to 30 ms late, and every minute 0.3 to 3 s are lost.
The error is that of the worst stored sample, after taking away the device's median error, a constant delay.
"""

from tempfile import TemporaryDirectory

import numpy as np

import labctl
from labctl.acquisition import Cue, Listener
from labctl.acquisition.protocol.schedule import plan_run
from labctl.acquisition.running.record import conduct, recording
from labctl.acquisition.running.rig import open_rig

BENCHES = ("lsl", "acconeer", "ti_polar", "sound_card")
MINUTES = 10


def protocol(run: labctl.Run) -> None:
    for _ in range(MINUTES):
        run.breathe(60)


class Losses(Listener):
    def __init__(self) -> None:
        self.stand_ins: dict = {}
        self.rng = np.random.default_rng(0)

    def cue(self, cue: Cue) -> None:
        for stand_in in self.stand_ins.values() if cue.start_s > 30 else ():
            stand_in.dropout(self.rng.uniform(0.3, 3))


def worst_errors_s(bench: str) -> dict[str, float]:
    schedule, losses = plan_run(protocol, bench=bench), Losses()
    with TemporaryDirectory() as out, open_rig(schedule, losses, subject="S01", fast=True) as rig:
        losses.stand_ins = {name: one for name, one in rig.simulation.stand_ins.items() if name != "daq"}
        for stand_in in losses.stand_ins.values():
            stand_in.clock_error_ppm, stand_in.jitter_s = 500.0, 0.03
        with recording(rig, subject="S01", out=out) as writer:
            conduct(rig, writer)
        session, worst_s = labctl.open_session(writer.path), {}
        for name, stand_in in losses.stand_ins.items():
            errors_s = np.concatenate(
                [
                    one.start_s + np.arange(one.rows) / one.rate_hz - stand_in.true_times_s(session.raw(one))
                    for one in session.segments
                    if one.stream == name
                ]
            )
            worst_s[name] = float(np.nanmax(np.abs(errors_s - np.nanmedian(errors_s))))
    return worst_s


if __name__ == "__main__":
    for bench in BENCHES:
        for name, error_s in worst_errors_s(bench).items():
            print(f"[{name}] on {bench} (simulated): {1000 * error_s:.1f} ms; the target is 10 ms")
