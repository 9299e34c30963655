"""labctl analyze"""

import json
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli import _options as flags


def command(
    path: Annotated[Path, typer.Argument(help="A session's folder, or a file from other software.")],
    reference: flags.Reference = None,
    method: flags.Method = "auto",
    settings: flags.Settings = None,
    radar: flags.Radar = None,
    ref_column: flags.RefColumn = None,
    ref_kind: flags.RefKind = None,
    rate: flags.Rate = None,
    ref_rate: flags.RefRate = None,
    ref_offset: Annotated[
        str | None,
        typer.Option(
            metavar="S|auto",
            help="Seconds by which the reference started after the radar. auto fits it, and the clock drift.",
        ),
    ] = None,
    carrier: flags.Carrier = None,
    normal_to_normal: flags.NormalToNormal = False,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Correct I and Q with a saved calibration.")
    ] = None,
    save_calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit the I/Q offsets and imbalance, and save them.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the table as CSV, and the plot, in this folder.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and no table.")] = False,
) -> None:
    """Heart rate, HRV and respiration of a session or file, scored against its reference."""
    from labctl.analysis._analyze import FileOptions, run_recipe
    from labctl.analysis._calibration_file import read_calibration, write_calibration
    from labctl.analysis._method_choice import Recipe, choose_methods
    from labctl.cli._reading import reading_progress
    from labctl.screens import summary as _summary

    methods = choose_methods(method, flags.parse_settings(settings))
    recipe = Recipe(methods, normal_to_normal, read_calibration(calibration) if calibration else None)
    options = FileOptions(
        reference=reference,
        radar=radar,
        ref_column=ref_column,
        ref_kind=ref_kind,
        rate_hz=rate,
        ref_rate_hz=ref_rate,
        ref_offset_s=ref_offset,
        carrier_hz=carrier,
    )
    with reading_progress() as progress:
        analysis = run_recipe(path, recipe, options, progress)
    if save_calibration:
        typer.echo(f"Saved {write_calibration(analysis, save_calibration)}", err=True)
    _summary.print_notices(analysis)
    if as_json:
        typer.echo(json.dumps(analysis.to_dict(), allow_nan=False))
    else:
        _summary.print_tables(analysis)
    if out is not None:
        _summary.save(analysis, out)
