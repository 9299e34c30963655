"""One look for every figure."""

import base64
import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
RADAR, REFERENCE = PALETTE[:2]
GREY, PALE = "#555555", "#E6E6E6"
MARKERS = "os^Dv<>PX*"
COLUMN_IN, PAGE_IN = 3.5, 7.16
Look = dict[str, Any]
TRUTH: Look = {"color": REFERENCE, "linestyle": "--", "zorder": 3}
_MORE_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#AA4499")  # from Paul Tol's palette
_METHOD_COLOURS = [colour for colour in (*PALETTE, *_MORE_COLOURS) if colour != REFERENCE]

# Matplotlib's own has Latin, Greek, Cyrillic, Hebrew and Arabic. The others come with the system.
_FAMILIES = (
    *("DejaVu Sans", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Arial Unicode MS", "Droid Sans Fallback", "WenQuanYi Micro Hei", "Noto Sans CJK JP"),
)
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.5,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
    # Users' text is never mathematics.
    "text.parse_math": False,
    "text.usetex": False,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "labctl",
}


def method_look(n: int) -> Look:
    """Of the nth method's lines, in every figure. The first lies on top."""
    turn, place = divmod(n, len(_METHOD_COLOURS))
    dashes = ("-", ":", "-.")[turn % 3]
    return {"color": _METHOD_COLOURS[place], "linestyle": dashes, "zorder": 2.9 - 0.01 * n}


@cache
def _fonts() -> dict[str, str]:
    """The files of the families to draw with. A letter that one lacks is taken from the next."""
    installed = {font.name: font.fname for font in reversed(fontManager.ttflist) if font.style == "normal"}
    return {name: installed[name] for name in _FAMILIES if name in installed}


def drawable(text: str) -> bool:
    """Whether this computer has a font for every letter."""
    return all(
        any(get_font(file).get_char_index(ord(one)) for file in _fonts().values()) for one in set(text)
    )


@contextmanager
def styled() -> Iterator[None]:
    """Also a decorator. It starts from the defaults, because a user's method may have set a style."""
    with style.context(["default", _SETTINGS | {"font.family": list(_fonts())}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@styled()
def rendered(figure: Figure, kind: str) -> bytes:
    """Without a date, so that the same data give the same file."""
    content = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    figure.savefig(content, format=kind, metadata=undated.get(kind))
    return content.getvalue()


def packed(drawing: bytes) -> str:
    """As text of a third of the size, because a study holds the figure of every recording."""
    return base64.b64encode(zlib.compress(drawing)).decode()


def unpacked(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))


def say(axes: Axes, text: str) -> None:
    """Stands in for data that there is not."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])
