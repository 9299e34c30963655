"""What each instrument's channels mean, once the bench has been set up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from labctl._arrays import Floats
from labctl.acquisition._tables import unnumbered
from labctl.sessions import Column, Sync


@dataclass
class Wiring:
    """The bench file, with what has since been read back or typed in."""

    signals: Mapping[str, Sequence[str]]
    """What each instrument records, in order."""
    carrier_hz: float
    power_dbm: float
    one_converter: str | None
    """The instrument that records the radar and all the references, if one does."""
    frequencies_hz: Floats | None = None
    ranges_m: Floats | None = None
    uneven: bool = False
    """Whether a stream's rows each have a time of their own."""
    amplifiers: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The gain and the largest output of the amplifier in front of each signal that has one."""

    def columns(
        self, stream: str, limits_v: Sequence[tuple[float, float]] | None, skew_s: float = 0.0
    ) -> list[Column]:
        """Without limits, the samples are in the sensor's own unit."""
        return [
            self._column(signal, limits_v[index] if limits_v else None, index * skew_s)
            for index, signal in enumerate(self.signals[stream])
        ]

    def _column(self, signal: str, limits_v: tuple[float, float] | None, skew_s: float) -> Column:
        gain, largest_v = self.amplifiers.get(signal, (1.0, math.inf))
        if limits_v:
            limits_v = max(limits_v[0], -largest_v), min(limits_v[1], largest_v)
        what, _ = unnumbered(signal)
        return Column(
            signal,
            "radar" if what in ("i", "q") else signal,
            unit="V" if limits_v else "",
            part="i" if what == "i" else "q" if what == "q" else None,
            gain=gain,
            skew_s=skew_s,
            limits=limits_v,
        )

    def sync(self, stream: str, software: Sync, unread_skew_s: float = 0.0) -> Sync:
        """A software start does not matter between a radar and references on one converter.

        What is left is the skew between its first and last channel, where that is assumed and not read back.
        """
        if stream != self.one_converter:
            return software
        return Sync("same-converter", software.offset_s, unread_skew_s, stream)
