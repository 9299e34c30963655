"""`labctl simulate`: serve one stand-in on loopback."""

import time
from typing import Annotated

import typer

from labctl import LabctlError


def command(
    model: Annotated[
        str | None, typer.Argument(help="The stand-in's name. Leave it out to list them.", show_default=False)
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="TCP port; 0 picks a free one.")] = 0,
) -> None:
    """Serve one simulated instrument on 127.0.0.1 until Ctrl-C, and print its address."""
    from instruments.sim import wired_stand_ins

    stand_ins = wired_stand_ins()
    if model is None:
        for name, (_, wiring) in stand_ins.items():
            typer.echo(f"{name:14}{wiring}")
        return
    if model.lower() not in stand_ins:
        raise LabctlError(
            f"There is no stand-in for {model!r} to serve. Choose from {', '.join(stand_ins)}. A strap, a "
            "sound card and LSL have no port: simulate them with --bench polar, sound_card or lsl."
        )
    make, wiring = stand_ins[model.lower()]
    with make(port=port) as stand_in:
        typer.echo(stand_in.address)
        typer.echo(f"Simulated {model.lower()}: {wiring}. Ctrl-C stops it.", err=True)
        while True:
            time.sleep(3600)
