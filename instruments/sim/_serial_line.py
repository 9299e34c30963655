"""A serial line on a loopback socket, which pyserial opens by URL on any system."""

import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Self

from instruments._errors import LinkError

POLL_S = 0.004


class SerialLine(ABC):
    """Serves one host at a time, as a real port does."""

    def __init__(self, port: int) -> None:
        self.address = ""
        self._port = port
        self._unplugged = threading.Event()
        self._down_until = 0.0

    def _connected(self) -> None:  # noqa: B027
        """A host has opened the port."""

    @abstractmethod
    def _exchange(self, received: bytes) -> bytes:
        """Take what the host has sent, if anything, and give what is due to it."""

    def __enter__(self) -> Self:
        try:
            server = socket.create_server(("127.0.0.1", self._port))
        except OSError as error:
            raise LinkError(
                f"Simulated serial line: port {self._port} is not free. Choose another."
            ) from error
        self.address = f"socket://127.0.0.1:{server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, args=(server,), daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def unplug(self) -> None:
        """Pull the cable, for good."""
        self._unplugged.set()
        self._thread.join()

    def outage(self, duration_s: float) -> None:
        """Pull the cable for so many real seconds, and return at once. The port must be opened again."""
        self._down_until = time.monotonic() + duration_s

    def _serve(self, server: socket.socket) -> None:
        with server:
            while not self._unplugged.is_set():
                if select.select([server], [], [], 0.05)[0]:
                    with suppress(OSError), server.accept()[0] as host:
                        self._talk(host)

    def _talk(self, host: socket.socket) -> None:
        host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host.setblocking(False)
        if time.monotonic() < (down_until := self._down_until):
            return
        self._connected()
        due = b""
        while not self._unplugged.is_set() and self._down_until == down_until:
            readable = select.select([host], [], [], POLL_S)[0]
            received = host.recv(4096) if readable else b""
            if readable and not received:
                return
            due = due or self._exchange(received)
            if due:
                with suppress(BlockingIOError):
                    due = due[host.send(due) :]
