"""What the figures share."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl.report._plots.style import COLUMN_IN, PAGE_IN, PALETTE, REFERENCE

_TALLEST_IN, _LOWEST_PANEL_IN = 8.5, 1.25
_METHOD_COLOURS = [colour for colour in PALETTE if colour != REFERENCE]


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


def grid_of(panels: int, across: int, height_in: float) -> tuple[Figure, list[Axes]]:
    across = min(across, panels)
    down = -(-panels // across)
    height_in = max(min(height_in, _TALLEST_IN / down), _LOWEST_PANEL_IN)
    figure = Figure(figsize=(COLUMN_IN if across == 1 else PAGE_IN, height_in * down + 0.5))
    places = figure.add_gridspec(down, across)
    return figure, [figure.add_subplot(places[n]) for n in range(panels)]


def method_colour(n: int) -> str:
    """The same in every figure."""
    return _METHOD_COLOURS[n % len(_METHOD_COLOURS)]


def method_line(n: int) -> dict[str, Any]:
    return {"color": method_colour(n), "linestyle": ("-", ":", "-.")[n // len(_METHOD_COLOURS) % 3]}
