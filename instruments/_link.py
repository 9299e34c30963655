"""A SCPI conversation that stays in step: every reply belongs to the query that reads it."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray
from pyvisa.constants import ResourceAttribute
from pyvisa.resources import MessageBasedResource

from instruments._errors import InstrumentError, LinkError, SettingError
from instruments._interrupt import held_interrupt
from instruments._visa import cause, discard_unsent, open_resource, timed_out

_SCPI_NAN = 9.9e37
_MOST_ERRORS = 32
_BAD_VALUE = re.compile(r"-?22[1-4]\b")  # SCPI's codes for a conflicting, out-of-range or illegal value
_CHUNK_BYTES = 1 << 16  # the timeout applies to each chunk, so it grows with the block
_SLICE_S = 0.25
_LF_WAIT_S = 0.2


class Link:
    """One instrument's link, safe to share between threads.

    A failed exchange closes the session, and the next one opens a new one. The VISA ``clear`` is no
    remedy on a raw socket: it misses a late reply, and hangs for ever if the peer has gone.
    """

    def __init__(
        self,
        address: str,
        *,
        name: str,
        library: str | None = None,
        timeout_s: float = 5.0,
        transcript: Callable[[str], None] | None = None,
    ) -> None:
        self.address, self.name, self.timeout_s = address, name, timeout_s
        self.identity = ""
        self.read_errors: Callable[[], list[str]] = self._scpi_errors
        self.lost_at: float | None = None
        """When the instrument stopped answering, by ``time.monotonic``."""
        self._lf_wait_s = _LF_WAIT_S
        self._library = library
        self._transcript = transcript or (lambda line: None)
        self._lock = threading.RLock()
        self._resource: MessageBasedResource | None = None
        self._in_step = self._explaining = False

    def open(self) -> None:
        """Connect and learn the identity, unless that is done."""
        with self._exchange("*IDN?"):
            pass

    def close(self) -> None:
        with self._lock:
            resource, self._resource, self._in_step = self._resource, None, False
            if resource is not None:
                with suppress(Exception):  # a dead VXI-11 link cannot even be closed
                    resource.close()

    @contextmanager
    def patient(self, timeout_s: float) -> Iterator[None]:
        """For commands that take long, such as a preset."""
        with self._lock:
            usual_s, self.timeout_s = self.timeout_s, max(self.timeout_s, timeout_s)
            try:
                yield
            finally:
                self.timeout_s = usual_s

    def write(self, *commands: str) -> None:
        """Send commands without looking at the error queue. They reach even an instrument that is mute."""
        for command in commands:
            with self._exchange(command, replies=False) as resource:
                self._send(resource, command)

    def command(self, *commands: str) -> None:
        """Send commands, and raise at the first that the instrument refuses."""
        for command in commands:
            if errors := self._attempt(command):
                error = self.reported(errors, f"after {command!r}")
                raise SettingError(str(error)) if _BAD_VALUE.match(errors[0]) else error

    def accepts(self, *commands: str) -> bool:
        """Send commands that some models lack; False at the first that is refused."""
        return not any(self._attempt(command) for command in commands)

    def query(self, command: str) -> str:
        with self._explained(command), self._exchange(command) as resource:
            self._send(resource, command)
            return self._reply(resource)

    def query_if_known(self, command: str) -> str | None:
        """None if the instrument refuses the query, which costs a timeout."""
        try:
            return self.query(command)
        except LinkError:
            raise
        except InstrumentError:
            return None

    def query_while(self, command: str, waiting: Callable[[Callable[[], bool]], bool]) -> str | None:
        """Ask a busy instrument. Gives up with None when ``waiting`` turns false, or at Ctrl-C.

        ``waiting`` is handed a test for Ctrl-C, in case it sleeps. An empty command has been sent already.
        """
        with self._exchange(command) as resource, held_interrupt() as interrupted:
            if command:
                self._send(resource, command)
            resource.timeout = _SLICE_S * 1000
            while True:
                try:
                    return self._reply(resource)
                except Exception as error:
                    if not timed_out(error):
                        raise
                if not waiting(interrupted) or interrupted():
                    self.close()
                    return None

    def number(self, command: str) -> float:
        return self.parse(self.query(command), command)

    def parse(self, reply: str, command: str) -> float:
        """The finite number in a reply."""
        with suppress(ValueError):
            if math.isfinite(value := float(reply)) and abs(value) < _SCPI_NAN:
                return value
        raise self.unexpected(reply, command)

    def block(self, command: str, dtype: str, count: int | None = None) -> NDArray[np.generic]:
        """The values of a definite-length block, which must number ``count`` if that is given."""
        with self._explained(command), self._exchange(command) as resource:
            self._send(resource, command)
            payload = self._read_block(resource)
        found, spare = divmod(len(payload), np.dtype(dtype).itemsize)
        if spare or not found or count not in (None, found):
            raise LinkError(
                f"{self.name}: {command!r} gave {found} values where {count or 'more'} were due. "
                "Check that nobody else is using the instrument."
            )
        return np.frombuffer(payload, dtype)

    def reported(self, errors: list[str], when: str) -> InstrumentError:
        return InstrumentError(
            f"{self.name} reports an error {when}: {'; '.join(errors)}. "
            "Check the setting against the instrument's manual, and look at its screen."
        )

    def unexpected(self, reply: str, command: str) -> InstrumentError:
        return InstrumentError(
            f"{self.name}: cannot use the reply {reply[:80]!r} to {command!r}. "
            "Check that the dialect suits the instrument."
        )

    def _attempt(self, command: str) -> list[str]:
        with self._lock:
            self.write(command)
            return self.read_errors()

    def _scpi_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _MOST_ERRORS:
            reply = self.query("SYST:ERR?")
            if self.parse(reply.split(",", 1)[0], "SYST:ERR?") == 0:
                break
            errors.append(reply)
        return errors

    @contextmanager
    def _explained(self, command: str) -> Iterator[None]:
        """A refused query has no reply, so after a timeout look for the reason in the error queue."""
        with self._lock:
            connected = self._in_step
            try:
                yield
            except LinkError as error:
                if self._explaining or not connected or not timed_out(error.__cause__ or error):
                    raise
                self._explaining, errors = True, []
                try:
                    with suppress(InstrumentError):
                        errors = self.read_errors()
                finally:
                    self._explaining = False
                if errors:
                    raise self.reported(errors, f"after {command!r}") from error
                raise

    @contextmanager
    def _exchange(self, command: str, *, replies: bool = True) -> Iterator[MessageBasedResource]:
        if not (command.isascii() and command.isprintable()):
            raise SettingError(f"{self.name}: {command!r} is not one line of plain text, so it was not sent.")
        with self._lock, held_interrupt():
            try:
                resource = self._resource or self._connect()
                if replies and not self._in_step:
                    self._catch_up(resource)
                resource.timeout = self.timeout_s * 1000
                yield resource
            except BaseException as error:
                if self._resource is not None:
                    discard_unsent(self._resource)
                self.close()
                self._transcript(f"! {cause(error)}")
                # Backends raise VisaIOError, OSError, EOFError and their own RPC and USB errors.
                if isinstance(error, InstrumentError) or not isinstance(error, Exception):
                    raise
                self.lost_at = self.lost_at or time.monotonic()
                raise self._lost(command, error) from error

    def _lost(self, command: str, error: Exception) -> LinkError:
        if not self.identity:
            return LinkError(
                f"{self.name}: cannot connect ({cause(error)}). Check the address and the cable, that the "
                "instrument is on with remote control enabled, and that no other program holds it."
            )
        return LinkError(
            f"{self.name}: link lost at {command!r} ({cause(error)}). "
            "Check the cable and that the instrument is still on."
        )

    def _connect(self) -> MessageBasedResource:
        resource = self._resource = open_resource(self.address, self._library, self.timeout_s, self.name)
        if resource.resource_class != "SOCKET":
            with suppress(Exception):  # a true device clear, which frees a blocked parser; USB may lack it
                resource.clear()
        return resource

    def _catch_up(self, resource: MessageBasedResource) -> None:
        """Some instruments hand a late reply to the next connection, so read up to the identity."""
        resource.timeout = self.timeout_s * 1000
        self._send(resource, "*IDN?")
        deadline, line = time.monotonic() + self.timeout_s, ""
        while not self._is_identity(line):
            try:
                if time.monotonic() > deadline:
                    raise TimeoutError("it does not stop talking")
                line = self._line(resource)
            except Exception as error:
                if line and not self.identity:
                    raise ValueError(f"it answers '*IDN?' with {line[:80]!r}") from error
                raise
        self.identity, self._in_step, self.lost_at = self.identity or line, True, None

    def _is_identity(self, line: str) -> bool:
        if self.identity:
            return line.endswith(self.identity)
        return line.count(",") >= 2 and line[0].isalpha()

    def _send(self, resource: MessageBasedResource, command: str) -> None:
        self._transcript(f"> {command}")
        resource.write(command)

    def _line(self, resource: MessageBasedResource) -> str:
        line = re.sub(rb"[^ -~]", b"?", resource.read_raw().strip()).decode()
        self._transcript(f"< {line[:200]}")
        return line

    def _reply(self, resource: MessageBasedResource) -> str:
        # An identity here answers an earlier attempt to reconnect; a blank line trails a block.
        for _ in range(_MOST_ERRORS):
            if (line := self._line(resource)) and line != self.identity:
                return line
        raise ValueError("its replies are out of step")

    def _read_block(self, resource: MessageBasedResource) -> bytes:
        # With the terminator on, every LF byte in the data would end a read.
        resource.set_visa_attribute(ResourceAttribute.termchar_enabled, False)
        head = resource.read_bytes(2)
        if rest := len(head) - len(head.lstrip(b"\r\n")):  # the late LF of the block before
            head = head[rest:] + resource.read_bytes(rest)
        if head[:1] != b"#" or head[1:] not in b"123456789":
            raise ValueError(f"a data block cannot begin with {head!r}")
        size = int(resource.read_bytes(int(head[1:])))
        payload = resource.read_bytes(size, chunk_size=_CHUNK_BYTES)
        resource.set_visa_attribute(ResourceAttribute.termchar_enabled, True)
        self._read_block_end(resource)
        self._transcript(f"< block of {size} bytes")
        return payload

    def _read_block_end(self, resource: MessageBasedResource) -> None:
        """The LF after a block is optional, so a whole block does not wait long for it."""
        resource.timeout = self._lf_wait_s * 1000
        try:
            while (end := resource.read_bytes(1)) == b"\r":
                pass
        except Exception as error:
            if timed_out(error):
                self._lf_wait_s = 0.002  # this instrument sends none
            else:
                self.close()
            return
        if end != b"\n":
            raise ValueError("the data block is longer than its header says")
