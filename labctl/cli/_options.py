"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from labctl._errors import LabctlError
from labctl.measurement.options import OPTIONS, Option, Options

Command = Callable[..., None]

Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="A method, or your own as FILE.py[:FUNCTION]. Several take commas between; all compares them.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a method's parameter; A,B compares both. Repeat it."
    ),
]
Model = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A saved model for your method. Use only one that you trust."),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="S", help="The most that your method may take. [default: 300; monitor: 5]"),
]
Epoch = Annotated[
    float | None,
    typer.Option(
        "--epoch", metavar="S", help="Also give rates, HRV and events for every S seconds: epochs.csv."
    ),
]
NormalToNormal = Annotated[
    bool, typer.Option("--normal-to-normal", help="Leave irregular intervals out of the HRV.")
]
Details = Annotated[
    bool, typer.Option("--details", help="Print every table: coverage, error bars, beat scores and all HRV.")
]


def with_options(*names: str) -> Callable[[Command], Command]:
    """Puts the flags of these options (by default all) in the place of a command's parameter ``options``."""
    chosen = [OPTIONS[name] for name in names or OPTIONS]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**values: Any) -> None:
            options = Options(**{option.name: values.pop(option.name) for option in chosen})
            command(**values, options=options)

        parameters = [
            new.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for old in inspect.signature(command).parameters.values()
            for new in (map(_parameter, chosen) if old.name == "options" else [old])
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(option: Option) -> inspect.Parameter:
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=_annotation(option)
    )


def _annotation(option: Option) -> Any:
    flag = f"{option.flag}/--no-{option.flag[2:]}" if option.default is True else option.flag
    kind = option.kind.flag_type
    declared = typer.Option(flag, metavar=option.metavar or None, help=option.help, show_default=False)
    return Annotated[kind if kind is bool else kind | None, declared]


def parse_settings(pairs: list[str] | None, flag: str = "--set") -> dict[str, str]:
    settings = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise LabctlError(f"{flag} takes KEY=VALUE, such as {flag} window_s=8; got {pair!r}.")
        settings[key] = value
    return settings
