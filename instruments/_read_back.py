"""Noticing that another program, a hand on the panel or a restart has changed an instrument."""

import math
from collections.abc import Mapping
from contextlib import suppress

from instruments._errors import SettingsChangedError
from instruments._link import Link

_NO_ANSWER = "nothing"
_MOST_NAMED = 6
# Set before any record is configured, so a change that comes during the configuring shows too.
_SET_ONCE = ("measurement", "averaging", "data format", "data width", "byte order")
_TIME_TOLERANCE = 1e-3  # an instrument works its times out, and may refine them once it has swept


def _shown(reply: str) -> str:
    with suppress(ValueError):
        return f"{float(reply):.12g}"
    return reply.strip("'\"")


def _same(name: str, before: str, now: str) -> bool:
    with suppress(ValueError):
        return math.isclose(float(before), float(now), rel_tol=_TIME_TOLERANCE * name.endswith("_s"))
    return before == now


class ReadBack:
    """What an instrument said of its settings, to be compared with what it says later."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._joined = False
        self._queries: dict[str, str] = {}
        self._replies: dict[str, str] = {}
        self._refused: set[str] = set()

    def forget(self) -> None:
        self._replies = {}

    def remember(self, queries: Mapping[str, str], *, joined: bool) -> None:
        """``queries`` are by the setting's name. ``joined`` sends them as one message."""
        self._queries = {name: query for name, query in queries.items() if query not in self._refused}
        self._joined = joined
        before, self._replies = self._replies, self._ask()
        for name, reply in self._replies.items():
            if reply == _NO_ANSWER:  # this model can only be told, and each refusal costs a timeout
                self._refused.add(self._queries.pop(name))
        self._compare(
            before,
            {name: self._replies[name] for name in _SET_ONCE if name in before and name in self._queries},
        )

    def check(self) -> None:
        """Raise if a setting is no longer what it was."""
        self._compare(self._replies, self._ask())

    def _compare(self, before: Mapping[str, str], found: Mapping[str, str]) -> None:
        changes = {
            name: (before[name], now) for name, now in found.items() if not _same(name, before[name], now)
        }
        if changes:
            raise self.changed(changes)

    def changed(self, changes: Mapping[str, tuple[str, str]]) -> SettingsChangedError:
        named = [f"{name} was {before} and is {now}" for name, (before, now) in changes.items()]
        if len(named) > _MOST_NAMED:
            named[_MOST_NAMED:] = [f"and {len(named) - _MOST_NAMED} more"]
        return SettingsChangedError(
            f"{self._link.name} has been changed since it was set up: {'; '.join(named)}. "
            "It has restarted, or somebody else is using it: check its panel and other computers.",
            changes,
        )

    def _ask(self) -> dict[str, str]:
        queries = list(self._queries.values())
        replies = self._reply(";:".join(queries)).split(";") if self._joined and queries else []
        if len(replies) != len(queries):
            if replies:
                self._link.read_errors()  # of the query that cut the message short
            replies = [self._reply(query) for query in queries]
        return {name: _shown(reply) for name, reply in zip(self._queries, replies, strict=True)}

    def _reply(self, query: str) -> str:
        return self._link.query_if_known(query) or _NO_ANSWER
