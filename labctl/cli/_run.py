"""``labctl run``: one timed session."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli._options import Details

if TYPE_CHECKING:
    from labctl.acquisition.protocol.schedule import Schedule
    from labctl.screens.cues import CueScreen
    from labctl.sessions import Factor

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the session's folder is made.")]
Bench = Annotated[
    str,
    typer.Option(
        metavar="FILE|sim",
        help="A bench file; sim or a shipped bench's name for the simulator; sim:FILE to rehearse your own.",
    ),
]


def command(
    protocol: Annotated[str, typer.Argument(help="A protocol script, or a shipped one such as breath_hold.")],
    bench: Bench,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="The subject's code, such as S01. Never a name.")
    ] = None,
    out: Out = Path("results"),
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Start without asking.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the timeline and the exposure, and touch nothing.")
    ] = False,
    fast: Annotated[bool, typer.Option("--fast", help="Skip the waiting. Simulated benches only.")] = False,
    window: Annotated[bool, typer.Option("--window", help="Also show the cues in a large window.")] = False,
    lsl: Annotated[bool, typer.Option("--lsl", help="Also send the cues as an LSL stream.")] = False,
    note: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A note to store with the session. No names.")
    ] = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="A condition for the report, such as posture=supine. Repeatable."
        ),
    ] = None,
    details: Details = False,
) -> None:
    """Record one timed session, and print its validation table."""
    from labctl._errors import LabctlError
    from labctl._names import check_subject
    from labctl.acquisition.protocol.schedule import plan_run
    from labctl.screens.cues import CueScreen, ask, plain_console
    from labctl.screens.timeline import show_schedule

    if subject is not None:
        check_subject(subject)
    elif not dry_run:
        raise LabctlError("Give the subject's code, such as --subject S01.")
    factors = _factors(factor) if factor else {}
    rf = {name: float(factors[name]) for name in ("carrier_hz", "power_dbm") if name in factors}
    schedule = plan_run(
        protocol, bench=bench, factors=factors, carrier_hz=rf.get("carrier_hz"), power_dbm=rf.get("power_dbm")
    )
    schedule.bench.check_fast(fast)
    outlet = None
    if lsl and not dry_run:  # before the question, so that another program can find the stream meanwhile
        from labctl.acquisition.running.publisher import Outlet, require_lsl

        require_lsl()
        outlet = Outlet("cues", simulated=schedule.bench.simulated, local=schedule.bench.simulated)
    show_schedule(schedule, plain_console(stderr=not dry_run))
    if dry_run or subject is None:
        return
    if not yes and ask(f"Start with subject {subject}? [Y/n]").lower() not in ("", "y", "yes"):
        typer.echo("Not started.", err=True)
        raise typer.Exit(1)
    second = None
    if window:
        from labctl.screens.cue_window import CueWindow

        second = CueWindow()
    notes = [_text(words) for words in note or [] if words.strip()]
    screen = CueScreen(yes=yes, also=second, outlet=outlet)
    record_and_present(schedule, screen, subject, out, fast=fast, also={}, notes=notes, details=details)


def _text(argument: str) -> str:
    """Bytes in another code page reach Python as surrogates, which no file can hold."""
    from labctl._decode import decode

    try:
        argument.encode()
    except UnicodeError:
        return decode(os.fsencode(argument))
    return argument


def _factors(arguments: Sequence[str]) -> "dict[str, Factor]":
    """By the rules of a campaign's factors."""
    from labctl._errors import LabctlError
    from labctl.campaign._plan import check_factor, factor_level

    factors: dict[str, Factor] = {}
    for argument in map(_text, arguments):
        name, _, value = (part.strip() for part in argument.partition("="))
        if not value:
            raise LabctlError(f"--factor takes NAME=VALUE, such as posture=supine; got {argument!r}.")
        if name in factors:
            raise LabctlError(f"--factor {name} is given twice. A session has one value of each.")
        try:
            (factors[name],) = check_factor(name, [factor_level(_value(value))])
        except ValueError as error:
            raise LabctlError(f"--factor: {error}.") from None
    return factors


def _value(text: str) -> "Factor":
    """A code such as 007 stays text."""
    if re.fullmatch(r"[-+]?(0|[1-9]\d{0,17})", text):
        return int(text)
    if re.fullmatch(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def record_and_present(
    schedule: "Schedule",
    screen: "CueScreen",
    subject: str,
    out: Path,
    *,
    fast: bool,
    also: dict[str, str],
    notes: Sequence[str] = (),
    details: bool = False,
) -> None:
    """Capture first and analyse afterwards, so that no analysis can cost a recording.

    ``also`` gives, by phase, a method to show beside ``auto``.
    """
    from dataclasses import replace

    from labctl._errors import LabctlError, RunError
    from labctl.acquisition.running.record import record

    try:
        session = record(schedule, subject=subject, out=out, fast=fast, listener=screen, notes=notes)
    except KeyboardInterrupt:
        kept = f" All that was recorded is in {screen.folder}" if screen.folder else ""
        typer.echo(f"Interrupted.{kept}", err=True)
        raise
    if not schedule.bench.sources and not schedule.bench.radar.recorded_elsewhere:
        typer.echo("The cues are stored. There is no radar and no reference, so nothing can be scored.")
        return
    if schedule.bench.radar.recorded_elsewhere:
        stored = "The cues and the reference are stored."
        if not schedule.bench.sources:
            stored = "The cues are stored. There is no reference, so the radar cannot be scored."
        typer.echo(
            f"{stored} Stop the radar's own recording, then attach its file:\n"
            f'  labctl analyze "{session.path}" --radar-file FILE --attach',
            err=True,
        )
        return

    from labctl.analysis import analyze
    from labctl.screens.summary import present

    try:
        analysis = analyze(session, method=["auto", *also.values()])
        always = ("auto", "firmware")
        shown = tuple(one for one in analysis.results if one.method in (*always, also.get(one.phase)))
        with suppress(BrokenPipeError):  # whoever read the output has gone, and the files are saved
            present(replace(analysis, results=shown), session.path / "analysis", details=details)
    except LabctlError as error:
        raise RunError(
            f"The session is stored in {session.path}, but its analysis failed: {error}"
        ) from error
    except Exception as error:
        error.add_note(f"The session is stored in {session.path}")
        raise
