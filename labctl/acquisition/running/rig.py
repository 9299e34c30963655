"""Connects a bench's instruments, runs their threads, and leaves everything safe on every way out."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from instruments import Clock, InstrumentError, RfWarning, SettingError, held_interrupt
from labctl._errors import LabctlError, RunError
from labctl._notice import Notice
from labctl.acquisition._listener import Listener
from labctl.acquisition._simulation import Simulation
from labctl.acquisition.bench.claims import claim
from labctl.acquisition.capture.threads import OPERATOR, OVERDUE_S, Capture, coded
from labctl.acquisition.capture.waiting import advance, pause
from labctl.acquisition.capture.wiring import Wiring
from labctl.acquisition.kinds._kind import Kind, Transmitter
from labctl.acquisition.protocol.schedule import Schedule
from labctl.acquisition.running.exit_requests import ending_like_ctrl_c
from labctl.acquisition.running.keep_awake import kept_awake
from labctl.acquisition.running.screen import Screen

T = TypeVar("T")

RF_OFF_S = 1.5
EARLIEST_SLEEP_S = 120.0
RF_WARNING = Notice(
    "rf_may_be_on",
    "radar",
    "RF MAY STILL BE ON: the radar did not confirm that it is off. "
    "Switch it off or unplug it, or move the subject away.",
)


class Rig:
    """A bench's instruments. A simulation changes only their addresses and the clock."""

    def __init__(self, schedule: Schedule, listener: Listener, simulation: Simulation | None) -> None:
        self.schedule, self.listener, self.simulation = schedule, listener, simulation
        self.bench = bench = schedule.bench
        wiring = Wiring(
            signals={name: list(kind.inputs) for name, kind in bench.instruments.items()},
            carrier_hz=bench.radar.carrier_hz,
            power_dbm=bench.radar.power_dbm,
            one_converter=bench.radar_source if bench.shares_converter else None,
        )
        self.capture = Capture(simulation.clock if simulation else Clock(), wiring, schedule.windows)
        self.screen = Screen(listener, self.capture)
        self.problems: dict[str, InstrumentError] = {}
        """Why an instrument could not be set up, by table name."""
        self.transcript: Callable[[str, str], None] | None = None
        """Gets the table's name and each line to or from an instrument."""
        self.transmitters: dict[str, Transmitter] = {}
        self.shared_lines: dict[str | None, Any] = {}
        self.remarks: dict[str, str] = {}
        self.settled_at_s = 0.0
        self._drivers = ExitStack()

    def address(self, kind: Kind, own: T) -> str | T:
        return self.simulation.stand_ins[kind.name].address if self.simulation else own

    def driver_options(self, kind: Kind) -> dict[str, Any]:
        transcript = self.transcript and partial(self.transcript, kind.name)
        return {"clock": self.capture.clock, "transcript": transcript}

    def open(self, driver: AbstractContextManager[T]) -> T:
        return self._drivers.enter_context(driver)

    @property
    def simulated(self) -> bool:
        """By the bench file, or by what any instrument says of itself."""
        return self.bench.simulated or bool(self._stand_ins())

    def _stand_ins(self) -> list[str]:
        return [
            name for name, each in self.capture.instruments.items() if "simulated" in each.identity.lower()
        ]

    @contextmanager
    def connected(self, *, claimed: bool = False) -> Iterator[ExitStack]:
        """Try every instrument. After the block, a thread's failure or doubt about RF is a RunError.

        They are claimed first, unless the caller has ``claimed`` them. What is entered on the
        yielded stack is left only when the bench is safe.
        """
        with ExitStack() as afterwards:
            afterwards.callback(self.screen.show_notices)
            afterwards.enter_context(ending_like_ctrl_c(self.capture.ask_to_stop))
            if not claimed:
                purpose = f"labctl, running {self.schedule.protocol} on the bench {self.bench.name}"
                for caution in afterwards.enter_context(claim(self.bench, purpose)):
                    self.capture.notice(caution)
            if not self.bench.simulated and not afterwards.enter_context(kept_awake()):
                self._warn_of_sleep()
            afterwards.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore", RfWarning)  # said once, below, where the operator will see it
            try:
                self._connect_all()
                yield afterwards
            except BaseException as error:
                self._shut_down(error)
                raise
            self._shut_down(None)

    def _warn_of_sleep(self) -> None:
        if not self.schedule.steps or self.schedule.duration_s > EARLIEST_SLEEP_S:
            words = "This PC could not be kept awake. See that it does not sleep, which would leave RF on."
            self.capture.notice(Notice("may_sleep", OPERATOR, words))

    def prove(self) -> None:
        """So that nobody is recorded by an instrument that then cannot be read."""
        self.require_all()
        for worker in self.capture.workers:
            try:
                worker.prove()
            except InstrumentError as error:
                self.problems[worker.stream] = error
        self.require_all()

    def require_all(self) -> None:
        """Raise one error for all the instruments that could not be set up."""
        for name, error in self.problems.items():
            self.capture.gap(name, 0.0, None, coded(error, name))
        if errors := self.problems.values():
            kind = LabctlError if all(isinstance(error, SettingError) for error in errors) else RunError
            raise kind("\n".join(map(str, errors)))

    def settle(self, ahead_s: float) -> float:
        """Wait until the filters will have settled ``ahead_s`` from now. Returns how long they need."""
        wait_s = self.settled_at_s - self.capture.clock.now() - ahead_s
        if wait_s > 1:
            words = f"Waiting {wait_s:.0f} s for the amplifier's filters to settle."
            self.capture.notice(Notice("settling", OPERATOR, words))
        self.screen.show_notices()
        pause(self.capture, max(0.0, wait_s))
        return self.settled_at_s - self.capture.clock.now()

    def start(self) -> None:
        """The session's clock starts here."""
        if self.capture.stop_asked_s is not None:
            raise KeyboardInterrupt
        self.capture.origin_s = self.capture.clock.now()
        for worker in self.capture.workers:
            worker.start()

    def _connect_all(self) -> None:
        for name, kind in self.bench.instruments.items():
            try:
                if worker := kind.connect(self):
                    self.capture.workers.append(worker)
            except InstrumentError as error:
                self.problems[name] = error
        if not self.bench.simulated and (names := self._stand_ins()):
            words = f"A stand-in answers for the {' and '.join(names)}, so this is simulated."
            self.capture.notice(Notice("stand_in", "bench", words))

    def _shut_down(self, error: BaseException | None) -> None:
        """An impatient second Ctrl-C must not leave RF on, or samples unwritten."""
        capture = self.capture
        capture.ask_to_stop()
        with held_interrupt() as impatient:
            with self._drivers:
                try:
                    self._await_rf_off()
                    self.screen.release()
                    self._finish_records(impatient)
                finally:
                    self._stop_threads()
            self._report(error)
            if error is None:  # every thread has stored all that it had
                capture.close_phases(math.inf)

    def _await_rf_off(self) -> None:
        """RF comes before the screen, but a subject is not left holding their breath for a dead link."""
        capture = self.capture
        until_s = capture.now() + RF_OFF_S
        for worker in capture.workers:
            while worker.stream in self.transmitters and worker.is_alive() and capture.now() < until_s:
                advance(capture, until_s, 0.01)

    def _finish_records(self, impatient: Callable[[], bool]) -> None:
        """A record exists only inside its instrument until it ends, so wait for one that soon will."""
        capture = self.capture

        def last_due_s() -> float | None:
            awaited = [worker.due_s for worker in capture.workers if not worker.abandon.is_set()]
            return max((due_s for due_s in awaited if due_s is not None), default=None)

        if (wait_s := (last_due_s() or 0.0) - capture.now()) > OVERDUE_S:
            words = f"Waiting {wait_s:.0f} s for the record under way. Ctrl-C gives it up."
            capture.notice(Notice("finishing_record", OPERATOR, words))
            self.screen.show_notices()
        while (due_s := last_due_s()) is not None and not impatient():
            advance(capture, due_s + OVERDUE_S, 0.01)

    def _stop_threads(self) -> None:
        self.capture.stopping.set()
        for worker in self.capture.workers:
            worker.abandon.set()
        for worker in self.capture.workers:
            if worker.is_alive():
                worker.join()

    def _report(self, error: BaseException | None) -> None:
        """Say all that went wrong in one error. Ctrl-C stays Ctrl-C, and a bug keeps its traceback."""
        errors: list[BaseException] = (
            [error, *self.capture.failures] if error else list(self.capture.failures)
        )
        warning = [] if all(each.stopped for each in self.transmitters.values()) else [RF_WARNING]
        unusual = next((each for each in errors if not isinstance(each, LabctlError | InstrumentError)), None)
        if unusual:
            if warning:
                self.capture.notice(RF_WARNING)
                unusual.add_note(RF_WARNING)
            if unusual is not error:
                raise unusual
        elif self.capture.failures or warning:
            messages = dict.fromkeys([*map(str, errors), *warning])
            raise RunError("\n".join(messages)) from next(iter(errors), None)


@contextmanager
def open_rig(
    schedule: Schedule, listener: Listener | None, *, subject: str, fast: bool, seed: int | None = None
) -> Iterator[Rig]:
    """Not yet connected, but with its stand-ins running if the bench is simulated."""
    schedule.bench.check_fast(fast)
    simulated = schedule.bench.simulated
    with Simulation(schedule, subject=subject, fast=fast, seed=seed) if simulated else nullcontext() as room:
        yield Rig(schedule, listener or Listener(), room)
