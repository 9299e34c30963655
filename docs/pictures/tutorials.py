"""Writes docs/images/demo.png and own-method.png, by running the tutorials that show them.

Usage: python docs/pictures/tutorials.py
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

DOCS = Path(__file__).parents[1]


def draw(tutorial: str, image: str) -> None:
    """Follow the page until a command has saved a plot."""
    page = (DOCS / "tutorials" / tutorial).read_text(encoding="utf-8")
    with TemporaryDirectory() as folder:
        for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
            if named := re.match(r"# file: (\S+)", text):
                Path(folder, named[1]).write_text(text, encoding="utf-8")
            elif kind in ("python", "console"):
                words = ["-c", text] if kind == "python" else ["-m", *shlex.split(text)[1:]]
                subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
            if plot := next(Path(folder).rglob("validation.png"), None):
                with Image.open(plot) as whole:
                    small = whole.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
                small.save(DOCS / "images" / image, optimize=True)
                return


if __name__ == "__main__":
    draw("first-recording.md", "demo.png")
    draw("own-method.md", "own-method.png")
