"""One signal's heart rate and HRV as the columns of a table, over all its intervals or over some."""

import math

import numpy as np

from labctl._arrays import Floats
from labctl.processing._hrv import hrv
from labctl.processing._vitals import Vitals

HRV = ("sdnn_ms", "rmssd_ms", "pnn50_percent", "sd1_ms", "sd2_ms", "lf_ms2", "hf_ms2", "lf_hf_ratio")
_WITH_BARS = ("hr_bpm", "sdnn_ms", "rmssd_ms")
Quantities = dict[str, float | None]


def column(quantity: str, part: str) -> str:
    """sdnn_ms and error give sdnn_error_ms."""
    name, _, unit = quantity.rpartition("_")
    return f"{name}_{part}_{unit}"


def quantities(side: str, vitals: Vitals) -> Quantities:
    """``side`` is radar or reference."""
    return _columns(side, vitals, {"hr_bpm": vitals.heart_rate_bpm} | _own_hrv(vitals), 1.0)


def rate_quantities(side: str, vitals: Vitals, rate_bpm: float | None, share: float) -> Quantities:
    """Of a rate that rests on this share of the signal."""
    return _columns(side, vitals, {"hr_bpm": rate_bpm}, share)


def hrv_quantities(side: str, vitals: Vitals, intervals_s: Floats) -> Quantities:
    """Of the intervals that are not NaN. What was withheld stays so, and what was edited is again."""
    own = _own_hrv(vitals)
    share = np.isfinite(intervals_s).sum() / max(1, np.isfinite(vitals.intervals_s).sum())
    if share == 1 or not any(value is not None for value in own.values()):
        return _columns(side, vitals, own, 1.0)
    part, whole = (
        vars(hrv(some, beat_times_s=vitals.beat_times_s, normal_to_normal=vitals.hrv.edited_count > 0))
        for some in (intervals_s, vitals.intervals_s)
    )
    # A method may have corrected its figure for timing noise, and the part keeps that correction.
    found = {
        name: None if value is None or part[name] is None else part[name] * _ratio(side, value, whole[name])
        for name, value in own.items()
    }
    return _columns(side, vitals, found, float(share))


def withheld(quantity: str) -> Quantities:
    """The radar's columns for it, empty."""
    bars = [column(quantity, part) for part in ("low", "high") if quantity in _WITH_BARS]
    return {f"radar_{name}": None for name in (quantity, *bars)}


def _ratio(side: str, own: float, plain: float | None) -> float:
    return own / plain if plain and side == "radar" else 1.0


def _own_hrv(vitals: Vitals) -> Quantities:
    refused = vitals.sdnn_ms is None and vitals.rmssd_ms is None
    found = {name: None if refused else getattr(vitals.hrv, name) for name in HRV}
    return found | {"sdnn_ms": vitals.sdnn_ms, "rmssd_ms": vitals.rmssd_ms}


def _columns(side: str, vitals: Vitals, values: Quantities, share: float) -> Quantities:
    """The radar's 95 % interval moves with its figure, and widens as the figure rests on fewer beats."""
    found = {f"{side}_{name}": value for name, value in values.items()}
    if side != "radar":
        return found
    bars = {
        "hr_bpm": (vitals.heart_rate_bpm, vitals.heart_rate_ci_bpm),
        "sdnn_ms": (vitals.sdnn_ms, vitals.sdnn_ci_ms),
        "rmssd_ms": (vitals.rmssd_ms, vitals.rmssd_ci_ms),
    }
    for name in values.keys() & bars.keys():
        value, (own, bar) = values[name], bars[name]
        for part, edge in zip(("low", "high"), bar or (None, None), strict=True):
            moved = None
            if value is not None and own is not None and edge is not None:
                moved = max(0.0, value + (edge - own) / math.sqrt(share))
            found[f"radar_{column(name, part)}"] = moved
    return found
