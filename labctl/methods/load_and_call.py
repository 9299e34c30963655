"""A user's file once it is loaded, in the method's own process. Only plain values go back to labctl."""

import pickle
import sys
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import fields
from functools import wraps
from importlib.util import find_spec
from inspect import Parameter, Signature, isfunction, signature
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl.methods.file import MethodFile
from labctl.methods.watch_files import is_library
from labctl.processing._own_method import OwnFunction, as_method, described, keywords_of
from labctl.processing._vitals import Vitals

_MODEL = "model"


class LoadedMethod:
    """Each public function here is a request that labctl can make."""

    def load(
        self, file: MethodFile, name: str, search_path: list[str], model: bytes | None
    ) -> dict[str, Any]:
        self._file = file
        module = _run(file, search_path)
        function = getattr(module, file.function_name, None)
        if not callable(function):
            raise _no_function(file, module)
        self._method, self._folder = as_method(function, name), Path.cwd()
        self._fit = getattr(module, "fit", None)
        # A parameter such as model="fast" is a setting, also beside a function that is called fit.
        model_of = keywords_of(function).get(_MODEL)
        learns = bool(callable(self._fit) and model_of and not isinstance(model_of.default, str | int))
        self._of_fit = keywords_of(self._fit, 1) if learns and self._fit else {}
        if learns:
            self._method = as_method(_given_model(function, self._of_fit, self._unpickled(model)), name)
        return {
            "learns": learns,
            "fit_settings": list(self._of_fit),
            "only_of_fit": [key for key in self._of_fit if key not in keywords_of(function)],
            "defaults": {
                key: one if _is_plain(one) else repr(one) for key, one in self._method.defaults.items()
            },
        }

    def takes(self, setting: str) -> bool:
        return self._method._takes(setting)

    def check(self, changes: Mapping[str, object]) -> dict[str, object]:
        """The changes in the types that the function asks for."""
        checked = self._method.settings(changes)
        return {key: checked[key] for key in changes if _is_plain(checked[key])}

    def estimate(
        self, samples: Samples, rate_hz: float, carrier_hz: float | None, changes: Mapping[str, object]
    ) -> Vitals:
        with chdir(self._folder):
            vitals = self._method.tuned(changes)._function(samples, rate_hz, carrier_hz)
        return Vitals(**{one.name: getattr(vitals, one.name) for one in fields(Vitals)})  # no subclass

    def fit(self, examples: Sequence[object], changes: Mapping[str, object]) -> bytes:
        assert self._fit is not None
        settings = self._method.settings(changes)
        try:
            model = self._fit(examples, **{key: settings[key] for key in self._of_fit if key in changes})
        except (Exception, SystemExit) as error:
            raise LabctlError(f"fit raised {self._described(error)}") from None
        try:
            return bytes(cloudpickle.dumps(model))
        except Exception as error:
            raise LabctlError(f"fit returned what cannot be pickled: {self._described(error)}") from None

    def _unpickled(self, model: bytes | None) -> object:
        try:
            return None if model is None else pickle.loads(model)
        except Exception as error:
            raise LabctlError(
                f"The model does not open with {self._file.path.name}: {self._described(error)} "
                "Train it again."
            ) from None

    def _described(self, error: BaseException) -> str:
        return described(error, str(self._file.path))


def _run(file: MethodFile, search_path: list[str]) -> ModuleType:
    # A user's signal.py must hide no library, and no other folder's helper.py the one beside the file.
    folders = list(dict.fromkeys([*search_path, *sys.path]))
    libraries = [folder for folder in folders if is_library(Path(folder).resolve())]
    sys.path[:] = dict.fromkeys([*libraries, str(file.path.parent), *folders])
    name = _module_name(file.path)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file.path)
    try:
        exec(compile(file.source, module.__file__, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise LabctlError(
            f"The method {file.path.name} cannot be loaded: {described(error, module.__file__)}"
        ) from None
    return module


def _module_name(path: Path) -> str:
    """Its own if it can be imported by that, as the processes that it may start will do."""
    spec = None if "." in path.stem or path.stem in sys.modules else find_spec(path.stem)
    return path.stem if spec and spec.origin == str(path) else "labctl_method"


def _no_function(file: MethodFile, module: ModuleType) -> LabctlError:
    functions = {name: one for name, one in vars(module).items() if isfunction(one)}
    own = [name for name, one in functions.items() if one.__module__ == module.__name__]
    remedy = f"Name one of {', '.join(own)}, as in {file.path.name}:{own[-1]}" if own else "Write one"
    return LabctlError(f"{file.path.name} has no function {file.function_name}(signal, rate_hz). {remedy}.")


def _given_model(function: OwnFunction, of_fit: dict[str, Parameter], model: object) -> OwnFunction:
    """The function without its ``model``. Its settings are its own and those of ``fit``."""
    own = keywords_of(function)
    rest = [one for one in signature(function).parameters.values() if one.kind is Parameter.VAR_KEYWORD]

    @wraps(function)
    def call(signal: Samples, rate_hz: float, /, **settings: object) -> object:
        wanted = {key: value for key, value in settings.items() if key in own or key not in of_fit}
        return function(signal, rate_hz, **wanted, model=model)

    first = [Parameter(name, Parameter.POSITIONAL_ONLY) for name in ("_signal", "_rate_hz")]
    named = [one.replace(kind=Parameter.KEYWORD_ONLY) for key, one in (of_fit | own).items() if key != _MODEL]
    call.__signature__ = Signature([*first, *named, *rest])  # type: ignore[attr-defined]
    return call


def _is_plain(value: object) -> bool:
    """Whether labctl can hold it without the user's code."""
    if type(value) in (list, tuple):
        return all(map(_is_plain, value))  # type: ignore[call-overload]
    return value is None or type(value) in (str, int, float, bool, complex, np.ndarray)
