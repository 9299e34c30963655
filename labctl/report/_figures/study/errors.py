"""Heart rate error by method, subject, condition and factor, and beside the coverage."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.report._figures.sheet import StudyFigure, grid_of
from labctl.report._figures.style import (
    COLUMN_IN,
    GREY,
    MARKERS,
    PAGE_IN,
    RADAR,
    REFERENCE,
    Look,
    method_look,
)
from labctl.report._format import plain
from labctl.report._results.study import Study
from labctl.report._variables import METHOD, SUBJECT, Variable
from labctl.validation._pool import candidates, pool

_MOST_SUBJECTS, _MOST_LEVELS = 40, 16
_FEWEST_IN_A_BOX = 5
_AXIS_IN, _LETTER_IN = 0.7, 0.06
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
            caption = (
                f"Heart rate error by {grouping.noun}: every phase, with the median and quartiles of "
                f"{_FEWEST_IN_A_BOX} or more. Below, the phases answered out of those scored."
            )
            figure = _boxes(study, grouping, levels)
            if any(axes.get_yscale() == "symlog" for axes in figure.axes):
                caption += " Where the ticks go by tens, the scale is logarithmic beyond ±1 bpm."
            yield StudyFigure(f"error_by_{grouping.key}", caption, figure)


def _beside_coverage(study: Study) -> StudyFigure:
    figure, (axes,) = grid_of(1, 1, 2.2 + 0.14 * len(study.methods))
    for n, row in enumerate(pool(study.table).to_dict("records")):
        label = f"{plain(row['method'])}: {row['scored'] - row['refused']} of {row['scored']} answered"
        look: Look = method_look(n) | {"marker": MARKERS[n % len(MARKERS)], "linestyle": ""}
        axes.plot(row["coverage_percent"], row["mae_bpm"], ms=6, clip_on=False, label=label, **look)
    axes.set(xlabel="Coverage (%)", ylabel="Heart rate MAE (bpm)", xlim=(0, 100))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    figure.legend(loc="outside lower center")
    caption = "Each method's mean absolute error in the phases that it answered, against its coverage."
    return StudyFigure("error_and_coverage", caption, figure)


def _boxes(study: Study, grouping: Variable, levels: dict[str, pd.DataFrame]) -> Figure:
    labels = [textwrap.wrap(name, 10, max_lines=3, placeholder="…") or [""] for name in levels]
    letters = max(5, *(len(line) for label in labels for line in label))
    needed_in = _AXIS_IN + len(levels) * (letters + 1) * _LETTER_IN
    methods = study.methods if grouping is not METHOD else [""]
    figure, grid = grid_of(len(methods), int(np.clip(PAGE_IN // needed_in, 1, 3)), 2.1)
    if needed_in > COLUMN_IN:
        figure.set_figwidth(PAGE_IN)
    for axes, method in zip(grid, methods, strict=True):
        groups = [rows[rows["method"] == method] if method else rows for rows in levels.values()]
        _box_panel(axes, ["\n".join(label) for label in labels], [rows["error_bpm"] for rows in groups])
        axes.set(xlabel=grouping.heading, ylabel="Error (bpm)")
        axes.set_title(plain(method), loc="left")
        if needed_in > 1.25 * PAGE_IN:
            texts = [label.get_text().replace("\n", " ") for label in axes.get_xticklabels()]
            axes.set_xticks(axes.get_xticks(), texts, rotation=90)
    return figure


def _box_panel(axes: Axes, names: Sequence[str], errors: Sequence["pd.Series[float]"]) -> None:
    known = [one.dropna().to_numpy(float) for one in errors]
    axes.axhline(0, color=GREY, linewidth=0.5)
    boxed = [values if len(values) >= _FEWEST_IN_A_BOX else values[:0] for values in known]
    axes.boxplot(boxed, showfliers=False, widths=0.55, medianprops={"color": REFERENCE, "linewidth": 1.2})
    places = [at + np.linspace(-0.18, 0.18, len(values) + 2)[1:-1] for at, values in enumerate(known, 1)]
    axes.plot(
        np.concatenate(places), np.concatenate(known), "o", color=RADAR, ms=3, alpha=0.7, mew=0, zorder=3
    )
    sizes = [abs(values).max() for values in known if len(values)]
    if sizes and max(sizes) > _DWARFING * max(1, np.median(sizes)):
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    labels = [
        f"{name}\n{len(values)}/{len(one)}" for name, values, one in zip(names, known, errors, strict=True)
    ]
    axes.set_xticks(range(1, len(names) + 1), labels, fontsize=7)
