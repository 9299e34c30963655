"""A TI mmWave board that runs one of TI's demos: a command port, and a data port."""

import re
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from instruments._errors import InstrumentError, LinkError, RfWarning, SettingError
from instruments._interrupt import held_interrupt
from instruments._serial_port import BUFFER_BYTES, SerialPort

COMMAND_BAUD = 115_200
POLL_S = 0.002
CALIBRATION_S = 3.0  # the first start calibrates the chip before it answers

_DONE = re.compile(r"(?:^|:/>)(Done|Ignored: Sensor is already stopped)\b", re.MULTILINE)
_REFUSED = re.compile(r"(Error -?\d+|is not recognized as a CLI command|^Exception.*)\n", re.MULTILINE)
_FACTS = re.compile(r"^(Platform|Device Info|mmWave SDK Version) *: *([ -~]{1,80})", re.MULTILINE)
_PROMPT, _BANNER = ":/>", b"*****"


class TiMmwave:
    """Sends the ``commands`` of a .cfg file, and gives the bytes of the data port as they come.

    RF is on only between ``start`` and ``stop``, and leaving the ``with`` block stops it.
    """

    def __init__(
        self,
        command_port: str,
        data_port: str,
        commands: Sequence[str],
        *,
        data_baud: int = 921_600,
        timeout_s: float = 2.0,
        transcript: Callable[[str], None] | None = None,
    ) -> None:
        self.name = f"TI radar on {command_port}"
        if command_port.lower() == data_port.lower():
            raise SettingError(f"{self.name}: the board has two ports. Give data_port the other one.")
        for command in commands:
            if not (command.isascii() and command.isprintable() and command.strip()):
                raise SettingError(f"{self.name}: {command!r} is not one line of plain text. Correct it.")
        self.identity = {"model": "TI mmWave"}
        """Once it is open, with what the firmware says of itself."""
        self.stopped = True
        """False from the moment that it is told to start until it confirms a stop."""
        self.rf_confirmed_off = False
        self._setup = [one for one in commands if one.split()[0].lower() not in ("sensorstart", "sensorstop")]
        self._ports, self._data_baud, self._timeout_s = (command_port, data_port), data_baud, timeout_s
        self._command = SerialPort(self.name, transcript)
        self._data = SerialPort(f"TI radar's data port {data_port}", transcript)
        self._streaming = False
        self._unasked = b""
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        try:
            self._stop_afresh()  # a program that was killed may have left it running
            with suppress(SettingError):  # not every demo has this command
                self.identity |= {key: fact.strip() for key, fact in _FACTS.findall(self._ask("version"))}
        except BaseException:
            self._command.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with held_interrupt(), self._lock:
            try:
                self.stop()
            except InstrumentError as error:
                warnings.warn(RfWarning(f"RF may still be on. {error}"), stacklevel=2)
            finally:
                self._command.close()
                self._data.close()

    def start(self) -> None:
        """Set it up and switch RF on. If it is running already, only drop what it has sent."""
        with self._lock:
            if self._streaming:
                self.read()
                return
            self._stop()
            self._data.close()
            self._data.open(self._ports[1], baud=self._data_baud)
            for command in self._setup:
                self._ask(command)
            self.stopped = self.rf_confirmed_off = False
            self._ask("sensorStart", CALIBRATION_S)
            self._streaming, self._unasked = True, b""

    def read(self) -> bytes:
        """What the data port has sent since the last read. It does not wait."""
        with self._lock:
            if not self._streaming:
                raise InstrumentError(f"{self.name} is not running. Call start() first.")
            try:
                with self._command.in_use() as link:
                    self._unasked = self._unasked[-len(_BANNER) :] + link.read(4096)
                if _BANNER in self._unasked:
                    raise LinkError(f"{self.name} has restarted. Check its power supply.")
                with self._data.in_use() as link:
                    data = bytearray(link.read(BUFFER_BYTES))
                    # Linux hands over a backlog 4 kB at a time.
                    while link.in_waiting and len(data) < BUFFER_BYTES:
                        data += link.read(BUFFER_BYTES)
                    return bytes(data)
            except LinkError:
                self._streaming = False
                raise

    def stop(self) -> None:
        """Switch RF off. Raises InstrumentError if the board does not confirm that."""
        with held_interrupt(), self._lock:
            self._streaming = False
            if not self.stopped:
                self._stop()

    def _stop(self) -> None:
        try:
            self._send_stop()
        except InstrumentError:
            self._stop_afresh()

    def _stop_afresh(self) -> None:
        """A USB port that was unplugged works again only once it is opened anew."""
        self._command.close()
        self._command.open(self._ports[0], baud=COMMAND_BAUD)
        try:
            self._send_stop()
        except SettingError:  # the board may have held half a line from before
            self._send_stop()

    def _send_stop(self) -> None:
        self._ask("sensorStop")
        self.stopped = self.rf_confirmed_off = True

    def _ask(self, command: str, extra_s: float = 0.0) -> str:
        """The answer, once it says Done. The board takes no line until it has shown its prompt."""
        self._command.note(f"> {command}")
        with self._command.in_use() as link:
            link.reset_input_buffer()
            link.write(f"{command}\n".encode("ascii"))
            answer, deadline = "", time.monotonic() + self._timeout_s + extra_s
            while time.monotonic() < deadline:
                answer += link.read(4096).decode("ascii", "replace").replace("\r", "")
                if verdict := _DONE.search(answer) or _REFUSED.search(answer):
                    deadline = min(deadline, time.monotonic() + 0.1)
                    if _PROMPT in answer[verdict.start() :]:
                        break
                time.sleep(POLL_S)
        lines = ["".join(filter(str.isprintable, line))[:200] for line in answer.split("\n")[:20]]
        said = [line for line in lines if line and not line.endswith((command, _PROMPT))]
        for line in said:
            self._command.note(f"< {line}")
        if _REFUSED.search(answer) or ("Error" in answer and not _DONE.search(answer)):
            raise SettingError(
                f"{self.name} refused {command!r}: {'; '.join(said).rstrip('.')}. Use a .cfg that was "
                "written for the demo on this board. After a change of .cfg, press the board's reset button."
            )
        if not _DONE.search(answer):
            raise LinkError(
                f"{self.name} did not answer {command!r}. Press its reset button, and check that it is set "
                "to run and not to flash, and that command_port and data_port are not exchanged."
            )
        return answer
