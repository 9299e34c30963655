"""`labctl simulate`: serve one stand-in on loopback."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Annotated, Any

import typer

from labctl import LabctlError

_MODELS = (
    "VNAs: pna, ena, znb, zva. Scopes: infiniium, infiniivision, rigol, tektronix, mso, tds. "
    "DAQs: daq, or a model such as usb-6009. Also sr560 and serial."
)


def _stand_ins() -> dict[str, tuple[Callable[..., AbstractContextManager[Any]], str]]:
    """By name: how to make it given a port, and what is wired to it."""
    from instruments import Clock
    from instruments.sim import SCOPES, VNAS, DaqStandIn, Radar, SerialSensorStandIn, Sr560StandIn, Subject

    clock = Clock()
    subject = Subject(clock)
    radar = Radar(subject)
    body = (subject.ecg, subject.pulse, subject.belt)
    scope_inputs = dict(enumerate((radar.single, *body), 1))
    daq_inputs = {f"ai{index}": signal for index, signal in enumerate((radar.i, radar.q, *body))}
    daqs = {"daq": "USB-6003"} | {model.lower(): model for model in DaqStandIn.MODELS}
    groups: dict[str, dict[str, Callable[..., AbstractContextManager[Any]]]] = {
        "S21 is the radar": {name: partial(kind, radar.s21) for name, kind in VNAS.items()},
        "channels 1-4 are radar, ECG, pulse and belt": {
            name: partial(kind, scope_inputs) for name, kind in SCOPES.items()
        },
        "Dev1/ai0-4 are I, Q, ECG, pulse and belt": {
            name: partial(DaqStandIn, daq_inputs, model=model) for name, model in daqs.items()
        },
        "unit 0 listens and never replies": {"sr560": partial(Sr560StandIn, {0: radar.single})},
        "it prints I and Q at 50 Hz": {"serial": partial(SerialSensorStandIn, [radar.i, radar.q])},
    }
    return {
        name: (partial(make, clock=clock), wiring)
        for wiring, group in groups.items()
        for name, make in group.items()
    }


def command(
    model: Annotated[str, typer.Argument(help=_MODELS, show_default=False)],
    port: Annotated[int, typer.Option(min=0, max=65535, help="TCP port; 0 picks a free one.")] = 0,
) -> None:
    """Serve one simulated instrument on 127.0.0.1 until Ctrl-C, and print its address."""
    stand_ins = _stand_ins()
    if model.lower() not in stand_ins:
        raise LabctlError(f"There is no stand-in for {model!r}. Choose from {', '.join(stand_ins)}.")
    make, wiring = stand_ins[model.lower()]
    with make(port=port) as stand_in:
        typer.echo(stand_in.address)
        typer.echo(f"Simulated {model.lower()}: {wiring}. Ctrl-C stops it.", err=True)
        while True:
            time.sleep(3600)
