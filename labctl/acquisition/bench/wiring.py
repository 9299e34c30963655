"""What each instrument's channels mean, once the bench has been set up."""

from __future__ import annotations

from collections.abc import Sequence

from labctl.acquisition.bench.file import Bench
from labctl.acquisition.capture.threads import Capture, Track
from labctl.sessions import Column, Sync

PREAMP_LIMIT_V = 5.0


class Wiring:
    """The bench file, with what has since been read back or typed in."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.carrier_hz, self.power_dbm = bench.radar.carrier_hz, bench.radar.power_dbm
        self.gains: dict[str, float] = {}
        """Of the SR560 in front of each signal that has one."""
        self.unread_skew_s = 0.0
        """The skew between a DAQ's first and last channel, where that is assumed and not read back."""

    def columns(
        self, stream: str, limits_v: Sequence[tuple[float, float]] | None, skew_s: float = 0.0
    ) -> list[Column]:
        """Without limits, the samples are in the sensor's own unit."""
        return [
            self._column(signal, limits_v[index] if limits_v else None, index * skew_s)
            for index, signal in enumerate(self.bench.recorders[stream].channels)
        ]

    def _column(self, signal: str, limits_v: tuple[float, float] | None, skew_s: float) -> Column:
        if limits_v and signal in self.gains:
            limits_v = max(limits_v[0], -PREAMP_LIMIT_V), min(limits_v[1], PREAMP_LIMIT_V)
        return Column(
            signal,
            "radar" if signal in ("i", "q") else signal,
            unit="V" if limits_v else "",
            part="i" if signal == "i" else "q" if signal == "q" else None,
            gain=self.gains.get(signal, 1.0),
            skew_s=skew_s,
            limits=limits_v,
        )

    def track(
        self, capture: Capture, stream: str, columns: Sequence[Column], rate_hz: float, start_s: float
    ) -> Track:
        return Track(
            capture,
            stream,
            columns,
            rate_hz=rate_hz,
            start_s=start_s,
            # Single precision holds a converter's 16 bits; a serial sensor may print counts of 32.
            dtype={"vna": "c8", "serial": "f8"}.get(stream, "f4"),
            carrier_hz=self.carrier_hz,
            power_dbm=self.power_dbm,
        )

    def sync(self, stream: str, software: Sync) -> Sync:
        """A software start does not matter between a radar and references on one converter."""
        if not self.bench.shares_converter or stream != self.bench.radar_source:
            return software
        return Sync("same-converter", software.offset_s, self.unread_skew_s * (stream == "daq"), stream)
