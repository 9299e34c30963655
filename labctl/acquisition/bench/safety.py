"""What the subject is exposed to, and the bench's limits on it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from labctl._notice import Notice
from labctl.acquisition._tables import RadarTable
from labctl.acquisition.bench.file import Bench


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


def power_problems(bench: Bench) -> Iterator[str]:
    limits, power_dbm = bench.limits, bench.radar.power_dbm
    if power_dbm > limits.max_power_dbm:
        yield (
            f"A power of {power_dbm:g} dBm is above the bench's cap of {limits.max_power_dbm:g} dBm. "
            "Lower power_dbm, or raise max_power_dbm under [limits] in the bench file."
        )
