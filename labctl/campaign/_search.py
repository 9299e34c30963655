"""The lowest transmit power at which the radar still agrees with the reference."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from labctl.campaign._plan import PlannedTake
from labctl.campaign._quality import Quality
from labctl.sessions import Factor


def lowest_power(takes: Sequence[PlannedTake], quality: Mapping[int, Quality]) -> pd.DataFrame | None:
    """One row for each combination of the other factors. None unless the power varies."""
    if len({take.factors.get("power_dbm") for take in takes}) < 2:
        return None
    results: dict[tuple[tuple[str, Factor], ...], dict[float, list[bool | None]]] = {}
    for take in takes:
        others = tuple(item for item in take.factors.items() if item[0] != "power_dbm")
        passed = quality[take.number].passed if take.number in quality else None
        results.setdefault(others, {}).setdefault(float(take.factors["power_dbm"]), []).append(passed)
    in_order = sorted(results, key=lambda others: [(isinstance(level, str), level) for _, level in others])
    return pd.DataFrame({**dict(others), **_descend(results[others])} for others in in_order)


def _descend(by_power: dict[float, list[bool | None]]) -> dict[str, Any]:
    """Down from the highest power to the first that does not pass, so that luck below it does not count."""
    lowest, passes = float("nan"), 0
    limit = "No lower power was tried."
    for power_dbm, results in sorted(by_power.items(), reverse=True):
        if False in results:
            limit = f"At {power_dbm:g} dBm, {results.count(False)} of {len(results)} takes failed."
            break
        if True not in results:
            limit = f"At {power_dbm:g} dBm, no take has been accepted and judged against a reference."
            break
        lowest, passes = power_dbm, results.count(True)
    unjudged = sum(results.count(None) for results in by_power.values())
    return {"lowest_power_dbm": lowest, "takes_passed": passes, "takes_not_judged": unjudged, "limit": limit}
