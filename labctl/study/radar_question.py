"""Finds the files in which labctl cannot tell which column is the radar, so that the user is asked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from labctl._errors import LabctlError, WhichRadarError
from labctl.measurement.channel_roles import load_signals
from labctl.measurement.options import OPTIONS, Options

_MOST_READ = 3


@dataclass(frozen=True)
class RadarQuestion:
    rows: list[dict[str, str]]
    """Of the manifest. Their files have the same columns."""
    candidates: tuple[str, ...]


def radar_questions(
    folder: Path, rows: Sequence[dict[str, str]], columns: dict[str, tuple[str, ...]]
) -> list[RadarQuestion]:
    """``columns`` holds each file's titles. Of files that are alike, one that reads answers for all."""
    alike: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for row in rows:
        if not row.get("radar") and len(titles := columns.get(row["file"], ())) > 1:
            alike.setdefault(titles, []).append(row)
    questions = []
    for group in alike.values():
        for row in group[:_MOST_READ]:
            try:
                load_signals(folder / row["file"], _reading(row, folder))
            except WhichRadarError as doubt:
                questions.append(RadarQuestion(group, doubt.candidates))
            except LabctlError:
                continue  # any other fault is the report's to account for
            break
    return questions


def _reading(row: dict[str, str], folder: Path) -> Options:
    keys = [
        "reference",
        "ref_kind",
        *(one.short for one in OPTIONS.values() if one.about and not one.common_word),
    ]
    return Options.from_cells({key: row.get(key, "") for key in keys}, folder)
