"""labctl report"""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli._options import (
    Epoch,
    Method,
    Model,
    NormalToNormal,
    Settings,
    TimeLimit,
    parse_settings,
    with_options,
)
from labctl.measurement.options import Options


@with_options("review", "reviews")
def command(
    source: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder with sessions or a manifest.csv, or a manifest.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: DIR/report]")
    ] = None,
    method: Method = "auto",
    settings: Settings = None,
    normal_to_normal: NormalToNormal = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use. [default: one per core]")
    ] = None,
    *,
    tolerance_percent: Annotated[
        float | None, typer.Option(metavar="P", help="A heart rate passes within this. [default: 10]")
    ] = None,
    tolerance_bpm: Annotated[
        float | None,
        typer.Option(metavar="BPM", help="Or within this. Either alone is the only limit. [default: 5]"),
    ] = None,
    window: Annotated[
        float, typer.Option(metavar="S", help="Compare heart rates in windows this long.")
    ] = 10.0,
    epoch_s: Epoch = None,
    folds: Annotated[
        int | None,
        typer.Option(metavar="N", help="For training or tuning. [default: one per subject, up to 10]"),
    ] = None,
    tune: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B,C", help="Choose a setting inside each fold. Repeat it."),
    ] = None,
    save_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also train on all subjects, and save that model.")
    ] = None,
    model: Model = None,
    time_limit: TimeLimit = None,
    options: Options,
) -> None:
    """Validation tables, figures and one HTML page for a whole study."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    from labctl.report import write_report
    from labctl.report._format import plain

    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Analysing", total=None)

        def progress(done: int, total: int) -> None:
            bar.update(
                task, completed=done, total=total, description="Analysing" if done < total else "Drawing"
            )

        report = write_report(
            source,
            out=out,
            method=method,
            settings=parse_settings(settings),
            normal_to_normal=normal_to_normal,
            jobs=jobs,
            progress=progress,
            review=options.review,
            reviews=options.reviews,
            tolerance_percent=tolerance_percent,
            tolerance_bpm=tolerance_bpm,
            window_s=window,
            epoch_s=epoch_s,
            folds=folds,
            tune=parse_settings(tune, "--tune"),
            save_model=save_model,
            model=model,
            time_limit_s=time_limit,
            status=lambda line: console.print(plain(line), markup=False, highlight=False),
        )
    typer.echo(f"Analysed {report.analysed}, reused {report.reused} unchanged.", err=True)
    if report.model:
        typer.echo(f"Saved {report.model}", err=True)
    for notice in report.notices:
        typer.echo(f"Note: {plain(notice)}", err=True)
    for row in report.exclusions.to_dict("records"):
        where = ", ".join(filter(None, (row["recording"], row["phase"]))).removesuffix(", recording")
        typer.echo(plain(f"Excluded {where}: {row['reason']}"), err=True)
    typer.echo(plain(report.verdict))
    typer.echo(report.page)
