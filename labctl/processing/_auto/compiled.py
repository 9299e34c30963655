"""Compiled inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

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
