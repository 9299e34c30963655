import signal

import pytest


@pytest.fixture
def usual_signals():
    """As in a terminal. A shell's background job, for one, ignores some."""
    names = [name for name in ("SIGHUP", "SIGQUIT", "SIGTSTP") if hasattr(signal, name)]
    usual = {signal.SIGINT: signal.default_int_handler} | {getattr(signal, n): signal.SIG_DFL for n in names}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)
