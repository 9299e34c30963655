"""How Vitals and an Analysis draw themselves, and how they look in Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from labctl.analysis._phase_signals import Track
from labctl.analysis._result import Analysis
from labctl.processing._vitals import Vitals
from labctl.report._analysis_tables import footnotes, heading, tables
from labctl.report._format import interval, number, plain
from labctl.report._plots import panels
from labctl.report._plots.overview import overview
from labctl.report._plots.sheet import sheet
from labctl.report._plots.style import RADAR, say, styled

plot_analysis = overview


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
        axes.plot(
            times_s,
            np.ones(len(times_s)),
            "v",
            color=RADAR,
            mew=0,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
        )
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


def vitals_html(vitals: Vitals) -> str:
    figures = [
        ("Heart rate", vitals.heart_rate_bpm, vitals.heart_rate_ci_bpm, "bpm"),
        ("SDNN", vitals.sdnn_ms, vitals.sdnn_ci_ms, "ms"),
        ("RMSSD", vitals.rmssd_ms, vitals.rmssd_ci_ms, "ms"),
        ("Respiration", vitals.respiration_rate_bpm, None, "/min"),
        ("Coverage", 100 * vitals.coverage, None, "%"),
    ]
    rows = [
        [name, number(value, 1), interval(*bar, 1) if bar else "", unit] for name, value, bar, unit in figures
    ]
    where = "" if vitals.range_m is None else f", at {vitals.range_m:.2f} m"
    title = f"{vitals.method}: {len(vitals.beat_times_s)} beats in {vitals.duration_s:.1f} s{where}"
    notes = [*filter(None, [vitals.reason]), *vitals.notices]
    return f"<div>{_table(title, ['', 'Value', '95 % interval', 'Unit'], rows)}{_notes(notes)}</div>"


def analysis_html(analysis: Analysis) -> str:
    parts = [f"<p><strong>{escape(heading(analysis))}</strong></p>"]
    for table in tables(analysis):
        columns = [*table.keys, *table.columns]
        cells = [[column.text(value) for value in table.frame[column.key]] for column in columns]
        parts.append(_table(table.title, [column.heading for column in columns], zip(*cells, strict=True)))
    return f"<div>{''.join(parts)}{_notes([*footnotes(analysis), *analysis.notices])}</div>"


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(plain(cell))}</{tag}>" for cell in cells) + "</tr>"

    caption = f'<caption style="caption-side: top; text-align: left">{escape(plain(title))}</caption>'
    body = "".join(row("td", cells) for cells in rows)
    return f"<table>{caption}<thead>{row('th', headings)}</thead><tbody>{body}</tbody></table>"


def _notes(notes: Iterable[str]) -> str:
    return "".join(f"<p><small>{escape(plain(note))}</small></p>" for note in notes)
