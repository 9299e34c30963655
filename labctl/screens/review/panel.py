"""The parts of the review window around its plots: figures, buttons, the message line and the keys."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from labctl._wording import count
from labctl.processing._vitals import Vitals
from labctl.report._format import number
from labctl.review.review import Review
from labctl.review.summary import changes
from labctl.screens.qt import QtCore, QtWidgets
from labctl.screens.review.keys import KEYS, MOUSE
from labctl.screens.review.plots import AMBER, BLUE, GREEN, GREY, INK, PURPLE, RED

STYLE = f"""
QWidget {{ background: #f3f5f7; color: {INK}; font-size: 13px }}
QPushButton, QLineEdit {{
    background: white; border: 1px solid #c3c9d1; border-radius: 4px; padding: 5px 12px
}}
QComboBox {{ padding: 4px 8px; font-weight: bold }}
QPushButton:hover {{ border-color: {BLUE} }}
QPushButton:disabled {{ color: #a5acb5 }}
QPushButton#approve {{ background: #00785a; color: white; border: none; font-weight: bold }}
"""
FIGURES: dict[str, tuple[str, Callable[[Vitals], float | None]]] = {
    "Heart rate": ("bpm", lambda vitals: vitals.heart_rate_bpm),
    "SDNN": ("ms", lambda vitals: vitals.sdnn_ms),
    "RMSSD": ("ms", lambda vitals: vitals.rmssd_ms),
    "pNN50": ("%", lambda vitals: vitals.hrv.pnn50_percent),
    "LF/HF": ("", lambda vitals: vitals.hrv.lf_hf_ratio),
    "Respiration": ("/min", lambda vitals: vitals.respiration_rate_bpm),
}
REASONS = ("movement", "loose electrode", "noise", "cough or speech")
_SYMBOLS = (
    ("●", BLUE, "detected"),
    ("■", GREEN, "by hand"),
    ("◆", PURPLE, "ectopic"),
    ("✖", RED, "removed"),
    ("▼", AMBER, "doubt"),
)


def label(text: str = "", *, rich: bool = False) -> Any:
    """Its text never widens the window."""
    made = QtWidgets.QLabel(text)
    made.setTextFormat(QtCore.Qt.TextFormat.RichText if rich else QtCore.Qt.TextFormat.PlainText)
    made.setMinimumWidth(1)
    return made


def row(*widgets: Any, stretch: int) -> Any:
    """The widget at ``stretch`` takes the spare width."""
    line = QtWidgets.QHBoxLayout()
    for index, widget in enumerate(widgets):
        line.addWidget(widget, int(index == stretch))
    return line


def buttons(run: Callable[[str], None]) -> dict[str, Any]:
    made = {}
    for key in (key for key in KEYS if key.button):
        command = next(iter(key.commands.values()))
        made[command] = button = QtWidgets.QPushButton(f"{key.does}  [{key.shown}]")
        button.setObjectName(command)
        button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        button.clicked.connect(partial(lambda command, *_: run(command), command))
    return made


def legend() -> Any:
    def listed(pairs: Iterable[tuple[str, str]]) -> str:
        return " &nbsp; &nbsp;".join(f"<b>{key}</b> {does}".replace(" ", "&nbsp;") for key, does in pairs)

    symbols = " &nbsp;".join(
        f'<font color="{colour}">{sign}</font>&nbsp;{name}' for sign, colour, name in _SYMBOLS
    )
    keys = listed((key.shown, key.does) for key in KEYS if not key.button)
    made = label(f"{listed(MOUSE)} &nbsp; &nbsp; {symbols}<br>{keys}", rich=True)
    made.setWordWrap(True)
    made.setStyleSheet("font-size: 12px; color: #434b56")
    return made


def figures_text(review: Review) -> str:
    """Each figure as it stands, and as the detector had it where that differs."""
    now, before, cells = review.vitals, review._unedited_vitals, []
    for name, (unit, read) in FIGURES.items():
        if ("breaths" if name == "Respiration" else "beats") in review._signals.fingerprints:
            value, was = (number(read(vitals), 1 if unit else 2) for vitals in (now, before))
            caption = name if value == was else f"{name}, was {was}"
            cells.append(
                f'<td width="152"><span style="font-size: 22px"><b>{value}</b></span> {unit}<br>'
                f'<font color="{GREY}">{caption}</font></td>'
            )
    return f"<table><tr>{''.join(cells)}</tr></table>"


def state_text(review: Review, doubts: int) -> str:
    summary = review.summary
    state = f'<font color="{GREEN}">Approved</font>' if review.approved else "Not yet approved"
    late = f"; radar seen, edits since: {summary['edits_after_radar']}" if summary["radar_shown"] else ""
    left = count(doubts, "doubtful place") if doubts else "no doubtful places"
    done = (changes(summary) or "No changes") + late
    kind = "Simulated. " if review._signals.whole.simulated else ""
    return f'{kind}<b>{state}</b>, {left}<br><font color="{GREY}">{done}</font>'
