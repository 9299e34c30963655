"""Find a protocol, run its script, and turn a mistake in it into a message with file and line."""

from __future__ import annotations

import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from labctl._decode import decode
from labctl._errors import LabctlError
from labctl.acquisition._examples import shipped
from labctl.acquisition.protocol.phases import Run, Script

ProtocolSource: TypeAlias = str | os.PathLike[str] | Callable[[Run], None]

_MODULE = "_labctl_protocol"
MOST_BYTES = 1_000_000


def find_protocol(name: str | os.PathLike[str]) -> Path:
    """A path as given, else NAME.py in ./ or ./protocols, else the shipped protocol of that name."""
    path, text, known = Path(name), os.fspath(name), shipped("*.py")
    candidates = [path]
    if path.name == text and not path.suffix:
        candidates += [Path(f"{text}.py"), Path("protocols", f"{text}.py")]
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    if text in known:
        return known[text]
    raise LabctlError(
        f"There is no protocol {text!r}. Give the path of a Python script, or one of: {', '.join(known)}."
    )


def load_script(protocol: ProtocolSource) -> Script:
    """Collect a protocol's phases. No instrument is touched."""
    if callable(protocol):
        name = getattr(protocol, "__name__", "protocol").strip("<>")
        code = getattr(protocol, "__code__", None)
        return _collect(protocol, name, code.co_filename if code else name)
    path = find_protocol(protocol)
    try:
        if path.stat().st_size > MOST_BYTES:
            raise LabctlError(f"{path} is over 1 MB, too large for a protocol script. Check the name.")
        source = decode(path.read_bytes())
    except OSError as error:
        raise LabctlError(f"Cannot read the protocol {path}: {error.strerror}.") from error
    module = ModuleType(_MODULE)
    module.__file__ = str(path)
    with _importable(module, path.parent):
        with _mistakes(str(path)):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        function = getattr(module, "protocol", None)
        if not callable(function):
            raise LabctlError(
                f"{path} is not a protocol: it must define `def protocol(run: labctl.Run) -> None`. "
                "`labctl examples` copies some to start from."
            )
        return _collect(function, path.stem, str(path))


def _collect(function: Callable[[Run], object], name: str, filename: str) -> Script:
    script = Script(name)
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise LabctlError(f"{filename}: the protocol must take one argument: `def protocol(run)`.") from None
    with _mistakes(filename):
        function(Run(script))
    if all(step.kind == "rest" for step in script.steps):
        raise LabctlError(
            f"{filename}: the protocol records nothing. Add a phase such as run.breathe(30) or run.hold(10)."
        )
    return script


@contextmanager
def _importable(module: ModuleType, folder: Path) -> Iterator[None]:
    """Let the script import its neighbours, last, so that they hide no installed package."""
    sys.modules[_MODULE] = module  # dataclasses look their module up
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.modules.pop(_MODULE, None)


@contextmanager
def _mistakes(filename: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == filename]
        cause = str(error) if isinstance(error, LabctlError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == filename:
            lines, cause = [error.lineno], f"{type(error).__name__}: {error.msg}"
        if isinstance(error, AttributeError) and isinstance(error.obj, Run):
            methods = ", ".join(name for name in vars(Run) if not name.startswith("_"))
            cause = f"run has no {error.name!r}. It has: {methods}."
        where = f"{filename}, line {lines[-1]}" if lines else filename
        raise LabctlError(f"{where}: {cause}") from error
