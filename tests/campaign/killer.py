"""A script that kills real processes, each resuming one campaign on the simulated VNA and DAQ."""

import json
import mmap
import os
import random
import signal
import sys
import time
from importlib import import_module

from labctl import run_campaign
from labctl.acquisition import Listener
from labctl.campaign import Operator

STOPPED_S, REVIEWED_S = 10.8, 10.9  # stand for the steps after a timeline of 10 s
LATE_IMPORTS = (
    *(f"labctl.acquisition.{name}" for name in ("running.record", "running.conductor", "bench.dry_run")),
    *("nidaqmx._grpc_interpreter", "nidaqmx.stream_readers", "pyvisa_py"),
)
shared = mmap.mmap(-1, 512)


class Witness(Operator, Listener):
    """Tells the parent which session is being written, and how far its clock has come."""

    folder, done = None, False

    def listener(self):
        return self

    def started(self, folder, duration_s):
        self.folder = folder
        self.tick(0.0)

    def stopped(self):
        self.tick(STOPPED_S)

    def review(self, take, session, quality):
        if self.folder:  # else it is a take that an earlier process left undecided
            self.tick(REVIEWED_S)
            self.done = True
        return super().review(take, session, quality)

    def tick(self, time_s):
        if not self.done:
            shared[:] = json.dumps([self.folder.name, time_s]).encode().ljust(len(shared))


def reached():
    try:
        return json.loads(shared[:])
    except ValueError:  # read while it was being written
        return [None, -1.0]


def kill_at(plan, moment):
    shared[:] = b"[null, -1.0]".ljust(len(shared))
    child = os.fork()
    if not child:
        try:
            run_campaign(plan, out="out", fast=True, operator=Witness())
        finally:
            os._exit(0)
    # Before the timeline, within it, or after it, where the take is analysed and accepted.
    target_s = moment.choice([-1, STOPPED_S, REVIEWED_S, *[moment.uniform(0, 10)] * 4])
    ended = False
    while reached()[1] < target_s and not (ended := os.waitpid(child, os.WNOHANG)[0]):
        time.sleep(0.001)
    if not ended:
        time.sleep(moment.uniform(0, 0.1 if target_s < 0 else 0.01))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    return [not ended, *reached()]


if __name__ == "__main__":
    for name in LATE_IMPORTS:  # once, and not in every child
        import_module(name)
    # Short skips, so that a busy machine's stall on top of one still leaves the stream within its second.
    import_module("labctl.acquisition.capture.streams").SKIP_S = 0.25
    print(json.dumps([kill_at(sys.argv[1], random.Random(seed)) for seed in range(int(sys.argv[2]))]))
