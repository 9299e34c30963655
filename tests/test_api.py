"""What a release made public stays: names, parameters, defaults, attributes, commands and flags.

tests/api.txt pins them, one name to a line. `python tests/test_api.py` pins what is new, and refuses a
change that would break a program. `--unreleased` accepts that too, for names that no release has had.
"""

import dataclasses
import inspect
import re
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from labctl.cli._app import app
from labctl.processing import METHODS

ROOT = Path(__file__).parents[1]
PINNED = ROOT / "tests/api.txt"
REQUIRED = " (required)"


def packages():
    """Those with a section on the API page, and two that have nothing of their own to list."""
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    names = ["labctl.cli", "labctl.formats", *re.findall(r"(?m)^## `([\w.]+)`", page)]
    return [import_module(name) for name in sorted(names)]


def shown(value):
    if isinstance(value, Path):
        return repr(value.as_posix())
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."


def parameters(function):
    given = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    if any(one.name.startswith("_") for one in given):
        return  # only labctl can make one
    for place, one in enumerate(given):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield "*" if one.kind is one.VAR_POSITIONAL else "**"
        else:
            name = one.name if one.kind is one.KEYWORD_ONLY else f"{place}:{one.name}"
            yield name + (REQUIRED if one.default is one.empty else f"={shown(one.default)}")


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("labctl", "instruments"))]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for base in ours:
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            names.update(re.findall(r"self\.(\w+)(?=[^=\n(]* = )", inspect.getsource(base.__init__)))
    return sorted(name for name in names if not name.startswith("_") or name == "__enter__")


def is_method(thing):
    return inspect.isfunction(thing) or inspect.ismethod(thing)


def describe(name, thing):
    if inspect.isclass(thing):
        methods = [one for one in members(thing) if is_method(getattr(thing, one, None))]
        if issubclass(thing, BaseException):
            made = [f"is a {base.__name__}" for base in thing.__mro__[1:-2]]
        else:
            made = parameters(thing)
        yield name, [*made, *(f".{one}" for one in members(thing) if one not in methods)]
        for method in methods:
            yield f"{name}.{method}", list(parameters(getattr(thing, method)))
    elif isinstance(thing, Mapping):
        yield name, list(thing)
    else:
        yield name, list(parameters(thing)) if callable(thing) else []


def flags(command):
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for one in command.params:
        names = [f"argument {arguments.index(one)}"] if one in arguments else one.opts + one.secondary_opts
        for name in names:
            takes = "" if getattr(one, "is_flag", True) else " VALUE"
            yield name + takes + (REQUIRED if one.required else f"={shown(one.default)}")


def surface():
    found, homes = {}, {}
    for package in reversed(packages()):
        for short in package.__all__:
            name, thing = f"{package.__name__}.{short}", getattr(package, short)
            home = homes.setdefault(id(thing), name)
            found |= describe(name, thing) if home == name else {name: [f"is {home}"]}
    for name, method in METHODS.items():
        found[f"method {name}"] = [f"{key}={shown(value)}" for key, value in method.defaults.items()]
    root = get_command(app)
    found["$ labctl"] = list(flags(root))
    return found | {f"$ labctl {name}": list(flags(command)) for name, command in root.commands.items()}


def pinned():
    rows = [line.split(" | ") for line in PINNED.read_text(encoding="utf-8").splitlines()]
    return {name: parts for name, *parts in rows}


def breaks(old, new):
    found = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new.keys():
        optional_now = {part.partition("=")[0] + REQUIRED for part in new[name]}
        found += [f"{name} lost {part}" for part in old[name] if part not in {*new[name], *optional_now}]
        found += [
            f"{name} needs {one}" for one in new[name] if one.endswith(REQUIRED) and one not in old[name]
        ]
    return sorted(found)


def test_nothing_pinned_is_broken():
    assert breaks(pinned(), surface()) == []


def test_everything_public_is_pinned():
    assert surface() == pinned(), "To make these a promise, run: python tests/test_api.py"


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda signal, rate_hz=1, kind="ecg", *, extra=None: None, True),
        (lambda signal, rate, kind="ecg": None, False),
        (lambda rate_hz, signal, kind="ecg": None, False),
        (lambda signal, rate_hz, kind="pulse": None, False),
        (lambda signal, rate_hz, *, kind="ecg": None, False),
        (lambda signal, rate_hz, kind="ecg", *, extra: None, False),
    ],
)
def test_a_break_is_told_from_an_addition(changed, compatible):
    released = dict(describe("f", lambda signal, rate_hz, kind="ecg": None))
    assert (not breaks(released, dict(describe("f", changed)))) == compatible


def test_the_api_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `?([\w.]+)`?\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL))
    listed = {
        title: set(re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (`.*?) \|", text, re.MULTILINE))))
        for title, text in sections.items()
    }
    top = set(import_module("labctl").__all__)
    for package in packages():
        repeated = set() if package.__name__ == "labctl" else top
        assert listed.get(package.__name__, set()) == set(package.__all__) - repeated, package.__name__
    assert listed["Commands"] == set(get_command(app).commands)


def test_the_manual_names_every_flag():
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/**/*.md"))
    every = re.findall(r"--[\w-]+", str([parts for name, parts in surface().items() if name[0] == "$"]))
    assert set(every) - set(re.findall(r"--[\w-]+", manual)) == set()


if __name__ == "__main__":
    now = surface()
    if "--unreleased" not in sys.argv and (broken := breaks(pinned(), now)):
        sys.exit("\n".join(["Not pinned, because programs would break:", *broken]))
    lines = [" | ".join([name, *parts]) + "\n" for name, parts in sorted(now.items())]
    PINNED.write_text("".join(lines), encoding="utf-8", newline="\n")
