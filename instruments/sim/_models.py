"""The table of SCPI stand-ins, by the name that ``labctl simulate`` takes."""

from instruments.sim._ena import EnaStandIn
from instruments.sim._keysight_scopes import InfiniiumStandIn, InfiniiVisionStandIn
from instruments.sim._librevna import LibreVnaStandIn
from instruments.sim._pna import PnaStandIn
from instruments.sim._rigol import RigolStandIn
from instruments.sim._rohde import ZnbStandIn, ZvaStandIn
from instruments.sim._scope import ScopeStandIn
from instruments.sim._tektronix import (
    Dpo2000StandIn,
    Dpo7000StandIn,
    Mso2StandIn,
    MsoStandIn,
    Tbs1000cStandIn,
    TbsStandIn,
    TdsStandIn,
)
from instruments.sim._vna import VnaStandIn

VNAS: dict[str, type[VnaStandIn]] = {
    "pna": PnaStandIn,
    "ena": EnaStandIn,
    "znb": ZnbStandIn,
    "zva": ZvaStandIn,
    "librevna": LibreVnaStandIn,
}

SCOPES: dict[str, type[ScopeStandIn]] = {
    "infiniium": InfiniiumStandIn,
    "infiniivision": InfiniiVisionStandIn,
    "rigol": RigolStandIn,
    "tektronix": TbsStandIn,
    "mso": MsoStandIn,
    "tds": TdsStandIn,
    "tbs1000c": Tbs1000cStandIn,
    "mso2": Mso2StandIn,
    "dpo2000": Dpo2000StandIn,
    "dpo7000": Dpo7000StandIn,
}
