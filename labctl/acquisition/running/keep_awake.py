"""A PC that falls asleep in a run leaves RF on, and a blank screen shows no cue."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def kept_awake() -> Iterator[bool]:
    """Yields whether the system agreed."""
    from wakepy import keep

    with keep.presenting(on_fail="pass") as screen:
        if screen.active:
            yield True
            return
    with keep.running(on_fail="pass") as system:
        yield bool(system.active)
