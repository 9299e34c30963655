"""Drivers for the instruments of a Doppler radar bench. Each is a context manager.

Stand-ins that the drivers reach over loopback are in ``instruments.sim``.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from instruments._clock import Clock
from instruments._errors import (
    InstrumentError,
    LinkError,
    RecordLostError,
    RfWarning,
    SettingError,
    SettingsChangedError,
    TriggerError,
)
from instruments._interrupt import held_interrupt

if TYPE_CHECKING:
    from instruments._acconeer import A121, A121Settings
    from instruments._daq.driver import DaqSettings, NiDaq
    from instruments._daq.errors import OverrunError
    from instruments._dialect import Identity
    from instruments._dropouts import Dropout
    from instruments._lsl import LslInlet
    from instruments._packets import Packet, Readout
    from instruments._scope.driver import Scope
    from instruments._scope.settings import ScopeChannel, ScopeRecord, ScopeSettings
    from instruments._serial_sensor import SerialSensor
    from instruments._sound.driver import SoundCard
    from instruments._sr560 import Sr560, Sr560Settings
    from instruments._strap.driver import ChestStrap
    from instruments._ti_mmwave import TiMmwave
    from instruments._vna.band import BandPlan, BandSettings, Frame
    from instruments._vna.driver import Vna
    from instruments._vna.settings import Sweep, SweepPlan, SweepSettings

__all__ = [
    "A121",
    "A121Settings",
    "BandPlan",
    "BandSettings",
    "ChestStrap",
    "Clock",
    "DaqSettings",
    "Dropout",
    "Frame",
    "Identity",
    "InstrumentError",
    "LinkError",
    "LslInlet",
    "NiDaq",
    "OverrunError",
    "Packet",
    "Readout",
    "RecordLostError",
    "RfWarning",
    "Scope",
    "ScopeChannel",
    "ScopeRecord",
    "ScopeSettings",
    "SerialSensor",
    "SettingError",
    "SettingsChangedError",
    "SoundCard",
    "Sr560",
    "Sr560Settings",
    "Sweep",
    "SweepPlan",
    "SweepSettings",
    "TiMmwave",
    "TriggerError",
    "Vna",
    "held_interrupt",
]

# Imported on first use, so that one driver does not load the libraries of the others.
_HOMES = {
    "_acconeer": ("A121", "A121Settings"),
    "_daq.driver": ("DaqSettings", "NiDaq"),
    "_daq.errors": ("OverrunError",),
    "_dialect": ("Identity",),
    "_dropouts": ("Dropout",),
    "_lsl": ("LslInlet",),
    "_packets": ("Packet", "Readout"),
    "_scope.driver": ("Scope",),
    "_scope.settings": ("ScopeChannel", "ScopeRecord", "ScopeSettings"),
    "_serial_sensor": ("SerialSensor",),
    "_sound.driver": ("SoundCard",),
    "_sr560": ("Sr560", "Sr560Settings"),
    "_ti_mmwave": ("TiMmwave",),
    "_strap.driver": ("ChestStrap",),
    "_vna.band": ("BandPlan", "BandSettings", "Frame"),
    "_vna.driver": ("Vna",),
    "_vna.settings": ("Sweep", "SweepPlan", "SweepSettings"),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f"instruments.{module}"), name)
        raise AttributeError(f"module 'instruments' has no attribute {name!r}")

    def __dir__():
        return __all__
