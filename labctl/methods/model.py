"""What a method's ``fit`` returned, and the file in which it is saved. labctl itself never unpickles it."""

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl._version import __version__

FORMAT, FORMAT_VERSION = "labctl-model", 1
_DESCRIPTION, _CONTENT = "model.json", "model.pickle"


@dataclass(frozen=True, kw_only=True)
class Model:
    content: bytes = field(default=b"", repr=False)
    fault: Notice | None = None
    """Why there is no content."""
    method: str = ""
    source_digest: str = ""
    """Of the method's file when it was trained."""
    settings: dict[str, Any] = field(default_factory=dict)
    recordings: tuple[str, ...] = ()
    """The checksums of the radar samples that it was trained on."""
    subjects: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict)
    """In a report's cache, the checksums of the method's own files."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content + str(self.fault).encode(errors="replace")).hexdigest()

    def to_bytes(self) -> bytes:
        names = ("method", "source_digest", "settings", "recordings", "subjects", "files")
        facts = {"format": FORMAT, "format_version": FORMAT_VERSION, "labctl_version": __version__}
        facts |= {name: getattr(self, name) for name in names}
        image = io.BytesIO()
        with zipfile.ZipFile(image, "w") as archive:
            archive.writestr(_DESCRIPTION, json.dumps(facts, indent=1, default=repr))
            archive.writestr(_CONTENT, self.content)
        return image.getvalue()


def read_model(path: Path, content: bytes | None = None) -> Model:
    """``content`` is the file's, where that is at hand."""
    try:
        with zipfile.ZipFile(path if content is None else io.BytesIO(content)) as archive:
            facts = json.loads(archive.read(_DESCRIPTION))
            if facts["format_version"] > FORMAT_VERSION:
                raise LabctlError(f"A newer labctl saved the model {path}. Upgrade labctl to use it.")
            return Model(
                content=archive.read(_CONTENT),
                method=str(facts["method"]),
                source_digest=str(facts["source_digest"]),
                settings=dict(facts["settings"]),
                recordings=tuple(facts["recordings"]),
                subjects=tuple(facts["subjects"]),
                files=dict(facts["files"]),
            )
    except OSError as error:
        raise LabctlError(f"Cannot open the model {path}: {error.strerror}. Check the path.") from None
    except (zipfile.BadZipFile, EOFError, LookupError, RuntimeError, TypeError, ValueError):
        raise LabctlError(
            f"{path} is damaged, or is no model of labctl's. Save one with labctl report --save-model."
        ) from None
