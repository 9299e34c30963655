"""The other ways in which a process is told to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def ending_like_ctrl_c() -> Iterator[None]:
    """Closing the terminal, or a plain kill, must switch RF off too."""
    with ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            in_charge = threading.current_thread() is threading.main_thread()
            if number and in_charge and signal.getsignal(number) is signal.SIG_DFL:
                restore.callback(signal.signal, number, signal.SIG_DFL)
                signal.signal(number, _interrupt)
        yield


def _interrupt(number: int, frame: object) -> None:
    """By way of the Ctrl-C handler, which holds it back while instruments are being made safe."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler):
        raise KeyboardInterrupt
    handler(signal.SIGINT, None)
