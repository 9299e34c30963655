"""labctl analyze"""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from labctl.cli import _options as flags
from labctl.measurement.options import Options


@flags.with_options()
def command(
    path: Annotated[Path, typer.Argument(help="A session's folder, or a file from other software.")],
    *,
    method: flags.Method = "auto",
    settings: flags.Settings = None,
    model: flags.Model = None,
    time_limit: flags.TimeLimit = None,
    options: Options,
    attach: Annotated[
        bool, typer.Option("--attach", help="Note --radar-file in the session, so that report finds it too.")
    ] = False,
    normal_to_normal: flags.NormalToNormal = False,
    calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Correct I and Q with a saved calibration.")
    ] = None,
    save_calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit the I/Q offsets and imbalance, and save them.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the tables as CSV, and the plot, in this folder.")
    ] = None,
    epoch_s: flags.Epoch = None,
    details: flags.Details = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and no table.")] = False,
) -> None:
    """Heart rate, HRV and respiration of a session or file, scored against its reference."""
    from labctl._json_value import json_value
    from labctl.analysis._calibration_file import read_calibration, write_calibration
    from labctl.analysis._stages import run_analysis
    from labctl.cli._reading import reading_progress
    from labctl.measurement.attachment import attach_radar
    from labctl.measurement.load import load
    from labctl.methods.choice import MethodChoice
    from labctl.processing._epochs import checked_epoch
    from labctl.screens import summary as _summary

    epoch_s = None if epoch_s is None else checked_epoch(epoch_s)
    # What a user's method prints must not end up in the JSON.
    with redirect_stdout(sys.stderr), reading_progress() as progress:
        corrections = read_calibration(calibration) if calibration else None
        choice = MethodChoice.of(
            method,
            flags.parse_settings(settings),
            normal_to_normal,
            corrections,
            model=model,
            time_limit_s=time_limit,
        )
        analysis = run_analysis(load(path, options, progress), choice)
    if save_calibration:
        typer.echo(f"Saved {write_calibration(analysis, save_calibration)}", err=True)
    if attach:
        typer.echo(f"Attached. It is noted in {attach_radar(analysis._measurement)}", err=True)
        typer.echo(
            "Only its place and checksum are noted, so let no later capture overwrite the file.", err=True
        )
    if not as_json:
        return _summary.present(analysis, out, details=details, epoch_s=epoch_s)
    _summary.print_notices(analysis)
    _summary.print_saved([] if out is None else _summary.save(analysis, out, epoch_s))
    found = analysis.to_dict()
    if epoch_s:
        found["radar"]["epochs"] = json_value(analysis.epoch_table(epoch_s).to_dict("records"))
    typer.echo(json.dumps(found, allow_nan=False))
