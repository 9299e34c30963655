"""Every way in which a process is told to end or to pause. Each must switch RF off first."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

# Ctrl-Z is among them: a suspended run would leave RF on, and a subject holding their breath.
_ENDING = ("SIGTERM", "SIGHUP", "SIGBREAK", "SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
_CTRL_C_AND_BREAK = (0, 1)  # the other is closing; logoff and shutdown reach only services and windows
_CLOSING_S = 4.5  # Windows ends the process 5 s after its console is closed
_HURRIED_S = 1.0

Stop = Callable[..., None]


@contextmanager
def ending_like_ctrl_c(stop: Stop) -> Iterator[None]:
    """``stop`` is called before KeyboardInterrupt is raised, since unwinding may block on a frozen screen."""
    raised = False

    def ctrl_c(number: int, frame: object) -> None:
        stop()
        raise KeyboardInterrupt

    def other(number: int, frame: object) -> None:
        """By way of the Ctrl-C handler, which holds it back while instruments are being made safe."""
        nonlocal raised
        stop()
        if callable(handler := signal.getsignal(signal.SIGINT)):
            handler(signal.SIGINT, None)
        elif not raised:
            raised = True
            raise KeyboardInterrupt

    with ExitStack() as restore:

        def replace(name: str, usual: object, handler: Callable[[int, object], None]) -> None:
            number = getattr(signal, name, None)
            if number and (before := signal.getsignal(number)) is usual:
                restore.callback(signal.signal, number, before)
                signal.signal(number, handler)

        if threading.current_thread() is threading.main_thread():
            replace("SIGINT", signal.default_int_handler, ctrl_c)
            for name in _ENDING:
                replace(name, signal.SIG_DFL, other)
        restore.enter_context(_watching_console(stop))
        yield


def on_console_event(event: int, stop: Stop, done: threading.Event) -> bool:
    """Windows calls this on a thread of its own, and after a close ends the process once it returns."""
    if event in _CTRL_C_AND_BREAK:
        stop()  # Python's own handler waits for the main thread, which may be stuck in a write
    else:
        stop(_HURRIED_S)
        _thread.interrupt_main()
        done.wait(_CLOSING_S)
    return False  # so that the usual handlers run too


if sys.platform == "win32":
    import ctypes

    @contextmanager
    def _watching_console(stop: Stop) -> Iterator[None]:
        done = threading.Event()
        as_handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
        handler = as_handler(lambda event: on_console_event(event, stop, done))
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            done.set()  # first, since removing a handler waits for it to return
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)

else:

    @contextmanager
    def _watching_console(stop: Stop) -> Iterator[None]:
        yield
