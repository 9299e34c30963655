"""What the VNA and scope drivers share: connecting, and the steps arm, start and wait."""

import atexit
import re
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Generic, Self, TypeVar

from instruments._clock import Clock
from instruments._dialect import Dialect, Identity, check_number
from instruments._errors import InstrumentError, LinkError, SettingError, TriggerError
from instruments._interrupt import held_interrupt
from instruments._link import Link
from instruments._visa import check_address

_CLOCK_TOLERANCE = 200e-6  # between the instrument's crystal and the host's
_MOST_BREAKS = 2
_QUICK_POLL_S, _SLOW_POLL_S, _NAP_S = 0.004, 0.25, 0.05

D = TypeVar("D", bound=Dialect)
T = TypeVar("T")


class Driver(ABC, Generic[D]):
    """An instrument that records into its own memory, to be read afterwards."""

    _kind: ClassVar[str]
    _example: ClassVar[str]
    _dialects: ClassVar[Mapping[str, type[Any]]]

    def __init__(
        self,
        address: str,
        *,
        dialect: str | None = None,
        visa_library: str | None = None,
        timeout_s: float = 5.0,
        clock: Clock | None = None,
        transcript: Callable[[str], None] | None = None,
    ) -> None:
        """Check the arguments. Nothing is contacted until ``open`` or ``with``."""
        check_address(address, self._kind)
        check_number(self._kind, "timeout_s", timeout_s, 0.01, 3600)
        if dialect is not None and dialect not in self._dialects:
            raise SettingError(f"{self._kind}: dialect is {dialect!r}; choose from {self._choices()}.")
        self._override = dialect
        self._clock = clock or Clock()
        self._link = Link(
            address,
            name=f"{self._kind} at {address}",
            library=visa_library,
            timeout_s=timeout_s,
            transcript=transcript,
        )
        self._opened: D | None = None
        self._busy = threading.RLock()
        self._stopping = threading.Event()
        self._stage = "unconfigured"
        self._duration_s, self._external = 0.0, False
        self._started_s = self._finished_s = 0.0
        self._notices: list[str] = []

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._close(error)

    @classmethod
    def dialect_of(cls, model: str) -> str:
        """The name of the command set that a model speaks. A dialect's own name passes too."""
        for name, dialect in cls._dialects.items():
            if model.lower() == name or dialect.covers(model):
                return name
        raise SettingError(
            f"{cls._kind}: model is {model!r}; give one such as {cls._example}, without the maker. "
            f"For an unlisted one, give its dialect: one of {', '.join(cls._dialects)}."
        )

    @property
    def identity(self) -> Identity:
        """Maker, model, serial number and firmware, as the instrument gave them."""
        return self._dialect.identity

    @property
    def dialect(self) -> str:
        """The name of the command set in use."""
        return next(name for name, kind in self._dialects.items() if kind is type(self._dialect))

    def open(self) -> Self:
        """Connect, choose the dialect and bring the instrument to a known, safe state."""
        with self._busy:
            if self._opened is not None:
                return self
            try:
                self._link.open()
                identity = Identity.parse(self._link.identity)
                self._opened = self._choose(identity)(self._link, identity)
                self._link.name = f"{self._kind} {identity.model} at {self._link.address}"
                atexit.register(self.close)
                self._opened.prepare()
                self._make_safe(None)
            except BaseException as error:
                self._close(error)
                raise
        return self

    def close(self) -> None:
        """Stop, make safe and disconnect. Harmless when repeated."""
        self._close(None)

    def abort(self) -> None:
        """Stop any capture and make safe. May be called from any thread."""
        self._halt(None)

    def arm(self) -> None:
        """Get ready, so that ``start`` is quick. With an external trigger, the next edge starts."""
        with self._step("arm", "idle", "armed", "finished"):
            self._link.open()
            self._started_s, self._notices = self._clock.now(), []
            self._arm()
            self._stage = "running" if self._external else "armed"

    def start(self) -> None:
        """Start at once. Does nothing with an external trigger."""
        with self._step("start", "running" if self._external else "armed"):
            if not self._external:
                self._started_s = self._clock.now()
                self._dialect.start()
                self._stage = "running"

    def wait(self, cancel: threading.Event | None = None, *, trigger_timeout_s: float = 30.0) -> bool:
        """Wait for the capture to end. False if ``cancel`` was set first, which aborts it."""

        def cancelled() -> bool:
            return self._stopping.is_set() or (cancel is not None and cancel.is_set())

        check_number(self._kind, "trigger_timeout_s", trigger_timeout_s, 0, 1e6)
        with self._step("wait", "running"):
            allowed_s = self._duration_s * self._dialect.overrun + self._link.timeout_s
            if not self._poll(cancelled, allowed_s + trigger_timeout_s * self._external):
                self._make_safe(None)
                return False
            self._finished_s, self._stage = self._clock.now(), "finished"
            return True

    @abstractmethod
    def _arm(self) -> None: ...

    @abstractmethod
    def _secure(self, error: BaseException | None) -> None:
        """Leave the instrument harmless, without raising."""

    @property
    def _dialect(self) -> D:
        if self._opened is None:
            raise self._unconnected()
        return self._opened

    def _unconnected(self) -> InstrumentError:
        return InstrumentError(f"{self._link.name} is not connected. Use it in a `with` block.")

    def _run(self) -> None:
        self.arm()
        self.start()
        if not self.wait():
            raise InstrumentError(f"{self._link.name}: the capture was aborted from another thread.")

    def _choices(self) -> str:
        return ", ".join(self._dialects)

    def _choose(self, identity: Identity) -> type[D]:
        if self._override is not None:
            return self._dialects[self._override]
        for dialect in self._dialects.values():
            if re.search(dialect.identifies, f"{identity.maker},{identity.model}", re.IGNORECASE):
                return dialect
        raise SettingError(
            f"{self._link.name} is a {identity.maker} {identity.model}, which is not a known {self._kind}. "
            f"Check the address, or set dialect to the one it speaks: {self._choices()}."
        )

    @contextmanager
    def _step(self, name: str, *stages: str) -> Iterator[None]:
        """One thread at a time, in the right order, and safe after any failure."""
        with self._busy:
            try:
                if self._opened is None:
                    raise self._unconnected()
                if stages and self._stage not in stages:
                    raise InstrumentError(
                        f"{self._link.name}: cannot {name} while {self._stage}. "
                        "The order is configure, arm, start, wait, fetch."
                    )
                yield
            except BaseException as error:
                self._make_safe(error)
                raise

    def _make_safe(self, error: BaseException | None) -> None:
        with held_interrupt():
            if self._opened is not None:
                self._secure(error)
            if self._stage in ("armed", "running"):
                self._stage = "idle"

    def _halt(self, error: BaseException | None) -> None:
        with held_interrupt():
            self._stopping.set()
            with self._busy:
                self._stopping.clear()
                self._make_safe(error)

    def _close(self, error: BaseException | None) -> None:
        with held_interrupt():
            try:
                self._halt(error)
            finally:
                with self._busy:
                    self._opened, self._stage = None, "unconfigured"
                    self._link.close()
                    atexit.unregister(self.close)

    def _due_s(self) -> float:
        """A moment before the capture can end."""
        return self._started_s + self._duration_s - 2 * _NAP_S

    def _poll(self, cancelled: Callable[[], bool], allowed_s: float) -> bool:
        due_s, heard_s = self._due_s(), None
        while not cancelled():
            asked_s = self._clock.now()
            if self._finished(cancelled, allowed_s if heard_s is None else 0.0):
                return True
            heard_s = self._clock.now() if heard_s is None else heard_s
            if asked_s > heard_s + allowed_s:
                raise self._unfinished()
            # The end of the capture dates its start, so look often when it is near.
            urgent = self._dialect.urgent or due_s <= asked_s < due_s + 2.0
            pause_s = _QUICK_POLL_S if urgent else _SLOW_POLL_S if asked_s < due_s else _NAP_S
            until_s = self._clock.now() + pause_s
            self._nap(min(until_s, due_s) if asked_s < due_s else until_s, cancelled)
        return False

    def _finished(self, cancelled: Callable[[], bool], silence_s: float) -> bool:
        """Some instruments answer nothing until the capture ends, so the first query may take that long."""
        deadline = time.monotonic() + self._link.timeout_s

        def waiting(interrupted: Callable[[], bool]) -> bool:
            if self._dialect.blocks:
                self._nap(self._due_s(), lambda: cancelled() or interrupted())
            patient = time.monotonic() < deadline or self._clock.now() < self._started_s + silence_s
            return patient and not cancelled()

        with suppress(LinkError):
            if (reply := self._link.query_while(self._dialect.status_query, waiting)) is not None:
                return self._dialect.finished(reply)
        if not cancelled():
            self._rejoin()
        return False

    def _rejoin(self) -> None:
        """The capture goes on without the link, so a break need not cost it."""
        self._link.open()  # raises if the link is lost, rather than the capture unfinished
        if self._dialect.blocks:  # connecting has cleared it
            raise self._unfinished()
        if len(self._notices) >= _MOST_BREAKS:
            raise LinkError(f"{self._link.name}: the link keeps breaking. Check the cable and the network.")
        self._notices.append(f"{self._link.name}: the link broke during the capture, and was made again.")
        self._dialect.rejoin()

    def _nap(self, until_s: float, cancelled: Callable[[], bool]) -> None:
        while (left_s := until_s - self._clock.now()) > 0 and not cancelled():
            self._clock.sleep(min(left_s, _NAP_S))

    def _unfinished(self) -> InstrumentError:
        if errors := self._link.read_errors():
            return self._link.reported(errors, "during a capture that never ended")
        waited = f"{self._clock.now() - self._started_s:.0f} s"
        if self._external:
            return TriggerError(
                f"{self._link.name} never triggered in {waited}, though the link is good. "
                "Check the trigger cable and level, or start it by software."
            )
        return InstrumentError(
            f"{self._link.name}: a capture of {self._duration_s:g} s had not ended after {waited}, though "
            "the link is good. Look for a dialog on its screen, and check that nobody else is using it."
        )

    def _bracket(self, span_s: float, spacing_s: float) -> tuple[float, float]:
        """When the first sample was taken: after the start command, and a whole record before the end.

        An acknowledgement of the start would be no bound, since instruments settle after giving it.
        """
        latest_s = self._finished_s - span_s * (1 - _CLOCK_TOLERANCE)
        if latest_s < self._started_s - 0.02 * span_s - spacing_s:
            raise InstrumentError(
                f"{self._link.name} ended a capture of {span_s:.3g} s after only "
                f"{self._finished_s - self._started_s:.3g} s, so its memory holds older data. "
                "Check that nobody else is using it."
            )
        return min(self._started_s, latest_s), max(self._started_s, latest_s)

    def _fetch_twice(self, read: Callable[[], T]) -> T:
        """The record is still in the instrument after a broken transfer, so ask for it again."""
        try:
            return read()
        except LinkError as error:
            self._notices.append(f"The transfer was repeated. {error}")
            return read()

    def _closing_notices(self) -> tuple[str, ...]:
        """A fault that shows only once the data are here is no reason to lose them."""
        try:
            if errors := self._link.read_errors():
                raise self._link.reported(errors, "with this record")
        except InstrumentError as error:
            self._notices.append(str(error))
        return tuple(self._notices)
