"""Heart rate error by method, subject, condition and factor, and beside the coverage."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.report._figures.sheet import grid_of
from labctl.report._figures.study.captioned import StudyFigure, looks_of
from labctl.report._figures.style import (
    COLUMN_IN,
    GREY,
    MARKERS,
    PAGE_IN,
    Look,
)
from labctl.report._format import plain
from labctl.report._results.study import Study
from labctl.report._variables import METHOD, SUBJECT, Variable
from labctl.validation._pool import candidates, pool

_MOST_SUBJECTS, _MOST_LEVELS = 40, 16
_FEWEST_IN_A_BOX = 5
_AXIS_IN, _LETTER_IN = 0.7, 0.06
_LONGEST_WORD = 18
_DWARFING = 10  # one box this many times the others would flatten them


def plots(study: Study) -> Iterator[StudyFigure]:
    if study.table["error_bpm"].isna().all():
        return
    if study.methods[1:]:
        yield _beside_coverage(study)
    for grouping in [METHOD, *study.groupings]:
        offered = {name: candidates(rows, "hr_bpm") for name, rows in study.levels(grouping).items()}
        levels = {name: rows for name, rows in offered.items() if len(rows)}
        if grouping is METHOD or 1 < len(levels) <= (_MOST_SUBJECTS if grouping is SUBJECT else _MOST_LEVELS):
            terms = [
                f"Each dot is a {study.unit}, and a box shows the median and quartiles of {_FEWEST_IN_A_BOX} "
                "or more. Below: those answered, out of those scored."
            ]
            figure = _boxes(study, grouping, levels)
            caption = f"Heart rate error by {grouping.noun}."
            if figure.axes[0].get_yscale() == "symlog":
                caption += " The scale is logarithmic beyond ±1 bpm."
            yield StudyFigure(f"error_by_{grouping.key}", caption, figure, terms=terms)


def _beside_coverage(study: Study) -> StudyFigure:
    figure, (axes,) = grid_of(1, 1, 2.2 + 0.14 * len(study.methods))
    for n, row in enumerate(pool(study.table).to_dict("records")):
        label = f"{plain(row['method'])}: {row['scored'] - row['refused']} of {row['scored']} answered"
        look: Look = looks_of(study)[row["method"]] | {"marker": MARKERS[n % len(MARKERS)], "linestyle": ""}
        axes.plot(row["coverage_percent"], row["mae_bpm"], ms=6, clip_on=False, label=label, **look)
    axes.set(xlabel="Coverage (%)", ylabel="Heart rate MAE (bpm)", xlim=(0, 100))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    figure.legend(loc="outside lower center")
    caption = "Each method's mean absolute error where it answered, against its coverage."
    return StudyFigure("error_and_coverage", caption, figure)


def _lines(name: str) -> list[str]:
    """A label breaks between words only."""
    lines = textwrap.wrap(name, 10, max_lines=3, placeholder="…", break_long_words=False) or [""]
    return [line if len(line) <= _LONGEST_WORD else f"{line[:_LONGEST_WORD]}…" for line in lines]


def _boxes(study: Study, grouping: Variable, levels: dict[str, pd.DataFrame]) -> Figure:
    labels = [_lines(name) for name in levels]
    letters = max(5, *(len(line) for label in labels for line in label))
    needed_in = _AXIS_IN + len(levels) * (letters + 1) * _LETTER_IN
    upright = needed_in > 1.25 * PAGE_IN
    joint = " " if upright else "\n"
    methods = study.methods if grouping is not METHOD else [""]
    figure, grid = grid_of(len(methods), int(np.clip(PAGE_IN // needed_in, 1, 3)), 1.9, share_x=False)
    if needed_in > COLUMN_IN:
        figure.set_figwidth(PAGE_IN)
    looks, sizes = looks_of(study), []
    named = {METHOD.text(name): name for name in study.methods}
    for axes, method in zip(grid, methods, strict=True):
        errors = [
            (rows[rows["method"] == method] if method else rows)["error_bpm"] for rows in levels.values()
        ]
        _box_panel(axes, errors, [looks[method or named[name]]["color"] for name in levels])
        counts = [
            joint.join([*label, f"{one.count()}/{len(one)}"])
            for label, one in zip(labels, errors, strict=True)
        ]
        axes.set_xticks(range(1, len(labels) + 1), counts, fontsize=7, rotation=90 if upright else 0)
        axes.set_title(plain(method), loc="left")
        sizes += [one.abs().max() for one in errors if one.count()]
    if sizes and max(sizes) > _DWARFING * max(1, float(np.percentile(sizes, 25))):
        grid[0].set_yscale("symlog", linthresh=1)
        grid[0].yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    figure.supxlabel(grouping.heading, fontsize=8)
    figure.supylabel("Error (bpm)", fontsize=8)
    return figure


def _box_panel(axes: Axes, errors: Sequence["pd.Series[float]"], colours: Sequence[str]) -> None:
    known = [one.dropna().to_numpy(float) for one in errors]
    axes.axhline(0, color=GREY, linewidth=0.5)
    boxed = [values if len(values) >= _FEWEST_IN_A_BOX else values[:0] for values in known]
    axes.boxplot(boxed, showfliers=False, widths=0.55, medianprops={"color": GREY, "linewidth": 1.4})
    for at, (values, colour) in enumerate(zip(known, colours, strict=True), 1):
        places = at + np.linspace(-0.18, 0.18, len(values) + 2)[1:-1]
        axes.plot(places, values, "o", color=colour, ms=3, alpha=0.7, mew=0, zorder=3)
