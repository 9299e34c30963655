"""The files behind a result, and their checksums."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from labctl._checksum import file_digest
from labctl._errors import LabctlError


def _state(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class FileRead:
    path: Path
    state: tuple[int, int]
    """Its size and time of change when it was read."""

    @cached_property
    def sha256(self) -> str:
        """Worked out when it is asked for, since a raw capture may have gigabytes."""
        digest = file_digest(self.path)
        if _state(self.path) != self.state:
            raise LabctlError(
                f"{self.path} changed while it was read. Wait until it is whole, and try again."
            )
        return digest


def files_read(paths: Iterable[Path]) -> list[FileRead]:
    return [FileRead(path, _state(path)) for path in dict.fromkeys(paths) if path.is_file()]
