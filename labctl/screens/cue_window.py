"""A cue screen that a subject can read from two metres."""

import math
from pathlib import Path
from typing import Any

from labctl.acquisition._listener import Cue, Listener
from labctl.screens.qt import QtCore, QtGui, QtWidgets, application

# Dark enough for white letters, and distinct to colour-blind eyes.
BACKGROUNDS = {"hold": "#a63d00", "breathe": "#005a8c", "paced": "#005a8c"}
NEUTRAL = "#263238"


class _Screen(QtWidgets.QWidget):  # type: ignore[misc]
    """Paints its text itself, which keeps it plain text and as large as the window allows."""

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("labctl")
        self.resize(1000, 650)
        self.background, self.cue, self.count, self.footer = NEUTRAL, "Get ready", "", ""
        self.share_left = 0.0

    def paintEvent(self, _: Any) -> None:
        painter = QtGui.QPainter(self)
        painter.fillRect(self.rect(), QtGui.QColor(self.background))
        painter.setPen(QtGui.QColor("white"))
        for text, top, height in ((self.cue, 0.04, 0.46), (self.count, 0.5, 0.32), (self.footer, 0.83, 0.1)):
            self._fit(painter, text, self._band(0.04, top, 0.92, height))
        painter.fillRect(self._band(0, 0.96, self.share_left, 0.04), QtGui.QColor("white"))
        painter.end()

    def _band(self, left: float, top: float, width: float, height: float) -> Any:
        across, down = self.width(), self.height()
        return QtCore.QRectF(left * across, top * down, width * across, height * down)

    @staticmethod
    def _fit(painter: Any, text: str, box: Any) -> None:
        flags = QtCore.Qt.AlignmentFlag.AlignCenter.value | QtCore.Qt.TextFlag.TextWordWrap.value
        font, pixels = painter.font(), box.height()
        font.setBold(True)
        while True:
            font.setPixelSize(max(1, round(pixels)))
            painter.setFont(font)
            if pixels < 8 or not text or box.contains(painter.boundingRect(box, flags, text)):
                break
            pixels *= 0.88
        painter.drawText(box, flags, text)


class CueWindow(Listener):
    """Shows each cue with a countdown. Closing it does not disturb the run."""

    def __init__(self) -> None:
        self._application = application()
        self._screen = _Screen()
        self._cue: Cue | None = None

    def started(self, folder: Path, duration_s: float) -> None:
        self._screen.showMaximized()
        self._application.processEvents()

    def cue(self, cue: Cue) -> None:
        self._cue = cue
        self._screen.cue, self._screen.background = cue.text, BACKGROUNDS.get(cue.kind, NEUTRAL)
        self._screen.footer = f"Next: {cue.next_text}" if cue.next_text else ""
        self.tick(cue.start_s)

    def tick(self, time_s: float) -> None:
        if self._cue is not None:
            left_s = max(0.0, self._cue.end_s - time_s)
            self._screen.count = str(math.ceil(left_s - 1e-6))
            self._screen.share_left = left_s / max(self._cue.end_s - self._cue.start_s, 1e-6)
            self._screen.update()
        self._application.processEvents()

    def stopped(self) -> None:
        # It stays up through the analysis: a blank screen would not release a held breath.
        self._cue = None
        self._screen.background, self._screen.cue = NEUTRAL, "Finished. Breathe normally"
        self._screen.count, self._screen.footer, self._screen.share_left = "", "", 0.0
        self._screen.update()
        self._application.processEvents()
