"""The INSTR kind of link, which GPIB and USB share: reads end with a flag, and there is a device clear."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from instruments import Scope, ScopeChannel, ScopeSettings, SweepSettings, TriggerError, Vna
from instruments.sim._models import SCOPES, VNAS
from tests.instruments.scpi_bench import TWO_CHANNELS, SkippingClock, chirp

CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
USE_TERMINATOR, BY_COUNT, BY_TERMINATOR, BY_END, TIMEOUT = 0x80, 1, 2, 4, 15


class Gateway(socketserver.StreamRequestHandler):
    """Just enough of VXI-11's core channel, in front of a stand-in's socket."""

    def handle(self):
        self.clear()
        with suppress(OSError, struct.error):
            while True:
                call = self.rfile.read(struct.unpack(">I", self.rfile.read(4))[0] & 0x7FFFFFFF)
                result = self.serve(struct.unpack_from(">I", call, 20)[0], call[40:])
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result + bytes(-len(result) % 4)
                self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)
        self.device.close()

    def clear(self):
        with suppress(AttributeError):
            self.device.close()
        self.device, self.unread = socket.create_connection(("127.0.0.1", self.server.device_port)), b""
        self.device.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def serve(self, procedure, arguments):
        if procedure == CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 1 << 20)
        if procedure == WRITE:
            self.server.interrupted |= bool(self.unread)
            size = struct.unpack_from(">I", arguments, 16)[0]
            self.device.sendall(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == READ:
            return self.read(*struct.unpack_from(">6I", arguments))
        if procedure == CLEAR:
            self.clear()
        return bytes(4)

    def whole(self):
        if self.unread[:1] == b"#" and len(self.unread) > 11:
            digits = int(self.unread[1:2])
            return len(self.unread) > 2 + digits + int(self.unread[2 : 2 + digits])
        return self.unread.endswith(b"\n")

    def read(self, link, count, timeout_ms, lock_ms, flags, terminator):
        if not self.unread:
            self.device.settimeout(max(timeout_ms, 1) / 1000)
            try:
                while not self.whole():
                    self.unread += self.device.recv(1 << 20)
            except TimeoutError:
                return struct.pack(">3I", TIMEOUT, 0, 0)
        data = self.unread[:count]
        reason = BY_COUNT if len(data) == count else 0
        if flags & USE_TERMINATOR and terminator in data:
            data, reason = data[: data.index(terminator) + 1], BY_TERMINATOR
        self.unread = self.unread[len(data) :]
        return struct.pack(">3I", 0, reason | (0 if self.unread else BY_END), len(data)) + data


@contextmanager
def gateway(stand_in):
    with stand_in, socketserver.ThreadingTCPServer(("127.0.0.1", 0), Gateway) as server:
        server.device_port, server.interrupted = int(stand_in.address.split("::")[2]), False
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"TCPIP0::127.0.0.1,{server.server_address[1]}::inst0::INSTR"
        finally:
            server.shutdown()
    assert not server.interrupted  # a reply left unread is an error on these links


def test_a_sweep():
    sim = VNAS["pna"](chirp, clock=SkippingClock(), clock_error_ppm=0)
    with gateway(sim) as address, Vna(address, clock=sim.clock) as vna:
        s21 = vna.capture(SweepSettings()).s21
    np.testing.assert_allclose(s21, chirp(sim.first_sample_times_s[0] + np.linspace(0, 10, 20000)), 1e-6)
    assert not sim.rf_on


def test_a_blocked_scope_is_cleared_and_used_again():
    sim = SCOPES["infiniium"]({1: np.sin}, clock=SkippingClock())
    waiting = ScopeSettings(channels=[ScopeChannel(1)], rate_hz=500, duration_s=0.1, trigger_channel=4)
    with gateway(sim) as address, Scope(address, clock=sim.clock, timeout_s=1.5) as scope:
        scope.configure(waiting)
        scope.arm()
        with pytest.raises(TriggerError):
            scope.wait(trigger_timeout_s=0)
        volts = scope.capture(TWO_CHANNELS).volts[1]
    np.testing.assert_allclose(volts, np.sin(sim.first_sample_times_s[0] + np.arange(500) / 50), atol=0.013)
