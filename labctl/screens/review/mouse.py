"""What a click, a drag and the wheel do in the review window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from labctl.review.record import Events
from labctl.screens.qt import QtCore
from labctl.screens.review.plots import Plot
from labctl.screens.review.sheet import CLOSE_UP_S, Sheet

Button, Modifier, Cursor = QtCore.Qt.MouseButton, QtCore.Qt.KeyboardModifier, QtCore.Qt.CursorShape

GRIP_PIXELS = 7
DRAG_PIXELS = 3
COARSEST_S: dict[Events, float] = {"beats": 0.06, "breaths": 0.3}
"""Where a pixel is longer than this, a click cannot be aimed, so it zooms in and edits nothing."""
ZOOM_PER_NOTCH = 0.8
NOTCH = 120


@dataclass
class _Press:
    time_s: float
    x: float
    mark_s: float | None
    choosing: bool
    dragged: bool = False


class Mouse:
    """``edit`` runs a change that gives its own message. ``ask`` wants a reason for the chosen stretch."""

    def __init__(
        self, sheet: Sheet, edit: Callable[[Callable[[], str]], None], ask: Callable[[], None]
    ) -> None:
        self._sheet, self._edit, self._ask = sheet, edit, ask
        self._press: _Press | None = None
        self.over: tuple[Plot, float] | None = None
        """The plot under the pointer, and the time there."""
        for plot in sheet.plots:
            plot.pressed.connect(self._pressed)
            plot.moved.connect(self._moved)
            plot.released.connect(self._released)
            plot.scrolled.connect(self._scrolled)
            plot.left.connect(self.forget)

    def forget(self) -> None:
        self.over = None
        for lane in self._sheet.lanes.values():
            lane.pointer.hide()

    def editable(self, plot: Plot) -> Events | None:
        lanes = self._sheet.lanes.items()
        return next((of for of, lane in lanes if lane is plot and plot.pixel_s <= COARSEST_S[of]), None)

    def mark_at(self, plot: Plot, time_s: float, pixels: float = GRIP_PIXELS) -> float | None:
        of = self.editable(plot)
        if of is None or not len((marks := self._sheet.review._marks(of)).times_s):
            return None
        nearest_s = float(marks.times_s[marks.nearest(time_s)])
        return nearest_s if abs(nearest_s - time_s) <= pixels * plot.pixel_s else None

    def toggle_ectopic(self, time_s: float) -> str:
        review = self._sheet.review
        review.mark_ectopic(time_s, ectopic := time_s not in review.ectopic_times_s)
        effect = "ectopic: the intervals beside it leave the HRV" if ectopic else "normal again"
        return f"The beat at {time_s:.3f} s is {effect}."

    def _pressed(self, plot: Plot, event: Any) -> None:
        time_s = plot.time_s(event)
        choosing = event.button() == Button.RightButton or bool(event.modifiers() & Modifier.ShiftModifier)
        self._press = _Press(time_s, event.position().x(), self.mark_at(plot, time_s), choosing)

    def _moved(self, plot: Plot, event: Any) -> None:
        sheet, press, time_s = self._sheet, self._press, plot.time_s(event)
        self.over = plot, time_s
        if press is None:
            on_mark = self.mark_at(plot, time_s) is not None
            free = Cursor.CrossCursor if self.editable(plot) else Cursor.ArrowCursor
            plot.viewport().setCursor(Cursor.PointingHandCursor if on_mark else free)
            return
        press.dragged |= abs(event.position().x() - press.x) >= DRAG_PIXELS
        if not press.dragged:
            return
        if press.choosing:
            sheet.chosen_s = min(press.time_s, time_s), max(press.time_s, time_s)
            sheet.show_span(sheet.view_s[0], sheet.width_s)
        elif press.mark_s is not None and (of := self.editable(plot)):
            sheet.lanes[of].pointer.setPos(self._target_s(plot, of, event))
            sheet.lanes[of].pointer.show()
        elif plot is sheet.intervals:
            sheet.centre(time_s, sheet.width_s)
        else:
            sheet.show_span(sheet.view_s[0] + press.time_s - time_s, sheet.width_s)

    def _released(self, plot: Plot, event: Any) -> None:
        self._moved(plot, event)
        sheet, press, of = self._sheet, self._press, self.editable(plot)
        self._press = None
        if press is None:
            return
        if press.dragged and press.choosing:
            self._ask()
        elif of:
            sheet.lanes[of].pointer.hide()
            self._edited(press, of, self._target_s(plot, of, event), event.button())
        elif not press.dragged:
            sheet.of = next((of for of, lane in sheet.lanes.items() if lane is plot), sheet.of)
            sheet.draw_intervals()
            sheet.centre(press.time_s, min(sheet.width_s, CLOSE_UP_S[sheet.of]))
            if plot is sheet.radar_plot:
                self._edit(lambda: "The radar's beats cannot be edited.")

    def _edited(self, press: _Press, of: Events, target_s: float, button: Any) -> None:
        review, mark_s, noun = self._sheet.review, press.mark_s, of[:-1]
        if press.choosing or button != Button.LeftButton:
            if of == "beats" and mark_s is not None and button == Button.RightButton:
                self._edit(lambda: self.toggle_ectopic(mark_s))
            return
        if mark_s is None and press.dragged:
            return
        self._sheet.of = of

        def change() -> str:
            if mark_s is None:
                return f"Added a {noun} at {review._add(of, target_s, snap=False):.3f} s."
            if not press.dragged:
                return f"Removed the {noun} at {review._remove(of, mark_s):.3f} s."
            moved_ms = 1e3 * (review._move(of, mark_s, target_s, snap=False) - mark_s)
            return (
                f"Moved the {noun} by {moved_ms:+.0f} ms."
                if moved_ms
                else "It snapped back. Ctrl places it freely."
            )

        self._edit(change)

    def _target_s(self, plot: Plot, of: Events, event: Any) -> float:
        if event.modifiers() & Modifier.ControlModifier:
            return plot.time_s(event)
        return self._sheet.review._snapped(of, plot.time_s(event), GRIP_PIXELS * plot.pixel_s)

    def _scrolled(self, plot: Plot, event: Any) -> None:
        sheet, turn = self._sheet, event.angleDelta()
        sideways = turn.x() if abs(turn.x()) > abs(turn.y()) else 0
        if sideways := sideways or (turn.y() if event.modifiers() & Modifier.ShiftModifier else 0):
            sheet.show_span(sheet.view_s[0] - sideways / NOTCH * sheet.width_s / 10, sheet.width_s)
        else:
            sheet.zoom(plot, ZOOM_PER_NOTCH ** (turn.y() / NOTCH), plot.time_s(event))
