"""Compiled inner loops."""

from collections.abc import Callable
from contextlib import suppress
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
        dispatcher = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        return cast(F, njit(**_OPTIONS)(function))
    _make_forgiving(dispatcher._cache)
    return cast(F, dispatcher)


def _make_forgiving(cache: Any) -> None:
    """The cache only saves time, so a damaged file or a full disk costs a compilation and nothing more."""
    load, save = cache.load_overload, cache.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with suppress(OSError):
                cache.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    cache.load_overload, cache.save_overload = load_or_forget, save_if_possible
