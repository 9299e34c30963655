"""Who holds a DAQ behind a gRPC server, where a task outlives the program that made it.

The server cannot list its tasks. So a holder keeps a second, idle task under a fixed name, and calls that
task's one channel by the name of its real task.
"""

import os
import re
import secrets
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from time import sleep
from typing import Any

from filelock import FileLock, Timeout

from instruments._errors import InstrumentError

WATCH_S = 1.5  # a live holder reads several times in this


def _host() -> str:
    return re.sub(r"[^A-Za-z0-9]", "", socket.gethostname())[:40] or "pc"


def _lock(task_name: str) -> FileLock:
    """Held while the task's program lives. The system lets go of it however that program ends."""
    return FileLock(Path(tempfile.gettempdir(), f"{task_name}.lock"), timeout=0, thread_local=False)


def _remove(lock: FileLock) -> None:
    lock.release(force=True)
    with suppress(OSError):
        Path(lock.lock_file).unlink()


class Holder:
    """Its methods raise nidaqmx's errors."""

    def __init__(self, name: str, device: str, options: Any) -> None:
        self.task_name = f"labctl_{_host()}_{os.getpid()}_{secrets.token_hex(4)}"
        self._name, self._device, self._options = name, device, options
        self._lock = _lock(self.task_name)

    def claim(self) -> None:
        """Clear what a dead holder left, or refuse with who the live one is."""
        sign = self._sign()
        if holder := self._named_on(sign):
            if holder != self.task_name:
                self._require_dead(holder)
            self._task(holder).close()
            sign.close()
            sign = self._sign()
        with suppress(OSError):  # without a writable folder, only reading shows that it lives
            self._lock.acquire()
        sign.ai_channels.add_ai_voltage_chan(f"{self._device}/ai0", self.task_name)

    def release(self) -> None:
        sign = self._sign()
        if self._named_on(sign) in (None, self.task_name):
            sign.close()

    def leave(self) -> None:
        """Count as dead from now on, whatever could not be released."""
        _remove(self._lock)

    def _task(self, name: str) -> Any:
        import nidaqmx

        return nidaqmx.Task(name, grpc_options=self._options)  # attaches to one that exists

    def _sign(self) -> Any:
        return self._task(f"labctl_{self._device.lower()}")

    @staticmethod
    def _named_on(sign: Any) -> str | None:
        return next(
            (name for name in sign.channel_names if re.fullmatch(r"labctl(_[A-Za-z0-9]+){3}", name)), None
        )

    def _require_dead(self, holder: str) -> None:
        _, host, process, _ = holder.split("_")
        if self._lives(holder, here=host == _host()):
            raise InstrumentError(
                f"{self._name} is in use by labctl on {host} (process {process}). Wait for that run, or end "
                "it. If it has ended already, restart NI's gRPC Device Server."
            )

    def _lives(self, holder: str, *, here: bool) -> bool:
        from nidaqmx import DaqError

        lock = _lock(holder)
        if here and Path(lock.lock_file).exists():
            try:
                lock.acquire()
            except (Timeout, OSError):
                return True
            _remove(lock)
            return False
        stream = self._task(holder).in_stream
        try:
            if not stream.total_samp_per_chan_acquired:
                return not here  # on another PC, it may be waiting for its operator or its trigger
            position = stream.curr_read_pos
            sleep(WATCH_S)
            return bool(stream.curr_read_pos != position)
        except DaqError:  # it has overflowed, or is no task at all
            return False
