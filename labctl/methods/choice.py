"""Which methods to run, and with which settings. Every command that takes a method resolves it here."""

import hashlib
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from labctl._arrays import Samples
from labctl._errors import LabctlError, own_fault
from labctl._names import as_path
from labctl._notice import Notice
from labctl.methods.file import MethodFile
from labctl.methods.file_method import TIME_LIMIT_S, FileMethod, new_occasion
from labctl.methods.model import Model, read_model
from labctl.methods.settings import Settings, in_words, listed, shared_out, side_by_side
from labctl.processing._calibration import Calibration
from labctl.processing._checks import instance, one_of, positive, switch
from labctl.processing._estimate import METHODS, estimate, estimate_found
from labctl.processing._method import Method
from labctl.processing._own_method import OwnFunction, OwnMethod, as_method
from labctl.processing._people import Person
from labctl.processing._vitals import Vitals
from labctl.validation._scoring import USUAL, Scoring

OneMethod: TypeAlias = str | os.PathLike[str] | Method | OwnFunction
Methods: TypeAlias = OneMethod | Sequence[OneMethod]
Code: TypeAlias = str | FileMethod | OwnFunction
"""A built-in method's name, a user's file, or a function that the calling program passed in."""


@dataclass(frozen=True)
class MethodChoice:
    """It can be sent to another process."""

    methods: dict[str, Settings]
    """Every method to run, with the settings that the user changed."""
    normal_to_normal: bool = False
    calibration: Calibration | None = None
    code: dict[str, Code] = field(default_factory=dict)
    scoring: Scoring = USUAL
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(
        cls,
        method: Methods,
        settings: Mapping[str, object] | None = None,
        normal_to_normal: bool = False,
        calibration: Calibration | None = None,
        *,
        model: str | os.PathLike[str] | None = None,
        time_limit_s: float | None = None,
        to_train: bool = False,
        tune: Mapping[str, object] | None = None,
    ) -> "MethodChoice":
        """A Python file or a model that is named here is run, so both must be what the user typed.

        Unless ``to_train``, a method that learns needs its ``model``. A setting in ``tune`` gets the first of
        its values for now.
        """
        if calibration is not None:
            instance("calibration", calibration, Calibration)
        limit_s = TIME_LIMIT_S if time_limit_s is None else positive("--time-limit", time_limit_s)
        code = _chosen(method, settings, limit_s)
        choice = cls({}, switch("normal_to_normal", normal_to_normal), calibration, code)
        if model is not None:
            choice = choice._with_saved(read_model(as_path("model", model)))
        if not to_train and (untrained := choice.untrained):
            raise LabctlError(
                f"The method {untrained[0]} learns, so it needs a model. Train one with labctl report "
                "--save-model FILE, and give it to analyze or monitor with --model FILE."
            )
        return choice._with_settings(settings, tune)

    def method(self, name: str) -> Method:
        code = self.code.get(name, name)
        if isinstance(code, FileMethod):
            return code.as_method()
        return METHODS[code] if isinstance(code, str) else as_method(code, name)

    @property
    def files(self) -> dict[str, FileMethod]:
        return {name: code for name, code in self.code.items() if isinstance(code, FileMethod)}

    @property
    def own(self) -> list[str]:
        """Those of the methods that are the user's."""
        return [name for name, code in self.code.items() if not isinstance(code, str)]

    @property
    def files_read(self) -> dict[str, str]:
        """The checksums of the files that the user's code has read here so far."""
        return {path: one for code in self.files.values() for path, one in code.files_read.items()}

    @property
    def untrained(self) -> list[str]:
        return [name for name, code in self.files.items() if code.learns and code.model is None]

    def only(self, name: str) -> "MethodChoice":
        return replace(self, methods={name: self.methods[name]}, code={name: self.code[name]})

    def changed(self, name: str, settings: Settings, model: Model | None = None) -> "MethodChoice":
        """With other settings for one method, and with its model if it learns."""
        code = self.code | ({name: replace(self.files[name], model=model)} if model else {})
        return replace(self, methods=self.methods | {name: settings}, code=code)

    @property
    def fingerprint(self) -> str | None:
        """Differs whenever the results might, but for the files that a user's code goes on to read.

        None with a Python function, which may depend on anything.
        """
        facts: list[object] = [self.normal_to_normal, self.calibration, self.scoring]
        for name, changes in self.methods.items():
            code = self.code[name]
            if isinstance(code, FileMethod):
                model = code.model and (code.model.digest, code.model.recordings, code.model.subjects)
                facts += [str(code.file.path), code.file.function_name, code.file.digest, model]
            elif not isinstance(code, str):
                return None
            # Of a large array, repr shows only the corners.
            values = {
                key: one.tolist() if isinstance(one, np.ndarray) else one for key, one in changes.items()
            }
            facts += [name, values]
        return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest()

    @property
    def portable(self) -> bool:
        """Whether it can be sent to joblib's processes."""
        import cloudpickle

        try:
            cloudpickle.dumps(self)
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
        """A method is given the radar's samples and never the reference. A user's that fails gives a refusal.

        LabctlError says that a setting does not suit the signal, and RunError that labctl itself failed.
        """
        method = self.method(name)
        settings: dict[str, Any] = dict(self.methods.get(name, {}))
        if phantom and "phantom" in method.defaults:
            settings["phantom"] = True
        if isinstance(method, OwnMethod):
            method, settings = _guarded(method.tuned(settings)), {}
        elif name in self.files:
            method, settings = self.files[name].tuned(settings), {}
        shared: dict[str, Any] = {"calibration": self.calibration, "normal_to_normal": self.normal_to_normal}
        with own_fault(f"running {name}"):
            if isinstance(signal, Person):
                vitals = estimate_found(signal, rate_hz, method, carrier_hz, **shared, **settings)
            else:
                vitals = estimate(signal, rate_hz, method, carrier_hz, **shared, **settings)
        return replace(vitals, method=name)

    def _with_saved(self, model: Model) -> "MethodChoice":
        learners = self.untrained
        if len(learners) > 1:
            learners = [name for name in learners if name == model.method]
        if len(learners) != 1:
            raise LabctlError(
                f"The model was trained for {model.method}. Name that method's file with --method. It needs "
                "fit(examples) and estimate(signal, rate_hz, model)."
            )
        name, notices = learners[0], []
        code = replace(self.files[name], model=model)
        code.ask("takes", "")  # a model that does not open is refused now
        if code.file.digest != model.source_digest:
            words = f"{code.file.path.name} has changed since it trained this model."
            notices.append(Notice("model_of_other_code", "method", words))
        return replace(
            self, methods={name: model.settings}, code=self.code | {name: code}, notices=(*notices,)
        )

    def _with_settings(
        self, settings: Mapping[str, object] | None, tune: Mapping[str, object] | None
    ) -> "MethodChoice":
        """A method with several values for a setting runs once with each, under a name of its own."""
        methods = {name: self.method(name) for name in self.code}
        given, tuned = shared_out(methods, settings), shared_out(methods, tune)
        chosen: dict[str, Settings] = {}
        code: dict[str, Code] = {}
        for name, method in methods.items():
            if both := given[name].keys() & tuned[name].keys():
                raise LabctlError(f"{min(both)} is in both --set and --tune. Leave it out of one.")
            if (file := self.files.get(name)) and file.model:
                asked = given[name] | tuned[name]
                if fixed := [key for key in file.facts["only_of_fit"] if key in asked]:
                    raise LabctlError(f"{fixed[0]} was fixed when the model was trained. Train another.")
            if empty := [key for key, values in tuned[name].items() if not len(listed(values))]:
                raise LabctlError(f"--tune {empty[0]} needs values to choose from, such as {empty[0]}=2,3.")
            first = {key: listed(values)[0] for key, values in tuned[name].items()}
            variants = side_by_side(method, self.methods.get(name, {}) | first | given[name])
            varied = [key for key in variants[0] if len({repr(one[key]) for one in variants}) > 1]
            for variant in variants:
                title = f"{name} ({in_words({key: variant[key] for key in varied})})" if varied else name
                chosen[title] = variant
                code[title] = replace(self.files[name], name=title) if name in self.files else self.code[name]
        return replace(self, methods=chosen, code=code)


def _guarded(method: OwnMethod) -> OwnMethod:
    """A function that was passed in is part of the calling program, so it runs there. Scripts often call
    os.chdir, numpy.seterr or warnings.simplefilter, which must not reach the other methods."""

    def run(*arguments: Any, **settings: Any) -> Vitals:
        with chdir("."), np.errstate(), warnings.catch_warnings():
            return method._function(*arguments, **settings)

    return replace(method, _function=run)


def _chosen(method: Methods, settings: Mapping[str, object] | None, time_limit_s: float) -> dict[str, Code]:
    """Each method under a name of its own. One that is named twice runs twice only if a setting is for its
    second name, as in mine-2.high_hz."""
    if isinstance(method, str) and not Path(method).is_file():
        method = [part.strip() for part in method.split(",")]
    asked = [method] if isinstance(method, str) or not isinstance(method, Sequence) else method
    if not asked:
        raise LabctlError(f"method must be a name, several names or 'all'; got {method!r}.")
    owners = {str(key).rpartition(".")[0] for key in settings} if isinstance(settings, Mapping) else set()
    chosen: dict[str, str | MethodFile | OwnFunction] = {}
    for one in (one for given in asked for one in _resolved(given)):
        stem = (
            one if isinstance(one, str) else one.name if isinstance(one, MethodFile) else as_method(one).name
        )
        if stem in METHODS and not isinstance(one, str):
            stem = f"own-{stem}"
        names = [stem, *(f"{stem}-{n}" for n in range(2, len(chosen) + 2))]
        name = next(name for name in names if name not in chosen)
        if one not in chosen.values() or name in owners:
            chosen[name] = one
    occasion = new_occasion()
    return {
        name: FileMethod.load(one, name, occasion, time_limit_s) if isinstance(one, MethodFile) else one
        for name, one in chosen.items()
    }


def _resolved(given: OneMethod) -> list[str | MethodFile | OwnFunction]:
    if isinstance(given, Method):
        given = given.function if isinstance(given, OwnMethod) else given.name
    if isinstance(given, str | os.PathLike) and (file := MethodFile.named(os.fspath(given))):
        return [file]
    if callable(given):
        return [given]
    try:
        return list(METHODS) if one_of("method", given, [*METHODS, "all"]) == "all" else [str(given)]
    except LabctlError as error:
        error.add_note("A method of your own is named as FILE.py or FILE.py:FUNCTION.")
        raise
