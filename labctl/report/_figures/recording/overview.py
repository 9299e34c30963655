"""The figures of one session or file, each with every method, and of one Vitals."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from labctl.analysis._result import Analysis, Result, _in_brief
from labctl.measurement.tracks import Track
from labctl.processing._vitals import Vitals
from labctl.report._figures.recording import panels
from labctl.report._figures.recording.range_time import range_time
from labctl.report._figures.sheet import sheet
from labctl.report._figures.style import PAGE_IN, RADAR, say, styled
from labctl.report._format import plain

_ACROSS = 3
_MOST_PHASES = 12


def _has_channels(results: Sequence[Result]) -> bool:
    radar = results[0]._signals.radar
    return radar is not None and radar.samples.ndim == 2


@styled()
def overview(analysis: Analysis) -> Figure:
    """For each phase and person: the signal, the beats over the reference, the intervals and the rates."""
    shown = analysis._by_phase[:_MOST_PHASES]
    down, widest = math.ceil(len(shown) / _ACROSS), max(shown, key=len)
    heights_in = [1.0, panels.waveform_height_in(widest), 1.2, 1.0]
    if any(map(_has_channels, shown)):
        heights_in.insert(0, 1.5)
    across = math.ceil(len(shown) / down)
    title = (
        plain(analysis._measurement.name)
        + (f", the first {len(shown)} phases" if len(analysis._by_phase) > len(shown) else "")
        + (" (SIMULATED)" if analysis.simulated else "")
        + (" (aligned from the data)" if analysis._measurement.timing.source == "data" else "")
    )
    rows = [(height_in, [1.0] * across) for height_in in heights_in] * down
    figure, grid = sheet(title, max(9, 5 * across), rows, panels.keys(widest, shown))
    for n in range(down * across):
        column = [row[n % across] for row in grid[len(heights_in) * (n // across) :][: len(heights_in)]]
        if n >= len(shown):
            for axes in column:
                axes.remove()
            continue
        results = shown[n]
        for axes, panel in zip(column[-4:], panels.OVER_TIME, strict=True):
            panel(axes, results)
        if _has_channels(results):
            range_time(column[0], results[0]._signals)
        elif len(column) > 4:
            column[0].set_axis_off()
        column[0].set_title(_brief(results, analysis._several_people), y=1.0, loc="right", fontsize=7.5)
    return figure


@styled()
def detail(results: Sequence[Result], *, simulated: bool) -> Figure:
    """One phase for the report: beats, intervals, rate history, I/Q plane and spectrum."""
    rows = [(panels.waveform_height_in(results), [1]), (1.0, [1, 1]), (1.1, [1, 2])]
    if _has_channels(results):
        rows.append((1.3, [1]))
    phase = results[0]._signals
    title = _brief(results, len(phase.people) > 1) + (" (simulated)" if simulated else "")
    figure, grid = sheet(title, PAGE_IN, rows, panels.keys(results, [results]))
    views = (panels.waveform, panels.intervals, panels.history, panels.plane, panels.spectrum)
    for axes, panel in zip((axes for row in grid[:3] for axes in row), views, strict=True):
        panel(axes, results)
    if _has_channels(results):
        range_time(grid[3][0], phase)
    return figure


@styled()
def plot_vitals(vitals: Vitals) -> Figure:
    """The chest's motion and the cleaned signal where the method gives them, the intervals and the rate."""
    traces = {"Motion": vitals.motion, "Heart signal": vitals.heart_waveform}
    traces = {name: trace for name, trace in traces.items() if trace}
    rate = "no heart rate" if vitals.heart_rate_bpm is None else f"{vitals.heart_rate_bpm:.1f} bpm"
    figure, grid = sheet(f"{plain(vitals.method)}: {rate}", 9, [(1.0, [1])] * (len(traces) + 2))
    *upper, intervals, history = (row[0] for row in grid)
    for axes, (name, trace) in zip(upper, traces.items(), strict=True):
        assert trace is not None
        axes.plot(*panels.envelope(Track(trace.samples, trace.rate_hz, 0.0)), color=RADAR, linewidth=0.7)
        axes.set_ylabel(f"{name} ({trace.unit or 'a.u.'})")
        times_s = vitals.breath_times_s if trace is vitals.motion else vitals.beat_times_s
        top = axes.get_xaxis_transform()
        axes.plot(times_s, np.ones(len(times_s)), "v", color=RADAR, mew=0, transform=top, clip_on=False)
    panels.mark_spans(grid[0][0], vitals.spans, 0.0)
    panels.draw_intervals(intervals, vitals, 0.0, (0, vitals.duration_s), {"color": RADAR, "marker": "o"})
    panels.draw_rates(history, panels.history_of(vitals), 0.0, {"color": RADAR})
    panels.widen(history)
    for axes, label, nothing in (
        (intervals, "Interval (ms)", "No intervals"),
        (history, "Heart rate (bpm)", "No heart rate"),
    ):
        axes.set_ylabel(label)
        if not axes.lines:
            say(axes, nothing)
    for (axes,) in grid:
        axes.set(xlabel="Time (s)", xlim=(0, max(vitals.duration_s, 1e-3)))
    return figure


def _brief(results: Sequence[Result], numbered: bool) -> str:
    return plain(_in_brief(results[0], numbered) + (f" ({results[0].method})" if len(results) > 1 else ""))
