"""The figures of one session or file. Each shows every method."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from labctl.analysis._result import Analysis, Result, _in_brief
from labctl.report._format import plain
from labctl.report._plots import panels
from labctl.report._plots.range_time import range_time
from labctl.report._plots.sheet import sheet
from labctl.report._plots.style import PAGE_IN, styled

_ACROSS = 3
_MOST_PHASES = 12


def _has_channels(results: Sequence[Result]) -> bool:
    radar = results[0]._signals.radar
    return radar is not None and radar.samples.ndim == 2


@styled()
def overview(analysis: Analysis) -> Figure:
    """For each phase and person: the signal, the beats over the reference, the intervals and the rates."""
    shown = analysis._by_phase[:_MOST_PHASES]
    down, widest = -(-len(shown) // _ACROSS), max(shown, key=len)
    heights_in = [*[1.5] * any(map(_has_channels, shown)), 1.0, panels.waveform_height_in(widest), 1.2, 1.0]
    across = -(-len(shown) // down)
    title = (
        plain(analysis._source.name)
        + (f", the first {len(shown)} phases" if len(analysis._by_phase) > len(shown) else "")
        + (" (SIMULATED)" if analysis.simulated else "")
        + (" (aligned from the data)" if analysis._source.timing.source == "data" else "")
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
        column[0].set_title(
            _brief(results, analysis._source.several_people), y=1.0, loc="right", fontsize=7.5
        )
    return figure


@styled()
def detail(results: Sequence[Result], *, simulated: bool) -> Figure:
    """One phase for the report: beats, intervals, rate history, I/Q plane and spectrum."""
    rows: list[tuple[float, Sequence[float]]] = [
        (panels.waveform_height_in(results), [1]),
        (1.0, [1, 1]),
        (1.1, [1, 2]),
        *[(1.3, [1])] * _has_channels(results),
    ]
    phase = results[0]._signals
    title = _brief(results, len(phase.people) > 1) + (" (simulated)" if simulated else "")
    figure, grid = sheet(title, PAGE_IN, rows, panels.keys(results, [results]))
    views = (panels.waveform, panels.intervals, panels.history, panels.plane, panels.spectrum)
    for axes, panel in zip((axes for row in grid[:3] for axes in row), views, strict=True):
        panel(axes, results)
    if _has_channels(results):
        range_time(grid[3][0], phase)
    return figure


def _brief(results: Sequence[Result], numbered: bool) -> str:
    return plain(_in_brief(results[0], numbered) + (f" ({results[0].method})" if len(results) > 1 else ""))
