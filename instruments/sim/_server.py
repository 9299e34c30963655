"""A line-based TCP server on loopback."""

import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

HOST = "127.0.0.1"
_LONGEST_LINE = 1 << 16


class Hangup(Exception):
    """Ends the connection."""


class Client:
    """One connection, as its handler sees it."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._buffer = b""

    def send(self, data: bytes) -> None:
        self._connection.sendall(data)

    def pause(self) -> None:
        """Let a moment pass, with input left unread. Raises Hangup if the client has gone."""
        self._buffer += self._receive() if select.select([self._connection], [], [], 0.001)[0] else b""

    def read_line(self) -> str:
        while b"\n" not in self._buffer:
            self._buffer += self._receive()
        line, _, self._buffer = self._buffer.partition(b"\n")
        return line.decode("ascii", "replace").strip()

    def _receive(self) -> bytes:
        data = self._connection.recv(4096)
        if not data or len(self._buffer) > _LONGEST_LINE:
            raise Hangup
        return data


class Server:
    """Calls ``handle`` with each line from each client, on that client's thread."""

    def __init__(self, port: int, handle: Callable[[str, Client], None], *, lone: bool = False) -> None:
        """With ``lone``, a new connection ends the one before."""
        self._lone, self._down_until = lone, 0.0
        self._listener = socket.create_server((HOST, port))
        self.port: int = self._listener.getsockname()[1]
        self._handle = handle
        self._lock = threading.Lock()
        self._connections: set[socket.socket] = set()
        self._closed = False
        self._acceptor = threading.Thread(target=self._accept, name="stand-in", daemon=True)
        self._acceptor.start()

    def close(self) -> None:
        """Refuse new connections and cut the open ones."""
        with self._lock:
            self._closed = True
        if sys.platform == "linux":  # where closing alone does not wake the acceptor
            _cut(self._listener)
        self._acceptor.join()
        self._listener.close()
        self.cut()

    def cut(self, down_s: float = 0.0) -> None:
        """Cut the open connections, and each new one for so long."""
        with self._lock:
            self._down_until = time.monotonic() + down_s
            for connection in self._connections:
                _cut(connection)

    def _accept(self) -> None:
        self._listener.settimeout(0.1)
        while not self._closed:
            with suppress(OSError):
                connection, _ = self._listener.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                thread = threading.Thread(target=self._serve, args=[connection], name="stand-in", daemon=True)
                with self._lock:
                    if self._closed or time.monotonic() < self._down_until:
                        connection.close()
                        continue
                    for earlier in self._connections if self._lone else ():
                        _cut(earlier)
                    self._connections.add(connection)
                thread.start()

    def _serve(self, connection: socket.socket) -> None:
        client = Client(connection)
        try:
            with suppress(Hangup, OSError):
                while True:
                    self._handle(client.read_line(), client)
        finally:
            with self._lock:
                self._connections.remove(connection)
            connection.close()


def _cut(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
