"""A long recording as trends, with its events marked. Single beats and breaths would draw a solid band."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from labctl.processing._vitals import Span
from labctl.report._figures.recording import panels
from labctl.report._figures.recording.breathing import breathing_result
from labctl.report._figures.recording.panels import Results
from labctl.report._figures.style import GREY, REFERENCE, TRUTH, Look, method_look
from labctl.validation._pauses import per_hour

LONG_S = 300.0
_EPOCH_S, _MOST_EPOCHS = 30.0, 240
_LABELS = {
    "hr_bpm": "Heart rate (bpm)",
    "rmssd_ms": "RMSSD (ms)",
    "respiration_bpm": "Breaths a minute",
}


def is_long(results: Results) -> bool:
    return results[0]._signals.duration_s > 1.01 * LONG_S


class Trends:
    """The panels of one phase, which share its epochs."""

    def __init__(self, results: Results) -> None:
        self._results, self._phase = results, results[0]._signals
        self._epoch_s = _EPOCH_S * math.ceil(self._phase.duration_s / _EPOCH_S / _MOST_EPOCHS)
        self._tables = [pd.DataFrame(result._epochs.rows(self._epoch_s)).astype(float) for result in results]
        self._events = breathing_result(results)._events

    def has(self, name: str) -> bool:
        columns = [f"radar_{name}", f"reference_{name}"]
        rated = name == "hr_bpm" and any(result.radar.heart_rate_bpm for result in self._results)
        return rated or any(table[columns].notna().any(axis=None) for table in self._tables)

    def trend(self, name: str, axes: Axes, results: Results) -> None:
        self._line(axes, self._tables[0], f"reference_{name}", TRUTH | {"linewidth": 0.7, "ms": 1})
        for result, table in zip(results, self._tables, strict=True):
            drawn = self._line(
                axes, table, f"radar_{name}", method_look(result._place) | {"linewidth": 1.3, "ms": 3}
            )
            if not drawn and name == "hr_bpm" and result.radar.heart_rate_bpm:
                axes.axhline(result.radar.heart_rate_bpm, **method_look(result._place))
        panels.widen(axes)
        axes.set_ylim(bottom=max(0, axes.get_ylim()[0]))
        self._bars(axes, self._events.pauses, (0, 1), panels.PAUSE)
        self._time_axis(axes, _LABELS[name], f", in epochs of {self._epoch_s:g} s")

    def has_events(self) -> bool:
        return bool(self._events.pauses or self._events.expected or self._events.others)

    def events(self, axes: Axes, results: Results) -> None:
        """A lane for each kind."""
        events = self._events
        lanes: dict[str, tuple[tuple[Span, ...], str]] = {}
        if events.pauses or events.expected:
            lanes["pause"] = events.pauses, panels.PAUSE_INK
        if events.expected:
            lanes[events.reference or ""] = events.expected, REFERENCE
        for kind in dict.fromkeys(span.kind for span in events.others):
            lanes[kind] = tuple(span for span in events.others if span.kind == kind), GREY
        for n, (spans, colour) in enumerate(lanes.values()):
            self._bars(axes, spans, (1 - (n + 0.85) / len(lanes), 0.7 / len(lanes)), colour)
        axes.set_yticks(1 - (np.arange(len(lanes)) + 0.5) / len(lanes), list(lanes))
        axes.set_ylim(0, 1)
        axes.tick_params(axis="y", length=0, labelsize=7)
        self._time_axis(axes, "")
        if events.pauses and events.watched_s and (hourly := per_hour(len(events.pauses), events.watched_s)):
            words = f"Pauses in chest motion, not a diagnosis: {len(events.pauses)}, or {hourly:.1f} an hour"
            axes.text(0, 1.04, words, transform=axes.transAxes, va="bottom", fontsize=7, color=GREY)

    def _line(self, axes: Axes, table: pd.DataFrame, column: str, look: Look) -> bool:
        if drawn := bool(table[column].notna().any()):
            # With a dot on each, or an epoch between two gaps would not show.
            axes.plot((table["start_s"] + table["end_s"]) / 120, table[column], marker=".", **look)
        return drawn

    def _bars(self, axes: Axes, spans: tuple[Span, ...], heights: tuple[float, float], colour: str) -> None:
        """Their outline keeps a brief one visible in a night's recording."""
        bars = [(span.start_s / 60, (span.end_s - span.start_s) / 60) for span in spans]
        if bars:
            at = axes.get_xaxis_transform()
            axes.broken_barh(bars, heights, transform=at, color=colour, linewidth=0.5, zorder=0)

    def _time_axis(self, axes: Axes, label: str, more: str = "") -> None:
        limits = self._phase.start_s / 60, self._phase.end_s / 60
        axes.set(xlabel=f"Time (min){more}", ylabel=label, xlim=limits)
