"""Qt, which is an extra and needs a screen."""

import os
import subprocess
import sys
from typing import Any

from labctl._errors import LabctlError

try:
    import pyqtgraph as pg
    from pyqtgraph.Qt import QtCore, QtGui, QtWidgets
except ImportError as error:
    raise LabctlError(
        f"A window needs pyqtgraph and Qt ({error}). "
        "Install them with: pip install pyqtgraph PySide6-Essentials"
    ) from error

__all__ = ["QtCore", "QtGui", "QtWidgets", "application", "pg"]


def application() -> Any:
    if QtWidgets.QApplication.instance() is None and sys.platform == "linux":
        _check_screen()
    return pg.mkQApp("labctl")


def _check_screen() -> None:
    """Qt aborts the whole process when it cannot reach a screen, so another process tries first."""
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return
    trial = f"from {pg.Qt.QT_LIB}.QtGui import QGuiApplication; QGuiApplication([])"
    result = subprocess.run([sys.executable, "-c", trial], capture_output=True, check=False)
    if result.returncode:
        screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        said = result.stderr.decode("utf-8", "replace").strip().partition("\n")[0]
        cause = f"Qt cannot use the screen {screen} ({said})" if screen else "there is no screen (no DISPLAY)"
        raise LabctlError(
            f"The window cannot open: {cause}. "
            "Use a desktop. Without one, leave out --window, or review with labctl.open_review in Python."
        )
