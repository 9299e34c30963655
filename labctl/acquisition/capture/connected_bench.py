"""Connects a bench's instruments, runs their threads, and leaves everything safe on every way out."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from instruments._daq.driver import NiDaq
from instruments._errors import InstrumentError, RfWarning, SettingError
from instruments._interrupt import held_interrupt
from instruments._scope.driver import Scope
from instruments._serial_sensor import SerialSensor
from instruments._sr560 import Sr560, Sr560Settings
from instruments._vna.driver import Vna
from labctl._errors import LabctlError, RunError
from labctl.acquisition._listener import Listener
from labctl.acquisition.bench import driver_settings as _settings
from labctl.acquisition.bench.file import DaqTable, PreampTable, ScopeTable, SerialTable, VisaTable
from labctl.acquisition.bench.wiring import Wiring
from labctl.acquisition.capture.exit_requests import ending_like_ctrl_c
from labctl.acquisition.capture.streams import DaqStream, SerialStream, Stream
from labctl.acquisition.capture.sweeps import ScopeSweeper, VnaSweeper
from labctl.acquisition.capture.threads import Capture
from labctl.acquisition.protocol.schedule import Schedule
from labctl.acquisition.protocol.waiting import advance, pause

OVERDUE_S = 2.0
STAND_IN = "A stand-in answers"
RF_WARNING = (
    "RF MAY STILL BE ON: the VNA did not confirm that it is off. "
    "Switch it off at the front panel, or move the subject away."
)


class Rig:
    """``addresses`` replace the bench file's, by table name. That is all that a simulation changes."""

    def __init__(
        self, schedule: Schedule, capture: Capture, listener: Listener, addresses: Mapping[str, str]
    ) -> None:
        self.problems: dict[str, InstrumentError] = {}
        """Why an instrument could not be set up, by table name."""
        self.settled_at_s = 0.0
        """When the SR560s will have settled, on the computer's clock."""
        self.transcript: Callable[[str, str], None] | None = None
        """Gets the table's name and each line to or from an instrument."""
        self.schedule, self._bench, self.capture = schedule, schedule.bench, capture
        self.listener, self._addresses = listener, addresses
        self._wiring = Wiring(schedule.bench)
        self._drivers = ExitStack()
        self._vna: Vna | None = None
        self._lines: dict[str | None, Sr560] = {}
        self._stream: Stream | None = None

    @property
    def rf_confirmed_off(self) -> bool | None:
        """None where there is no VNA."""
        return self._vna.rf_confirmed_off if self._vna else None

    @property
    def simulated(self) -> bool:
        """By the bench file, or by what any instrument says of itself."""
        return self._bench.simulated or bool(self._stand_ins())

    def _stand_ins(self) -> list[str]:
        return [
            name for name, each in self.capture.instruments.items() if "simulated" in each.identity.lower()
        ]

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Try every instrument. After the block, a thread's failure or doubt about RF is a RunError."""
        with ending_like_ctrl_c(), warnings.catch_warnings():
            warnings.simplefilter("ignore", RfWarning)  # said once, below, where the operator will see it
            try:
                self._connect_all()
                yield
            except BaseException as error:
                self._shut_down(error)
                raise
            self._shut_down(None)

    def require_all(self) -> None:
        """Raise one error for all the instruments that could not be set up."""
        for name, error in self.problems.items():
            self.capture.gap(name, 0.0, None, str(error))
        if errors := self.problems.values():
            kind = LabctlError if all(isinstance(error, SettingError) for error in errors) else RunError
            raise kind("\n".join(map(str, errors)))

    def settle(self, ahead_s: float) -> float:
        """Wait until the SR560s will have settled ``ahead_s`` from now. Returns how long they still need."""
        wait_s = self.settled_at_s - self.capture.clock.now() - ahead_s
        if wait_s > 1:
            self.capture.notices.append(f"Waiting {wait_s:.0f} s for the SR560 to settle.")
        self.capture.show_notices(self.listener)
        pause(self.capture, max(0.0, wait_s))
        return self.settled_at_s - self.capture.clock.now()

    def start(self) -> None:
        """The session's clock starts here."""
        self.capture.origin_s = self.capture.clock.now()
        for worker in self.capture.workers:
            worker.start()

    def _connect_all(self) -> None:
        bench = self._bench
        # Streams come before the instruments that are timed against them.
        tables: list[tuple[str, Any, Callable[[Any], None]]] = [
            *((f"preamp.{s}", table, partial(self._preamp, s)) for s, table in bench.preamp.items()),
            ("daq", bench.daq, self._daq),
            ("serial", bench.serial, self._serial),
            ("vna", bench.vna, self._analyser),
            ("scope", bench.scope, self._scope),
        ]
        for name, table, connect in tables:
            try:
                if table is not None:
                    connect(table)
            except InstrumentError as error:
                self.problems[name] = error
        if not bench.simulated and (names := self._stand_ins()):
            self.capture.notice(f"{STAND_IN} for the {' and '.join(names)}, so this is simulated.")

    def _common(self, name: str) -> dict[str, Any]:
        return {"clock": self.capture.clock, "transcript": self.transcript and partial(self.transcript, name)}

    def _preamp(self, signal: str, table: PreampTable) -> None:
        name, panel = f"preamp.{signal}", _settings.panel(table)
        if table.port is None:
            panel |= self.listener.front_panel(signal, panel)
        settings, port = Sr560Settings(**panel), self._addresses.get(name, table.port)
        if port not in self._lines:
            preamp = Sr560(port, prompt=lambda _: None, **self._common(name))
            self._lines[port] = self._drivers.enter_context(preamp)
        line = self._lines[port]
        state = line.configure(settings, unit=table.unit)
        if table.port is None:
            state["state"] = "set by hand"
        self._wiring.gains[signal] = settings.signed_gain
        self.settled_at_s = max(self.settled_at_s, line.settled_at_s)
        self.capture.instrument(name, line.identity, state, confirmed=False)

    def _daq(self, table: DaqTable) -> None:
        server = self._addresses.get("daq", table.grpc)
        daq = NiDaq(table.device, grpc=server, model=table.model, **self._common("daq"))
        self._stream = DaqStream(self.capture, self._wiring, table, self._drivers.enter_context(daq))
        self.capture.workers.append(self._stream)

    def _serial(self, table: SerialTable) -> None:
        port = self._addresses.get("serial", table.port)
        sensor = SerialSensor(port, **_settings.serial_options(table), **self._common("serial"))
        # A board may restart when its port opens, and a silent one must be found before anybody is cued.
        self._drivers.enter_context(sensor).start()
        stream = SerialStream(self.capture, self._wiring, table, sensor, self._stream)
        self._stream = self._stream or stream
        self.capture.workers.append(stream)

    def _visa(self, name: str, table: VisaTable) -> dict[str, Any]:
        return _settings.visa_options(table) | {
            "address": self._addresses.get(name, table.address),
            **self._common(name),
            **({"visa_library": "@py"} if name in self._addresses else {}),
        }

    def _analyser(self, table: VisaTable) -> None:
        self._vna = Vna(**self._visa("vna", table))
        self._drivers.enter_context(self._vna)
        windows = self.schedule.windows["vna"]
        self.capture.workers.append(VnaSweeper(self.capture, self._wiring, self._vna, windows, self._stream))

    def _scope(self, table: ScopeTable) -> None:
        scope = self._drivers.enter_context(Scope(**self._visa("scope", table)))
        windows = self.schedule.windows["scope"]
        sweeper = ScopeSweeper(self.capture, self._wiring, table, scope, windows, self._stream)
        self.capture.workers.append(sweeper)

    def _shut_down(self, error: BaseException | None) -> None:
        """An impatient second Ctrl-C must not leave RF on, or samples unwritten."""
        capture = self.capture
        with held_interrupt() as impatient:
            with self._drivers:
                try:
                    self._finish_records(impatient)
                finally:
                    self._stop_threads()
            try:
                self._report(error)
                if error is None:  # every thread has stored all that it had
                    capture.close_phases(math.inf)
            finally:
                with suppress(OSError):
                    capture.show_notices(self.listener)

    def _finish_records(self, impatient: Callable[[], bool]) -> None:
        """A record exists only inside its instrument until it ends, so wait for one that soon will."""
        capture, now_s = self.capture, self.capture.now()
        capture.winding_down = True
        awaited = {}
        for worker in capture.workers:
            if (due_s := worker.due_s) is not None and due_s <= now_s + worker.patience_s:
                awaited[worker] = due_s
            else:
                worker.abandon.set()
        if (wait_s := max(awaited.values(), default=now_s) - now_s) > OVERDUE_S:
            with suppress(OSError):  # the terminal may be gone
                self.listener.notice(f"Waiting {wait_s:.0f} s for the scope's record. Ctrl-C gives it up.")
        for worker, due_s in sorted(awaited.items(), key=lambda item: item[1]):
            while worker.due_s == due_s and capture.now() < due_s + OVERDUE_S and not impatient():
                advance(capture, due_s + OVERDUE_S, 0.01)
            worker.abandon.set()

    def _stop_threads(self) -> None:
        self.capture.stopping.set()
        for worker in self.capture.workers:
            worker.abandon.set()
        for worker in self.capture.workers:
            if worker.is_alive():
                worker.join()

    def _report(self, error: BaseException | None) -> None:
        """Say all that went wrong in one error. Ctrl-C stays Ctrl-C, and a bug keeps its traceback."""
        errors = [*([error] if error else []), *self.capture.failures]
        warning = [RF_WARNING] if self.rf_confirmed_off is False else []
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
