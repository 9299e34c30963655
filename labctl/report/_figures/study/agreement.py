"""Bland-Altman and identity plots, with a panel for each method."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labctl.report._figures.sheet import StudyFigure, grid_of
from labctl.report._figures.style import GREY, MARKERS, PALE, PALETTE
from labctl.report._format import PASSING, number, plain
from labctl.report._results.study import Study
from labctl.report._text.words import MATCHED_ONLY, repeats
from labctl.report._variables import FINE, QUANTITIES
from labctl.study.entry import subject_order
from labctl.validation._rates import tolerance_bpm

_PLOTTED = ("hr_bpm", *FINE, "sdnn_ms", "rmssd_ms", "respiration_bpm")
_SHORT_TITLE = 12
_CROWD = 500  # more points are drawn as dots, in a picture inside the vector file
Draw = Callable[[Axes, pd.DataFrame, str, dict[Any, Any]], tuple[Any, Any]]


def plots(study: Study) -> Iterator[StudyFigure]:
    for key, rows in study.offered.items():
        quantity, stem = QUANTITIES[key], key.partition("_")[0]
        offered = {str(name): own for name, own in rows.groupby("method", sort=False)}
        shown = {name: own for name, own in offered.items() if own[f"radar_{key}"].notna().any()}
        if not (shown and key in _PLOTTED):
            continue
        silent = ", ".join(name for name in study.methods if name not in shown)
        note = f" No values from {silent}." if silent else ""
        if len(shown) > 1:
            note += " Each panel has its own scale."
        if allowance := repeats(study, [key]):
            yield StudyFigure(
                f"bland_altman_{stem}",
                f"Bland-Altman plot of the {quantity.noun}: bias (solid) and 95 % limits of agreement "
                "(dashed), with 95 % confidence intervals as bars, open where they leave the plot. "
                f"{allowance}{f' {MATCHED_ONLY}' if key == 'interval_ms' else ''}{note}",
                _per_method(study, shown, key, _bland_altman),
            )
        if key not in FINE:
            band = f" The band is {PASSING}." if key == "hr_bpm" else ""
            yield StudyFigure(
                f"identity_{stem}",
                f"{quantity.title}: radar against reference, with the line of identity.{band}{note}",
                _per_method(study, shown, key, _identity),
            )


def _per_method(study: Study, methods: dict[str, pd.DataFrame], key: str, draw: Draw) -> Figure:
    figure, grid = grid_of(len(methods), 2 if len(methods) in (2, 4) else 3, 2.4)
    subjects = sorted(study.table["subject"].unique(), key=subject_order)
    looks: dict[str, dict[str, Any]] = {
        subject: {"color": PALETTE[n % len(PALETTE)], "marker": MARKERS[n], "ls": "", "mfc": "none"}
        for n, subject in enumerate(subjects[: len(MARKERS)])
    }
    named = 1 < len(subjects) <= len(MARKERS)
    found = study.agreement[study.agreement["quantity"] == key].set_index("method").to_dict("index")
    drawn: set[str] = set()
    for axes, (method, offered) in zip(grid, methods.items(), strict=True):
        pairs = offered[offered[f"radar_{key}"].notna()]
        rest = f", {len(offered) - len(pairs)} refused"
        counts = f"{len(pairs)} pairs" + (
            f" of {study.reference_beats[method]} beats" if key == "interval_ms" else rest
        )
        axes.set_title((": " if len(grid) == 1 else "\n").join([plain(method), counts]), loc="left")
        axes.locator_params(nbins=5)
        x, y = draw(axes, pairs, key, found[method])
        if len(pairs) > _CROWD:
            axes.plot(x, y, ".", color=PALETTE[0], ms=2.5, mew=0, alpha=0.4, rasterized=True)
            continue
        for subject, rows in pairs.groupby("subject") if named else [(subjects[0], pairs)]:
            size = 2.5 if key in FINE else 4
            axes.plot(x[rows.index], y[rows.index], ms=size, mew=size / 5, zorder=3, **looks[str(subject)])
            drawn.add(str(subject))
    if named and drawn:
        names = [subject for subject in subjects if subject in drawn]
        handles = [Line2D([], [], ms=4, mew=0.8, **looks[subject]) for subject in names]
        labels = [plain(name)[:16] for name in names]
        across = (55 if len(grid) == 1 else 115) // (max(map(len, labels)) + 7)
        figure.legend(
            handles, labels, loc="outside lower center", ncols=across, handletextpad=0, columnspacing=0.8
        )
    return figure


def _bland_altman(axes: Axes, pairs: pd.DataFrame, key: str, found: dict[Any, Any]) -> tuple[Any, Any]:
    quantity, radar, reference = QUANTITIES[key], pairs[f"radar_{key}"], pairs[f"reference_{key}"]
    joint = "\n" if len(quantity.title) > _SHORT_TITLE else " "
    axes.set_xlabel(f"{quantity.title},{joint}mean of both ({quantity.unit})")
    axes.set_ylabel(f"Radar − ref. ({quantity.unit})")
    means = (radar + reference) / 2
    width = max(means.max() - means.min(), 2.0)
    # The confidence bars stand on the right.
    axes.set_xlim(means.min() - 0.08 * width, means.min() + 1.25 * width)
    if pd.notna(found["bias"]):
        _limits(axes, found, radar - reference, quantity.decimals or 0)
    return means, radar - reference


def _limits(axes: Axes, found: dict[Any, Any], differences: "pd.Series[float]", decimals: int) -> None:
    """The data set the scale. With few subjects a confidence interval may run off it."""
    low, high = min(differences.min(), found["lower_limit"]), max(differences.max(), found["upper_limit"])
    spare = 0.3 * (high - low) or 1.0
    axes.set_ylim(low - spare, high + spare)
    across = axes.get_yaxis_transform()
    for name, style, at in (("lower_limit", "--", 0.985), ("bias", "-", 0.955), ("upper_limit", "--", 0.925)):
        axes.axhline(found[name], color=GREY, linestyle=style, linewidth=0.8)
        axes.plot([at, at], [found[f"{name}_low"], found[f"{name}_high"]], "_-", color=GREY, transform=across)
        # Outliers may press the lines together, but not their labels.
        apart = max(abs(found[name] - found["bias"]), 0.09 * (high - low))
        height = found["bias"] + apart * {"lower_limit": -1, "bias": 0, "upper_limit": 1}[name]
        label = number(found[name], decimals).replace("-", "−")
        axes.text(1.01, height, label, transform=across, va="center", fontsize=7)


def _identity(axes: Axes, pairs: pd.DataFrame, key: str, _: dict[Any, Any]) -> tuple[Any, Any]:
    quantity, radar, reference = QUANTITIES[key], pairs[f"radar_{key}"], pairs[f"reference_{key}"]
    low, high = min(radar.min(), reference.min()), max(radar.max(), reference.max())
    spare = max(0.08 * (high - low), 6.0 if key == "hr_bpm" else 1.0)
    line = np.linspace(max(0, low - spare), high + spare)
    if key == "hr_bpm":
        allowed = np.array([tolerance_bpm(rate) for rate in line])
        axes.fill_between(line, line - allowed, line + allowed, color=PALE, linewidth=0)
    axes.plot(line, line, color=GREY, linewidth=0.8)
    name = f"{quantity.noun} ({quantity.unit})"
    axes.set(xlabel=f"Reference {name}", ylabel=f"Radar {name}")
    axes.set(xlim=line[[0, -1]], ylim=line[[0, -1]], aspect="equal")
    return reference, radar
