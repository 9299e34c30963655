"""Users' text as subject codes, file names and spreadsheet cells."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from labctl._errors import LabctlError

_SUBJECT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise LabctlError(f"{name} must be the path of a file or folder; got {value!r}.")
    return Path(value)


def subject_key(code: str) -> str:
    """The same for S01, s1 and S_01, which are far more likely one person than three."""
    parts = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", code).casefold())
    return " ".join(part.lstrip("0") or "0" for part in parts) or code.strip()


def check_subject(code: str) -> str:
    """The code, if it is one. Anything that could be a path is refused."""
    if not isinstance(code, str) or not _SUBJECT.fullmatch(code) or _WINDOWS_DEVICE.fullmatch(code):
        raise LabctlError(
            f"{code!r} cannot be a subject code. Use a code such as S01, never a name: "
            "up to 32 letters, digits, '-' or '_', starting with a letter or digit."
        )
    return code


def safe_name(text: str, *, limit: int = 60) -> str:
    """One file name, valid on every system, that resembles the text."""
    name = re.sub(r"[^\w.-]+", "-", text).encode()[:limit].decode(errors="ignore").strip(".-") or "unnamed"
    return f"_{name}" if _WINDOWS_DEVICE.fullmatch(name) else name


def numbered(path: Path, suffix: str) -> Iterator[Path]:
    yield path
    stem = path.name.removesuffix(suffix)
    for number in itertools.count(2):
        yield path.with_name(f"{stem}-{number}{suffix}")


def make_folder(path: Path) -> Path:
    """The folder, made if it is missing."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise LabctlError(f"{path} cannot be a folder: a file is in the way. Choose another.") from None
    except PermissionError:
        raise LabctlError(f"No permission to make the folder {path}. Choose another.") from None
    return path


def fresh_folder(path: Path) -> Path:
    """Make a new folder: ``path``, or else ``path-2``, ``path-3`` and so on."""
    make_folder(path.parent)
    candidates = numbered(path, "")
    while True:
        candidate = next(candidates)
        try:
            # Creating is the test, so that two processes never get the same name.
            candidate.mkdir()
        except OSError as error:
            if isinstance(error, FileExistsError) or candidate.is_dir():
                continue
            if isinstance(error, PermissionError):
                raise LabctlError(f"No permission to write in {path.parent}. Choose another.") from None
            raise
        return candidate


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet shows, and does not run as a formula. For CSV cells that are not numbers."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
