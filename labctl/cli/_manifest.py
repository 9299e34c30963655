"""labctl manifest"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from labctl.cli._options import with_options
from labctl.measurement.options import Options

if TYPE_CHECKING:
    from labctl.study.new_manifest import NewManifest
    from labctl.study.radar_question import RadarQuestion


@with_options(
    "radar", "ref_column", "ref_kind", "rate_hz", "ref_rate_hz", "ref_offset_s", "ref_drift_ppm", "carrier_hz"
)
def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of radar and reference files.")],
    options: Options,
) -> None:
    """Pair a folder's radar and reference files, and write DIR/manifest.csv. A flag fills its column."""
    from labctl.study.manifest import MANIFEST
    from labctl.study.new_manifest import write_manifest

    new = write_manifest(folder, options, _ask if _can_ask() else None)
    for path, why in new.unpaired.items():
        _say(f"Not paired: {path.as_posix()}: {why}.")
    _say_rows(new)
    if new.kept and new.path.name != MANIFEST:
        _say(
            f"{MANIFEST} was left alone. {new.path.name} holds all its rows and columns, and what is new.\n"
            f"A report of the folder reads only {MANIFEST}. So check {new.path.name}, and then save it as "
            f"{MANIFEST}, or name it as below."
        )
    elif new.path.name != MANIFEST:
        _say(f"{MANIFEST} is already there, and was left alone.")
    for question in new.unanswered:
        _say(_worded(question))
        _say(f"Put its name in the column radar of {new.path.name}, or run this again with --radar NAME.")
    if len(new.rows) > new.kept:
        _say("Pairs, subjects and conditions are guessed from the names. Check them, and then run:")
    _say(f"labctl report {folder if new.path.name == MANIFEST else new.path}")
    _say(str(new.path))


def _say_rows(new: "NewManifest") -> None:
    added = new.rows[new.kept :]
    paired = sum(bool(row["reference"]) for row in added)
    counts = {
        "paired with a reference file": paired,
        "with the reference inside": new.complete,
        "without a reference": len(added) - paired - new.complete,
    }
    listed = ", ".join(f"{n} {words}" for words, n in counts.items() if n)
    _say(f"{'New recordings' if new.kept else 'Recordings'}: {listed or 'none'}.")


def _say(text: str) -> None:
    from labctl.report._format import plain

    for line in text.split("\n"):
        typer.echo(plain(line))


def _can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _worded(question: "RadarQuestion") -> str:
    more = f" and {len(question.rows) - 1} more like it" if question.rows[1:] else ""
    choices = [f"{number}. {name}" for number, name in enumerate(question.candidates, 1)]
    return "\n".join([f"Which column is the radar in {question.rows[0]['file']}{more}?", *choices])


def _ask(question: "RadarQuestion") -> str:
    _say(_worded(question))
    choices = {str(number): name for number, name in enumerate(question.candidates, 1)}
    choices |= {name: name for name in question.candidates}
    prompt = "Its number in this list (for I and Q, two with a comma), or Enter to leave it open"
    while answer := typer.prompt(prompt, default="", show_default=False).strip():
        picked = [one.strip() for one in answer.split(",")]
        if all(one in choices for one in picked):
            return ",".join(choices[one] for one in picked)
    return ""
