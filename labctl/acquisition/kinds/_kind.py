"""All that the rest of labctl knows of a kind of instrument, and all that a kind knows of the rest."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeVar

from pydantic import PrivateAttr

from instruments import Clock
from labctl._notice import Notice
from labctl.acquisition._listener import Listener
from labctl.acquisition._tables import BenchTable, RadarTable
from labctl.acquisition.capture.threads import Capture, Worker
from labctl.acquisition.kinds._addresses import link_keys

if TYPE_CHECKING:
    from instruments import sim

T = TypeVar("T")


@dataclass(frozen=True)
class TriggerInput:
    """How an instrument takes the radar's trigger output."""

    words: str
    rate_hz: float
    """At which it looks for the pulse."""


class BenchView(Protocol):
    """The bench file's other tables."""

    @property
    def simulated(self) -> bool: ...
    @property
    def radar(self) -> RadarTable: ...
    @property
    def instruments(self) -> Mapping[str, Kind]: ...
    @property
    def sources(self) -> Mapping[str, str]: ...
    @property
    def sets_rf(self) -> bool: ...
    @property
    def trigger_input(self) -> TriggerInput | None: ...


class Transmitter(Protocol):
    @property
    def stopped(self) -> bool:
        """It said so itself, when it was last asked."""

    @property
    def rf_confirmed_off(self) -> bool: ...


class RigView(Protocol):
    """What a kind may use while it connects."""

    capture: Capture
    listener: Listener
    transmitters: dict[str, Transmitter]
    """Entered before they are opened, since one that cannot be reached may have RF on."""
    shared_lines: dict[str | None, Any]
    """By port, the drivers that serve several tables."""
    remarks: dict[str, str]
    """What `doctor` says of an instrument in place of its identity."""
    settled_at_s: float
    """When the amplifiers will have settled, on the computer's clock."""

    @property
    def bench(self) -> BenchView: ...

    def address(self, kind: Kind, own: T) -> str | T:
        """Its stand-in's on a simulated bench, and otherwise its own."""

    def driver_options(self, kind: Kind) -> dict[str, Any]:
        """The ``clock`` and ``transcript`` that every driver takes."""

    def open(self, driver: AbstractContextManager[T]) -> T:
        """It is closed on every way out."""


class Room(Protocol):
    """What a stand-in observes."""

    clock: Clock
    radar: sim.Radar
    people: list[sim.Subject]
    """Nearest first."""
    trigger: sim.Wire
    signals: dict[str, sim.Signal]
    """What reaches each input. An amplifier's stand-in replaces its signal."""

    @property
    def bench(self) -> BenchView: ...


class Kind(BenchTable):
    """One instrument's table in a bench file: the fields are its keys.

    A kind must have ``connect`` and ``stand_in``, and ``inputs`` if it records. The rest is optional.
    """

    per_signal: ClassVar[bool] = False
    """There is a table for each signal that has one, written [kind.SIGNAL]."""
    per_name: ClassVar[bool] = False
    """There may be several, each with a name of the user's choice, written [kind.NAME]."""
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

    def read_files(self, folder: Path) -> None:
        """Read any file that the table names. ``folder`` is the bench file's."""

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

    def wiring_problems(self, bench: BenchView) -> Iterable[str]:
        """Mistakes that involve the bench's other tables."""
        return ()

    def check(self, bench: BenchView, records_s: Sequence[float]) -> Iterable[Notice]:
        """Raise SettingError for what it cannot do. ``records_s`` are the lengths that it must record."""
        return ()

    def facts(self, bench: BenchView) -> dict[str, str]:
        """Lines for the dry run, by label, once ``check`` has passed."""
        return {}

    def slowest_rate_hz(self, bench: BenchView, records_s: Sequence[float]) -> float:
        """The sample rate that it will really have, if that is known."""
        return getattr(self, "rate_hz", math.inf)

    # Running.

    def claim_keys(self) -> list[str]:
        """Equal for every spelling of its address, so that only one labctl uses it at a time."""
        return link_keys(self.link) if self.link else []

    @abstractmethod
    def connect(self, rig: RigView) -> Worker | None:
        """Open it with ``rig.open`` and set it up. Returns the thread that will record from it."""

    @abstractmethod
    def stand_in(self, room: Room) -> AbstractContextManager[Any]:
        """Something with an ``address``, which observes ``room.signals``."""
