"""The monitor's readings for other programs: lines of JSON, and LSL streams."""

import json
import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Self

from labctl.acquisition.running.publisher import Outlet
from labctl.screens.monitor.assess import Reading
from labctl.screens.monitor.feed import Feed
from labctl.screens.monitor.rolling import Rolling

SHORTEST_INTERVAL_S = 0.25
EDGE_S = 0.5  # a beat this near the window's end may still move, and is sent a second later


def numbers(reading: Reading) -> dict[str, float | None]:
    return {
        "heart_rate_bpm": reading.radar.heart_bpm,
        "respiration_rate_bpm": reading.radar.respiration_bpm,
        "quality": reading.radar.quality,
        "reference_heart_rate_bpm": reading.reference.heart_bpm,
        "reference_respiration_rate_bpm": reading.reference.respiration_bpm,
    }


class _NewBeats:
    """The windows overlap, so each beat is found about twelve times. It is given once."""

    def __init__(self) -> None:
        self._last_s = -math.inf

    def of(self, reading: Reading) -> list[float]:
        if reading.heart is None or reading.radar.heart_bpm is None:
            return []
        stretch = reading.heart.stretch
        beats_s = stretch.start_s + reading.heart.vitals.beat_times_s
        new = (beats_s > self._last_s + SHORTEST_INTERVAL_S) & (beats_s < stretch.end_s - EDGE_S)
        self._last_s = max(beats_s[new], default=self._last_s)
        return [float(beat_s) for beat_s in beats_s[new]]


class JsonDisplay:
    """One object a second on standard output, with null where there is no value."""

    def __init__(self, feed: Feed) -> None:
        self._simulated, self._beats, self._closed = feed.simulated, _NewBeats(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def show(self, history: Sequence[Reading]) -> None:
        reading = history[-1]
        hrv_ms = {name: value for name, (value, _) in reading.hrv.items()}
        values = {
            "time_s": reading.time_s,
            **numbers(reading),
            "heart_rate_ci_bpm": reading.radar.heart_ci_bpm,
            "rmssd_ms": hrv_ms.get("RMSSD"),
            "sdnn_ms": hrv_ms.get("SDNN"),
            "range_m": reading.target.person.range_m if reading.target else None,
            "beat_times_s": self._beats.of(reading),
        }
        line = {name: _rounded(value) for name, value in values.items()}
        line |= {"warnings": list(reading.warnings), "status": reading.status, "simulated": self._simulated}
        try:
            print(json.dumps(line), flush=True)
        except OSError:
            self._closed = True

    def animate(self, rolling: Rolling, now_s: float) -> bool:
        return not self._closed


def _rounded(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(float(value), 3) if value is not None and math.isfinite(value) else None


class LslDisplay:
    """Beats and cues are sent a little late, with the stamps of their own times."""

    def __init__(self, feed: Feed) -> None:
        self._feed, self._beats, self._cues = feed, _NewBeats(), deque(feed.cues)

    def __enter__(self) -> Self:
        channels = {"rates": list(numbers(Reading(0.0))), "beats": [], "cues": []}
        self._outlets = {
            what: Outlet(what, names, simulated=self._feed.simulated, local=self._feed.local)
            for what, names in channels.items()
        }
        return self

    def __exit__(self, *_: object) -> None:
        self._outlets.clear()

    def show(self, history: Sequence[Reading]) -> None:
        reading, now_s = history[-1], self._feed.tap.now()
        rates = [math.nan if value is None else value for value in numbers(reading).values()]
        self._outlets["rates"].send(rates, now_s - reading.time_s)
        for beat_s in self._beats.of(reading):
            self._outlets["beats"].send(["beat"], now_s - beat_s)

    def animate(self, rolling: Rolling, now_s: float) -> bool:
        while self._cues and self._cues[0].time_s <= now_s:
            cue = self._cues.popleft()
            self._outlets["cues"].send([cue.text], self._feed.tap.now() - cue.time_s)
        return True
