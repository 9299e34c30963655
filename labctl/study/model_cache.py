"""Keeps trained models between reports.

Opening a model can run any code, and a study's folder may have come from anybody. So each is signed with a
key that only this user has, and one without that signature is trained again.
"""

import hmac
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from labctl._errors import LabctlError
from labctl._write_whole import replace_file
from labctl.methods.model import Model, read_model
from labctl.study.cache import Cache, key_of

_SIGNATURE_BYTES = 32
_MOST_KEPT = 200


def cached_model(kept: Cache, facts: object, make: Callable[[], Model]) -> Model:
    """``facts`` are all that the model depends on, but for the files that the user's code reads."""
    file = kept.folder / f"{key_of(facts)}.model"
    with suppress(OSError, LabctlError):
        stored = file.read_bytes()
        signature, content = stored[:_SIGNATURE_BYTES], stored[_SIGNATURE_BYTES:]
        if hmac.compare_digest(signature, _signed(file, content)):
            model = read_model(file, content)
            if kept.unchanged(model.files):
                return model
    if (model := make()).fault is None:
        content = model.to_bytes()
        replace_file(file, _signed(file, content) + content)
        with suppress(OSError):
            for old in sorted(kept.folder.glob("*.model"), key=lambda one: -one.stat().st_mtime)[_MOST_KEPT:]:
                old.unlink()
    return model


def _signed(file: Path, content: bytes) -> bytes:
    return hmac.digest(_secret(), file.name.encode() + content, "sha256")


@cache
def _secret() -> bytes:
    """Where none can be stored, a model lasts for this run only."""
    new = secrets.token_hex(32).encode()
    with suppress(OSError, RuntimeError):
        path = Path.home() / ".labctl-key"
        with (
            suppress(FileExistsError),
            os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file,
        ):
            file.write(new)
        if len(stored := path.read_bytes()) == len(new):
            return stored
    return new
