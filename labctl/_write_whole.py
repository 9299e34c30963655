"""The one way to write a file or a folder: under a lock, to a draft of its own, then renamed into place."""

import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from labctl._errors import LabctlError, RunError, unwritable
from labctl._names import make_folder, numbered

_DRAFT = ".labctl-part"
_LOCK = ".labctl-lock"
_PATIENCE_S = 120.0
_PAUSES_S = (0.05, 0.2, 0.75) if os.name == "nt" else ()


def is_draft(path: Path) -> bool:
    """Whether it lies in a draft, which a killed process may have left."""
    return any(part.endswith(_DRAFT) for part in path.parts)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """An empty, hidden folder beside ``path``. Until it is gone again, no other labctl writes ``path``."""
    start = f".{path.name[:80]}."
    draft = path.with_name(f"{start}{secrets.token_hex(4)}{_DRAFT}")
    try:
        make_folder(path.parent)
        with _locked(path.with_name(start[:-1] + _LOCK)):
            for stale in path.parent.glob(f"{glob.escape(start)}????????{_DRAFT}"):
                shutil.rmtree(stale, ignore_errors=True)
            try:
                draft.mkdir()
                yield draft
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    except TimeoutError:
        raise RunError(f"Another labctl is writing {path}. Wait for it to end, and try again.") from None
    except PermissionError:
        raise LabctlError(
            f"Cannot write {path}. Close any program that has it open, or choose another folder."
        ) from None
    except OSError as error:
        raise unwritable(path, error) from error


@contextmanager
def _locked(lock: Path) -> Iterator[None]:
    """The lock's file is removed again, so whoever waited on that file must begin anew."""
    import filelock

    while True:
        held = os.open(lock, os.O_CREAT | os.O_RDONLY, 0o666)
        try:
            # Anybody may take the lock, since two people may share one folder.
            with filelock.FileLock(lock, timeout=_PATIENCE_S, mode=0o666):
                if _is_still(held, lock):
                    try:
                        yield
                    finally:
                        with suppress(OSError):
                            lock.unlink()
                    return
        finally:
            os.close(held)
            if os.name == "nt":  # there it can go only once nobody has it open
                with suppress(OSError):
                    lock.unlink()


def _is_still(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def put_in_place(moves: Mapping[Path, Path], draft: Path, *, replacing: Iterable[Path] = ()) -> None:
    """Renames all drafts or none. The old files leave first, so that old and new never lie side by side."""
    for source in moves:
        for file in [source] if source.is_file() else filter(Path.is_file, source.rglob("*")):
            with file.open("r+b") as opened:
                os.fsync(opened.fileno())
    old = [(path, draft / f"old-{n}") for n, path in enumerate(replacing) if path.exists()]
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in [*old, *moves.items()]:
            target.parent.mkdir(parents=True, exist_ok=True)
            _rename(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.replace(source)
        raise


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while anybody reads the file, as a virus scanner does with each new one."""
    for pause_s in _PAUSES_S:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause_s)
    source.replace(target)


def free_name(path: Path, taken: Iterable[Path] = (), *, folder: bool = False) -> Path:
    """``path``, or else the same with -2, -3 and so on."""
    taken = set(taken)
    names = numbered(path, "" if folder else path.suffix)
    return next(name for name in names if name not in taken and not os.path.lexists(name))


def replace_file(path: Path, content: bytes) -> None:
    with drafting(path) as draft:
        place_bytes(content, draft, path)


def new_file(path: Path, content: bytes) -> Path:
    return new_files(path.parent, {path.name: content})[0]


def new_files(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """All or none. A file that is there already stays, and the new one is numbered."""
    with drafting(folder / next(iter(contents))) as draft:
        for name, content in contents.items():
            (draft / name).write_bytes(content)
        moves = {draft / name: free_name(folder / name) for name in contents}
        put_in_place(moves, draft)
    return list(moves.values())


def place_bytes(content: bytes, draft: Path, path: Path) -> None:
    """For a caller that must look at ``path`` under the lock before it is replaced."""
    (draft / "new").write_bytes(content)
    put_in_place({draft / "new": path}, draft)
