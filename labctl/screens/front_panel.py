"""Asks the operator what the front panel of an instrument without a link shows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from instruments import SettingError
from labctl._errors import LabctlError
from labctl.acquisition._listener import Panel

_WORDS = {"off": None, "true": True, "false": False}


def describe(settings: Mapping[str, Any]) -> str:
    """In the form in which a change is typed."""
    return " ".join(f"{key}={_word(value)}" for key, value in settings.items())


def enquire(
    channel: str, settings: Panel, ask: Callable[[str], str], say: Callable[[str], None]
) -> Mapping[str, Any]:
    """Repeat until the operator agrees with the settings shown."""
    while True:
        say(f"Set the front panel of the {settings.instrument} on {channel} to: {describe(settings)}")
        answer = ask("Press Enter when it shows that, or type what differs (such as gain=50):")
        if answer.lower() in ("", "y", "yes"):
            return settings
        try:
            settings = _changed(settings, answer)
        except (LabctlError, SettingError) as error:
            say(str(error))


def _changed(settings: Panel, answer: str) -> Panel:
    pairs = [word.partition("=") for word in answer.lower().split()]
    if not all(key and value for key, _, value in pairs):
        raise LabctlError("Type each change as key=value, with spaces between the changes.")
    return settings.checked(settings | {key: _value(text) for key, _, text in pairs})


def _word(value: object) -> str:
    return "off" if value is None else f"{value:g}" if isinstance(value, float) else str(value).lower()


def _value(text: str) -> object:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return _WORDS.get(text, text)
