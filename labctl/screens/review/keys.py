"""The review window's keys. This one table binds them, lists them on the screen and makes the buttons."""

from typing import NamedTuple


class Key(NamedTuple):
    shown: str
    does: str
    commands: dict[str, str]
    """For each key, as Qt names it, the window's command."""
    button: bool = False


KEYS = (
    Key("Space", "Next doubt", {"Space": "next_doubt", "N": "next_doubt"}, button=True),
    Key("B", "Back", {"B": "last_doubt", "Shift+Space": "last_doubt"}, button=True),
    Key("E", "Ectopic", {"E": "ectopic"}, button=True),
    Key("X", "Exclude", {"X": "exclude"}, button=True),
    Key("Ctrl+Z", "Undo", {"Ctrl+Z": "undo"}, button=True),
    Key("Ctrl+Y", "Redo", {"Ctrl+Y": "redo", "Ctrl+Shift+Z": "redo"}, button=True),
    Key("R", "Radar", {"R": "radar"}, button=True),
    Key("Enter", "Approve", {"Return": "approve", "Enter": "approve"}, button=True),
    Key("← →", "scroll", {"Left": "earlier", "Right": "later"}),
    Key("↑ ↓", "zoom", {"Up": "closer", "+": "closer", "=": "closer", "Down": "wider", "-": "wider"}),
    Key("Home End", "start, end", {"Home": "start", "End": "end"}),
    Key("W", "whole recording", {"W": "whole"}),
    Key("A", "all like this beat are ectopic", {"A": "all_alike"}),
    Key("I", "next irregular beat", {"I": "next_irregular"}),
    Key("F", "raw or filtered", {"F": "filter"}),
    Key("PgUp PgDn", "other recordings", {"PgUp": "last_recording", "PgDown": "next_recording"}),
    Key("Q", "close", {"Q": "close"}),
)
COMMANDS = {key: command for one in KEYS for key, command in one.commands.items()}

MOUSE = (
    ("Click", "add or remove"),
    ("Drag", "move a beat, or scroll"),
    ("Ctrl", "no snapping"),
    ("Right-click", "ectopic"),
    ("Shift+drag", "exclude"),
    ("Wheel", "zoom"),
)
