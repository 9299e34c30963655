"""The part of a command set that VNAs and scopes have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, ClassVar

from instruments._errors import SettingError

if TYPE_CHECKING:
    from instruments._link import Link

SLOW_COMMAND_S = 30.0
"""The time allowed for a preset, or for saving or loading a state."""


@dataclass(frozen=True)
class Identity:
    """The four fields of ``*IDN?``."""

    maker: str
    model: str
    serial: str
    firmware: str

    @classmethod
    def parse(cls, reply: str) -> "Identity":
        fields = [field.strip() for field in reply.split(",", 3)]
        return cls(*fields, *[""] * (4 - len(fields)))


class Dialect(ABC):
    """The commands of one family. The driver does the locking, timing and making safe."""

    identifies: ClassVar[str]
    """A regular expression that finds the family in "maker,model"."""
    blocks: ClassVar[bool] = False
    """It is known to answer nothing during a capture."""
    overrun: ClassVar[float] = 1.1
    """How many times its nominal length a capture may take."""
    joins_queries: ClassVar[bool] = False
    """It answers several queries of one message in one line."""

    def __init__(self, link: "Link", identity: Identity) -> None:
        self.link, self.identity = link, identity
        self.urgent = False  # poll quickly, because there is something to do soon

    @classmethod
    @abstractmethod
    def covers(cls, model: str) -> bool:
        """Whether a model's name, without the maker, is one of the family's."""

    @abstractmethod
    def prepare(self) -> None:
        """Reach a known state: after connecting, and after somebody else has changed it."""

    @abstractmethod
    def watched(self) -> dict[str, str]:
        """By name, the query for each setting that a record depends on."""

    @abstractmethod
    def start(self) -> None:
        """Begin a capture without waiting for anything."""

    @property
    @abstractmethod
    def status_query(self) -> str:
        """What to ask during a capture; empty if ``start`` has asked already."""

    @abstractmethod
    def finished(self, reply: str) -> bool:
        """Whether this answer to ``status_query`` means that the record is complete."""

    def rejoin(self) -> None:  # noqa: B027
        """Restore what ``finished`` relies on, after a reply to ``status_query`` was lost."""

    @abstractmethod
    def stop(self) -> None:
        """End a capture early."""


def check_number(
    owner: str, key: str, value: object, low: float, high: float, *, whole: bool = False
) -> None:
    """Only numbers get into commands, so a user's text never does."""
    numeric = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (numeric and low <= value <= high):  # type: ignore[operator]
        kind = "a whole number" if whole else "a number"
        shown = f"{value:.10g}" if isinstance(value, float) else repr(value)
        raise SettingError(f"{owner}: {key} is {shown}; it must be {kind} from {low:g} to {high:g}.")


def check_flag(owner: str, key: str, value: object) -> None:
    if not isinstance(value, bool):
        raise SettingError(f"{owner}: {key} is {value!r}; it must be true or false.")


def steps_from(least: float, steps: Sequence[float]) -> Iterator[float]:
    """The values of a series such as 1, 2, 5, 10, 20 ... that are no less than ``least``."""
    exponent = math.floor(math.log10(least))
    while True:
        values = (float(f"{step}e{exponent}") for step in steps)
        yield from (value for value in values if value >= least * (1 - 1e-9))
        exponent += 1
