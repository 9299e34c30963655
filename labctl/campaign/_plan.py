"""The plan file, and the order of takes that follows from it."""

import hashlib
import itertools
import json
import math
import os
import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from labctl import _toml
from labctl._errors import LabctlError
from labctl._names import check_subject
from labctl.acquisition._examples import shipped
from labctl.sessions import Factor

PlanSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

RF_FACTORS = ("carrier_hz", "power_dbm")
MOST_TAKES = 10_000
MOST_FACTORS = 100

# Under any other name these would be mere labels: nothing would be set, or checked for safety.
_SPELLINGS = {
    r"(carrier|freq|frequency)(_[kmg]?hz)?": "carrier_hz",
    r"(tx_|rf_)?power(_dbm|_db|_m?w)?": "power_dbm",
    r"distance(_[cm]?m)?": "distance_m",
}
_TAKEN_NAMES = ("take", "subject", "repeat", "state", "session", "phase", "kind", "method", "protocol")
_PLAN_KEYS = ("subjects", "repeats", "order", "seed", "rest_s", "bench")


@dataclass(frozen=True)
class PlannedTake:
    """One session of a campaign. ``number`` and ``repeat`` count from 1."""

    number: int
    subject: str
    repeat: int
    factors: dict[str, Factor]


def _subject(code: str) -> str:
    try:
        return check_subject(code)
    except LabctlError as error:
        raise ValueError(error) from None


def _distinct(values: list[Any]) -> list[Any]:
    # Folders that differ only in case are one folder on Windows.
    keys = [value.casefold() if isinstance(value, str) else value for value in values]
    if len(counts := Counter(keys)) < len(keys):
        twice = next(value for value, key in zip(values, keys, strict=True) if counts[key] > 1)
        comma = "" if isinstance(twice, str) else " (write numbers with a decimal point)"
        raise ValueError(f"{twice!r} is listed twice{comma}. List it once, and use repeats")
    return values


def _listed(value: Any) -> Any:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if len(values) > MOST_TAKES:
        raise ValueError(f"it lists {len(values)}, and the limit is {MOST_TAKES} takes. Split the plan")
    return values


def factor_level(value: Any) -> Factor:
    if isinstance(value, str) and value.strip() and value.isprintable() and len(value) <= 100:
        return value
    if isinstance(value, int | float) and abs(value) < 1e15:
        return value
    raise ValueError(f"a level is a number, true or false, or one short line of text, not {value!r}")


def check_factor(name: str, levels: list[Factor]) -> list[Factor]:
    for pattern, spelling in _SPELLINGS.items():
        if name != spelling and re.fullmatch(pattern, name, re.IGNORECASE):
            raise ValueError(f"factors.{name}: call it {spelling}, and give it in that unit")
    if name in _PLAN_KEYS:
        raise ValueError(f"factors.{name}: move this line above [factors]")
    if name.lower() in _TAKEN_NAMES or not re.fullmatch(r"[^\W\d_]\w{0,31}", name):
        raise ValueError(
            f"factors.{name}: a factor's name is up to 32 letters, digits and '_', "
            f"and none of {', '.join(_TAKEN_NAMES)}"
        )
    numbers = [float(level) for level in levels if not isinstance(level, str | bool)]
    if name in _SPELLINGS.values() and len(numbers) < len(levels):
        raise ValueError(f"factors.{name}: write numbers alone, without quotes; the name gives the unit")
    if name == "distance_m" and min(numbers) <= 0:
        raise ValueError("factors.distance_m: a distance is above 0. Write numbers with a decimal point")
    return list(numbers) if name in _SPELLINGS.values() else levels


def _few_factors(factors: Any) -> Any:
    if isinstance(factors, Mapping) and len(factors) > MOST_FACTORS:
        raise ValueError(f"there are {len(factors)}, and the limit is {MOST_FACTORS}. List only what varies")
    return factors


def _check_factors(factors: dict[str, list[Factor]]) -> dict[str, list[Factor]]:
    return {name: check_factor(name, levels) for name, levels in factors.items()}


_Some = (BeforeValidator(_listed), Field(min_length=1), AfterValidator(_distinct))


class Plan(_toml.Table):
    """A validated plan file."""

    model_config = ConfigDict(strict=True)

    format_version: Literal[1] = 1
    protocol: Annotated[str, Field(min_length=1)]
    bench: Annotated[str, Field(min_length=1)] | None = None
    subjects: Annotated[list[Annotated[str, AfterValidator(_subject)]], *_Some]
    repeats: Annotated[int, Field(ge=1)] = 1
    order: Literal["fixed", "random"] = "fixed"
    seed: Annotated[int, Field(ge=0)] | None = None
    rest_s: Annotated[float, Field(ge=0, le=86_400)] = 30.0
    factors: Annotated[
        dict[str, Annotated[list[Annotated[Any, AfterValidator(factor_level)]], *_Some]],
        BeforeValidator(_few_factors),
        AfterValidator(_check_factors),
    ] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        count = len(self.subjects) * self.repeats * math.prod(map(len, self.factors.values()))
        if count > MOST_TAKES:
            raise ValueError(
                f"it has {min(count, 10**99):.9g} takes, and the limit is {MOST_TAKES}. Split it into several"
            )
        return self

    @property
    def conditions(self) -> list[dict[str, Factor]]:
        """Every combination of levels; the first factor changes most slowly."""
        combinations = itertools.product(*self.factors.values())
        return [dict(zip(self.factors, levels, strict=True)) for levels in combinations]

    @property
    def effective_seed(self) -> int:
        """Without a seed, one that follows from the plan, so that a dry run shows the real order."""
        if self.seed is not None:
            return self.seed
        return zlib.crc32(json.dumps([self.subjects, self.repeats, self.factors]).encode())

    def takes(self, earlier: Sequence[PlannedTake] = ()) -> tuple[PlannedTake, ...]:
        """Each subject has one sitting. At random, each repeat is a shuffled pass over all conditions.

        The ``earlier`` takes, from before subjects or repeats were added, keep their numbers.
        """
        repeats, seed = range(1, self.repeats + 1), self.effective_seed
        rows, known = [], {(take.subject, take.repeat) for take in earlier}
        for subject in self.subjects:
            sitting = [(subject, repeat, levels) for levels in self.conditions for repeat in repeats]
            if self.order == "random":
                sitting.sort(key=lambda row: (row[1], draw(seed, *row)))
            rows += [row for row in sitting if row[:2] not in known]
        return (*earlier, *(PlannedTake(number, *row) for number, row in enumerate(rows, len(earlier) + 1)))


def draw(*key: Any) -> int:
    """A random 32-bit number that depends on the key alone, on any computer and in any release."""
    return int.from_bytes(hashlib.sha256(json.dumps(key, sort_keys=True).encode()).digest()[:4])


def load_plan(source: PlanSource) -> tuple[Plan, Path]:
    """A plan and its file, from a path, a shipped plan's name, or a mapping with the file's keys."""
    if isinstance(source, Mapping):
        return _toml.validate(dict(source), Plan, "The plan"), Path("campaign")
    text, known = os.fspath(source), shipped("plans/*.toml")
    own = [Path(text), Path(f"{text}.toml"), Path("protocols", "plans", f"{text}.toml")]
    path = next((path for path in own if path.is_file()), known.get(text))
    if path is None:
        raise LabctlError(
            f"There is no plan {text!r}. Give the path of a TOML file, or one of: {', '.join(known)}."
        )
    return _toml.load(path, Plan), path
