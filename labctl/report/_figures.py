"""The figures of a whole study, each at its printed size."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labctl.report._format import number, plain
from labctl.report._plots.panels import draw_history
from labctl.report._plots.style import COLUMN_IN, GREY, MARKERS, PAGE_IN, PALE, PALETTE, RADAR, REFERENCE
from labctl.report._study import METHOD, SUBJECT, Grouping, Study
from labctl.report._tables import QUANTITIES
from labctl.validation._pool import agreement_table, candidates
from labctl.validation._rates import tolerance_bpm

_HISTORIES = 24
_MOST_BOXES = 40
_AXIS_IN, _LETTER_IN = 0.7, 0.06
_TALLEST_IN, _LOWEST_PANEL_IN = 8.5, 1.25
_DWARFING = 10  # one box this many times the others would flatten them
_ERROR = "Error (bpm)"


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


def all_figures(study: Study) -> Iterator[Plot]:
    for plot in _plots(study):
        if study.simulated:
            plot.figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=7, color=GREY)
        yield Plot(plot.name, study.caption(plot.caption), plot.figure)


def _plots(study: Study) -> Iterator[Plot]:
    for quantity in QUANTITIES:
        yield from _agreement_plots(study, quantity)
    if study.table["error_bpm"].notna().any():
        for grouping in [METHOD, *study.groupings]:
            offered = {name: candidates(rows, "hr_bpm") for name, rows in study.levels(grouping).items()}
            levels = {name: rows for name, rows in offered.items() if len(rows)}
            if grouping is METHOD or 1 < len(levels) <= _MOST_BOXES:
                caption = (
                    f"Heart rate error by {grouping.title.lower()}: median, quartiles and every phase. "
                    "Below each box, the phases answered out of those scored."
                )
                figure = _boxes(study, grouping, levels)
                if any(axes.get_yscale() == "symlog" for axes in figure.axes):
                    caption += " Where the ticks go by tens, the scale is logarithmic beyond ±1 bpm."
                yield Plot(f"error_by_{grouping.key}", caption, figure)
    yield from _histories(study)


def _agreement_plots(study: Study, quantity: str) -> Iterator[Plot]:
    offered = dict(list(candidates(study.table, quantity).groupby("method", sort=False)))
    shown = {str(name): rows for name, rows in offered.items() if rows[f"radar_{quantity}"].notna().any()}
    if not shown:
        return
    title, stem = QUANTITIES[quantity][0], quantity.partition("_")[0]
    silent = ", ".join(str(name) for name in offered if name not in shown)
    note = "n is the pairs shown." + (f" No values from {silent}." if silent else "")
    found = study.agreement
    if found.loc[found["quantity"] == quantity, "bias"].notna().any():
        yield Plot(
            f"bland_altman_{stem}",
            f"{title}: bias (solid) and 95 % limits of agreement (dashed), with 95 % confidence intervals as "
            f"bars, open where they leave the plot. {note}",
            _per_method(study, shown, quantity, _bland_altman),
        )
    band = " The band is 10 % or 5 bpm, whichever is greater." if quantity == "hr_bpm" else ""
    yield Plot(
        f"identity_{stem}",
        f"{title}: radar against reference, with the line of identity.{band} {note}",
        _per_method(study, shown, quantity, _identity),
    )


def _grid(panels: int, across: int, height_in: float) -> tuple[Figure, list[Axes]]:
    across = min(across, panels)
    down = -(-panels // across)
    height_in = max(min(height_in, _TALLEST_IN / down), _LOWEST_PANEL_IN)
    figure = Figure(figsize=(COLUMN_IN if across == 1 else PAGE_IN, height_in * down + 0.5))
    grid = list(figure.subplots(down, across, squeeze=False).ravel())
    for axes in grid[panels:]:
        axes.set_axis_off()
    return figure, grid[:panels]


def _per_method(
    study: Study,
    methods: dict[str, pd.DataFrame],
    quantity: str,
    draw: Callable[[Axes, pd.DataFrame, str], tuple[Any, Any]],
) -> Figure:
    figure, grid = _grid(len(methods), 2 if len(methods) in (2, 4) else 3, 2.4)
    subjects = list(study.levels(SUBJECT))
    looks: dict[str, dict[str, Any]] = {
        subject: {"color": PALETTE[n % len(PALETTE)], "marker": MARKERS[n], "ls": "", "mfc": "none"}
        for n, subject in enumerate(subjects[: len(MARKERS)])
    }
    named = 1 < len(subjects) <= len(MARKERS)
    drawn = set()
    for axes, (method, offered) in zip(grid, methods.items(), strict=True):
        pairs = offered[offered[f"radar_{quantity}"].notna()]
        counts = f"n = {len(pairs)}, {len(offered) - len(pairs)} refused"
        axes.set_title((": " if len(grid) == 1 else "\n").join([method, counts]), loc="left")
        axes.locator_params(nbins=5)
        x, y = draw(axes, pairs, quantity)
        for subject, rows in pairs.groupby("subject"):
            look = looks[plain(subject) if named else subjects[0]]
            axes.plot(x[rows.index], y[rows.index], ms=4, mew=0.8, zorder=3, **look)
            drawn.add(plain(subject))
    if named:
        names = [subject for subject in subjects if subject in drawn]
        handles = [Line2D([], [], ms=4, mew=0.8, **looks[subject]) for subject in names]
        across = 5 if len(grid) == 1 else 10
        figure.legend(
            handles, names, loc="outside lower center", ncols=across, handletextpad=0, columnspacing=0.8
        )
    return figure


def _bland_altman(axes: Axes, pairs: pd.DataFrame, quantity: str) -> tuple[Any, Any]:
    title, unit = QUANTITIES[quantity]
    radar, reference = pairs[f"radar_{quantity}"], pairs[f"reference_{quantity}"]
    found = agreement_table(pairs).set_index("quantity").loc[quantity].to_dict()
    axes.set(xlabel=f"{title}, mean of both ({unit})", ylabel=f"Radar − ref. ({unit})")
    means = (radar + reference) / 2
    width = max(means.max() - means.min(), 2.0)
    # The confidence bars stand on the right.
    axes.set_xlim(means.min() - 0.08 * width, means.min() + 1.25 * width)
    if pd.notna(found["bias"]):
        _limits(axes, found, radar - reference)
    return means, radar - reference


def _limits(axes: Axes, found: dict[Any, Any], differences: "pd.Series[float]") -> None:
    """The data set the scale. With few subjects a confidence interval may run off it."""
    low, high = min(differences.min(), found["lower_limit"]), max(differences.max(), found["upper_limit"])
    spare = 0.3 * (high - low) or 1.0
    axes.set_ylim(low - spare, high + spare)
    across = axes.get_yaxis_transform()
    for name, style, at in (("lower_limit", "--", 0.985), ("bias", "-", 0.955), ("upper_limit", "--", 0.925)):
        axes.axhline(found[name], color=GREY, linestyle=style, linewidth=0.8)
        axes.plot([at, at], [found[f"{name}_low"], found[f"{name}_high"]], "_-", color=GREY, transform=across)
        label = number(found[name], 2).replace("-", "−")
        axes.text(1.01, found[name], label, transform=across, va="center", fontsize=7)


def _identity(axes: Axes, pairs: pd.DataFrame, quantity: str) -> tuple[Any, Any]:
    title, unit = QUANTITIES[quantity]
    radar, reference = pairs[f"radar_{quantity}"], pairs[f"reference_{quantity}"]
    low, high = min(radar.min(), reference.min()), max(radar.max(), reference.max())
    spare = max(0.08 * (high - low), 6.0 if quantity == "hr_bpm" else 1.0)
    line = np.linspace(max(0, low - spare), high + spare)
    if quantity == "hr_bpm":
        allowed = np.array([tolerance_bpm(rate) for rate in line])
        axes.fill_between(line, line - allowed, line + allowed, color=PALE, linewidth=0)
    axes.plot(line, line, color=GREY, linewidth=0.8)
    name = title if title.isupper() else title.lower()
    axes.set(xlabel=f"Reference {name} ({unit})", ylabel=f"Radar {name} ({unit})")
    axes.set(xlim=line[[0, -1]], ylim=line[[0, -1]], aspect="equal")
    return reference, radar


def _boxes(study: Study, grouping: Grouping, levels: dict[str, pd.DataFrame]) -> Figure:
    labels = [textwrap.wrap(name, 10, max_lines=3, placeholder="…") or [""] for name in levels]
    letters = max(5, *(len(line) for label in labels for line in label))
    needed_in = _AXIS_IN + len(levels) * (letters + 1) * _LETTER_IN
    methods = study.methods if grouping is not METHOD else [""]
    figure, grid = _grid(len(methods), int(np.clip(PAGE_IN // needed_in, 1, 3)), 2.1)
    if needed_in > COLUMN_IN:
        figure.set_figwidth(PAGE_IN)
    for axes, method in zip(grid, methods, strict=True):
        groups = [rows[rows["method"] == method] if method else rows for rows in levels.values()]
        _box_panel(axes, ["\n".join(label) for label in labels], [rows["error_bpm"] for rows in groups])
        axes.set(xlabel=grouping.heading, ylabel=_ERROR)
        axes.set_title(method, loc="left")
        if needed_in > 1.25 * PAGE_IN:
            texts = [label.get_text().replace("\n", " ") for label in axes.get_xticklabels()]
            axes.set_xticks(axes.get_xticks(), texts, rotation=90)
    return figure


def _box_panel(axes: Axes, names: Sequence[str], errors: Sequence["pd.Series[float]"]) -> None:
    known = [one.dropna().to_numpy(float) for one in errors]
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.boxplot(known, showfliers=False, widths=0.55, medianprops={"color": REFERENCE, "linewidth": 1.2})
    for at, values in enumerate(known, 1):
        spread = np.linspace(-0.18, 0.18, len(values) + 2)[1:-1]
        axes.plot(at + spread, values, "o", color=RADAR, ms=3, alpha=0.7, mew=0)
    sizes = [abs(values).max() for values in known if len(values)]
    if sizes and max(sizes) > _DWARFING * max(1, np.median(sizes)):
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    labels = [
        f"{name}\n{len(values)}/{len(one)}" for name, values, one in zip(names, known, errors, strict=True)
    ]
    axes.set_xticks(range(1, len(names) + 1), labels, fontsize=7)


def _histories(study: Study) -> Iterator[Plot]:
    shown = [
        (n, entry.subject, view)
        for n, (entry, finding) in enumerate(study.included, 1)
        for view in finding.views
        if "radar" in view or "reference" in view
    ]
    for page, first in enumerate(range(0, len(shown), _HISTORIES), 1):
        part = shown[first : first + _HISTORIES]
        figure, grid = _grid(len(part), 4, 1.25 if len(part) > 4 else 1.9)
        for axes, (n, subject, view) in zip(grid, part, strict=True):
            draw_history(
                axes, *(np.array(view.get(name, [[], []]), float) for name in ("radar", "reference"))
            )
            axes.set_title(plain(f"{n}: {subject[:12]}, {view['phase'][:12]}"), loc="left", fontsize=7)
            axes.tick_params(labelsize=7)
        figure.supxlabel("Time in the phase (s)", fontsize=8)
        figure.supylabel("Heart rate (bpm)", fontsize=8)
        lines = [Line2D([], [], color=RADAR), Line2D([], [], color=REFERENCE, linestyle="--")]
        figure.legend(lines, ["Radar", "Reference"], loc="outside upper left", ncols=2)
        caption = f"Heart rate histories (method {study.methods[0]}), by recording number, subject and phase."
        yield Plot("rate_histories" + (f"_{page}" if page > 1 else ""), caption, figure)
