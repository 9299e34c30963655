"""What the subject is exposed to, and the bench's limits on it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from labctl._notice import Notice
from labctl.acquisition.bench.file import Bench
from labctl.acquisition.bench.tables import RadarTable
from labctl.acquisition.protocol.phases import Step

SHORTEST_BREATH_S = 3.0


def power_density_w_m2(radar: RadarTable) -> float:
    """On the antenna's axis, in the far field, with no loss in the cable."""
    radiated_w = math.pow(10, (radar.power_dbm + radar.antenna_gain_dbi) / 10) / 1000
    return radiated_w / (4 * math.pi * radar.distance_m**2)


def public_level_w_m2(carrier_hz: float) -> float:
    """ICNIRP's whole-body reference level for the general public, from 30 MHz to 300 GHz."""
    return min(10.0, max(2.0, carrier_hz / 200e6))


def strictest_level_w_m2(radar: RadarTable) -> float:
    """A band is sent one frequency at a time at the full power, so its lowest level counts."""
    return min(map(public_level_w_m2, radar.band_hz or [radar.carrier_hz]))


def exposure_notices(radar: RadarTable) -> list[Notice]:
    density, level = power_density_w_m2(radar), strictest_level_w_m2(radar)
    if density <= level:
        return []
    words = (
        f"The power density at the subject, {density:.3g} W/m², is above the public reference level of "
        f"{level:g} W/m². Lower the power, or move the antenna away."
    )
    return [Notice("high_exposure", "radar", words)]


def safety_problems(bench: Bench, steps: Sequence[Step]) -> Iterator[str]:
    limits, power_dbm = bench.limits, bench.radar.power_dbm
    if power_dbm > limits.max_power_dbm:
        yield (
            f"A power of {power_dbm:g} dBm is above the bench's cap of {limits.max_power_dbm:g} dBm. "
            "Lower power_dbm, or raise max_power_dbm under [limits] in the bench file."
        )
    name, held_s = _longest_hold(steps)
    if held_s > limits.max_hold_s + 1e-9:
        yield (
            f"A breath-hold of {held_s:g} s, to the end of phase {name!r}, is above the bench's limit of "
            f"{limits.max_hold_s:g} s. Shorten it, or raise max_hold_s under [limits] in the bench file."
        )


def _longest_hold(steps: Sequence[Step]) -> tuple[str, float]:
    """Holds with no time to breathe between them count as one."""
    longest, began_s, ended_s = ("", 0.0), 0.0, -math.inf
    for step in steps:
        if step.kind == "hold":
            if step.start_s - ended_s >= SHORTEST_BREATH_S - 1e-9:
                began_s = step.start_s
            ended_s = step.end_s
            if ended_s - began_s > longest[1]:
                longest = step.name, ended_s - began_s
    return longest
