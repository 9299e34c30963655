"""What the VNA and scope drivers share: connecting, setting up, and making safe on every way out."""

import atexit
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, Generic, Self, TypeVar

from instruments._clock import Clock
from instruments._dialect import Dialect, Identity, check_number
from instruments._errors import (
    InstrumentError,
    Notice,
    RecordLostError,
    SettingError,
    SettingsChangedError,
)
from instruments._interrupt import held_interrupt
from instruments._link import Link
from instruments._read_back import ReadBack
from instruments._recovery import Recovery
from instruments._visa import check_address

D = TypeVar("D", bound=Dialect)
T = TypeVar("T")


class Connection(ABC, Generic[D]):
    """One SCPI instrument, in a known state, for one thread at a time."""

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
        reconnect_s: float | None = None,
    ) -> None:
        """Check the arguments. Nothing is contacted until ``open`` or ``with``.

        A link that breaks is tried again for ``reconnect_s``, by default twice ``timeout_s``.
        """
        check_address(address, self._kind)
        check_number(self._kind, "timeout_s", timeout_s, 0.01, 3600)
        reconnect_s = 2 * timeout_s if reconnect_s is None else reconnect_s
        check_number(self._kind, "reconnect_s", reconnect_s, 0, 7200)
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
        self._notices: list[Notice] = []
        self._recovery = Recovery(self._link, reconnect_s, self._notices.append, self._stopping.is_set)
        self._read_back = ReadBack(self._link)
        self._prepared = False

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
                dialect = self._choose(identity)(self._link, identity)
                self._link.name = f"{self._kind} {identity.model} at {self._link.address}"
                self._take_over(dialect)
                self._opened = dialect
                atexit.register(self.close)
                self._recovery.persist(self._prepare)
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

    @abstractmethod
    def _secure(self, error: BaseException | None) -> None:
        """Leave the instrument harmless, without raising."""

    def _take_over(self, dialect: D) -> None:
        """Before anything is changed."""

    def _hand_back(self) -> None:
        """Before disconnecting, without raising."""

    @property
    def _dialect(self) -> D:
        if self._opened is None:
            raise self._unconnected()
        return self._opened

    def _unconnected(self) -> InstrumentError:
        return InstrumentError(f"{self._link.name} is not connected. Use it in a `with` block.")

    def _prepare(self) -> None:
        self._prepared = False
        self._dialect.prepare()
        self._read_back.forget()
        self._remember()
        self._prepared = True

    def _remember(self) -> None:
        self._read_back.remember(self._dialect.watched(), joined=self._dialect.joins_queries)

    def _set_up(self, configure: Callable[[], T]) -> T:
        """``configure`` sends only what differs from the known state, so first make sure of that."""

        def attempt() -> T:
            self._link.write("*CLS")
            try:
                if self._prepared:
                    self._read_back.check()
            except SettingsChangedError as error:
                self._notices.append(Notice(f"{error} It was set up again.", error.code))
                self._prepared = False
            if not self._prepared:
                self._prepare()
            self._prepared = False  # if it fails half-way
            result = configure()
            self._prepared = True
            return result

        self._stage = "unconfigured"
        try:
            return self._recovery.persist(attempt)
        except (SettingError, RecordLostError):  # a change just then looks like a refusal, but only once
            return self._recovery.persist(attempt)

    def _check(self) -> None:
        self._read_back.check()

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
                if isinstance(error, SettingsChangedError):
                    self._stage, self._prepared = "unconfigured", False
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
                with self._busy:
                    if self._opened is not None:
                        self._hand_back()
            finally:
                with self._busy:
                    self._opened, self._stage = None, "unconfigured"
                    self._link.close()
                    atexit.unregister(self.close)

    def _take_notices(self) -> tuple[Notice, ...]:
        notices = tuple(dict.fromkeys(self._notices))
        self._notices.clear()
        return notices
