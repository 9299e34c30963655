"""The process in which one user's method runs. It answers labctl's requests, and ends when labctl does."""

import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

_GRACE_S = 10.0


def send(pipe: BinaryIO, message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little") + message)
    pipe.flush()


def receive(pipe: BinaryIO) -> bytes | None:
    """None when the other end has gone."""
    head = pipe.read(8)
    message = pipe.read(size := int.from_bytes(head, "little"))
    return message if len(head) == 8 and len(message) == size else None


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # labctl decides what Ctrl-C means
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)
    with suppress(OSError):  # what the method prints is a message, never a result
        os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while (request := receive(incoming)) is not None:
            requests.put(request)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    from labctl._errors import LabctlError
    from labctl.methods.load_and_call import LoadedMethod
    from labctl.methods.watch_files import watch_files

    method, files = LoadedMethod(), watch_files()
    send(outgoing, pickle.dumps((None, None, {})))
    while True:
        name, arguments, limit_s = pickle.loads(requests.get())
        # Compiled code can keep listen() from running. This timer needs no Python.
        faulthandler.dump_traceback_later(limit_s + _GRACE_S, file=nothing, exit=True)
        try:
            answer, error = getattr(method, name)(*arguments), None
        except LabctlError as refusal:
            answer, error = None, refusal.args[0]
        faulthandler.cancel_dump_traceback_later()
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()
        send(outgoing, pickle.dumps((answer, error, dict(files))))
