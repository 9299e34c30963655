"""Bland-Altman and identity plots, with a panel for each method and one scale for all."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labctl._wording import listed
from labctl.report._figures.sheet import grid_of
from labctl.report._figures.study.captioned import StudyFigure, looks_of
from labctl.report._figures.style import GREY, MARKERS, PALE, Look
from labctl.report._format import number, plain
from labctl.report._results.caveats import limits_of
from labctl.report._results.study import Study
from labctl.report._text.words import MATCHED_ONLY
from labctl.report._variables import FINE
from labctl.study.entry import subject_order

_PLOTTED = ("hr_bpm", *FINE, "sdnn_ms", "rmssd_ms", "respiration_bpm")
_CROWD = 500  # more points are drawn as dots, in a picture inside the vector file
_LINES = {"lower_limit": (-1, "--", 0.985), "bias": (0, "-", 0.955), "upper_limit": (1, "--", 0.925)}
"""For each: its side of the bias, its dashes, and where its confidence bar stands."""
_LINES_NOTE = "The solid line is the bias, and the dashed lines are the 95 % limits of agreement."
_BARS_NOTE = "The bars are their 95 % confidence intervals, open where they leave the plot."
_TREND_NOTE = "A dotted line shows a proportional bias."
Pairs = dict[str, pd.DataFrame]
"""For each method, rows of subject, reference and radar."""


def plots(study: Study) -> Iterator[StudyFigure]:
    for key in (key for key in study.offered if key in _PLOTTED):
        quantity, stem = study.quantities[key], key.partition("_")[0]
        rows = study.offered[key].rename(columns={f"radar_{key}": "radar", f"reference_{key}": "reference"})
        rows = rows[["method", "subject", "reference", "radar"]].dropna()
        pairs = {name: own for name in study.methods if len(own := rows[rows["method"] == name])}
        silent = listed(name for name in study.methods if name not in pairs)
        note = f" No values from {silent}." if silent else ""
        found = study.agreement[study.agreement["quantity"] == key].set_index("method")
        if found["bias"].notna().any():
            terms = [_LINES_NOTE]
            if found["bias_low"].notna().any():
                terms.append(_BARS_NOTE)
            if found["proportional_bias"].any():
                terms.append(_TREND_NOTE)
            if key == "interval_ms":
                terms.append(MATCHED_ONLY)
            figure = _bland_altman(study, key, pairs, found)
            caption = f"Bland-Altman plot of the {quantity.noun}.{note}"
            yield StudyFigure(f"bland_altman_{stem}", caption, figure, [key, limits_of(key)], terms)
        if pairs and key not in FINE:
            band = " A heart rate in the grey band passes." if key == "hr_bpm" else ""
            caption = f"{quantity.title}: radar against reference, with the line of identity.{band}{note}"
            yield StudyFigure(f"identity_{stem}", caption, _identity(study, key, pairs), [key])


def _scatter(study: Study, key: str, points: Pairs, labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    """The rows have x and y. The colour tells the method and, among few subjects, the shape tells whom."""
    figure, grid = grid_of(len(points), 3 if len(points) in (5, 6) else 4, 2.1 if len(points) < 4 else 1.55)
    subjects = sorted(study.table["subject"].unique(), key=subject_order)
    shapes = dict(zip(subjects, MARKERS, strict=False)) if 1 < len(subjects) <= len(MARKERS) else {}
    size, looks, drawn = 2.5 if key in FINE else 4, looks_of(study), set()
    for axes, (method, rows) in zip(grid, points.items(), strict=True):
        counts = f"{len(rows)} pairs of {study.reference_beats.get(method)} beats"
        if key != "interval_ms":
            counts = (
                f"{len(rows)} pairs, {(study.offered[key]['method'] == method).sum() - len(rows)} refused"
            )
        axes.set_title((": " if len(grid) == 1 else "\n").join([plain(method), counts]), loc="left", size=8)
        axes.locator_params(nbins=5)
        look: Look = {"color": looks[method]["color"], "linestyle": ""}
        if len(rows) > _CROWD:
            axes.plot(rows["x"], rows["y"], marker=".", ms=2.5, mew=0, alpha=0.4, rasterized=True, **look)
            continue
        for shape, own in rows.groupby(rows["subject"].map(lambda one: shapes.get(one, "o"))):
            axes.plot(own["x"], own["y"], marker=shape, ms=size, mew=size / 5, mfc="none", zorder=3, **look)
        drawn |= set(rows["subject"])
    figure.supylabel(labels[1], fontsize=8)
    figure.supxlabel(labels[0], fontsize=8)
    if named := {plain(one)[:16]: shape for one, shape in shapes.items() if one in drawn}:
        keys = [
            Line2D([], [], ms=4, mew=0.8, ls="", mfc="none", color=GREY, marker=one) for one in named.values()
        ]
        figure.legend(keys, named, loc="outside right center", handletextpad=0, borderpad=0, labelspacing=0.3)
    return figure, grid


def _bland_altman(study: Study, key: str, pairs: Pairs, found: pd.DataFrame) -> Figure:
    quantity = study.quantities[key]
    points = {
        name: rows.assign(x=(rows["radar"] + rows["reference"]) / 2, y=rows["radar"] - rows["reference"])
        for name, rows in pairs.items()
    }
    labels = f"{quantity.title}, mean of both ({quantity.unit})", f"Radar − reference ({quantity.unit})"
    figure, grid = _scatter(study, key, points, labels)
    # The data set the scale, with room on the right for the confidence bars. A bar may run off it.
    every = pd.concat(points.values())
    width = max(every["x"].max() - every["x"].min(), 2.0)
    low, high = (
        min(every["y"].min(), found["lower_limit"].min()),
        max(every["y"].max(), found["upper_limit"].max()),
    )
    spare = 0.2 * (high - low) or 1.0
    grid[0].set(xlim=every["x"].min() + width * np.array([-0.08, 1.25]), ylim=(low - spare, high + spare))
    for axes, (method, rows) in zip(grid, points.items(), strict=True):
        own = found.loc[method].to_dict()
        if pd.notna(own["bias"]):
            _limits(axes, own, (0.6 if len(grid) < 4 else 0.85) * spare, quantity.decimals or 0)
        if own["proportional_bias"]:
            ends = rows["reference"].agg(["min", "max"]).to_numpy(float)
            errors = own["bias"] + own["slope"] * (ends - rows["reference"].mean())
            axes.plot(ends + errors / 2, errors, ":", color="black", linewidth=1.1, zorder=4)
    return figure


def _limits(axes: Axes, found: dict[Any, Any], label_height: float, decimals: int) -> None:
    across = axes.get_yaxis_transform()
    for name, (side, dashes, at) in _LINES.items():
        axes.axhline(found[name], color=GREY, linestyle=dashes, linewidth=0.7)
        axes.plot([at, at], [found[f"{name}_low"], found[f"{name}_high"]], "_-", color=GREY, transform=across)
        # The scale may press the lines together, but not their labels.
        height = found["bias"] + side * max(abs(found[name] - found["bias"]), label_height)
        label = number(found[name], decimals).replace("-", "−")
        axes.text(1.01, height, label, transform=across, va="center", fontsize=7)


def _identity(study: Study, key: str, pairs: Pairs) -> Figure:
    quantity = study.quantities[key]
    points = {name: rows.assign(x=rows["reference"], y=rows["radar"]) for name, rows in pairs.items()}
    name = f"{quantity.noun} ({quantity.unit})"
    figure, grid = _scatter(study, key, points, (f"Reference {name}", f"Radar {name}"))
    values = pd.concat(points.values())[["x", "y"]].to_numpy(float)
    spare = max(0.08 * np.ptp(values), 6.0 if key == "hr_bpm" else 1.0)
    line = np.linspace(max(0, values.min() - spare), values.max() + spare)
    allowed = np.array([study.scoring.allowed_bpm(rate) for rate in line])
    for axes in grid:
        if key == "hr_bpm":
            axes.fill_between(line, line - allowed, line + allowed, color=PALE, linewidth=0)
        axes.plot(line, line, color=GREY, linewidth=0.8)
        axes.set(xlim=line[[0, -1]], ylim=line[[0, -1]], box_aspect=1)
    return figure
