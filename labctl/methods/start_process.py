"""Starts a method's own process, asks things of it, and ends it."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

import cloudpickle

from labctl._errors import LabctlError, RunError
from labctl._notice import Notice
from labctl.methods.serve_requests import receive, send

_START = (
    "import sys; sys.path.insert(0, sys.argv.pop()); from labctl.methods.serve_requests import serve; serve()"
)
_STARTING_S = 300.0
_ENDING_S = 3.0
_LOOK_S = 0.2


class MethodEndedError(LabctlError):
    """The user's code crashed, or ran out of time. Its text is a Notice that says which."""


class MethodProcess:
    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        """The checksum of each of the user's files that it has read."""
        command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2])]
        guarding = [sys.executable, "-I", "-S", str(Path(__file__).with_name("guard_process.py"))]
        try:
            guard = subprocess.Popen(
                guarding, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0
            )
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=guard.pid
            )
            self.end = weakref.finalize(self, _end, self._process, guard, os.getpid())
            os.write(cast(BinaryIO, guard.stdin).fileno(), b"%d\n" % self._process.pid)
            self._answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
            threading.Thread(target=_listen, args=(self._process.stdout, self._answers), daemon=True).start()
            self._answer(_STARTING_S)
        except (OSError, MethodEndedError) as error:
            raise RunError(
                f"labctl could not start a process for your method ({error}). "
                "Close other programs, and try again."
            ) from None

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: str, arguments: tuple[object, ...], limit_s: float) -> Any:
        """Calls the function of that name in ``LoadedMethod``."""
        try:
            message = cloudpickle.dumps((request, arguments))
        except Exception as error:
            raise LabctlError(
                f"A setting cannot be sent to the method ({error}). Use a plain value."
            ) from None
        try:
            with suppress(OSError):  # the wait finds that it has ended
                send(cast(BinaryIO, self._process.stdin), message)
            answer, refusal, self.files = self._answer(limit_s)
        except BaseException:
            # Its late answer would be taken for the next one. Windows finds its children only while it lives.
            if sys.platform != "win32":
                self._process.kill()
            self.end()
            raise
        if refusal is not None:
            raise LabctlError(refusal)
        return answer

    def _answer(self, limit_s: float) -> Any:
        deadline_s = time.monotonic() + limit_s
        while time.monotonic() < deadline_s:
            was_running = self.running
            try:
                if (message := self._answers.get(timeout=_LOOK_S)) is not None:
                    return pickle.loads(message)
            except queue.Empty:
                if was_running:
                    continue
            except Exception:
                words = "returned an object of its own classes. Return plain numbers or arrays"
                raise MethodEndedError(Notice("method_nonsense", "heart_rate", words)) from None
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            words = f"crashed or ended its process (exit code {self._process.returncode})"
            raise MethodEndedError(Notice("method_crashed", "heart_rate", words))
        words = f"gave no answer within {limit_s:g} s. If it needs longer, raise --time-limit"
        raise MethodEndedError(Notice("method_timed_out", "heart_rate", words))


def _listen(pipe: BinaryIO, answers: "queue.SimpleQueue[bytes | None]") -> None:
    with pipe:
        while (message := receive(pipe)) is not None:
            answers.put(message)
    answers.put(None)


def _end(process: "subprocess.Popen[bytes]", guard: "subprocess.Popen[bytes]", owner: int) -> None:
    """It may first end by itself, which writes out the files that the user's code left open."""
    if os.getpid() != owner:  # a forked copy of labctl
        return
    with suppress(OSError, subprocess.TimeoutExpired):
        cast(BinaryIO, process.stdin).close()
        process.wait(_ENDING_S)
    guard.communicate(b"\n")
    process.kill()
    process.wait()
