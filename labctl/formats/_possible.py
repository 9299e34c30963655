"""A rate, carrier or range that no instrument can have is not known, whichever reader found it."""

import math
from dataclasses import replace

import numpy as np

from labctl.formats._recording import Channel, Recording, noted


def with_possible_values(recording: Recording) -> Recording:
    notices = list(recording.notices)

    def checked(channel: Channel) -> Channel:
        if not _is_possible(channel.rate_hz):
            words = f"It gives {channel.rate_hz} Hz as its rate, which is impossible and is not used."
            notices.append(noted("no_sample_rate", words))
            channel = replace(channel, rate_hz=None)
        if channel.ranges_m is not None and not np.isfinite(channel.ranges_m).all():
            notices.append(noted("no_ranges", "Its ranges are not numbers, so people get no distance."))
            channel = replace(channel, ranges_m=None)
        return channel

    # One channel may stand in two of these, and must stay one.
    every = dict.fromkeys([*recording.channels, *recording.extra_channels, *recording.matrices])
    new = {channel: checked(channel) for channel in every}
    carrier_hz = recording.carrier_hz
    if not _is_possible(carrier_hz):
        words = f"It gives {carrier_hz} Hz as its carrier, which is impossible and is not used."
        notices.append(noted("no_carrier", words))
        carrier_hz = None
    return replace(
        recording,
        channels=tuple(new[channel] for channel in recording.channels),
        extra_channels=tuple(new[channel] for channel in recording.extra_channels),
        matrices=tuple(new[channel] for channel in recording.matrices),
        carrier_hz=carrier_hz,
        notices=tuple(notices),
    )


def _is_possible(hertz: object) -> bool:
    return hertz is None or (isinstance(hertz, int | float | np.number) and 0 < float(hertz) < math.inf)
