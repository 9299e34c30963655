"""labctl manifest"""

from pathlib import Path
from typing import Annotated

import typer

from labctl.cli._options import with_options
from labctl.measurement.options import Options


@with_options(
    "radar", "ref_column", "ref_kind", "rate_hz", "ref_rate_hz", "ref_offset_s", "ref_drift_ppm", "carrier_hz"
)
def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of radar and reference files.")],
    options: Options,
) -> None:
    """Pair a folder's radar and reference files, and write DIR/manifest.csv. A flag fills its column."""
    from labctl.report._format import plain
    from labctl.study.manifest import MANIFEST
    from labctl.study.new_manifest import write_manifest

    new = write_manifest(folder, options)
    for path, why in new.unpaired.items():
        typer.echo(plain(f"Not paired: {path.as_posix()}: {why}."))
    paired = sum(bool(row["reference"]) for row in new.rows)
    counts = {
        "paired with a reference file": paired,
        "with the reference inside": new.complete,
        "without a reference": len(new.rows) - paired - new.complete,
    }
    typer.echo(f"Recordings: {', '.join(f'{n} {words}' for words, n in counts.items() if n)}.")
    if new.path.name != MANIFEST:
        typer.echo(f"{MANIFEST} is already there, and was left alone.")
    typer.echo("Pairs, subjects and conditions are guessed from the names. Check them, and then run:")
    typer.echo(plain(f"labctl report {folder if new.path.name == MANIFEST else new.path}"))
    typer.echo(plain(new.path))
