import io
import re
from pathlib import Path

import pytest
from rich.console import Console

from labctl.acquisition import Cue
from labctl.screens.big_letters import _GLYPHS, large
from labctl.screens.cues import CueScreen, ask


def shown(text, *, terminal, width=80, height=24, time_s=None):
    console = Console(
        file=io.StringIO(), force_terminal=terminal, width=width, height=height, markup=False, _environ={}
    )
    screen = CueScreen(console=console)
    screen.started(Path("results"), 32)
    screen.cue(Cue(text, 6, 16, "hold", "hold", 16, "[red]Relax"))
    if time_s:
        screen.tick(time_s)
    drawn = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", console.file.getvalue())
    screen.stopped()
    return drawn


def test_every_glyph_is_a_rectangle_of_five_rows_and_unlike_the_others():
    for glyph in _GLYPHS.values():
        assert len(glyph.split()) == 5
        assert len({len(row) for row in glyph.split()}) == 1
    assert len(set(_GLYPHS.values())) == len(_GLYPHS) - 1  # the letter O and zero


def test_large_letters():
    assert large("Hi", 7, 5, "#") == ["# # ###", "# #  # ", "###  # ", "# #  # ", "# # ###"]


@pytest.mark.parametrize("text", ["Hold your breath", "Breathe normally", "Keep the room empty"])
@pytest.mark.parametrize(("width", "height"), [(80, 24), (120, 30), (40, 24)])
def test_a_cue_fits_the_terminal(text, width, height):
    lines = shown(text, terminal=True, width=width, height=height).splitlines()[1:]
    assert len(lines) <= height
    assert max(map(len, lines)) <= width
    assert text not in "".join(lines) or width == 40


def test_the_countdown_follows_the_clock():
    seven = large("7", 80, 5, "█")
    last = shown("Ä", terminal=True, time_s=9.5).splitlines()[-8:-3]
    assert [row[37:].rstrip() for row in last] == seven


def test_what_has_no_large_letters_stays_as_typed():
    drawn = shown("[bold]Atme aus, schön", terminal=True)
    assert "[bold]Atme aus, schön" in drawn
    assert "Next: [red]Relax" in drawn


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_typed_line_may_be_in_another_code_page_than_the_terminal_declares(monkeypatch, encoding):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("müde\r\n".encode(encoding)), "utf-8"))
    assert ask("Note:") == "müde"


def test_without_a_terminal_each_cue_is_one_line():
    assert shown("Hold", terminal=False, time_s=9).splitlines()[1:] == ["  0:06  HOLD  (hold, 10 s)"]
