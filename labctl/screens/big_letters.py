"""Letters five rows high, for cues that a subject reads from across the room."""

from __future__ import annotations

# Each glyph is its five rows, top first.
_GLYPHS = {
    "A": ".#. #.# ### #.# #.#",
    "B": "##. #.# ##. #.# ##.",
    "C": ".## #.. #.. #.. .##",
    "D": "##. #.# #.# #.# ##.",
    "E": "### #.. ##. #.. ###",
    "F": "### #.. ##. #.. #..",
    "G": ".### #... #.## #..# .###",
    "H": "#.# #.# ### #.# #.#",
    "I": "### .#. .#. .#. ###",
    "J": "..# ..# ..# #.# .#.",
    "K": "#..# #.#. ##.. #.#. #..#",
    "L": "#.. #.. #.. #.. ###",
    "M": "#...# ##.## #.#.# #...# #...#",
    "N": "#..# ##.# #.## #..# #..#",
    "O": "### #.# #.# #.# ###",
    "P": "### #.# ### #.. #..",
    "Q": "###. #.#. #.#. #.#. ####",
    "R": "##. #.# ##. #.# #.#",
    "S": ".## #.. .#. ..# ##.",
    "T": "### .#. .#. .#. .#.",
    "U": "#.# #.# #.# #.# ###",
    "V": "#.# #.# #.# #.# .#.",
    "W": "#...# #...# #.#.# ##.## #...#",
    "X": "#.# #.# .#. #.# #.#",
    "Y": "#.# #.# .#. .#. .#.",
    "Z": "### ..# .#. #.. ###",
    "0": "### #.# #.# #.# ###",
    "1": ".#. ##. .#. .#. ###",
    "2": "### ..# ### #.. ###",
    "3": "### ..# ### ..# ###",
    "4": "#.# #.# ### ..# ..#",
    "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###",
    "7": "### ..# ..# ..# ..#",
    "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###",
    " ": ". . . . .",
    ".": ". . . . #",
    ",": ". . . # #",
    ":": ". # . # .",
    "!": "# # # . #",
    "'": "# # . . .",
    "-": ".. .. ## .. ..",
}


def _rows(text: str, ink: str) -> list[str]:
    rows = zip(*(_GLYPHS[letter].split() for letter in text), strict=True)
    return [".".join(row).replace(".", " " * len(ink)).replace("#", ink) for row in rows]


def large(text: str, width: int, height: int, ink: str) -> list[str]:
    """The text in the largest letters that fit, wrapped at spaces; as it is if none do."""
    if set(text.upper()) <= _GLYPHS.keys():
        for pixel in (ink * 2, ink):
            lines: list[str] = []
            for word in text.upper().split():
                if lines and len(_rows(f"{lines[-1]} {word}", pixel)[0]) <= width:
                    lines[-1] += f" {word}"
                else:
                    lines.append(word)
            rows = [row for line in lines for row in ("", *_rows(line, pixel))][1:]
            if len(rows) <= height and max(map(len, rows)) <= width:
                return rows
    return [text]
