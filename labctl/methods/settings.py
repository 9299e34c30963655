"""Which of the chosen methods gets which setting."""

import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from labctl._errors import LabctlError
from labctl.processing._checks import one_of
from labctl.processing._method import Method

Settings = dict[str, object]


def shared_out(methods: Mapping[str, Method], settings: Mapping[str, object] | None) -> dict[str, Settings]:
    """A setting goes to every method that has it; one named ``method.key`` to that method alone."""
    changes: dict[str, Settings] = {name: {} for name in methods}
    settings = {} if settings is None else settings
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise LabctlError(f"settings must be a dict such as {{'window_s': 8}}; got {settings!r}.")
    for key, value in sorted(settings.items(), key=lambda item: "." in item[0]):
        owner, _, setting = key.rpartition(".")
        takers, owner = [*methods], owner.replace(".py", "")
        if owner:
            variants = [name for name in methods if name.startswith(f"{owner} (")]
            takers = variants or [one_of(f"The method in {key}", owner, methods)]
        if len(takers) > 1 and not (takers := [name for name in takers if methods[name]._takes(setting)]):
            known = dict.fromkeys(known for method in methods.values() for known in method.defaults)
            one_of("A setting of these methods", setting, known)
        for name in takers:
            changes[name][setting] = value
    return changes


def checked(method: Method, changes: Settings) -> Settings:
    """In the types that the method asks for."""
    values = method.settings(changes)
    return {key: values[key] for key in changes}


def combinations(method: Method, fixed: Settings, lists: Mapping[str, object]) -> list[Settings]:
    """The fixed settings with every combination of the listed values, all checked."""
    values = [listed(one) for one in lists.values()]
    return [checked(method, fixed | dict(zip(lists, one, strict=True))) for one in itertools.product(*values)]


def side_by_side(method: Method, changes: Settings) -> list[Settings]:
    """One set of settings, or several where a setting that takes one value was given a list."""
    try:
        return [checked(method, changes)]
    except LabctlError as refusal:
        several = [key for key, value in changes.items() if len(listed(value)) > 1]
        for count in range(1, len(several) + 1):
            for keys in itertools.combinations(several, count):
                try:
                    return combinations(method, changes, {key: changes[key] for key in keys})
                except LabctlError:
                    continue
        raise refusal from None


def listed(value: object) -> Sequence[object]:
    """The values of a list, or of text with commas that stand outside any brackets."""
    if isinstance(value, str):
        return [part.strip() for part in re.split(r",(?![^(\[]*[)\]])", value)]
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def in_words(settings: Mapping[str, object]) -> str:
    return ", ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}"
        for key, value in settings.items()
    )
