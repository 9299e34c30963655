"""``labctl examples``: copy the shipped protocols, benches, plans and method."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put them.")] = Path("protocols"),
) -> None:
    """Copy the example protocols, benches, plans and method, to edit. No file is overwritten."""
    from labctl.acquisition._examples import copy_examples

    for path, copied in copy_examples(folder).items():
        typer.echo(str(path) if copied else f"{path} is already there, and was kept", err=not copied)
