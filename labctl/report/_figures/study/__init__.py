"""The figures of a whole study, each at its printed size."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from labctl.report._figures.study import agreement, errors, histories
from labctl.report._figures.study.captioned import StudyFigure
from labctl.report._figures.style import GREY
from labctl.report._results.study import Study


def all_figures(study: Study) -> Iterator[StudyFigure]:
    for plot in chain(agreement.plots(study), errors.plots(study), histories.plots(study)):
        if study.simulated:
            plot.figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=7, color=GREY)
        yield replace(plot, caption=study.labelled(plot.caption))
