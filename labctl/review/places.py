"""Where a review is kept: beside the reference's file, in its session, or in a folder of reviews."""

import glob
import hashlib
import os
from pathlib import Path

from labctl._names import safe_name

SUFFIX = ".review.json"
FOLDER_VARIABLE = "LABCTL_REVIEWS"


def reviews_folder(given: Path | None) -> Path | None:
    return given or (Path(named) if (named := os.environ.get(FOLDER_VARIABLE)) else None)


def own_files(data: Path, channel: str, folder: Path | None) -> list[Path]:
    """Where this channel's review may be. The first is where it is written."""
    beside = Path(f"{_beside(data)}{safe_name(channel)}{SUFFIX}")
    if folder is None:
        return [beside]
    return [folder / f"{_label(data)}.{_tag(data)}.{safe_name(channel)}{SUFFIX}", beside]


def related_files(data: Path, folder: Path | None) -> list[Path]:
    """The reviews that may be of this file or session. Their checksums decide."""
    found = _starting(_beside(data))
    if folder is None:
        return found
    # Data that have moved, or whose drive has a new letter, have another tag.
    return [*_starting(f"{folder / _label(data)}."), *found]


def candidate_files(data: Path, folder: Path | None) -> list[Path]:
    """Those, and all others in the folder of reviews, since the data may also have been renamed."""
    return [*(_starting(f"{folder}{os.sep}") if folder else ()), *_starting(_beside(data))]


def _beside(data: Path) -> str:
    return f"{data}{os.sep}" if data.is_dir() else f"{data}."


def _starting(start: str) -> list[Path]:
    return sorted(map(Path, glob.glob(f"{glob.escape(start)}*{SUFFIX}")))  # noqa: PTH207


def _label(data: Path) -> str:
    return safe_name(data.resolve().name, limit=100)


def _tag(data: Path) -> str:
    """Tells S01/ecg.csv from S02/ecg.csv."""
    return hashlib.sha256(os.fsencode(os.path.normcase(data.resolve()))).hexdigest()[:8]
