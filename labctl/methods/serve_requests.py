"""The process in which one user's method runs. It answers labctl's requests."""

import os
import pickle
import signal
import sys
from contextlib import suppress
from typing import BinaryIO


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
    sys.stdout = sys.stderr
    from labctl._errors import LabctlError
    from labctl.methods.load_and_call import LoadedMethod
    from labctl.methods.watch_files import watch_files

    method, files, pid = LoadedMethod(), watch_files(), os.getpid()
    send(outgoing, pickle.dumps((None, None, {})))
    while (request := receive(incoming)) is not None:
        name, arguments = pickle.loads(request)
        try:
            answer, error = getattr(method, name)(*arguments), None
        except LabctlError as refusal:
            answer, error = None, refusal.args[0]
        if os.getpid() != pid:  # the method forked, and a second answer would pass for the next recording's
            os._exit(0)
        with suppress(AttributeError, OSError, ValueError):
            sys.stderr.flush()
        send(outgoing, pickle.dumps((answer, error, dict(files))))
