"""Figures laid out at their printed size."""

import io
import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from labctl.report._figures.style import COLUMN_IN, PAGE_IN

_LEFT_IN, _RIGHT_IN, _BELOW_IN, _ABOVE_IN = 0.62, 0.12, 0.38, 0.2
_LINE_IN = 0.17
_KEY_IN = 1.35  # the width of one entry of the legend
_TALLEST_IN, _LOWEST_PANEL_IN = 8.5, 1.25


def grid_of(panels: int, across: int, height_in: float, share_x: bool = True) -> tuple[Figure, list[Axes]]:
    """Panels on one scale, with margins that Matplotlib fits to the labels. That draws everything twice."""
    across = min(across, panels)
    down = math.ceil(panels / across)
    height_in = max(min(height_in, _TALLEST_IN / down), _LOWEST_PANEL_IN)
    figure = Figure(figsize=(COLUMN_IN if across == 1 else PAGE_IN, height_in * down + 0.5))
    grid = figure.subplots(down, across, sharex=share_x, sharey=True, squeeze=False).ravel().tolist()
    for n in range(panels, len(grid)):
        grid[n].remove()
        grid[n - across].tick_params(labelbottom=True)
    return figure, grid[:panels]


class FixedFigure(Figure):
    """It shows itself in a notebook, and in a window, though pyplot did not make it."""

    def set_layout_engine(self, layout: object = None, **kwargs: object) -> None:
        """Saving would otherwise bring in the style's engine."""
        super().set_layout_engine("none")

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def sheet(
    title: str, width_in: float, rows: Sequence[tuple[float, Sequence[float]]], keys: Sequence[Line2D] = ()
) -> tuple[FixedFigure, list[list[Axes]]]:
    """Each row is the height of its panels and their shares of the width. ``keys`` make the legend."""
    across = max(1, int(width_in / _KEY_IN))
    head_in = _LINE_IN * (1.7 + math.ceil(len(keys) / across))
    height_in = head_in + sum(panel_in + _ABOVE_IN + _BELOW_IN for panel_in, _ in rows)
    figure = FixedFigure(figsize=(width_in, height_in))
    # Not bold: matplotlib complains aloud of each fallback font that has no bold face.
    figure.suptitle(title, y=1 - 0.06 / height_in, fontsize=9.5)
    if keys:
        top = (0.5, 1 - 1.5 * _LINE_IN / height_in)
        figure.legend(handles=keys, loc="upper center", bbox_to_anchor=top, ncols=across, borderaxespad=0)
    grid, top_in = [], height_in - head_in
    for panel_in, shares in rows:
        bottom_in, left_in, row = top_in - _ABOVE_IN - panel_in, 0.0, []
        for share in shares:
            cell_in = width_in * share / sum(shares)
            box_in = (left_in + _LEFT_IN, bottom_in, cell_in - _LEFT_IN - _RIGHT_IN, panel_in)
            row.append(_panel(figure, box_in))
            left_in += cell_in
        grid.append(row)
        top_in = bottom_in - _BELOW_IN
    return figure, grid


def _panel(figure: Figure, box_in: tuple[float, float, float, float]) -> Axes:
    """Few ticks, and labels in fixed places: finding room for them is most of the drawing time."""
    left, bottom, width, height = box_in / figure.get_size_inches()[[0, 1, 0, 1]]
    axes = figure.add_axes((left, bottom, width, height))
    for axis, length_in in ((axes.xaxis, box_in[2]), (axes.yaxis, box_in[3])):
        axis.set_major_locator(MaxNLocator(min(6, 3 + int(length_in)), steps=[1, 2, 5, 10]))
    axes.xaxis.set_label_coords(0.5, -0.22 / box_in[3])
    axes.yaxis.set_label_coords(-0.45 / box_in[2], 0.5)
    axes.set_title("", y=1.0)
    return axes
