"""``labctl doctor``: check a bench."""

import os
from pathlib import Path
from typing import Annotated

import typer

from labctl._wording import count
from labctl.cli._run import Bench

_STYLES = {"ok": "green", "warning": "yellow", "problem": "bold red"}


def command(
    bench: Bench,
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="For the transcript; labctl-transcript.txt if none."),
    ] = None,
    transcript: Annotated[
        bool, typer.Option("--transcript", help="Save the exchange with the instruments, for a bug report.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing.")] = False,
) -> None:
    """Try each instrument in a bench file, make a short test capture, and list all problems."""
    import platform

    from labctl import LabctlError, RunError, __version__
    from labctl._write_whole import new_file, replace_file
    from labctl.acquisition.bench.file import load_bench
    from labctl.screens.cues import CueScreen, plain_console

    if file and not transcript:
        raise LabctlError(f"To save the transcript in {file}, pass --transcript too.")
    loaded = load_bench(bench)
    from labctl.acquisition.running.doctor import examine

    # Made first, so that a place that cannot be written is refused before RF goes on.
    saved = new_file(file or Path("labctl-transcript.txt"), b"") if transcript else None
    typer.echo(
        f"Checking {loaded.name} with a 5 s capture{', with RF on' if loaded.sets_rf else ''}.", err=True
    )
    found = examine(loaded, CueScreen(yes=yes))
    title = f"{loaded.name}{' (simulated)' if found.simulated else ''}"
    console = plain_console(stderr=False)
    for finding in found.findings:
        console.print(f"{finding.level:<8}", style=_STYLES[finding.level], end="")
        console.print(f"{finding.part:<13} {finding.text}")
    if saved:
        header = f"# labctl {__version__}, Python {platform.python_version()}, {platform.system()}; {title}"
        replace_file(saved, os.linesep.join([header, *found.transcript, ""]).encode())
        typer.echo(f"Saved the transcript in {saved}", err=True)
    if problems := sum(finding.level == "problem" for finding in found.findings):
        raise RunError(f"The bench {title} has {count(problems, 'problem')}, listed above.")
    console.print(f"The bench {title} is ready.")
