"""``labctl monitor``: the live view."""

import math
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli._options import Model, Settings, TimeLimit, parse_settings, with_options
from labctl.measurement.options import Options

_OF_A_REPLAY = (
    "reference", "radar", "ref_column", "ref_kind", "rate_hz", "ref_rate_hz", "ref_offset_s", "carrier_hz",
    "config", "layout",
)  # fmt: skip


@with_options("phantom", "person", "range_m", *_OF_A_REPLAY)
def command(
    *,
    bench: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|sim", help="A bench file; sim or a shipped bench's name for the simulator."
        ),
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Play back a session or a file instead.")
    ] = None,
    window: Annotated[bool, typer.Option("--window", help="Open a window, with the traces.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object a second instead.")] = False,
    lsl: Annotated[
        bool, typer.Option("--lsl", help="Also send the rates, beats and cues as LSL streams.")
    ] = False,
    record: Annotated[bool, typer.Option("--record", help="Store the capture as a session.")] = False,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="The recorded subject's code. Default: LIVE.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the session's folder is made. Default: results.")
    ] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Stop after this many seconds.")] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="One method, or your own as FILE.py[:FUNCTION].")
    ] = "auto",
    settings: Settings = None,
    model: Model = None,
    time_limit: TimeLimit = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="Skip the waiting. Simulator and replay only.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing about front panels.")] = False,
    options: Options,
) -> None:
    """Watch heart and respiration rates, signal quality and warnings, live or from a recording.

    The flags from --reference on describe a file for --replay.
    """
    from labctl._errors import LabctlError

    if (bench is None) == (replay is None):
        raise LabctlError("Give either --bench FILE (or --bench sim) or --replay PATH.")
    if record and replay is not None:
        raise LabctlError("A replay is stored already. Leave out --record.")
    if not record and (subject is not None or out is not None):
        raise LabctlError("--subject and --out describe a recording. Add --record, or leave them out.")
    if duration is not None and not 0 < duration < math.inf:
        raise LabctlError(f"--duration must be a number of seconds above 0; got {duration:g}.")

    if bench is not None and options.given.keys() & set(_OF_A_REPLAY):
        raise LabctlError(
            "The bench file gives the channels and rates. Leave out the flags meant for --replay."
        )

    from labctl.screens.monitor.meter import Meter
    from labctl.screens.monitor.start import make_monitor

    choice = Meter.method_named(method, parse_settings(settings), model, time_limit)
    meter = Meter(choice, options.phantom, options.person, options.range_m)
    monitor = make_monitor(
        window=window, json=json, lsl=lsl, yes=yes, end_s=duration or math.inf, meter=meter, fast=fast
    )
    if replay is not None:
        from labctl.screens.monitor.replay import replay_feed

        monitor.show(replay_feed(replay, options, fast=fast))
    elif bench is not None:
        code = "LIVE" if subject is None else subject
        monitor.capture(bench, code if record else None, out or Path("results"))
