"""What every SCPI stand-in has: a strict parser, an error queue, status bits and faults to inject."""

import threading
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal, Self, get_args

from instruments._clock import Clock
from instruments._errors import LinkError, SettingError
from instruments.sim._scpi import Parser, ScpiError, choice, header_pattern, number, units
from instruments.sim._server import HOST, Client, Hangup, Server

Fault = Literal["drop", "short", "late", "error", "endless", "unplug", "no_lf", "lost"]
Reply = str | bytes | float | None

_QUEUE_LENGTH = 100


class ScpiStandIn:
    """Serves one instrument on loopback while in a ``with`` block.

    Nothing runs in the background: the state is brought up to the clock before each command.
    """

    identity = ""
    tampering = ""
    """A command that changes a setting that matters."""
    one_client = False

    def __init__(
        self,
        *,
        clock: Clock | None = None,
        port: int = 0,
        identity: str | None = None,
        latency_s: float = 0.012,
        clock_error_ppm: float = 20.0,
    ) -> None:
        self.clock = clock or Clock()
        self.identity = identity or self.identity
        self.latency_s = latency_s
        """From a start command to the first sample."""
        self.clock_error_ppm = clock_error_ppm
        """Positive when its clock runs fast."""
        self.first_sample_times_s: list[float] = []
        """The true start of each capture."""
        self.log: deque[str] = deque(maxlen=100_000)
        """The messages received."""
        self.refused: deque[str] = deque(maxlen=1000)
        """The messages that caused an error."""
        self.state: dict[str, Any] = {}
        self._port = port
        self._server: Server | None = None
        self._lock = threading.RLock()
        self._commands: list[tuple[Any, Callable[..., Reply], tuple[Parser, ...], int]] = []
        self._find = lru_cache(maxsize=1024)(self._search)
        self._defaults: dict[str, Any] = {}
        self._errors: list[ScpiError] = []
        self._events = self._event_mask = 0
        self._reporting_completion = False
        self._faults: list[tuple[Fault, str]] = []
        self._withheld = b""
        self._endless = False
        self._client: Client
        self._declare()
        self._reset()

    def __enter__(self) -> Self:
        try:
            self._server = Server(self._port, self._handle, lone=self.one_client)
        except OSError as error:
            raise LinkError(
                f"Simulated instrument: port {self._port} is not free. Choose another."
            ) from error
        self._port = self._server.port
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    @property
    def address(self) -> str:
        return f"TCPIP0::{HOST}::{self._port}::SOCKET"

    def unplug(self) -> None:
        """Cut every connection and refuse new ones, until the next ``with``."""
        if self._server is not None:
            self._server.close()

    def outage(self, duration_s: float) -> None:
        """Take the network down for so many real seconds, and return at once. The instrument goes on."""
        if self._server is not None:
            self._server.cut(duration_s)

    def restart(self, down_s: float = 0.0) -> None:
        """Switch off and on. It wakes in its preset state, which for a VNA is with RF on."""
        self.outage(down_s)
        with self._lock:
            self.state = {}
            self._reset()
            self._clear_status()
            self._event_mask, self._withheld = 0, b""

    def send(self, message: str) -> None:
        """Change it behind its client's back, as a hand on the panel or another computer would."""
        with self._lock:
            try:
                for header, arguments in units(message):
                    self._advance()
                    self._call(header, arguments)
            except ScpiError as error:
                raise SettingError(f"Simulated instrument: {message!r} is refused: {error.text}.") from error
            self._advance()

    def tamper(self) -> None:
        """Change one setting that matters, whatever the model."""
        self.send(self.tampering)

    def inject(self, fault: Fault, *, on: str = "", times: int = 1) -> None:
        """Misbehave at the next ``times`` messages that contain ``on``.

        drop: cut the link half-way through the reply. short: send half of the reply. late: send the reply
        just before the next one, even to a new connection. error: refuse the message. endless: from then
        on, captures never end. unplug: vanish. no_lf: leave the LF off the reply. lost: cut the link
        before the message is read.
        """
        if fault not in get_args(Fault):
            raise ValueError(f"fault is {fault!r}; choose from {', '.join(get_args(Fault))}")
        with self._lock:
            self._faults += [(fault, on.upper())] * times

    def command(self, header: str, action: Callable[..., Reply], *parsers: Parser, optional: int = 0) -> None:
        """Declare a command. ``action`` gets the header's "@" suffixes, then the parsed arguments."""
        self._commands.insert(0, (header_pattern(header), action, parsers, optional))
        self._find.cache_clear()

    def setting(
        self, header: str, key: str, parser: Parser, default: Any, then: Callable[[], None] | None = None
    ) -> None:
        """Declare a value in ``state``, with its command and its query."""

        def assign(value: Any) -> None:
            self.state[key] = value
            if then:
                then()

        self._defaults[key] = default
        self.command(header, assign, parser)
        extreme = choice("MINimum", "MAXimum")
        self.command(
            f"{header}?", lambda end="": parser(end) if end else self.state[key], extreme, optional=1
        )

    def _declare(self) -> None:
        self.command("*IDN?", lambda: self.identity)
        self.command("*RST", self._reset)
        self.command("*CLS", self._clear_status)
        self.command("*ESR?", self._read_events)
        self.command("*ESE", lambda mask: setattr(self, "_event_mask", mask), number(0, 255, whole=True))
        self.command("*ESE?", lambda: self._event_mask)
        self.command("*STB?", lambda: 4 if self._errors else 0)
        self.command("*OPC", lambda: setattr(self, "_reporting_completion", True))
        self.command("*OPC?", self._answer_when_complete)
        self.command("*WAI", self._await_completion)
        self._declare_errors()

    def _declare_errors(self) -> None:
        self.command("SYSTem:ERRor[:NEXT]?", self._next_error)

    def _reset(self) -> None:
        self.state = dict(self._defaults)

    def _advance(self) -> None:
        """Bring the state up to the clock."""

    def _pending(self) -> bool:
        """Whether *OPC has something to wait for."""
        return False

    def _true_s(self, own_s: Any) -> Any:
        """How long a time on the instrument's own clock really is."""
        return own_s / (1 + self.clock_error_ppm * 1e-6)

    def _format(self, value: float) -> str:
        return f"{value:+d}" if isinstance(value, int) else f"{value:+.11E}"

    def _clear_status(self) -> None:
        self._errors, self._events, self._reporting_completion = [], 0, False

    def _read_events(self) -> int:
        events, self._events = self._events, 0
        return events

    def _next_error(self) -> str:
        error = self._errors.pop(0) if self._errors else ScpiError(0, "No error")
        return f'{self._format(error.code)},"{error.text}"'

    def _queue(self, error: ScpiError) -> None:
        self._events |= {1: 0x20, 2: 0x10, 4: 0x04}.get(-error.code // 100, 0x08)
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(error)
        else:
            self._errors[-1] = ScpiError(-350, "Queue overflow")

    def _await_completion(self) -> None:
        """Holds the parser. The client's going away acts as a device clear."""
        while self._pending():
            self._client.pause()
            self._advance()

    def _answer_when_complete(self) -> int:
        self._await_completion()
        return 1

    def _handle(self, message: str, client: Client) -> None:
        with self._lock:
            self._client = client
            self.log.append(message)
            fault = self._take_fault(message)
            if fault == "unplug":
                self.unplug()
            if fault in ("unplug", "lost"):
                raise Hangup
            self._endless = self._endless or fault == "endless"
            reply = self._execute(message, refuse=fault == "error")
            if fault == "late":
                self._withheld, reply = self._withheld + reply, b""
            elif reply:
                reply, self._withheld = self._withheld + reply, b""
        reply = reply[:-1] if fault == "no_lf" else reply
        client.send(reply[: len(reply) // 2] if fault in ("drop", "short") else reply)
        if fault == "drop":
            raise Hangup

    def _take_fault(self, message: str) -> Fault | None:
        for index, (_, on) in enumerate(self._faults):
            if on in message.upper():
                return self._faults.pop(index)[0]
        return None

    def _execute(self, message: str, *, refuse: bool) -> bytes:
        replies = []
        try:
            if refuse:
                raise ScpiError(-240, "Hardware error, injected")
            for header, arguments in units(message):
                self._advance()
                if self._reporting_completion and not self._pending():
                    self._events, self._reporting_completion = self._events | 1, False
                if (reply := self._call(header, arguments)) is not None:
                    replies.append(self._encode(header, reply))
        except ScpiError as error:  # the rest of the message is discarded
            self.refused.append(message)
            self._queue(error)
        return b";".join(replies) + b"\n" if replies else b""

    def _search(self, header: str) -> tuple[Callable[..., Reply], list[int], tuple[Parser, ...], int]:
        for pattern, action, parsers, optional in self._commands:
            if match := pattern.fullmatch(header):
                return action, [int(suffix or 1) for suffix in match.groups()], parsers, optional
        raise ScpiError(-113, "Undefined header")

    def _call(self, header: str, arguments: list[str]) -> Reply:
        action, suffixes, parsers, optional = self._find(header)
        if len(arguments) > len(parsers):
            raise ScpiError(-108, "Parameter not allowed")
        if len(arguments) < len(parsers) - optional:
            raise ScpiError(-109, "Missing parameter")
        return action(*suffixes, *(parse(text) for parse, text in zip(parsers, arguments, strict=False)))

    def _encode(self, header: str, reply: str | bytes | float) -> bytes:
        if isinstance(reply, bool):
            reply = str(int(reply))
        elif isinstance(reply, int | float):
            reply = self._format(reply)
        return reply.encode() if isinstance(reply, str) else reply
