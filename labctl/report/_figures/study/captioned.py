"""What the figures of a study share."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from labctl.report._figures.style import Look, method_look
from labctl.report._results.study import Study


@dataclass(frozen=True)
class StudyFigure:
    name: str
    caption: str
    figure: Figure
    about: Sequence[str] = ("hr_bpm",)
    """It decides which caveats mark the figure."""
    terms: Sequence[str] = ()
    """Notes that the page says only once."""


def looks_of(study: Study) -> dict[str, Look]:
    """Numbered as they were run, like those in each recording's figure, whichever gives the verdict."""
    computed = [name for entry, _ in study.included for name in entry.options.computed or ()]
    order = list(dict.fromkeys([*study.choice.methods, *computed, *study.methods]))
    return {name: method_look(order.index(name)) for name in study.methods}
