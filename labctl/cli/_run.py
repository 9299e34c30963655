"""``labctl run``: one timed session."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from labctl.acquisition.protocol.schedule import Schedule
    from labctl.screens.cues import CueScreen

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
    schedule = plan_run(protocol, bench=bench)
    schedule.bench.check_fast(fast)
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
    record_and_present(schedule, CueScreen(yes=yes, also=second), subject, out, fast=fast, also={})


def record_and_present(
    schedule: "Schedule", screen: "CueScreen", subject: str, out: Path, *, fast: bool, also: dict[str, str]
) -> None:
    """Capture first and analyse afterwards, so that no analysis can cost a recording.

    ``also`` gives, by phase, a method to show beside ``auto``.
    """
    from dataclasses import replace

    from labctl._errors import LabctlError, RunError
    from labctl.acquisition._record_session import record

    try:
        session = record(schedule, subject=subject, out=out, fast=fast, listener=screen)
    except KeyboardInterrupt:
        kept = f" All that was recorded is in {screen.folder}" if screen.folder else ""
        typer.echo(f"Interrupted.{kept}", err=True)
        raise

    from labctl.analysis import analyze
    from labctl.screens.summary import present

    try:
        analysis = analyze(session, method=["auto", *also.values()])
        shown = tuple(one for one in analysis.results if one.method in ("auto", also.get(one.phase)))
        present(replace(analysis, results=shown), session.path / "analysis")
    except LabctlError as error:
        raise RunError(
            f"The session is stored in {session.path}, but its analysis failed: {error}"
        ) from error
    except Exception as error:
        error.add_note(f"The session is stored in {session.path}")
        raise
