"""The review window: one recording after another, and what each key does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from labctl._errors import LabctlError
from labctl.report._format import plain
from labctl.review.doubts import Doubt
from labctl.review.review import LONGEST_REASON, Review
from labctl.screens.qt import QtCore, QtGui, QtWidgets
from labctl.screens.review import panel
from labctl.screens.review.keys import COMMANDS
from labctl.screens.review.mouse import Mouse
from labctl.screens.review.plots import INK, RED
from labctl.screens.review.radar import radar_views
from labctl.screens.review.sheet import CLOSE_UP_S, Sheet

Qt = QtCore.Qt
POINTING_PIXELS = 40
_WITHOUT_A_REVIEW = ("last_recording", "next_recording", "close")


@dataclass
class Page:
    """A recording of the study. It is opened when its turn comes, and let go afterwards."""

    label: str
    open: Callable[[], Review]
    summary: dict[str, Any] | None = None
    problem: str | None = None

    def try_open(self) -> Review | None:
        try:
            review = self.open()
        except LabctlError as error:
            self.problem = str(error)
            return None
        self.summary, self.problem = review.summary, None
        return review

    @property
    def approved(self) -> bool:
        return bool(self.summary and self.summary["approved"])


def first_to_do(pages: Sequence[Page], order: Sequence[int]) -> tuple[int, Review] | None:
    for index in order:
        if not pages[index].approved and (review := pages[index].try_open()) and not review.approved:
            return index, review
    return None


class ReviewWindow(QtWidgets.QWidget):  # type: ignore[misc]
    def __init__(self, pages: Sequence[Page], index: int, review: Review) -> None:
        super().__init__()
        self.pages, self.index = pages, index
        self.sheet = Sheet()
        self.mouse = Mouse(self.sheet, self._edit, self._ask_reason)
        self.figures, self.state = panel.label(rich=True), panel.label(rich=True)
        self.message, self.buttons = panel.label(), panel.buttons(self.run)
        self.chooser, self.reason = QtWidgets.QComboBox(), QtWidgets.QLineEdit()
        self._last_command = ""
        self._asked = False
        self._lay_out()
        self._turn_to(index, review)

    def _lay_out(self) -> None:
        self.setStyleSheet(panel.STYLE)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.resize(1340, 690)
        self.chooser.addItems([""] * len(self.pages))
        self.chooser.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.chooser.setMinimumWidth(120)  # a long name must not widen the window
        self.chooser.activated.connect(self._open)
        self.state.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.message.setWordWrap(True)
        self.message.setMinimumHeight(30)
        self.reason.setMaxLength(LONGEST_REASON)
        self.reason.setFixedWidth(420)
        self.reason.setPlaceholderText(", ".join(panel.REASONS))
        self.reason.hide()
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(10, 8, 10, 6)
        column.setSpacing(4)
        column.addLayout(panel.row(self.chooser, *self.buttons.values(), stretch=0))
        column.addLayout(panel.row(self.figures, self.state, stretch=1))
        column.addWidget(self.sheet, 1)
        column.addStretch()
        column.addLayout(panel.row(self.reason, self.message, stretch=1))
        column.addWidget(panel.legend())

    @property
    def review(self) -> Review:
        return self.sheet.review

    def keyPressEvent(self, event: Any) -> None:
        if self.sheet.chosen_s and self.reason.isVisible():
            self._answer_reason(event.key())
            return
        held = event.modifiers() & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier)
        name = QtGui.QKeySequence(held.value | event.key()).toString()
        command = COMMANDS.get(name) or COMMANDS.get(name.removeprefix("Shift+"))
        # A key that is held down must not approve a whole study unseen.
        if command and not (
            event.isAutoRepeat() and command in ("approve", "radar", "exclude", "ectopic", "all_alike")
        ):
            self.run(command)

    def run(self, command: str) -> None:
        self._end_question()
        self._asked = self._asked and command == "approve"
        if not self.sheet.isHidden() or command in _WITHOUT_A_REVIEW:
            self._actions()[command]()
        self._last_command = command

    def _actions(self) -> dict[str, Callable[[], object]]:
        """What each command in the table of keys does."""
        return {
            "next_doubt": lambda: self._jump(self.sheet.doubts),
            "last_doubt": lambda: self._jump(self.sheet.doubts, back=True),
            "next_irregular": lambda: self._jump(self.review.doubts(every=True)),
            "ectopic": lambda: self._with_beat("E", self.mouse.toggle_ectopic),
            "all_alike": self._all_alike,
            "exclude": self._exclude,
            "undo": lambda: self._retrace(self.review._history.done, self.review.undo, "undo", "Undone"),
            "redo": lambda: self._retrace(self.review._history.undone, self.review.redo, "redo", "Redone"),
            "radar": self._radar,
            "approve": self._approve,
            "earlier": lambda: self._scroll(-0.8),
            "later": lambda: self._scroll(0.8),
            "start": self._start,
            "end": lambda: self._scroll(np.inf),
            "closer": lambda: self._zoom(self.sheet.width_s / 2),
            "wider": lambda: self._zoom(self.sheet.width_s * 2),
            "whole": self._whole,
            "filter": self._filter,
            "last_recording": lambda: self._open(self.index - 1),
            "next_recording": lambda: self._open(self.index + 1),
            "close": self.close,
        }

    def _say(self, text: str, colour: str = INK) -> None:
        self.message.setText(plain(text))
        self.message.setStyleSheet(f"font-size: 14px; color: {colour}")

    def _edit(self, change: Callable[[], str]) -> None:
        self._end_question()
        try:
            self._say(change())
        except LabctlError as error:
            self._say(str(error), RED)
        self._last_command = ""
        self.sheet.refresh()
        self._show_state()

    def _show_state(self) -> None:
        review, shown = self.review, not self.sheet.isHidden()
        if shown:
            self.pages[self.index].summary = review.summary
        self.figures.setText(panel.figures_text(review) if shown else "")
        self.state.setText(panel.state_text(review, len(self.sheet.doubts)) if shown else "")
        possible = {"undo": review._history.done, "redo": review._history.undone}
        for command, button in self.buttons.items():
            button.setEnabled(shown and bool(possible.get(command, True)))
        for index, page in enumerate(self.pages):
            place = f"{index + 1} of {len(self.pages)}:  " if len(self.pages) > 1 else ""
            tick = "✓ " if page.approved else ""
            self.chooser.setItemText(index, f"{tick}{place}{plain(page.label)}")
        self.chooser.setCurrentIndex(self.index)
        self.setWindowTitle(f"labctl review: {self.chooser.currentText()}")

    def _turn_to(self, index: int, review: Review | None) -> None:
        self.index, self._asked = index, False
        self.sheet.setVisible(review is not None)
        self.mouse.forget()
        if review is None:
            self._say(f"{self.pages[index].problem} PgDn goes on.", RED)
        else:
            self.sheet.load(review)
            hint = (
                "Space goes to the first doubt."
                if self.sheet.doubts
                else "Nothing is doubtful. Enter approves."
            )
            self._say(" ".join([*review._signals.cautions, hint]))
        self._show_state()

    def _open(self, index: int) -> None:
        self._end_question()
        if 0 <= index < len(self.pages):
            self._turn_to(index, self.pages[index].try_open())
        else:
            self._say(f"This is the {'first' if index < 0 else 'last'} recording.")

    def _approve(self) -> None:
        doubts, visited = self.sheet.first_doubts, self.sheet.visited
        if self.sheet.unvisited and not self._asked and not self.review.summary["in_window"]:
            self._asked = True
            self._say(
                f"Not visited: {doubts - visited} of {doubts} doubtful places. Space goes to the next. "
                "Enter again approves all the same, and the record will say so.",
                RED,
            )
            return
        self._asked, visits = False, {"doubts": doubts, "doubts_visited": visited}
        self._edit(lambda: f"Approved, in {self.review._approve(**visits).name}. Q closes the window.")
        if not self.review.approved or len(self.pages) == 1:
            return
        if found := first_to_do(self.pages, [*range(self.index + 1, len(self.pages)), *range(self.index)]):
            self._turn_to(*found)
        else:
            self._say("That was the last recording to approve. Q closes the window.")
            self._show_state()

    def _jump(self, doubts: list[Doubt], *, back: bool = False) -> None:
        """From the last stop if it is still in view, or else from the view."""
        last, (start_s, end_s) = self._doubt_in_view(), self.sheet.view_s
        if back:
            found = [d for d in doubts if d.start_s < (last.start_s if last else end_s)][-1:]
        elif last:
            # An edit may have left a part of the last stop, which has been seen.
            later = (d for d in doubts if d.start_s >= last.start_s)
            found = [
                d for d in later if d.end_s > last.end_s or (d.of != last.of and d.start_s > last.start_s)
            ]
        else:
            found = [d for d in doubts if d.end_s > start_s]
        if not found:
            none = f"No doubt lies {'before' if back else 'after'} this" if doubts else "Nothing is doubtful"
            self._say(f"{none}. Enter approves.")
            return
        self.mouse.forget()
        self.sheet.go_to(doubt := found[0])
        place = f"{doubts.index(doubt) + 1} of {len(doubts)}, at {doubt.start_s:.1f} s"
        self._say(f"Doubt {place}: {', '.join(doubt.why)}.")

    def _doubt_in_view(self) -> Doubt | None:
        doubt, (start_s, end_s) = self.sheet.doubt, self.sheet.view_s
        return doubt if doubt and start_s < doubt.end_s and doubt.start_s < end_s else None

    def _all_alike(self) -> None:
        def mark(beat_s: float) -> str:
            count = len(self.review.mark_ectopic_like(beat_s))
            return f"Beats like the one at {beat_s:.3f} s now marked ectopic: {count}. Ctrl+Z takes all back."

        self._with_beat("A", mark)

    def _with_beat(self, key: str, change: Callable[[float], str]) -> None:
        """The beat under the pointer, or else the earliest for its place in the present doubt."""
        over, doubt, times_s = self.mouse.over, self._doubt_in_view(), self.review.beat_times_s
        beat_s = (
            self.mouse.mark_at(*over, POINTING_PIXELS)
            if over and over[0] is self.sheet.lanes["beats"]
            else None
        )
        if beat_s is None and doubt and doubt.of == "beats" and len(times_s) > 2:
            inner_s, lengths_s = times_s[1:-1], np.diff(times_s)
            inside = np.flatnonzero((inner_s >= doubt.start_s) & (inner_s <= doubt.end_s))
            beat_s = (
                inner_s[inside[np.argmax((lengths_s[1:] / lengths_s[:-1])[inside])]] if len(inside) else None
            )
        if beat_s is None:
            self._say(f"Point at a beat, and press {key}.")
        else:
            self._edit(lambda: change(float(beat_s)))

    def _exclude(self) -> None:
        """Takes back the exclusion under the pointer. Otherwise it offers the present doubt, or the view."""
        at_s, doubt = self.mouse.over[1] if self.mouse.over else np.nan, self._doubt_in_view()

        def change() -> str:
            self.review.include(at_s)
            return "The stretch counts again."

        if any(stretch.start_s <= at_s <= stretch.end_s for stretch in self.review.excluded):
            self._edit(change)
        else:
            self.sheet.chosen_s = (doubt.start_s, doubt.end_s) if doubt else self.sheet.view_s
            self._ask_reason()

    def _ask_reason(self) -> None:
        start_s, end_s = self.sheet.chosen_s or self.sheet.view_s
        self._scroll(0)
        self._say(
            f"Why is {start_s:.1f} to {end_s:.1f} s excluded? No names. Enter excludes it; Esc cancels."
        )
        self.reason.show()
        self.reason.selectAll()  # the last reason, which is often the next too
        self.reason.setFocus()

    def _answer_reason(self, key: int) -> None:
        if key == Qt.Key.Key_Escape:
            self._end_question()
            self._say("Nothing was excluded.")
        elif (
            key in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
            and self.reason.text().strip()
            and self.sheet.chosen_s
        ):
            start_s, end_s = self.sheet.chosen_s

            def change() -> str:
                self.review.exclude(start_s, end_s, self.reason.text())
                return "Excluded for every method. To take it back, point at it and press X."

            self._edit(change)

    def _end_question(self) -> None:
        if self.sheet.chosen_s:
            self.sheet.chosen_s = None
            self.reason.hide()
            self.setFocus()
            self._scroll(0)

    def _retrace(self, steps: Sequence[Any], act: Callable[[], bool], verb: str, done: str) -> None:
        """Goes to the place, so that nothing changes out of sight."""
        if not steps:
            self._say(f"There is nothing to {verb}.")
            return
        step, (start_s, end_s) = steps[-1], self.sheet.view_s
        self._edit(lambda: f"{done}: {step.action} at {step.time_s:.3f} s." if act() else "")
        if not start_s <= step.time_s <= end_s:
            self.sheet.centre(step.time_s, self.sheet.width_s)

    def _radar(self) -> None:
        def change() -> str:
            self.sheet.radar = [] if self.sheet.radar else radar_views(self.review)
            return f"The radar is {'shown' if self.sheet.radar else 'hidden'}. Edits from now on are noted."

        if self.review._history.radar_shown or self._last_command == "radar":
            self._say("Analysing the radar...")
            self.message.repaint()
            self._edit(change)
        else:
            self._say("The record will note every edit made after the radar is seen. R again shows it.", RED)

    def _scroll(self, views: float) -> None:
        self.mouse.forget()
        self.sheet.show_span(self.sheet.view_s[0] + views * self.sheet.width_s, self.sheet.width_s)

    def _start(self) -> None:
        self.sheet.doubt = None
        self._scroll(-np.inf)

    def _zoom(self, width_s: float) -> None:
        self.mouse.forget()
        self.sheet.centre(sum(self.sheet.view_s) / 2, width_s)

    def _whole(self) -> None:
        whole_s = self.sheet.whole_s
        self.sheet.intervals.setXRange(*whole_s, padding=0)
        self._zoom(CLOSE_UP_S[self.sheet.of] if self.sheet.view_s == whole_s else whole_s[1] - whole_s[0])

    def _filter(self) -> None:
        self.sheet.filtered = not self.sheet.filtered
        self.sheet.refresh()
