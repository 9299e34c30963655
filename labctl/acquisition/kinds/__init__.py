"""The kinds of instrument. Each is one file, and one entry here under its table's name in a bench file."""

from labctl.acquisition.kinds._kind import Kind
from labctl.acquisition.kinds.acconeer import AcconeerKind
from labctl.acquisition.kinds.audio import AudioKind
from labctl.acquisition.kinds.daq import DaqKind
from labctl.acquisition.kinds.lsl import LslKind
from labctl.acquisition.kinds.polar import PolarKind
from labctl.acquisition.kinds.preamp import PreampKind
from labctl.acquisition.kinds.scope import ScopeKind
from labctl.acquisition.kinds.serial import SerialKind
from labctl.acquisition.kinds.ti import TiKind
from labctl.acquisition.kinds.vna import VnaKind

__all__ = ["KINDS", "Kind"]

# In the order of connecting: amplifiers, then streams, then those that are timed against a stream.
KINDS: dict[str, type[Kind]] = {
    "preamp": PreampKind,
    "daq": DaqKind,
    "serial": SerialKind,
    "ti": TiKind,
    "lsl": LslKind,
    "acconeer": AcconeerKind,
    "audio": AudioKind,
    "polar": PolarKind,
    "vna": VnaKind,
    "scope": ScopeKind,
}
