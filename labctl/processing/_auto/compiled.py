"""Making the arithmetic quick: compiled inner loops, and no threads for small matrices."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar, cast

from numba import njit
from threadpoolctl import ThreadpoolController

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, which lets them run in parallel lanes. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp"},
}


def compiled(function: F) -> F:
    """The machine code is kept on disk, so only the very first call waits for it.

    A compiled function may call only those of its own file: the cache does not notice edits to others.
    """
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        return cast(F, njit(**_OPTIONS)(function))


_pools = cache(ThreadpoolController)
_lock = Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads cost more than they save here. The limit is the process's, so the last to leave lifts it."""
    with _lock:
        _limits.append(None if _limits else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
