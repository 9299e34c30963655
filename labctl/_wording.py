"""Numbers and lists as they stand in a sentence."""

from collections.abc import Iterable


def count(n: int, noun: str) -> str:
    """1 gap, 2 gaps."""
    return f"{n} {noun}{'' if n == 1 else 's'}"


def listed(items: Iterable[str], joint: str = "and") -> str:
    """a, b and c, each once."""
    *rest, last = list(dict.fromkeys(items)) or [""]
    return f"{', '.join(rest)} {joint} {last}" if rest else last
