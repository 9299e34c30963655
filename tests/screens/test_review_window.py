"""The review window, driven by real mouse and key events."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from labctl import LabctlError, analyze
from labctl.analysis import open_review
from labctl.cli._app import app
from labctl.measurement.options import Options
from labctl.review.summary import methods_text
from tests.review.test_review import false_beat, rmssd_ms, write

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
pytest.importorskip("pyqtgraph", exc_type=ImportError)

from labctl.screens.qt import QtCore, QtGui, QtWidgets
from labctl.screens.review.keys import COMMANDS, KEYS
from labctl.screens.review.start import find_pages, make_window

# pyqtgraph turns an error in painting into a warning.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

Qt = QtCore.Qt
LEFT, RIGHT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.KeyboardModifier.NoModifier
SHIFT, CTRL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier


class User:
    def __init__(self, qtbot, path, restart=False):
        self.bot, self.window = qtbot, make_window(find_pages(path, Options(), {}, restart=restart))
        qtbot.addWidget(self.window)
        self.window.resize(1366, 700)
        with qtbot.waitExposed(self.window):
            self.window.show()
        self.sheet, self.ecg = self.window.sheet, self.window.sheet.lanes["beats"]

    def at(self, time_s, plot):
        view = plot.plotItem.vb
        return plot.mapFromScene(view.mapViewToScene(QtCore.QPointF(time_s, np.mean(view.viewRange()[1]))))

    def drag(self, from_s, to_s, *, button=LEFT, held=NONE, plot=None):
        plot = plot or self.ecg
        start, end = self.at(from_s, plot), self.at(to_s, plot)
        self.bot.mousePress(plot.viewport(), button, held, start)
        self.bot.mouseMove(plot.viewport(), (start + end) / 2) if held == NONE and start != end else None
        self.bot.mouseRelease(plot.viewport(), button, held, end)

    def click(self, time_s, **how):
        self.drag(time_s, time_s, **how)

    def press(self, *names):
        for name in names:
            keys = QtGui.QKeySequence(name)[0]
            self.bot.keyClick(self.window.focusWidget() or self.window, keys.key(), keys.keyboardModifiers())

    @property
    def said(self):
        return self.window.message.text()


@pytest.fixture
def spoilt(qtbot, tmp_path):
    true_s = write(path := tmp_path / "a.csv", spoil=false_beat)
    return SimpleNamespace(path=path, true_s=true_s, user=User(qtbot, path))


def test_a_key_a_click_and_a_key_correct_a_false_beat(spoilt):
    user, false_s = spoilt.user, spoilt.true_s[20:22].mean()
    before = user.window.figures.text()
    user.press("Space")
    assert user.sheet.view_s[0] < false_s < user.sheet.view_s[1] and "short interval" in user.said
    user.click(false_s)
    review = open_review(spoilt.path)
    assert review.vitals.rmssd_ms == pytest.approx(rmssd_ms(spoilt.true_s), abs=2) and not review.approved
    assert f"<b>{review.vitals.rmssd_ms:.1f}</b>" in user.window.figures.text() != before
    user.press("Space")
    assert user.said.startswith("Nothing is doubtful")
    user.press("Return")
    text = methods_text([[open_review(spoilt.path).summary]], 1)
    assert all(words in text for words in ("inspected on screen", "1 beat removed", "radar was hidden"))


def test_add_drag_undo_and_redo(spoilt):
    user, beats_s = spoilt.user, spoilt.user.window.review.beat_times_s
    review = user.window.review
    user.click(beats_s[3] + 0.02)
    user.click(beats_s[3] + 0.06)
    assert np.array_equal(review.beat_times_s, beats_s) and user.said.startswith("Added")
    user.drag(beats_s[5], beats_s[5] + 0.05, held=CTRL)
    assert review.beat_times_s[5] == pytest.approx(beats_s[5] + 0.05, abs=0.01)
    user.drag(beats_s[5] + 0.05, beats_s[5] - 0.04)
    assert review.beat_times_s[5] == beats_s[5]
    user.press("End", "Ctrl+Z")
    assert review.summary["moved"] == 1 and user.sheet.view_s[0] < beats_s[5] < user.sheet.view_s[1]
    user.bot.mouseClick(user.window.buttons["redo"], LEFT)
    assert review.summary["moved"] == 0 and not user.window.buttons["redo"].isEnabled()


def test_ectopic_by_mouse_and_by_key(spoilt):
    user, review = spoilt.user, spoilt.user.window.review
    user.click(review.beat_times_s[2], button=RIGHT)
    assert list(review.ectopic_times_s) == [review.beat_times_s[2]]
    user.press("E")
    assert not len(review.ectopic_times_s)
    user.press("Space", "E")
    assert spoilt.true_s[20] < review.ectopic_times_s[0] < spoilt.true_s[21] + 0.01


def test_a_stretch_is_excluded_only_with_a_reason(spoilt):
    user, review = spoilt.user, spoilt.user.window.review
    user.drag(6, 2, held=SHIFT)
    user.press("Return", "Escape")
    assert not review.excluded and not review.approved
    user.drag(2, 6, button=RIGHT)
    user.bot.keyClicks(user.window.reason, "<b>quiet cough")
    user.press("Return")
    (stretch,) = open_review(spoilt.path).excluded
    assert stretch[:2] == pytest.approx((2, 6), abs=0.02) and stretch.reason == "<b>quiet cough"
    assert not review.approved and user.window.isVisible()
    user.bot.mouseMove(user.ecg.viewport(), user.at(4, user.ecg))
    user.press("X")
    assert not review.excluded
    user.press("Space", "X", "Return")
    assert review.excluded[0].start_s < spoilt.true_s[20:22].mean() < review.excluded[0].end_s


def test_zooming_and_scrolling_edit_nothing(qtbot, tmp_path):
    write(tmp_path / "a.csv", 120, roles=["ecg"])
    user = User(qtbot, tmp_path / "a.csv")
    beats_s = user.window.review.beat_times_s
    user.drag(beats_s[6] + 0.4, beats_s[6] - 2.6)
    assert user.sheet.view_s == pytest.approx((3, 13), abs=0.05)
    point = QtCore.QPointF(user.at(8, user.ecg))
    turn = QtCore.QPoint(), QtCore.QPoint(0, 120)
    wheel = QtGui.QWheelEvent(
        point, point, *turn, Qt.MouseButton.NoButton, NONE, Qt.ScrollPhase.NoScrollPhase, False
    )
    QtWidgets.QApplication.sendEvent(user.ecg.viewport(), wheel)
    assert user.sheet.view_s == pytest.approx((4, 12), abs=0.05)
    user.click(90, plot=user.sheet.intervals)
    assert user.sheet.view_s == pytest.approx((86, 94), abs=0.2)
    user.press("W")
    assert user.sheet.view_s == (0, 120)
    user.click(beats_s[30])
    assert user.sheet.width_s == pytest.approx(10) and not list(tmp_path.glob("*.json"))
    user.press("R", "R")
    assert "no radar" in user.said and not list(tmp_path.glob("*.json"))


def test_a_breath_is_corrected_with_a_click(spoilt):
    user, belt = spoilt.user, spoilt.user.sheet.lanes["breaths"]
    breaths_s = user.window.review.breath_times_s
    user.click(breaths_s[1], plot=belt)
    assert open_review(spoilt.path).summary["breaths_removed"] == 1
    user.click(breaths_s[1] + 0.5, plot=belt)
    assert np.array_equal(open_review(spoilt.path).breath_times_s, breaths_s)


def test_the_radar_is_hidden_until_asked_for_and_later_edits_are_noted(spoilt):
    user, review, radar = spoilt.user, spoilt.user.window.review, spoilt.user.sheet.radar_plot
    user.click(review.beat_times_s[1])
    user.press("R")
    assert not radar.isVisible() and not len(user.sheet.intervals.radar.xData)
    user.press("R")
    assert radar.isVisible() and open_review(spoilt.path).summary["edits_after_radar"] == 0
    beats_s = user.sheet.radar[0].beat_times_s
    assert np.array_equal(beats_s, analyze(spoilt.path).results[0].radar.beat_times_s)
    user.click(beats_s[4], plot=radar)
    assert "cannot be edited" in user.said
    user.press("R", "Ctrl+Z", "Space", "Return")
    assert not radar.isVisible()
    assert "1 edit came after the radar was shown" in " ".join(analyze(spoilt.path).notices)
    assert User(user.bot, spoilt.path, restart=True).window.review.summary["radar_shown"]
    assert "hidden" not in methods_text([[review.summary]], 1)


def test_every_key_is_listed_and_works_on_a_small_screen(spoilt):
    user = spoilt.user
    user.window.pages[0].label = "a long name " * 20
    shown = " ".join(
        w.text() for kind in (QtWidgets.QLabel, QtWidgets.QPushButton) for w in user.window.findChildren(kind)
    )
    assert all(key.shown in shown.replace("&nbsp;", " ") for key in KEYS)
    for name in COMMANDS:
        assert user.window.isVisible() and user.window.size().toTuple() == (1366, 700)
        user.press("Escape", name)
        user.window.grab()
    assert not user.window.isVisible()


def test_a_study_is_approved_one_recording_after_another(qtbot, tmp_path):
    for name in "abc":
        write(tmp_path / f"{name}.csv", 15)
    (tmp_path / "manifest.csv").write_text("file,subject\na.csv,1\nb.csv,2\nlost.csv,3\nc.csv,4\n", "utf-8")
    open_review(tmp_path / "a.csv").save()
    user = User(qtbot, tmp_path)
    assert "2 of 4:  b.csv" in user.window.windowTitle()
    user.press("Return")
    assert user.window.index == 3
    user.press("PgUp", "Return")
    assert "lost.csv" in user.said and not open_review(tmp_path / "c.csv").approved
    user.press("PgDown", "Return")
    assert all(open_review(tmp_path / f"{name}.csv").approved for name in "abc") and "last" in user.said


def test_restart_keeps_the_refused_review(qtbot, spoilt):
    spoilt.user.press("Space", "Return")
    before = spoilt.user.window.review.path.read_bytes()
    write(spoilt.path)
    with pytest.raises(LabctlError, match="--restart"):
        User(qtbot, spoilt.path)
    assert not User(qtbot, spoilt.path, restart=True).window.review.approved
    assert [path.read_bytes() for path in spoilt.path.parent.glob("*.old")] == [before]


def test_the_command_runs_the_window_and_says_what_was_done(qtbot, tmp_path):
    write(tmp_path / "a.csv", 15)

    def approve_and_close():
        (window,) = (w for w in QtWidgets.QApplication.topLevelWidgets() if w.isVisible())
        qtbot.keyClick(window, Qt.Key.Key_Return)
        qtbot.keyClick(window, Qt.Key.Key_Q)

    QtCore.QTimer.singleShot(0, approve_and_close)
    result = CliRunner().invoke(app, ["review", str(tmp_path / "a.csv"), "--reviews", str(tmp_path / "mine")])
    assert result.stdout == "a.csv: approved; no changes.\n" and len(list(tmp_path.glob("mine/*.json"))) == 1


def test_without_qt_the_command_says_what_to_install():
    program = "import sys; sys.modules['pyqtgraph'] = None; from labctl.cli import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", program, "review", "x"], capture_output=True, text=True, check=False
    )
    assert result.returncode == 2 and "pip install pyqtgraph PySide6-Essentials" in result.stderr


def test_a_stray_enter_asks_first_and_the_record_counts_the_visits(qtbot, tmp_path):
    write(tmp_path / "a.csv", 15)
    write(tmp_path / "b.csv", spoil=false_beat)
    (tmp_path / "manifest.csv").write_text("file,subject\na.csv,1\nb.csv,2\n", "utf-8")
    user = User(qtbot, tmp_path)
    user.press("Return", "Return")
    assert "Not visited: 1 of 1" in user.said and not open_review(tmp_path / "b.csv").approved
    user.press("Return")
    summary = open_review(tmp_path / "b.csv").summary
    assert (summary["approved"], summary["doubts"], summary["doubts_visited"]) == (True, 1, 0)
    assert "inspected" not in methods_text([[summary]], 1)
    user.press("Space", "Return")
    assert "inspected" in methods_text([[open_review(tmp_path / "b.csv").summary]], 1)


def test_doubts_that_go_with_all_like_one_do_not_count_as_visited(qtbot, tmp_path):
    beats_s = np.arange(0.5, 100, 0.8)
    beats_s[[20, 50, 80, 110]] -= 0.25
    lags = (np.arange(25_000)[:, None] / 250 - beats_s) / 0.01
    np.savez(tmp_path / "a.npz", ecg=np.sum((1 - lags**2) * np.exp(-(lags**2) / 2), axis=1), fs=250)
    user = User(qtbot, tmp_path / "a.npz")
    user.press("Space", "A", "Return")
    summary = user.window.review.summary
    assert [summary[key] for key in ("approved", "ectopic", "doubts", "doubts_visited")] == [True, 4, 4, 1]
