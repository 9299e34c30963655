"""The figures of one session or file, each with every method, and of one Vitals."""

import math
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.analysis._result import Analysis, Result, _in_brief
from labctl.measurement.tracks import Track
from labctl.processing._respiration import PAUSES
from labctl.processing._vitals import Vitals
from labctl.report._figures.recording import panels
from labctl.report._figures.recording.layout import FigureRow, Panel, detail_rows, overview_rows
from labctl.report._figures.recording.panels import Results
from labctl.report._figures.sheet import sheet
from labctl.report._figures.style import PAGE_IN, RADAR, say, styled
from labctl.report._format import plain

_ACROSS = 3
_MOST_PHASES = 12
_VERDICTS = {"pass": "within tolerance", "fail": "outside tolerance"}


class _Cell(NamedTuple):
    share: float
    panel: Panel | None
    results: Results


@styled()
def overview(analysis: Analysis) -> Figure:
    """A column for each phase and person: the chest, the breaths, the beats and the rates."""
    shown = analysis._by_phase[:_MOST_PHASES]
    across = math.ceil(len(shown) / math.ceil(len(shown) / _ACROSS))
    title = (
        plain(analysis._measurement.name)
        + (f", the first {len(shown)} phases" if len(analysis._by_phase) > len(shown) else "")
        + (" (SIMULATED)" if analysis.simulated else "")
        + (" (aligned from the data)" if analysis._measurement.timing.source == "data" else "")
    )
    figure, firsts = _drawn(title, max(9, 5 * across), shown, overview_rows, across)
    for results, axes in zip(shown, firsts, strict=True):
        axes.set_title(_brief(results, analysis._several_people), y=1.0, loc="right", fontsize=7.5)
    return figure


@styled()
def detail(results: Sequence[Result], *, simulated: bool) -> Figure:
    """One phase for the report: beats, intervals, rate history, respiration, I/Q plane and spectrum."""
    title = _brief(results, len(results[0]._signals.people) > 1) + (" (simulated)" if simulated else "")
    return _drawn(title, PAGE_IN, [results], detail_rows, 1)[0]


def _drawn(
    title: str,
    width_in: float,
    shown: Sequence[Results],
    rows_of: Callable[[Results], list[FigureRow]],
    across: int,
) -> tuple[Figure, list[Axes]]:
    """Also gives each phase's first panel."""
    lines: list[tuple[float, list[_Cell]]] = []
    for first in range(0, len(shown), across):
        phases = shown[first : first + across]
        for rows in zip_longest(*map(rows_of, phases)):
            cells = []
            for results, row in zip(phases, rows, strict=True):
                shares = row.panels if row else {None: 1.0}
                cells += [
                    _Cell(share / sum(shares.values()), panel, results) for panel, share in shares.items()
                ]
            cells += [_Cell(1.0, None, []) for _ in range(across - len(phases))]
            lines.append((max(row.height_in for row in rows if row), cells))
    sizes = [(height_in, [cell.share for cell in cells]) for height_in, cells in lines]
    figure, grid = sheet(title, width_in, sizes, panels.keys(shown))
    firsts: dict[Result, Axes] = {}
    for (_, cells), places in zip(lines, grid, strict=True):
        for cell, axes in zip(cells, places, strict=True):
            if cell.panel is None:
                axes.remove()
            else:
                cell.panel(axes, cell.results)
                firsts.setdefault(cell.results[0], axes)
    return figure, list(firsts.values())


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
    for span in vitals.spans:
        if span.kind in PAUSES:
            grid[0][0].axvspan(span.start_s, span.end_s, color=panels.PAUSE, zorder=0)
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
    first = results[0]
    words, verdict = _in_brief(first, numbered), first.agreement.verdict
    if first._signals.kind == "recording":  # where "recording: fail" would read as a broken file
        words = words.removeprefix(first.phase).lstrip(":, ").removesuffix(verdict)
        words += _VERDICTS.get(verdict, verdict)
    return plain(words + (f" ({first.method})" if len(results) > 1 else ""))
