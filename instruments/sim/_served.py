"""Each stand-in by name, wired to one simulated subject, to be served for other programs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from instruments._clock import Clock
from instruments.sim._acconeer import A121StandIn
from instruments.sim._daq import DaqStandIn
from instruments.sim._models import SCOPES, VNAS
from instruments.sim._radar import Radar
from instruments.sim._serial_sensor import SerialSensorStandIn
from instruments.sim._sr560 import Sr560StandIn
from instruments.sim._subject import Subject
from instruments.sim._ti_mmwave import TiMmwaveStandIn


def wired_stand_ins() -> dict[str, tuple[Callable[..., Any], str]]:
    """By name: what makes the stand-in, given a ``port``, and what is wired to it."""
    clock = Clock()
    subject = Subject(clock)
    radar = Radar(subject)
    body = (subject.ecg, subject.pulse, subject.belt)
    scope_inputs = dict(enumerate((radar.single, *body), 1))
    daq_inputs = {f"ai{index}": signal for index, signal in enumerate((radar.i, radar.q, *body))}
    daqs = {"daq": "USB-6003"} | {model.lower(): model for model in DaqStandIn.MODELS}
    groups: dict[str, dict[str, Callable[..., Any]]] = {
        "S21 is the radar": {name: partial(kind, radar.s21) for name, kind in VNAS.items()},
        "channels 1-4 are radar, ECG, pulse and belt": {
            name: partial(kind, scope_inputs) for name, kind in SCOPES.items()
        },
        "Dev1/ai0-4 are I, Q, ECG, pulse and belt": {
            name: partial(DaqStandIn, daq_inputs, model=model) for name, model in daqs.items()
        },
        "unit 0 listens and never replies": {"sr560": partial(Sr560StandIn, {0: radar.single})},
        "it prints I and Q at 50 Hz": {"serial": partial(SerialSensorStandIn, [radar.i, radar.q])},
        "the addresses are its command port and its data port": {"ti": partial(TiMmwaveStandIn, radar)},
        "it observes the subject at 60.5 GHz": {
            "acconeer": partial(A121StandIn, Radar(subject, carrier_hz=60.5e9))
        },
    }
    return {
        name: (partial(make, clock=clock), wiring)
        for wiring, group in groups.items()
        for name, make in group.items()
    }
