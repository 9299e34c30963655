"""The heart rate over time in every phase, by every method."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labctl.report._figures.study.captioned import StudyFigure, looks_of
from labctl.report._figures.style import PAGE_IN, TRUTH, Look
from labctl.report._format import plain
from labctl.report._results.study import Study

_PER_PAGE, _ACROSS, _KEY_ACROSS = 24, 4, 5
_PANEL_IN, _KEY_LINE_IN, _FOOT_IN = 1.15, 0.15, 0.42
_SPARE_BPM = 3.0
_TITLE_LETTERS = 28


def plots(study: Study) -> Iterator[StudyFigure]:
    shown = [
        (
            f"{n}: {entry.subject}, {view['phase'] if entry.session else entry.condition or ''}",
            view,
        )
        for n, (entry, finding) in enumerate(study.included, 1)
        for view in finding.views
        if view["scored"] and (view["methods"] or view["reference"])
    ]
    looks = looks_of(study)
    lines = [line for _, view in shown for line in (*view["methods"].values(), view["reference"]) if line]
    rates_bpm = [rate for _, rates in lines for rate in rates if rate is not None]
    low_bpm, high_bpm = min(rates_bpm, default=0), max(rates_bpm, default=0)
    for page, first in enumerate(range(0, len(shown), _PER_PAGE), 1):
        part = shown[first : first + _PER_PAGE]
        figure, grid = _page(len(part), key_lines=1 + len(looks) // _KEY_ACROSS)
        for axes, (title, view) in zip(grid, part, strict=True):
            _panel(axes, view, looks)
            axes.set_ylim(low_bpm - _SPARE_BPM, high_bpm + _SPARE_BPM)
            axes.set_title(_short(plain(title.removesuffix(", "))), loc="left", fontsize=7, y=1, pad=3)
        keys = [Line2D([], [], **look) for look in (TRUTH, *looks.values())]
        figure.legend(keys, ["Reference", *map(plain, looks)], loc="upper left", ncols=_KEY_ACROSS)
        caption = "Heart rate over time, by recording number, subject and condition. A refusal has no line."
        yield StudyFigure("rate_histories" + (f"_{page}" if page > 1 else ""), caption, figure)


def _short(title: str) -> str:
    return title if len(title) <= _TITLE_LETTERS else f"{title[: _TITLE_LETTERS - 1]}…"


def _page(panels: int, key_lines: int) -> tuple[Figure, list[Axes]]:
    """With fixed margins: fitting them to so many panels would take most of a report's time."""
    across = min(panels, _ACROSS)
    down, head_in = math.ceil(panels / across), 0.3 + _KEY_LINE_IN * key_lines
    height_in = max(down * _PANEL_IN - 0.35, 1.4) + head_in + _FOOT_IN
    figure = Figure(figsize=(PAGE_IN, height_in))
    figure.set_layout_engine("none")
    margins = {"left": 0.075, "right": 0.985, "bottom": _FOOT_IN / height_in, "top": 1 - head_in / height_in}
    places = figure.add_gridspec(down, across, wspace=0.28, hspace=0.5, **margins)
    figure.supxlabel("Time (s)", fontsize=8)
    figure.supylabel("Heart rate (bpm)", fontsize=8, x=0.005)
    return figure, [figure.add_subplot(places[n]) for n in range(panels)]


def _panel(axes: Axes, view: dict[str, Any], looks: dict[str, Look]) -> None:
    for name, line in view["methods"].items():
        times_s, rates_bpm = np.array(line, float)
        axes.plot(times_s, rates_bpm, marker="" if np.isfinite(rates_bpm).sum() > 2 else "o", **looks[name])
    if view["reference"]:
        axes.plot(*np.array(view["reference"], float), **TRUTH)
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    axes.tick_params(labelsize=7)
