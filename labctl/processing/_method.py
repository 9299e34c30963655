"""A radar method, and the checking of its settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from inspect import Parameter, signature
from typing import Any

from pydantic import TypeAdapter, ValidationError

from labctl._errors import LabctlError
from labctl.processing._checks import instance, one_of
from labctl.processing._vitals import Vitals


@dataclass(frozen=True)
class Method:
    """One way from a radar signal to Vitals. Its settings are its function's keyword-only parameters."""

    name: str
    source: str
    """A short citation."""
    description: str
    """One sentence for a methods paragraph. It names no value that a setting can change."""
    _function: Callable[..., Vitals] = field(repr=False)

    @property
    def own(self) -> bool:
        """Whether it is a user's function."""
        return False

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        parameters = signature(self._function, eval_str=True).parameters
        return {name: one for name, one in parameters.items() if one.kind is Parameter.KEYWORD_ONLY}

    @property
    def defaults(self) -> dict[str, Any]:
        """Every setting with its default value."""
        return {name: parameter.default for name, parameter in self._parameters.items()}

    def settings(self, changes: Mapping[str, object]) -> dict[str, Any]:
        """The defaults with ``changes`` checked and applied. Values may be text, as in ``--set``."""
        instance("settings", changes, Mapping)  # type: ignore[type-abstract]
        return self.defaults | {name: self._checked(name, value) for name, value in changes.items()}

    def _takes(self, name: str) -> bool:
        return name in self._parameters

    def _checked(self, name: str, value: object) -> Any:
        if not self._parameters:
            raise LabctlError(f"The method {self.name} has no settings; got {name}={value!r}.")
        parameter = self._parameters[one_of(f"A setting of {self.name}", name, self._parameters)]
        try:
            return TypeAdapter(parameter.annotation).validate_python(value)
        except ValidationError:
            allowed = parameter.annotation.__metadata__[-1]
            raise LabctlError(f"{name} of {self.name} must be {allowed}; got {value!r}.") from None
