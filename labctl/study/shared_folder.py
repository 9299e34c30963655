"""The version and the checksums of a study that was exported for sharing."""

import json
from pathlib import Path

from labctl._checksum import file_digest
from labctl._errors import LabctlError
from labctl.study.entry import of_study

FORMAT = "labctl-study"
FORMAT_VERSION = 1
DESCRIPTION = "study.json"
CHECKSUMS = "SHA256SUMS"


def _version(folder: Path) -> object:
    try:
        found = json.loads((folder / DESCRIPTION).read_bytes())
    except (OSError, ValueError):
        return None
    return found.get("format_version") if isinstance(found, dict) and found.get("format") == FORMAT else None


def is_shared(folder: Path) -> bool:
    return _version(folder) is not None


def write_checksums(folder: Path) -> None:
    """In the form that sha256sum -c checks."""
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    lines = [f"{file_digest(folder / name)}  {name}\n" for name in names]
    (folder / CHECKSUMS).write_bytes("".join(lines).encode())


def check_shared(folder: Path) -> list[str]:
    """A notice if the folder is a shared study that is no longer as it was exported."""
    version = _version(folder)
    if version is None:
        return []
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise LabctlError(
            f"{folder} has study format version {version}, which is newer than this labctl reads "
            f"(up to {FORMAT_VERSION}). Upgrade labctl to open it."
        )
    if not (folder / CHECKSUMS).is_file():
        return [of_study("share_changed", f"{CHECKSUMS} is missing, so this shared study cannot be checked.")]
    lines = (folder / CHECKSUMS).read_text(encoding="utf-8", errors="replace").splitlines()
    changed = [
        name
        for digest, _, name in (line.partition("  ") for line in lines if line)
        if not ((folder / name).is_file() and file_digest(folder / name) == digest)
    ]
    more = f" and {len(changed) - 1} more" if changed[1:] else ""
    words = "Missing or changed since this study was shared:"
    return [of_study("share_changed", f"{words} {name}{more}.") for name in changed[:1]]
