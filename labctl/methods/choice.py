"""Which methods to run, and with which settings. Every command that takes a method resolves it here."""

import hashlib
import os
import pathlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from labctl._arrays import Samples
from labctl._errors import LabctlError
from labctl._notice import Notice
from labctl.methods.file import MethodFile
from labctl.methods.surroundings import Surroundings
from labctl.processing._calibration import Calibration
from labctl.processing._checks import instance, one_of, switch
from labctl.processing._estimate import METHODS, estimate, estimate_found
from labctl.processing._method import Method
from labctl.processing._own_method import OwnFunction, OwnMethod, as_method, described, failure
from labctl.processing._people import Person
from labctl.processing._vitals import Vitals

OneMethod: TypeAlias = str | os.PathLike[str] | Method | OwnFunction
Methods: TypeAlias = OneMethod | Sequence[OneMethod]


@dataclass(frozen=True)
class MethodChoice:
    """It can be sent to another process."""

    methods: dict[str, dict[str, object]]
    """Every method to run, with the settings that the user changed."""
    normal_to_normal: bool = False
    calibration: Calibration | None = None
    own: dict[str, MethodFile | OwnFunction] = field(default_factory=dict)
    """Those of the methods that are the user's."""

    @classmethod
    def of(
        cls,
        method: Methods,
        settings: Mapping[str, object] | None = None,
        normal_to_normal: bool = False,
        calibration: Calibration | None = None,
    ) -> "MethodChoice":
        """A Python file that is named here is run, so ``method`` must be what the user typed.

        A setting goes to every chosen method that has it; one named ``method.key`` to that method alone.
        """
        chosen = _chosen(method)
        own = {name: one for name, one in chosen.items() if one is not None}
        methods = {name: _method(name, one) for name, one in chosen.items()}
        if calibration is not None:
            instance("calibration", calibration, Calibration)
        return cls(
            _changes(methods, settings), switch("normal_to_normal", normal_to_normal), calibration, own
        )

    def method(self, name: str) -> Method:
        return _method(name, self.own.get(name))

    @property
    def fingerprint(self) -> str | None:
        """Differs whenever the results might. None with a Python function, which may depend on anything."""
        files = {name: one.digest for name, one in self.own.items() if isinstance(one, MethodFile)}
        if len(files) < len(self.own):
            return None
        # Of a large array, repr shows only the corners.
        settings = {
            name: {key: getattr(value, "tolist", lambda same=value: same)() for key, value in changes.items()}
            for name, changes in self.methods.items()
        }
        text = repr((settings, self.normal_to_normal, self.calibration, files))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()

    @property
    def portable(self) -> bool:
        """Whether it can be sent to joblib's processes."""
        from joblib import wrap_non_picklable_objects

        try:
            wrap_non_picklable_objects(self).__reduce__()
        except Exception:
            return False
        return True

    def estimate(
        self,
        name: str,
        signal: Samples | Person,
        rate_hz: float,
        carrier_hz: float | None = None,
        *,
        phantom: bool = False,
    ) -> Vitals:
        """A method gets the radar's samples and never the reference. One that crashes gives a refusal.

        LabctlError is left to pass: it says that a setting does not suit the signal.
        """
        method = self.method(name)
        settings: dict[str, Any] = dict(self.methods.get(name, {}))
        if phantom and "phantom" in method.defaults:
            settings["phantom"] = True
        if isinstance(method, OwnMethod):
            method, settings = method.tuned(settings), {}
        shared: dict[str, Any] = {"calibration": self.calibration, "normal_to_normal": self.normal_to_normal}
        samples = signal.signal if isinstance(signal, Person) else signal
        try:
            if isinstance(signal, Person):
                return estimate_found(signal, rate_hz, method, carrier_hz, **shared, **settings)
            return estimate(signal, rate_hz, method, carrier_hz, **shared, **settings)
        except LabctlError:
            raise
        except Exception as error:
            words = f"The method {name} raised {described(error, None)}"
            return failure(name, len(samples) / rate_hz, Notice("method_raised", "heart_rate", words))


def _method(name: str, own: MethodFile | OwnFunction | None) -> Method:
    if own is None:
        return METHODS[name]
    return as_method(own.function() if isinstance(own, MethodFile) else Surroundings().around(own), name)


def _chosen(method: Methods) -> dict[str, MethodFile | OwnFunction | None]:
    """Each method once, under a name of its own. None stands for the built-in one of that name."""
    if isinstance(method, str) and not pathlib.Path(method).is_file():
        method = [part.strip() for part in method.split(",")]
    asked = [method] if isinstance(method, str) or not isinstance(method, Sequence) else method
    if not asked:
        raise LabctlError(f"method must be a name, several names or 'all'; got {method!r}.")
    chosen: dict[str, MethodFile | OwnFunction | None] = {}
    for one in asked:
        if isinstance(one, Method):
            one = one.function if isinstance(one, OwnMethod) else one.name
        own = MethodFile.named(os.fspath(one)) if isinstance(one, str | os.PathLike) else one
        if not isinstance(own, MethodFile) and not callable(own):
            chosen |= dict.fromkeys(_built_in(one))
        elif own not in chosen.values():
            stem = own.name if isinstance(own, MethodFile) else as_method(own).name
            stem = f"own-{stem}" if stem in METHODS else stem
            names = [stem, *(f"{stem}-{n}" for n in range(2, len(chosen) + 2))]
            chosen[next(name for name in names if name not in chosen)] = own
    return chosen


def _built_in(name: object) -> list[str]:
    try:
        return list(METHODS) if one_of("method", name, [*METHODS, "all"]) == "all" else [str(name)]
    except LabctlError as error:
        error.add_note("A method of your own is named as FILE.py or FILE.py:FUNCTION.")
        raise


def _changes(
    methods: Mapping[str, Method], settings: Mapping[str, object] | None
) -> dict[str, dict[str, object]]:
    changes: dict[str, dict[str, object]] = {name: {} for name in methods}
    settings = {} if settings is None else settings
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise LabctlError(f"settings must be a dict such as {{'window_s': 8}}; got {settings!r}.")
    for key, value in sorted(settings.items(), key=lambda item: "." in item[0]):
        owner, _, setting = key.rpartition(".")
        takers = [one_of(f"The method in {key}", owner.replace(".py", ""), methods)] if owner else [*methods]
        if len(takers) > 1 and not (takers := [name for name in takers if methods[name]._takes(setting)]):
            known = dict.fromkeys(known for method in methods.values() for known in method.defaults)
            one_of("A setting of these methods", setting, known)
        for name in takers:
            changes[name][setting] = value
    checked = {name: method.settings(changes[name]) for name, method in methods.items()}
    return {name: {key: checked[name][key] for key in changes[name]} for name in methods}
