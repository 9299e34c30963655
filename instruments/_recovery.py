"""Riding out a link that drops for a few seconds."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from instruments._errors import InstrumentError, LinkError, Notice
from instruments._link import Link

_MOST_TRIES = 4
_PAUSE_S = 0.1

T = TypeVar("T")


class Recovery:
    """Times are real seconds, since a network does not follow a simulated clock."""

    def __init__(
        self, link: Link, reconnect_s: float, notify: Callable[[Notice], None], stopping: Callable[[], bool]
    ) -> None:
        self._link, self._reconnect_s, self._notify, self._stopping = link, reconnect_s, notify, stopping

    def persist(
        self,
        action: Callable[[], T],
        *,
        after: LinkError | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> T:
        """Do something that may be repeated, and again each time that the link breaks and comes back."""
        for _ in range(_MOST_TRIES):
            if after is not None:
                self._reconnect(after, cancelled or self._stopping)
            try:
                return action()
            except LinkError as error:
                after = error
        assert after is not None
        raise after

    def insist(self, done: Callable[[], bool]) -> bool:
        """For making safe, which nothing cancels and which outlasts the patience of ``persist``."""
        began_at = time.monotonic()
        deadline = min(began_at, (self._link.lost_at or began_at) + self._reconnect_s) + self._reconnect_s
        tries = 0
        # The first try may only find out that the link has dropped.
        while (tries := tries + 1) <= 2 or time.monotonic() < deadline:
            with suppress(InstrumentError):
                if done():
                    return True
            if tries > 1:
                time.sleep(_PAUSE_S)
        return False

    def _reconnect(self, error: LinkError, cancelled: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._reconnect_s
        while True:
            with suppress(LinkError):
                self._link.open()
                break
            if cancelled() or time.monotonic() >= deadline:
                raise error
            time.sleep(_PAUSE_S)
        self._notify(
            Notice(
                f"{self._link.name}: the link broke, and was made again. Check the cable and the network.",
                "link_restored",
            )
        )
