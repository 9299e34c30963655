"""One recording on the screen: its plots on one time axis, and the part of it that is in view."""

import numpy as np

from labctl.report._format import REFERENCE_NAMES
from labctl.review.doubts import Doubt
from labctl.review.record import Events
from labctl.review.review import Review
from labctl.screens.qt import QtWidgets
from labctl.screens.review.plots import AMBER, BLUE, GREY, RED, IntervalPlot, Plot, RadarPlot, SignalPlot
from labctl.screens.review.radar import RadarView

CLOSE_UP_S: dict[Events, float] = {"beats": 10.0, "breaths": 40.0}
NARROWEST_S = 0.3


class Sheet(QtWidgets.QWidget):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.lanes: dict[Events, SignalPlot] = {"beats": SignalPlot(), "breaths": SignalPlot()}
        self.radar_plot, self.intervals = RadarPlot(), IntervalPlot()
        self.plots: list[Plot] = [*self.lanes.values(), self.radar_plot, self.intervals]
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        for plot, height in zip(self.plots, (9, 4, 4, 6), strict=True):
            plot.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
            column.addWidget(plot, height)
        self.filtered = True
        self.review: Review
        self.view_s = self.whole_s = (0.0, 1.0)
        self.of: Events = "beats"
        """Whose intervals are shown."""
        self.doubts: list[Doubt] = []
        self.doubt: Doubt | None = None
        """Where the jump key went last."""
        self.chosen_s: tuple[float, float] | None = None
        """A stretch that is about to be excluded."""
        self.radar: list[RadarView] = []
        self.first_doubts = 0
        self._unseen: list[Doubt] = []
        """Those of the first doubts that have not been on screen, close up."""

    def load(self, review: Review) -> None:
        signals = review._signals
        self.review, self.whole_s, self.of = review, (signals.start_s, signals.end_s), signals.first
        self.doubt, self.chosen_s, self.radar = None, None, []
        for of, lane in self.lanes.items():
            lane.setVisible(of in signals.fingerprints)
        self.intervals.setXRange(*self.whole_s, padding=0)
        self.view_s = self.within(
            min(signals.stretches(self.of), default=self.whole_s)[0], CLOSE_UP_S[self.of]
        )
        self.refresh()
        self.first_doubts, self._unseen = len(self.doubts), self.doubts

    @property
    def unvisited(self) -> int:
        """The first doubts that were neither looked at nor settled by an edit."""
        return sum(map(self._is_open, self._unseen))

    @property
    def visited(self) -> int:
        """A doubt that went when all beats like one were marked has not been looked at."""
        marked_s = [step.time_s for step in self.review._history.done if step.joined]
        return self.first_doubts - sum(
            self._is_open(one) or any(one.start_s <= at_s <= one.end_s for at_s in marked_s)
            for one in self._unseen
        )

    def _is_open(self, doubt: Doubt) -> bool:
        return any(
            now.of == doubt.of and now.start_s < doubt.end_s and doubt.start_s < now.end_s
            for now in self.doubts
        )

    def refresh(self) -> None:
        """After an edit."""
        self.doubts = self.review.doubts()
        self.radar_plot.setVisible(bool(self.radar))
        self.draw_intervals()
        self.show_span(self.view_s[0], self.width_s)

    def draw_intervals(self) -> None:
        middles_s = [(doubt.start_s + doubt.end_s) / 2 for doubt in self.doubts]
        self.intervals.draw(self.review._history.state, self.of, middles_s, self.radar)
        signals = self.review._signals
        for of, lane in self.lanes.items():
            name = "Belt" if of == "breaths" else REFERENCE_NAMES.get(signals.whole.kind, "")
            lane.name(name if self.filtered else f"{name}, raw")

    @property
    def width_s(self) -> float:
        return self.view_s[1] - self.view_s[0]

    def within(self, start_s: float, width_s: float) -> tuple[float, float]:
        first_s, last_s = self.whole_s
        width_s = min(max(width_s, NARROWEST_S), last_s - first_s)
        start_s = float(np.clip(start_s, first_s, last_s - width_s))
        return start_s, start_s + width_s

    def zoom(self, plot: Plot, factor: float, about_s: float) -> None:
        start_s, end_s = plot.span_s
        span = about_s - factor * (about_s - start_s), factor * (end_s - start_s)
        if plot is self.intervals:
            plot.setXRange(*self.within(*span), padding=0)
        else:
            self.show_span(*span)

    def centre(self, time_s: float, width_s: float) -> None:
        self.show_span(time_s - width_s / 2, width_s)

    def go_to(self, doubt: Doubt) -> None:
        self.doubt, self.of = doubt, doubt.of
        self.draw_intervals()
        self.centre(
            (doubt.start_s + doubt.end_s) / 2, max(CLOSE_UP_S[doubt.of], 1.3 * (doubt.end_s - doubt.start_s))
        )

    def show_span(self, start_s: float, width_s: float) -> None:
        self.view_s = start_s, end_s = self.within(start_s, width_s)
        self._unseen = [one for one in self._unseen if not _is_close_up(one, start_s, end_s)]
        signals, marks = self.review._signals, self.review._history.state.marks
        always = [(e.start_s, e.end_s, GREY, 70, f"excluded: {e.reason}") for e in self.review.excluded]
        if self.chosen_s:
            always.append((*self.chosen_s, RED, 50, ""))
        for of in signals.fingerprints:
            lane = self.lanes[of]
            lane.setXRange(start_s, end_s, padding=0)
            near = [d for d in self.doubts if d.of == of and d.end_s > start_s and d.start_s < end_s]
            lane.notes.shades = [(d.start_s, d.end_s, AMBER, 45, ", ".join(d.why)) for d in near] + always
            lane.notes.shades += [(*stretch, GREY, 25, "not scored") for stretch in signals.unscored(of)]
            lane.draw((signals.waveforms if self.filtered else signals.raw).get(of), marks[of])
        if self.radar:
            self.radar_plot.setXRange(start_s, end_s, padding=0)
            self.radar_plot.draw(self.radar)
        first_s, last_s = self.intervals.span_s
        if not first_s <= (start_s + end_s) / 2 <= last_s:
            self.intervals.setXRange(
                *self.within(start_s - (last_s - first_s) / 2, last_s - first_s), padding=0
            )
        phases = [(p.start_s, p.end_s, GREY, 25 if p.kind == "rest" else 0, p.name) for p in signals.phases]
        self.intervals.notes.shades = [
            *phases,
            *((*shade[:4], "") for shade in always),
            (start_s, end_s, BLUE, 45, ""),
        ]
        self.intervals.notes.update()


def _is_close_up(doubt: Doubt, start_s: float, end_s: float) -> bool:
    widest_s = 2 * max(CLOSE_UP_S[doubt.of], doubt.end_s - doubt.start_s)
    return start_s <= (doubt.start_s + doubt.end_s) / 2 <= end_s <= start_s + widest_s
