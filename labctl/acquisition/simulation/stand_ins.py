"""Which stand-in plays a bench file's VNA or scope."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypeVar

from instruments._errors import SettingError
from instruments._scope.driver import DIALECTS as SCOPE_DIALECTS
from instruments._vna.driver import DIALECTS as VNA_DIALECTS
from instruments.sim._models import SCOPES, VNAS
from instruments.sim._pna import PnaStandIn
from instruments.sim._scope import ScopeStandIn
from instruments.sim._vna import VnaStandIn
from labctl.acquisition.bench.file import RadarTable, VisaTable

T = TypeVar("T")


class _LargerPna(PnaStandIn):
    """So that a millimetre-wave or high-power bench can be rehearsed too."""

    identity = PnaStandIn.identity.replace("N5222B", "N5227B")
    frequencies_hz = (10e6, 67e9)
    powers_dbm = (-95, 30)


def vna_stand_in(table: VisaTable, radar: RadarTable) -> type[VnaStandIn]:
    kind = _choose(VNAS, table, {name: "|".join(each.models) for name, each in VNA_DIALECTS.items()})
    beyond = radar.carrier_hz > kind.frequencies_hz[1] or radar.power_dbm > kind.powers_dbm[1]
    return _LargerPna if kind is PnaStandIn and beyond else kind


def scope_stand_in(table: VisaTable) -> type[ScopeStandIn]:
    return _choose(SCOPES, table, {name: each.models for name, each in SCOPE_DIALECTS.items()})


def _choose(stand_ins: Mapping[str, T], table: VisaTable, patterns: Mapping[str, str]) -> T:
    """That of the table's dialect, or of its model's, or else the first of all."""
    model = table.model or ""
    known = (name for name, pattern in patterns.items() if re.match(f"{name}$|{pattern}", model, re.I))
    dialect = table.dialect or next(known, next(iter(patterns)))
    if dialect not in stand_ins:
        raise SettingError(
            f"The dialect {dialect!r} has no stand-in, so it cannot be simulated. "
            "Leave model and dialect out to rehearse, or add a stand-in to instruments/sim/_models.py."
        )
    return stand_ins[dialect]
