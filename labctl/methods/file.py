"""The function that a user names as FILE.py or FILE.py:FUNCTION. Nothing here runs it."""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path

from labctl._errors import LabctlError

FUNCTION = "estimate"
_NAMED = re.compile(r"(?is)(.+\.py)(?::(\w*))?")


@dataclass(frozen=True)
class MethodFile:
    """It holds the source, so that every process runs the same code even if the file is edited meanwhile."""

    path: Path
    function_name: str
    source: bytes = field(repr=False)

    @classmethod
    def named(cls, text: str) -> "MethodFile | None":
        """None if the text names no Python file."""
        if "\0" in text or not (found := _NAMED.fullmatch(text)):
            return None
        path = Path(found[1]).expanduser().absolute()
        try:
            return cls(path, found[2] or FUNCTION, path.read_bytes())
        except OSError as error:
            raise LabctlError(
                f"Cannot open the method {found[1]}: {error.strerror}. Check the path."
            ) from None

    @property
    def name(self) -> str:
        return self.path.stem + ("" if self.function_name == FUNCTION else f":{self.function_name}")

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()
