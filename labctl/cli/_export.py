"""labctl export"""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli._options import Settings, TimeLimit, parse_settings, with_options
from labctl.measurement.options import Options


@with_options()
def command(
    session: Annotated[
        Path, typer.Argument(metavar="PATH", help="A session, a file, or a study's folder or manifest.")
    ],
    to: Annotated[
        str,
        typer.Option(metavar="FORMAT", help="mat, hdf5, edf, csv, kubios, or share for a study to publish."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="A folder, or a file name with the format's ending. [default: export]"),
    ] = None,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="Finds the radar's beats for kubios; may be FILE.py[:FUNCTION]."),
    ] = "auto",
    settings: Settings = None,
    *,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Share this column, although it looks like an identifier."),
    ] = None,
    time_limit: TimeLimit = None,
    options: Options,
) -> None:
    """Write recordings for MATLAB, HDF5, EDF+, CSV or Kubios, or a study to share. Overwrites nothing."""
    from labctl.export import export
    from labctl.report._format import plain

    result = export(
        session,
        to,
        out=out,
        method=method,
        settings=parse_settings(settings),
        keep=keep or (),
        time_limit_s=time_limit,
        **options.values,
    )
    for notice in result.notices:
        typer.echo(plain(notice), err=True)
    for path in result.paths:
        typer.echo(path)
