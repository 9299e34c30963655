"""Which files a recording came from, so that a caller can tell when any of them has changed."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_FILES: ContextVar[list[Path] | None] = ContextVar("files", default=None)


@contextmanager
def noting_files() -> Iterator[list[Path]]:
    """The list gains each file that a reader passes to `also_read` within the block."""
    files: list[Path] = []
    token = _FILES.set(files)
    try:
        yield files
    finally:
        _FILES.reset(token)


def also_read(path: Path) -> Path:
    """A reader passes every file through this that it opens besides the one that it was given."""
    files = _FILES.get()
    if files is not None and path.is_file() and path.absolute() not in files:
        files.append(path.absolute())
    return path
