"""A user's file as a Method. Its code runs in a process of its own, and so can disturb nothing else."""

import os
import secrets
import sys
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from labctl._arrays import Samples
from labctl._errors import LabctlError, RunError
from labctl._notice import Notice, as_notice
from labctl.methods.file import MethodFile
from labctl.methods.model import Model
from labctl.methods.start_process import MethodEndedError, MethodProcess
from labctl.processing._method import Method
from labctl.processing._own_method import OWN_DESCRIPTION, OWN_SOURCE, failure
from labctl.processing._vitals import Vitals

TIME_LIMIT_S = 300.0
TRAINING_FACTOR = 12
"""Training may take this many times the limit."""
_LEAST_LOADING_S = 60.0


class _Running(threading.local):
    """Each thread has its own processes, so that no two requests cross."""

    def __init__(self) -> None:
        self.occasion: tuple[int, str] | None = None
        self.processes: dict[str, tuple[str | None, MethodProcess]] = {}


_running = _Running()


@dataclass(frozen=True)
class FileMethod:
    """It can be sent to another process, where it starts the method's own again."""

    file: MethodFile
    name: str
    occasion: str
    """The same for the methods of one command. The next command loads them afresh."""
    time_limit_s: float
    model: Model | None = None
    facts: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def load(cls, file: MethodFile, name: str, occasion: str, time_limit_s: float) -> "FileMethod":
        method = cls(file, name, occasion, time_limit_s)
        process, facts = method._started()
        method._processes()[name] = None, process
        return replace(method, facts=facts)

    @property
    def learns(self) -> bool:
        return bool(self.facts["learns"])

    @property
    def files_read(self) -> dict[str, str]:
        """So far, by this thread's process for it."""
        found = self._processes().get(self.name)
        return found[1].files if found else {}

    def as_method(self) -> Method:
        """To describe it, and to check its settings."""
        return _Proxy(self.name, OWN_SOURCE, OWN_DESCRIPTION, partial(self._estimate, {}), self)

    def tuned(self, changes: Mapping[str, object]) -> Method:
        """To run it, with these settings built in."""

        def run(samples: Samples, rate_hz: float, carrier_hz: float | None) -> Vitals:
            return self._estimate(changes, samples, rate_hz, carrier_hz)

        return Method(self.name, OWN_SOURCE, OWN_DESCRIPTION, run)

    def fit(self, examples: Sequence[object], changes: Mapping[str, object]) -> tuple[Model, dict[str, str]]:
        """The model, and the files that were read for it. It is made in a new process that then ends, so
        that nothing but the model can carry the training data further."""
        process, _ = replace(self, model=None)._started()
        try:
            content = process.ask("fit", (examples, changes), TRAINING_FACTOR * self.time_limit_s)
        except LabctlError as error:
            cause = f"fit {error}." if isinstance(error, MethodEndedError) else str(error)
            return Model(fault=Notice("fit_failed", "heart_rate", f"{self.name} has no model: {cause}")), {}
        finally:
            process.end()
        return Model(content=content), process.files

    def ask(self, request: str, *arguments: object) -> Any:
        processes, wanted = self._processes(), self.model.digest if self.model else None
        loaded, process = processes.get(self.name, (None, None))
        if process is None or loaded != wanted or not process.running:
            if process:
                process.end()
            processes[self.name] = wanted, (process := self._started()[0])
        return process.ask(request, arguments, self.time_limit_s)

    def _estimate(
        self, changes: Mapping[str, object], samples: Samples, rate_hz: float, carrier_hz: float | None
    ) -> Vitals:
        duration_s = len(samples) / rate_hz
        if self.model and self.model.fault:
            return failure(self.name, duration_s, self.model.fault)
        try:
            vitals: Vitals = self.ask("estimate", samples, rate_hz, carrier_hz, changes)
        except MethodEndedError as error:
            reason = as_notice(error.args[0])
            return failure(self.name, duration_s, reason.reworded(f"The method {self.name} {reason}."))
        return vitals

    def _processes(self) -> dict[str, tuple[str | None, MethodProcess]]:
        if _running.occasion != (occasion := (os.getpid(), self.occasion)):
            _running.occasion, _running.processes = occasion, {}
        return _running.processes

    def _started(self) -> tuple[MethodProcess, dict[str, Any]]:
        process = MethodProcess()
        arguments = self.file, self.name, sys.path, (self.model and self.model.content) or None
        try:
            return process, process.ask("load", arguments, max(self.time_limit_s, _LEAST_LOADING_S))
        except LabctlError as error:
            process.end()
            crashed = isinstance(error, MethodEndedError)
            words = (
                f"The method {self.file.path.name} cannot be loaded: it {error}." if crashed else str(error)
            )
            # It did load before, so this is no refusal of one recording.
            raise (RunError(words) if self.facts else LabctlError(words)) from None


def new_occasion() -> str:
    return secrets.token_hex(8)


@dataclass(frozen=True)
class _Proxy(Method):
    """Only the method's process knows the types of its settings."""

    _apart: FileMethod = field(repr=False)

    @property
    def own(self) -> bool:
        return True

    @property
    def defaults(self) -> dict[str, Any]:
        return dict(self._apart.facts["defaults"])

    def settings(self, changes: Mapping[str, object]) -> dict[str, Any]:
        return self.defaults | dict(changes) | dict(self._apart.ask("check", dict(changes)))

    def _takes(self, name: str) -> bool:
        return bool(self._apart.ask("takes", name))
