"""Wire-level stand-ins for the instruments, and the simulated subject that they observe."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from instruments.sim._acconeer import A121StandIn
    from instruments.sim._daq import DaqStandIn
    from instruments.sim._glitches import GLITCHES, glitched
    from instruments.sim._lsl import LslStandIn, keep_lsl_local
    from instruments.sim._models import SCOPES, VNAS
    from instruments.sim._radar import Radar
    from instruments.sim._scope import ScopeStandIn as ScopeStandIn  # for annotations only
    from instruments.sim._serial_sensor import SerialSensorStandIn
    from instruments.sim._served import wired_stand_ins
    from instruments.sim._signal import Signal
    from instruments.sim._sound_card import SoundCardStandIn
    from instruments.sim._sr560 import Sr560StandIn
    from instruments.sim._strap import StrapStandIn
    from instruments.sim._subject import Subject
    from instruments.sim._ti_mmwave import TiMmwaveStandIn
    from instruments.sim._vna import VnaStandIn as VnaStandIn  # for annotations only
    from instruments.sim._wire import Wire

__all__ = [
    "GLITCHES",
    "SCOPES",
    "VNAS",
    "A121StandIn",
    "DaqStandIn",
    "LslStandIn",
    "Radar",
    "SerialSensorStandIn",
    "Signal",
    "SoundCardStandIn",
    "Sr560StandIn",
    "StrapStandIn",
    "Subject",
    "TiMmwaveStandIn",
    "Wire",
    "glitched",
    "keep_lsl_local",
    "wired_stand_ins",
]

_HOMES = {
    "GLITCHES": "_glitches",
    "glitched": "_glitches",
    "SCOPES": "_models",
    "VNAS": "_models",
    "A121StandIn": "_acconeer",
    "DaqStandIn": "_daq",
    "LslStandIn": "_lsl",
    "keep_lsl_local": "_lsl",
    "Radar": "_radar",
    "SerialSensorStandIn": "_serial_sensor",
    "Signal": "_signal",
    "SoundCardStandIn": "_sound_card",
    "Sr560StandIn": "_sr560",
    "StrapStandIn": "_strap",
    "Subject": "_subject",
    "TiMmwaveStandIn": "_ti_mmwave",
    "Wire": "_wire",
    "wired_stand_ins": "_served",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        # Imported on first use: only the DAQ needs gRPC, which is slow to load.
        if name not in _HOMES:
            raise AttributeError(f"module 'instruments.sim' has no attribute {name!r}")
        return getattr(_import_module(f"instruments.sim.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
