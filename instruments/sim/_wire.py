"""A TTL trigger cable between stand-ins."""

import numpy as np

from instruments.sim._signal import Floats, Timeline, noise

HIGH_V = 5.0
FLOATING_V, FLOATING_NOISE_V = 1.4, 0.005  # an open single-ended input of a USB-6008 or 6009


class Wire:
    """One stand-in drives it; others wait for its edge, or sample it like any other signal."""

    def __init__(self) -> None:
        self._level = Timeline(False)
        self._unplugged_s = np.inf

    def pulse(self, time_s: float, duration_s: float = 0.005) -> None:
        """Go high at a true time, which may still be to come."""
        self._level.set(time_s, True)
        self._level.set(time_s + duration_s, False)

    def unplug(self, *, at_s: float = -np.inf) -> None:
        """Pull the cable, from the start or at a true time. The input then floats at the TTL threshold."""
        self._unplugged_s = at_s

    def first_edge(self, after_s: float) -> float | None:
        """The true time of the first rising edge at or after ``after_s``, if one has been sent."""
        steps = self._level.between(after_s, np.inf)
        return next(
            (time_s for time_s, high in steps if high and after_s <= time_s < self._unplugged_s), None
        )

    def __call__(self, times_s: Floats) -> Floats:
        volts = np.zeros(len(times_s))
        for where, high in self._level.split(times_s):
            volts[where] = HIGH_V * high
        floating = times_s >= self._unplugged_s
        volts[floating] = FLOATING_V + FLOATING_NOISE_V * noise(times_s[floating], 1)
        return volts
