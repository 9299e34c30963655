"""What Vitals and an Analysis call to draw themselves, and how they look in Jupyter."""

from collections.abc import Iterable, Sequence
from html import escape

from labctl.analysis._result import Analysis
from labctl.processing._vitals import Vitals
from labctl.report._breathing import breathing_lines
from labctl.report._figures.recording.overview import overview as plot_analysis
from labctl.report._figures.recording.overview import plot_vitals
from labctl.report._format import interval, number, plain
from labctl.report._tables.analysis import footnotes, heading, tables

__all__ = ["analysis_html", "plot_analysis", "plot_vitals", "vitals_html"]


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
    shown = tables(analysis, details=True)
    for table in shown:
        parts.append(_table(table.caption, [column.heading for column in table.columns], table.cells))
    notes = [*breathing_lines(analysis.table), *footnotes(analysis, shown), *analysis.notices]
    return f"<div>{''.join(parts)}{_notes(notes)}</div>"


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(plain(cell))}</{tag}>" for cell in cells) + "</tr>"

    caption = f'<caption style="caption-side: top; text-align: left">{escape(plain(title))}</caption>'
    body = "".join(row("td", cells) for cells in rows)
    return f"<table>{caption}<thead>{row('th', headings)}</thead><tbody>{body}</tbody></table>"


def _notes(notes: Iterable[str]) -> str:
    return "".join(f"<p><small>{escape(plain(note))}</small></p>" for note in notes)
