"""Taking one record with a VNA or scope: arm, start, wait and fetch."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable

from instruments._connection import Connection, D, T
from instruments._dialect import check_number
from instruments._errors import (
    InstrumentError,
    LinkError,
    Notice,
    RecordLostError,
    SettingsChangedError,
    TriggerError,
)

_CLOCK_TOLERANCE = 200e-6  # between the instrument's crystal and the host's
_MOST_BREAKS = 8  # in one capture
_CHECK_EVERY_S = 1.0
_QUICK_POLL_S, _SLOW_POLL_S, _NAP_S = 0.004, 0.25, 0.05


class Driver(Connection[D]):
    """An instrument that records into its own memory, to be read afterwards."""

    _duration_s = _started_s = _finished_s = 0.0
    _external = _start_in_doubt = False

    def arm(self) -> None:
        """Get ready, so that ``start`` is quick. With an external trigger, the next edge starts."""
        with self._step("arm", "idle", "armed", "finished"):
            self._recovery.persist(self._check_and_arm)
            self._stage = "running" if self._external else "armed"

    def start(self) -> None:
        """Start at once. Does nothing with an external trigger."""
        with self._step("start", "running" if self._external else "armed"):
            if not self._external:
                self._started_s, self._stage = self._clock.now(), "running"
                try:
                    self._dialect.start()
                    if not self._dialect.blocks:
                        # A dead link swallows commands silently. If this one is found, the start arrived.
                        self._link.write("*ESE 1")
                except LinkError:
                    self._start_in_doubt = True

    def wait(self, cancel: threading.Event | None = None, *, trigger_timeout_s: float = 30.0) -> bool:
        """Wait for the capture to end. False if ``cancel`` was set first, which aborts it."""

        def cancelled() -> bool:
            return self._stopping.is_set() or (cancel is not None and cancel.is_set())

        check_number(self._kind, "trigger_timeout_s", trigger_timeout_s, 0, 1e6)
        with self._step("wait", "running"):
            allowed_s = self._duration_s * self._dialect.overrun + self._link.timeout_s
            if self._external:
                allowed_s += trigger_timeout_s
            if not self._poll(cancelled, allowed_s):
                self._make_safe(None)
                return False
            self._finished_s, self._stage = self._clock.now(), "finished"
            return True

    @abstractmethod
    def _arm(self) -> None: ...

    def _check_and_arm(self) -> None:
        self._link.write("*CLS", "*ESE 0")
        self._read_back.check()
        self._started_s, self._start_in_doubt = self._clock.now(), False
        self._arm()

    def _run(self) -> None:
        self.arm()
        self.start()
        if not self.wait():
            raise InstrumentError(f"{self._link.name}: the capture was aborted from another thread.")

    def _due_s(self) -> float:
        """A moment before the capture can end."""
        return self._started_s + self._duration_s - 2 * _NAP_S

    def _poll(self, cancelled: Callable[[], bool], allowed_s: float) -> bool:
        due_s, heard_s, checked_at, breaks = self._due_s(), None, time.monotonic(), 0
        while not cancelled():
            asked_s = self._clock.now()
            try:
                if self._finished(cancelled, allowed_s if heard_s is None else 0.0):
                    return True
                # A changed power must not stay on the subject until the fetch.
                ending = abs(asked_s - due_s) < _CHECK_EVERY_S / 2
                if not ending and time.monotonic() > checked_at + _CHECK_EVERY_S:
                    self._check()
                    checked_at = time.monotonic()
            except LinkError as error:
                if (breaks := breaks + 1) > _MOST_BREAKS:
                    raise
                self._rejoin(error, cancelled)
                allowed_s += self._clock.now() - asked_s  # a forced trigger may have had to wait
                continue
            heard_s = self._clock.now() if heard_s is None else heard_s
            if asked_s > heard_s + allowed_s and not cancelled():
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

        if self._start_in_doubt:
            raise LinkError(f"{self._link.name}: link lost at the start. Check the cable and the network.")
        if (reply := self._link.query_while(self._dialect.status_query, waiting)) is not None:
            try:
                return self._dialect.finished(reply)
            except LinkError:
                raise
            except InstrumentError:
                self._check()  # the likelier cause
                raise
        if cancelled():
            return False
        if self._dialect.blocks:
            self._link.open()  # clears it, or raises if the link is lost rather than the capture unfinished
            error = self._unfinished()
            # Its one reply may just have gone astray, so the next record is worth a try.
            raise error if isinstance(error, TriggerError) else RecordLostError(str(error))
        raise LinkError(f"{self._link.name} stopped answering. Check the cable and the network.")

    def _rejoin(self, error: LinkError, cancelled: Callable[[], bool]) -> None:
        """The capture goes on without the link, so a break need not cost it."""

        def pick_up() -> None:
            self._check()
            # Connecting clears an instrument that blocks, and ends its capture.
            if self._dialect.blocks or not (self._external or self._link.number("*ESE?")):
                raise RecordLostError(
                    f"{self._link.name}: the link broke, and the record was lost with it. "
                    "Check the cable and the network."
                )
            self._dialect.rejoin()

        self._start_in_doubt = False
        try:
            self._recovery.persist(pick_up, after=error, cancelled=cancelled)
        except LinkError:
            if not cancelled():
                raise

    def _nap(self, until_s: float, cancelled: Callable[[], bool]) -> None:
        while (left_s := until_s - self._clock.now()) > 0 and not cancelled():
            self._clock.sleep(min(left_s, _NAP_S))

    def _unfinished(self) -> InstrumentError:
        self._check()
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
            raise RecordLostError(
                f"{self._link.name} ended a capture of {span_s:.3g} s after only "
                f"{self._finished_s - self._started_s:.3g} s, so its memory holds older data. "
                "Check that nobody else is using it."
            )
        return min(self._started_s, latest_s), max(self._started_s, latest_s)

    def _fetch(self, read: Callable[[], T]) -> T:
        """The record is still in the instrument after a broken transfer, so it is asked for again."""

        def attempt() -> T:
            self._check()
            return read()

        record = self._recovery.persist(attempt)
        try:
            if errors := self._link.read_errors():
                self._notices.append(Notice(str(self._link.reported(errors, "with this record"))))
            self._check()
        except SettingsChangedError:
            raise
        except InstrumentError as error:  # once the data are here, it is no reason to lose them
            self._notices.append(Notice(str(error), error.code))
        return record
