"""``labctl campaign``: many sessions from one plan."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    plan: Annotated[str, typer.Argument(help="A plan file, or a shipped one such as lie_distance.")],
    bench: Annotated[
        str | None, typer.Option(metavar="FILE|sim", help="As for run. [default: the plan's bench]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The campaign's folder. [default: results/PLAN]")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing, and accept every take.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check every setting, show the schedule, and touch nothing.")
    ] = False,
    fast: Annotated[bool, typer.Option("--fast", help="Skip the waiting. Simulated benches only.")] = False,
    retry_skipped: Annotated[
        bool, typer.Option("--retry-skipped", help="Offer skipped takes again.")
    ] = False,
    window: Annotated[bool, typer.Option("--window", help="Also show the cues in a large window.")] = False,
) -> None:
    """Record many sessions from one plan. Run it again to resume, also with more subjects or repeats."""
    from labctl.campaign import run_campaign
    from labctl.screens.campaign import Terminal, show_outcome, show_overview, show_schedule
    from labctl.screens.cues import plain_console

    second = None
    if window and not dry_run:
        from labctl.screens.cue_window import CueWindow

        second = CueWindow()
    results, operator = plain_console(stderr=False), Terminal(yes=yes, also=second)
    resume = "Run the same command again to resume."
    try:
        campaign = run_campaign(
            plan,
            bench=bench,
            out=out,
            operator=operator,
            fast=fast,
            dry_run=dry_run,
            retry_skipped=retry_skipped,
        )
    except KeyboardInterrupt:
        operator.close()
        typer.echo(f"\nInterrupted. {resume}", err=True)
        raise
    if dry_run:
        show_schedule(campaign, results)
        show_overview(campaign, results)
        return
    typer.echo(err=True)
    show_outcome(campaign, results)
    if campaign.pending:
        typer.echo(resume, err=True)
    elif campaign.accepted:
        typer.echo(f'For tables and figures: labctl report "{campaign.path}"', err=True)
