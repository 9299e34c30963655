"""Which panels one phase gets: only those that have something to show."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from labctl.report._figures.recording import panels
from labctl.report._figures.recording.breathing import has_respiration, respiration
from labctl.report._figures.recording.panels import Results
from labctl.report._figures.recording.range_time import range_time
from labctl.report._figures.recording.trends import Trends, is_long
from labctl.report._format import plain

Panel = Callable[[Axes, Results], None]
_LETTERS_PER_IN = 15


@dataclass(frozen=True)
class FigureRow:
    height_in: float
    panels: dict[Panel, float]
    """Each with its share of the width."""


def overview_rows(results: Results) -> list[FigureRow]:
    """One above the other."""
    rows = [FigureRow(1.5, {_ranges: 1})] if _has_channels(results) else []
    close_ups = [FigureRow(1.1, {respiration: 1})] if has_respiration(results) else []
    close_ups += _beats(results)
    if is_long(results):
        trends = Trends(results)
        if trends.has_events():
            rows.append(FigureRow(0.6, {trends.events: 1}))
        shown = _trends(trends, "hr_bpm", "rmssd_ms", "respiration_bpm")
        rows += [FigureRow(0.9, {panel: 1}) for panel in shown or _chest(results)] + close_ups
    else:
        rows += [FigureRow(1.0, {panel: 1}) for panel in _chest(results)] + close_ups
        rows += [FigureRow(1.1, {panel: 1}) for panel in _heart(results)]
    if _is_refused(results):
        rows.append(FigureRow(1.3, _signal(results) | {_reason: 1.9}))
    return rows


def detail_rows(results: Results) -> list[FigureRow]:
    """Side by side, to fill half a page."""
    breathing: list[Panel] = [respiration] if has_respiration(results) else []
    if is_long(results):
        trends = Trends(results)
        heart, breathing = (
            _trends(trends, "hr_bpm", "rmssd_ms"),
            _trends(trends, "respiration_bpm") or breathing,
        )
    else:
        heart = _heart(results)
    if _is_refused(results):
        heart = _chest(results) + heart[-1:]
    rows = [
        *_beats(results),
        FigureRow(1.0, dict.fromkeys(heart, 1.0)),
        FigureRow(1.1, dict.fromkeys(breathing, 2.2) | _signal(results)),
        FigureRow(1.3, {_ranges: 1} if _has_channels(results) else {}),
    ]
    return [row for row in rows if row.panels] or [FigureRow(0.6, {_reason: 1})]


def _has_channels(results: Results) -> bool:
    radar = results[0]._signals.radar
    return radar is not None and radar.samples.ndim == 2


def _is_refused(results: Results) -> bool:
    return all(result.radar.heart_rate_bpm is None for result in results)


def _ranges(axes: Axes, results: Results) -> None:
    range_time(axes, results[0]._signals)


def _chest(results: Results) -> list[Panel]:
    return [panels.raw] if results[0]._signals.channel else []


def _beats(results: Results) -> list[FigureRow]:
    reference = results[0]._signals.reference
    traced = any(one.radar.heart_waveform or len(one.radar.beat_times_s) for one in results)
    if traced or (reference and (reference.track or len(reference.vitals.beat_times_s))):
        return [FigureRow(panels.waveform_height_in(results) if traced else 0.8, {panels.waveform: 1})]
    return []


def _heart(results: Results) -> list[Panel]:
    """A reference's intervals are drawn to be compared, or where there is no radar."""
    first, shown = results[0], list[Panel]()
    timed = (
        [one.radar for one in results]
        if first._signals.has_radar or not first.reference
        else [first.reference]
    )
    if any(np.isfinite(vitals.intervals_s).any() for vitals in (*timed, first.radar)):
        shown.append(panels.intervals)
    if not _is_refused(results) or panels.histories(first):
        shown.append(panels.history)
    return shown


def _trends(trends: Trends, *names: str) -> list[Panel]:
    return [partial(trends.trend, name) for name in names if trends.has(name)]


def _signal(results: Results) -> dict[Panel, float]:
    """What shows why a signal is poor."""
    track, shown = results[0]._signals.channel, dict[Panel, float]()
    if track and np.iscomplexobj(track.samples):
        shown[panels.plane] = 1.4
    if any(one.radar.motion for one in results):
        shown[panels.spectrum] = 1.7
    return shown


def _reason(axes: Axes, results: Results) -> None:
    axes.set_axis_off()
    letters = int(axes.bbox.width / axes.figure.dpi * _LETTERS_PER_IN) + 6
    found = results[0].agreement
    breaths = (
        f" Respiration: {found.radar_respiration_bpm:.1f} a minute." if found.radar_respiration_bpm else ""
    )
    words = textwrap.fill(plain(found.reason or "") + breaths, letters, max_lines=11)
    # From the cell's edge: there is no axis to leave room for.
    axes.annotate(
        words, (0, 1), (-30, 0), xycoords="axes fraction", textcoords="offset points", va="top", fontsize=7.5
    )
