"""Tables as LaTeX that plain pdflatex compiles, whatever their text."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, zip_longest

from labctl.report._format import plain
from labctl.report._tables.table import ResultTable, letters
from labctl.report._variables import Variable

_MOST_FLOATING_LINES = 45
_LETTERS_PER_LINE = 100
_LINE_PT = 480
# The command, the mean width of a letter, and half the gap between columns.
_SIZES = (("footnotesize", 4.3, 3.5), ("scriptsize", 4.0, 2.5), ("tiny", 3.4, 2.0))
_LONGEST_LABEL, _LABEL_SHARE = 20, 0.12
_OWN_WORDS = ("quantity", "measure", "step", "count_of")
_LONG_WORD = 12
_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*`"},  # at the start of a row they would be read as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    **{"–": "--", "—": "---", "…": r"\dots{}", "\xa0": "~", "°": r"$^\circ$", "²": "$^2$", "³": "$^3$"},
    **{"\u2018": "{`}", "\u2019": "'", "“": "{``}", "”": "''", "\u00b5": r"$\mu$", "−": "$-$"},
    **{"±": r"$\pm$", "×": r"$\times$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "Ω": r"$\Omega$"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].title().replace('Lamda', 'Lambda')}$"
        for letter in "ΓΔΘΛΞΠΣΦΨ"
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def _character(character: str) -> str | None:
    """None for what the standard fonts lack."""
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return None


def needs_unicode(words: str) -> bool:
    return None in map(_character, unicodedata.normalize("NFC", plain(words)))


def _foreign(word: str) -> str:
    """XeLaTeX and LuaLaTeX set the word itself. pdfLaTeX would stop at it, so it gets the code points."""
    points = " ".join(f"U+{ord(character):04X}" for character in word)
    return rf"\ifdefined\Umathchar {word}\else{{[}}{points}{{]}}\fi{{}}"


def text(words: str) -> str:
    words = unicodedata.normalize("NFC", plain(words))
    pieces = []
    for known, some in groupby(words, lambda character: _character(character) is not None):
        run = "".join(some)
        spelled = ("-{}" if run.startswith("--", n) else _character(one) or "" for n, one in enumerate(run))
        pieces.append("".join(spelled) if known else _foreign(run))
    return re.sub(r"(?<=\d) (?=\\%|bpm|ms\b|[kMG]?Hz|dBm|s\b)", "~", "".join(pieces))


def _cell(cell: str, column: Variable) -> str:
    if column.numeric:
        return text(cell).replace("--", "\0").replace("-", "$-$").replace("\0", "--")
    if column.share:
        # A file's name has no spaces at which a narrow column could break.
        parts = re.split(rf"(?<=[_/])|(?<=[^\s_/]{{{_LONG_WORD}}}[-.])", cell)
        return r"\raggedright\let\\\tabularnewline " + r"\allowbreak{}".join(map(text, parts))
    return text(cell)


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _layout(column: Variable) -> str:
    return rf"p{{{column.share}\linewidth}}" if column.share else "r" if column.numeric else "l"


def _lines(content: ResultTable) -> int:
    """About how many printed lines the rows take, once long text has wrapped."""
    return sum(
        max(
            1 + int(len(cell) / (column.share * _LETTERS_PER_LINE)) if column.share else 1
            for cell, column in zip(row, content.columns, strict=True)
        )
        for row in content.cells
    )


def _head(columns: Sequence[Variable]) -> list[Sequence[str]]:
    """The lines of the titles, and then the units."""
    titles = list(zip_longest(*(column.title.split("\n") for column in columns), fillvalue=""))
    units = [f"({column.unit})" if column.unit else "" for column in columns]
    return [*titles, units] if any(units) else [*titles]


def _raised(marks: str) -> str:
    return rf"\textsuperscript{{{marks}}}" if marks else ""


def _size(content: ResultTable) -> str:
    """The largest type in which the columns are likely to fit the page."""
    rows = [*_head(content.columns), *content.cells]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    widths[0] += max(map(len, content.marks), default=0)
    fixed = sum(n for n, column in zip(widths, content.columns, strict=True) if not column.share)
    room_pt = _LINE_PT * (1 - sum(column.share for column in content.columns))
    fitting = (size for size in _SIZES if fixed * size[1] + 2 * size[2] * (len(widths) - 1) <= room_pt)
    name, _, gap_pt = next(fitting, _SIZES[-1])
    return rf"\{name}\setlength{{\tabcolsep}}{{{gap_pt}pt}}"


def _with_long_labels_wrapped(content: ResultTable) -> ResultTable:
    """A user's long name for a method or a condition would push the figures off the page."""

    def wraps(n: int, column: Variable) -> bool:
        long = any(len(row[n]) > _LONGEST_LABEL for row in content.cells)
        return long and not (column.numeric or column.share) and column.key not in _OWN_WORDS

    columns = [
        replace(one, share=_LABEL_SHARE) if wraps(n, one) else one for n, one in enumerate(content.columns)
    ]
    return replace(content, columns=columns)


def table(content: ResultTable, notes: Sequence[str], place: str = "tbp") -> str:
    """A float that needs booktabs alone. A table that may run over a page needs longtable too."""
    content = _with_long_labels_wrapped(content)
    columns = content.columns
    head = [r"\toprule", *(_row([text(part) for part in line]) for line in _head(columns)), r"\midrule"]
    body = []
    for row, mark in zip(content.cells, content.marks, strict=True):
        first, *rest = map(_cell, row, columns)
        body.append(_row([first + _raised(mark), *rest]))
    layout = "@{}" + "".join(map(_layout, columns)) + "@{}"
    label = re.sub(r"[^A-Za-z0-9]+", "-", content.name)
    legend = " ".join([text(content.caption) + _raised(letters(content.caveats)), *map(text, notes)])
    caption = rf"\caption{{{legend}}}\label{{tab:{label}}}"
    size = _size(content)
    if _lines(content) > _MOST_FLOATING_LINES:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}",
            r"\begingroup" + size + r"\LTcapwidth=\linewidth",
        ]
        lines += [rf"\begin{{longtable}}{{{layout}}}", caption + r" \\", *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", r"\bottomrule", r"\endfoot", *body, r"\end{longtable}", r"\endgroup"]
    else:
        lines = [r"% Needs \usepackage{booktabs}", rf"\begin{{table*}}[{place}]", r"\centering", caption]
        lines += [r"\smallskip" + size, rf"\begin{{tabular}}{{{layout}}}", *head, *body, r"\bottomrule"]
        lines += [r"\end{tabular}", r"\end{table*}"]
    return "\n".join(lines) + "\n"


def document(methods: Sequence[str], tables: Sequence[tuple[ResultTable, Sequence[str]]]) -> str:
    """The methods and every table with its notes, complete in one file."""
    preamble = [r"\documentclass{article}", r"\usepackage[margin=2cm]{geometry}"]
    preamble += [r"\usepackage{booktabs,longtable}", r"\begin{document}", r"\section*{Methods}"]
    # LaTeX holds back only so many floats.
    parts = [table(*one, "!ht") + ("\\clearpage\n" if n % 16 == 15 else "") for n, one in enumerate(tables)]
    # A long table does not wait for the floats before it.
    parts = ["\\clearpage\n" + part if "\\begin{longtable}" in part else part for part in parts]
    return "\n".join(
        [*preamble, *(text(paragraph) + "\n" for paragraph in methods), *parts, r"\end{document}", ""]
    )
