"""Loads the function that a user names as FILE.py or FILE.py:FUNCTION."""

import hashlib
import re
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import invalidate_caches
from importlib.util import cache_from_source
from inspect import isfunction
from pathlib import Path
from types import ModuleType

from labctl._errors import LabctlError
from labctl.methods.surroundings import Surroundings
from labctl.processing._own_method import OwnFunction, described

FUNCTION = "estimate"
_NAMED = re.compile(r"(?is)(.+\.py)(?::(\w*))?")

_modules: dict[Path, tuple[str, ModuleType, Surroundings]] = {}
"""For each file, the digest of what was last run in this process, and the result."""
_helpers: dict[Path, dict[str, Path]] = {}
"""For each file, the modules from its own folder that loading it imported."""


@dataclass(frozen=True)
class MethodFile:
    """It holds the source, so that every process runs the same code even if the file is edited meanwhile."""

    path: Path
    function_name: str
    source: bytes = field(repr=False)
    digest: str
    """Of the source and of the Python files beside it, which it may import."""

    @classmethod
    def named(cls, text: str) -> "MethodFile | None":
        """None if the text names no Python file."""
        if "\0" in text or not (found := _NAMED.fullmatch(text)):
            return None
        path = Path(found[1]).expanduser().absolute()
        try:
            source = path.read_bytes()
        except OSError as error:
            raise LabctlError(
                f"Cannot open the method {found[1]}: {error.strerror}. Check the path."
            ) from None
        return cls(path, found[2] or FUNCTION, source, _digest(path, source))

    @property
    def name(self) -> str:
        return self.path.stem + ("" if self.function_name == FUNCTION else f":{self.function_name}")

    def function(self) -> OwnFunction:
        if self.path not in _modules or _modules[self.path][0] != self.digest:
            with (surroundings := Surroundings()).recorded():
                _modules[self.path] = self.digest, self._run(), surroundings
        _, module, surroundings = _modules[self.path]
        if callable(function := getattr(module, self.function_name, None)):
            return surroundings.around(function)
        own = [
            name
            for name, one in vars(module).items()
            if isfunction(one) and one.__module__ == module.__name__
        ]
        remedy = f"Name one of {', '.join(own)}, as in {self.path.name}:{own[-1]}" if own else "Write one"
        raise LabctlError(
            f"{self.path.name} has no function {self.function_name}(signal, rate_hz). {remedy}."
        )

    def _run(self) -> ModuleType:
        folder = self.path.parent
        if str(folder) not in sys.path:
            sys.path.append(str(folder))  # last, so that a user's signal.py hides no library
        for name, file in _helpers.pop(self.path, {}).items():
            sys.modules.pop(name, None)
            # Python would miss an edit that keeps the size and falls in the same second.
            with suppress(OSError):
                Path(cache_from_source(str(file))).unlink()
        invalidate_caches()
        before = set(sys.modules)
        module = ModuleType(f"labctl_method_{self.digest[:12]}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        try:
            exec(compile(self.source, module.__file__, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise LabctlError(
                f"The method {self.path.name} cannot be loaded: {described(error, module.__file__)}"
            ) from None
        finally:
            own = set(_sources(folder))
            files = {name: getattr(sys.modules[name], "__file__", None) for name in set(sys.modules) - before}
            _helpers[self.path] = {
                name: Path(file) for name, file in files.items() if file and Path(file) in own
            }
        return module


def _sources(folder: Path) -> list[Path]:
    """What a script in this folder can import from it: modules and packages."""
    packages = [start.parent for start in folder.glob("*/__init__.py")]
    packages = [package for package in packages if package.name not in ("labctl", "instruments")]
    return sorted([*folder.glob("*.py"), *(file for package in packages for file in package.rglob("*.py"))])


def _digest(path: Path, source: bytes) -> str:
    digest = hashlib.sha256(source)
    for other in _sources(path.parent):
        with suppress(OSError):
            digest.update(other.read_bytes())
    return digest.hexdigest()
