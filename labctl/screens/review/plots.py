"""What the review window draws: a signal with its marks, the interval series, and the radar."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from labctl._arrays import Floats
from labctl.review.edits import Marks, State
from labctl.review.peaks import Waveform
from labctl.screens.qt import QtCore, QtGui, pg
from labctl.screens.review.radar import RadarView

INK, GREY, BLUE, GREEN, PURPLE, AMBER, RED = (
    "#1c2430", "#6b7480", "#0072b2", "#009e73", "#b0399a", "#e69f00", "#c8400a"
)  # fmt: skip
MARK_STYLES = {
    "detected": ("o", BLUE, 9),
    "by hand": ("s", GREEN, 10),
    "ectopic": ("d", PURPLE, 14),
    "removed": ("x", RED, 10),
}
MOST_MARKS = 400
"""More than this many in view would hide the signal."""
PIXELS_FOR_A_LABEL = 42


def envelope(waveform: Waveform, start_s: float, end_s: float, pixels: int) -> tuple[Floats, Floats]:
    """The samples in view, thinned to each pixel's extremes so that no peak is lost."""
    first, last = waveform.index(np.array([start_s, end_s]))
    step = max(1, int(last - first) // max(pixels, 1))
    first = max(0, first - 1) // step * step  # or the trace would shimmer as it scrolls
    samples = waveform.samples[first : last + 2]
    starts = np.arange(0, len(samples), step)
    times_s = waveform.start_s + (first + starts + (step - 1) / 2) / waveform.rate_hz
    if step == 1:
        return times_s, samples
    extremes = np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)
    return times_s.repeat(2), np.column_stack(extremes).ravel()


class _Notes(pg.GraphicsObject):  # type: ignore[misc]
    """Shaded stretches and plain text, painted in one go: an item for each would make scrolling slow."""

    def __init__(self) -> None:
        super().__init__()
        self.shades: list[tuple[float, float, str, int, str]] = []
        """Start, end, colour, opacity and caption."""
        self.labels: list[tuple[float, str, str]] = []
        self.setZValue(-1)

    def boundingRect(self) -> Any:
        return self.viewRect() or QtCore.QRectF()

    def viewRangeChanged(self) -> None:
        self.prepareGeometryChange()

    def paint(self, painter: Any, *_: Any) -> None:
        place, align = painter.transform(), QtCore.Qt.AlignmentFlag
        frame = place.mapRect(self.boundingRect())
        painter.resetTransform()
        for start_s, end_s, colour, opacity, caption in self.shades:
            left, right = (place.m11() * time_s + place.dx() for time_s in (start_s, end_s))
            box = QtCore.QRectF(left, frame.top(), max(2, right - left), frame.height()).intersected(frame)
            ink = QtGui.QColor(colour)
            ink.setAlpha(opacity)
            painter.fillRect(box, ink)
            if caption and box.width() > PIXELS_FOR_A_LABEL:
                painter.setPen(QtGui.QColor(INK))
                fits = painter.fontMetrics().elidedText(
                    caption, QtCore.Qt.TextElideMode.ElideRight, int(box.width()) - 6
                )
                painter.drawText(box.adjusted(4, 2, 0, 0), align.AlignLeft | align.AlignTop, fits)
        for time_s, text, colour in self.labels:
            box = QtCore.QRectF(place.m11() * time_s + place.dx() - 40, frame.bottom() - 20, 80, 18)
            painter.setPen(QtGui.QColor(colour))
            painter.drawText(box, align.AlignCenter, text)


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """Passes the mouse on as times. pyqtgraph's own handling would take a short drag for a click."""

    pressed = QtCore.Signal(object, object)
    moved = QtCore.Signal(object, object)
    released = QtCore.Signal(object, object)
    scrolled = QtCore.Signal(object, object)
    left = QtCore.Signal()

    def __init__(self) -> None:
        super().__init__(background="white", enableMenu=False)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.hideButtons()
        self.plotItem.disableAutoRange()
        self.plotItem.layout.setContentsMargins(0, 4, 8, 2)
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(GREY)
            axis.setTextPen(INK)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)
        self.getAxis("left").setWidth(64)
        self.notes = _Notes()
        self.addItem(self.notes, ignoreBounds=True)
        self.setMinimumHeight(70)

    def name(self, text: str) -> None:
        self.setLabel("left", text, color=INK)

    @property
    def span_s(self) -> tuple[float, float]:
        start_s, end_s = self.plotItem.vb.viewRange()[0]
        return start_s, end_s

    @property
    def pixel_s(self) -> float:
        return float(np.ptp(self.span_s) / max(1.0, self.plotItem.vb.width()))

    def time_s(self, event: Any) -> float:
        return float(self.plotItem.vb.mapSceneToView(self.mapToScene(event.position().toPoint())).x())

    def curve(self, colour: str) -> Any:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour), connect="finite")
        self.addItem(curve)
        return curve

    def points(self, symbol: str, colour: str, size: int) -> Any:
        points = pg.ScatterPlotItem(symbol=symbol, brush=colour, pen=None, size=size)
        self.addItem(points)
        return points

    def fit(self, low: float, high: float) -> None:
        spare = (high - low) or 1.0
        if np.isfinite(spare):
            self.setYRange(low - 0.16 * spare, high + 0.14 * spare, padding=0)

    def mousePressEvent(self, event: Any) -> None:
        self.pressed.emit(self, event)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        """Its second click would take back the first."""

    def mouseMoveEvent(self, event: Any) -> None:
        self.moved.emit(self, event)

    def mouseReleaseEvent(self, event: Any) -> None:
        self.released.emit(self, event)

    def wheelEvent(self, event: Any) -> None:
        self.scrolled.emit(self, event)

    def leaveEvent(self, _: Any) -> None:
        self.left.emit()

    def keyPressEvent(self, event: Any) -> None:
        event.ignore()


class SignalPlot(Plot):
    """The ECG, the pulse or the belt, with its beats or breaths."""

    def __init__(self) -> None:
        super().__init__()
        self.trace = self.curve(INK)
        self.marks = {name: self.points(*style) for name, style in MARK_STYLES.items()}
        self.pointer = pg.InfiniteLine(pen=pg.mkPen(GREEN, style=QtCore.Qt.PenStyle.DashLine))
        self.addItem(self.pointer, ignoreBounds=True)
        self.pointer.hide()

    def draw(self, waveform: Waveform | None, marks: Marks) -> None:
        start_s, end_s = self.span_s
        first, stop = np.searchsorted(marks.times_s, [start_s, end_s])
        stop = stop if stop - first <= MOST_MARKS else first
        if waveform:
            times_s, samples = envelope(waveform, start_s, end_s, self.width())
            low, high = _scale(samples, *waveform.usual_swing)
            # Smoothing a dense trace is slow, and nobody would see it.
            close_up = bool(0 < stop - first < MOST_MARKS / 10)
            self.trace.setData(times_s, samples, connect="finite", antialias=close_up)
        else:
            strokes_s, (low, high) = marks.times_s[first:stop], (0, 1)
            self.trace.setData(strokes_s.repeat(2), np.tile([0, 1], len(strokes_s)), connect="pairs")
        self.fit(low - (0.3 * (high - low) if marks.of == "breaths" else 0), high)  # troughs cross the labels
        few = np.zeros(len(marks.times_s), bool)
        few[first:stop] = True
        for name, times_s in _kinds(marks, few).items():
            heights = waveform.samples[waveform.index(times_s)] if waveform else np.ones(len(times_s))
            self.marks[name].setData(times_s, np.nan_to_num(heights, nan=low).clip(low, high))
        self.notes.labels = list(self._lengths(marks, max(0, first - 1), min(stop, len(marks.times_s) - 1)))
        self.notes.update()

    def _lengths(self, marks: Marks, first: int, stop: int) -> Iterable[tuple[float, str, str]]:
        lengths_s = np.diff(marks.times_s[first : stop + 1])
        if len(lengths_s) and np.median(lengths_s) > PIXELS_FOR_A_LABEL * self.pixel_s:
            for index, length_s in enumerate(lengths_s, first):
                text = f"{1e3 * length_s:.0f}" if marks.of == "beats" else f"{length_s:.1f} s"
                yield marks.times_s[index] + length_s / 2, text if marks.adjacent[index] else "gap", GREY


def _scale(samples: Floats, below: float, above: float) -> tuple[float, float]:
    """It holds still unless it must move, and an artefact does not flatten the beats beside it."""
    if not len(known := samples[np.isfinite(samples)]):
        return 0.0, 1.0
    least, low, middle, high, most = np.quantile(known, [0, 0.1, 0.5, 0.9, 1])
    low, high, room = min(low, middle - below), max(high, middle + above), 2 * (below + above) or np.inf
    return float(np.clip(least, low - room, low)), float(np.clip(most, high, high + room))


def _kinds(marks: Marks, plain: Any) -> dict[str, Floats]:
    """``plain`` says which of the detector's own are wanted. What a person did is always shown."""
    times_s, by_hand, ectopic = marks.times_s, marks.by_hand, marks.ectopic
    return {
        "detected": times_s[plain & ~by_hand & ~ectopic],
        "by hand": times_s[by_hand & ~ectopic],
        "ectopic": times_s[ectopic],
        "removed": marks.removed_s,
    }


class IntervalPlot(Plot):
    """Every interval of the recording, each at the beat that ends it."""

    def __init__(self) -> None:
        super().__init__()
        self.radar, self.series = self.curve(RED), self.curve(BLUE)
        self.marks = {name: self.points(*MARK_STYLES[name]) for name in ("by hand", "ectopic")}
        self.doubts = self.points("t", AMBER, 11)
        self.setLabel("bottom", "Time (s)", color=INK)

    def draw(self, state: State, of: Any, doubts_s: Sequence[float], radar: Sequence[RadarView]) -> None:
        (times_s, adjacent, _), marks = state.counted(of), state.marks[of]
        scale = 1e3 if of == "beats" else 1.0
        self.name("Interval (ms)" if of == "beats" else "Breath (s)")
        lengths = np.where(adjacent, scale * np.diff(times_s), np.nan)
        self.series.setData(times_s[1:], lengths, connect="finite")
        known = lengths[adjacent] if adjacent.any() else np.array([scale])
        low, high = min(known.min(), 0.9 * np.median(known)), max(known.max(), 1.1 * np.median(known))
        self.fit(low, high)
        for name, chosen_s in _kinds(marks, False).items():
            if name in self.marks:
                chosen = np.isin(times_s[1:], chosen_s) & adjacent
                self.marks[name].setData(times_s[1:][chosen], lengths[chosen])
        self.doubts.setData(doubts_s, np.full(len(doubts_s), high + 0.09 * (high - low)))
        parts = [view.intervals for view in radar if of == "beats"]
        at_s, theirs_s = np.concatenate([np.empty((2, 0)), *parts], axis=1)
        self.radar.setData(at_s, (scale * theirs_s).clip(2 * low - high, 2 * high - low), connect="finite")


class RadarPlot(Plot):
    """To look at only."""

    def __init__(self) -> None:
        super().__init__()
        self.trace, self.beats = self.curve(GREY), self.points("t1", RED, 10)
        self.name("Radar")
        self.getAxis("left").setStyle(showValues=False)

    def draw(self, views: Sequence[RadarView]) -> None:
        start_s, end_s = self.span_s
        views = [view for view in views if view.end_s > start_s and view.start_s < end_s]
        parts = [np.full((2, 1), np.nan)]
        for waveform in (view.waveform for view in views if view.waveform):
            parts += [np.array(envelope(waveform, start_s, end_s, self.width())), parts[0]]
        times_s, samples = np.concatenate(parts, axis=1)
        known = samples[np.isfinite(samples)]
        low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
        self.trace.setData(np.nan_to_num(times_s, nan=start_s), samples, connect="finite")
        self.fit(low, high + 0.25 * (high - low))  # room for the caption
        beats_s = np.concatenate([np.empty(0), *(view.beat_times_s for view in views)])
        beats_s = beats_s[(beats_s > start_s) & (beats_s < end_s)]
        beats_s = beats_s[: len(beats_s) if len(beats_s) <= MOST_MARKS else 0]
        self.beats.setData(beats_s, np.full(len(beats_s), low - 0.06 * (high - low)))
        self.notes.shades = [(view.start_s, view.end_s, RED, 0, view.caption) for view in views]
        self.notes.update()
