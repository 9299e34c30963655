"""All that the rest of labctl knows of a kind of instrument."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import PrivateAttr

from labctl._notice import Notice
from labctl.acquisition.bench.tables import Table
from labctl.acquisition.kinds._addresses import link_keys

if TYPE_CHECKING:
    from labctl.acquisition.bench.file import Bench
    from labctl.acquisition.capture.connected_bench import Rig
    from labctl.acquisition.capture.threads import Worker
    from labctl.acquisition.simulation.bench import Simulation


@dataclass(frozen=True)
class TriggerInput:
    """How an instrument takes the radar's trigger output."""

    words: str
    rate_hz: float
    """At which it looks for the pulse."""


class Kind(Table):
    """One instrument's table in a bench file: the fields are its keys.

    A kind must have ``connect`` and ``stand_in``, and ``inputs`` if it records. The rest is optional.
    """

    per_signal: ClassVar[bool] = False
    """There is a table for each signal that has one, written [kind.SIGNAL]."""
    in_records: ClassVar[bool] = False
    """It records phase by phase, and not all the time."""
    sets_rf: ClassVar[bool] = False
    """It is the radar, and labctl sets its carrier and power."""
    takes_trigger: ClassVar[bool] = False
    """It can be wired to such a radar's trigger output."""
    takes_preamp: ClassVar[bool] = False

    _name: str = PrivateAttr("")

    @property
    def name(self) -> str:
        """Of its table, and of its stream in a session."""
        return self._name

    # What the table says.

    @property
    def inputs(self) -> Mapping[str, object]:
        """Each signal that it records, with its input."""
        return {}

    @property
    def link(self) -> str | None:
        """Its VISA address or serial port."""
        return None

    @property
    def host_address(self) -> str | None:
        """What may name a host, and so must not be stored."""
        return self.link

    @property
    def trigger_input(self) -> TriggerInput | None:
        return None

    @property
    def lacks_model(self) -> bool:
        """A dry run could check more if the table named the model."""
        return False

    @property
    def settling_s(self) -> float:
        """From being set up until its signal can be trusted."""
        return 0.0

    # Checks, with nothing connected.

    def wiring_problems(self, bench: Bench) -> Iterable[str]:
        """Mistakes that involve the bench's other tables."""
        return ()

    def check(self, bench: Bench, records_s: Sequence[float]) -> Iterable[Notice]:
        """Raise SettingError for what it cannot do. ``records_s`` are the lengths that it must record."""
        return ()

    def facts(self, bench: Bench) -> dict[str, str]:
        """Lines for the dry run, by label, once ``check`` has passed."""
        return {}

    def slowest_rate_hz(self, bench: Bench, records_s: Sequence[float]) -> float:
        """The sample rate that it will really have, if that is known."""
        return getattr(self, "rate_hz", math.inf)

    # Running.

    def claim_keys(self) -> list[str]:
        """Equal for every spelling of its address, so that only one labctl uses it at a time."""
        return link_keys(self.link) if self.link else []

    @abstractmethod
    def connect(self, rig: Rig) -> Worker | None:
        """Open it with ``rig.open`` and set it up. Returns the thread that will record from it."""

    @abstractmethod
    def stand_in(self, simulation: Simulation) -> AbstractContextManager[Any]:
        """Something with an ``address``, which observes ``simulation.signals``."""
