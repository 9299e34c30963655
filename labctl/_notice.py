"""Reasons and notices as data. Code decides by the code, and never reads the words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

UNCODED = "other"
"""The code of plain text, such as a warning in a session that was stored without codes."""


class Notice(str):
    """A reason or a caution. It is its words, so it prints and compares as text."""

    code: str
    """What happened, in snake_case. A released code keeps its meaning; the words may change."""
    about: str
    """What it concerns, such as heart_rate, hrv, respiration, radar, reference, file, or an instrument."""

    def __new__(cls, code: str, about: str, words: str) -> Notice:
        notice = super().__new__(cls, words)
        notice.code, notice.about = code, about
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, self.about, str(self))

    def reworded(self, words: str) -> Notice:
        """The same code in other words, as when a phase's name goes in front."""
        return Notice(self.code, self.about, words)

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "about": self.about, "text": str(self)}


def as_notice(given: str | Mapping[str, str], about: str = "") -> Notice:
    """From a notice, from its ``to_dict``, or from plain text that concerns ``about``."""
    if isinstance(given, Mapping):
        return Notice(given["code"], given["about"], given["text"])
    return given if isinstance(given, Notice) else Notice(UNCODED, about, given)


def sentences(notices: Iterable[str]) -> str | None:
    """The words of all as one text, each once; None if there are none."""
    return " ".join(dict.fromkeys(notices)) or None


def codes(notices: Iterable[str]) -> str:
    """The codes for a table's cell: each once, with spaces between."""
    return " ".join(dict.fromkeys(as_notice(notice).code for notice in notices))
