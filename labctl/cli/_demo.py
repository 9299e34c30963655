"""``labctl demo``: the main job on the simulated bench."""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli._options import Details
from labctl.cli._run import Out, record_and_present


def command(
    fast: Annotated[bool, typer.Option("--fast", help="Skip the waiting.")] = False,
    out: Out = Path("results"),
    details: Details = False,
) -> None:
    """Run a breath-hold session on a simulated VNA and ECG, and validate it."""
    from labctl.acquisition._examples import shipped
    from labctl.acquisition.protocol.schedule import plan_run
    from labctl.screens.cues import CueScreen, plain_console
    from labctl.screens.timeline import show_schedule

    # By path, so that a lab's own breath_hold.py in this folder is not taken for it.
    schedule = plan_run(shipped("*.py")["breath_hold"], bench="sim")
    show_schedule(schedule, plain_console(stderr=True))
    published = {"hold": "smooth-peaks", "breathe": "chebyshev-peaks"}
    record_and_present(schedule, CueScreen(yes=True), "S01", out, fast=fast, also=published, details=details)
