"""How a run reaches a screen. Acquisition itself prints nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labctl._errors import LabctlError


@dataclass(frozen=True)
class Cue:
    """One instruction to the subject. Times are seconds from the start of the timeline."""

    text: str
    start_s: float
    end_s: float
    phase: str
    kind: str
    """The phase's kind: hold, breathe, paced, empty or rest."""
    phase_end_s: float
    next_text: str | None
    """The cue of the phase that follows; None in the last one."""


class Panel(dict[str, Any]):
    """The settings that an operator is to make by hand. ``checked`` refuses those that it cannot show."""

    def __init__(
        self, instrument: str, settings: Mapping[str, Any], checked: Callable[[Mapping[str, Any]], Panel]
    ) -> None:
        super().__init__(settings)
        self.instrument, self.checked = instrument, checked


class Listener:
    """Override what you need. Every call comes from the thread that runs the protocol, and must be quick.

    An OSError from a call means that the screen is closed or frozen. That is stored, and the run goes on.
    """

    def front_panel(self, channel: str, settings: Mapping[str, Any]) -> Mapping[str, Any]:
        """Have an SR560 without a serial port set by hand, and return what its panel then shows."""
        raise LabctlError(
            f"The SR560 on {channel!r} has no port, so an operator must set it. Use `labctl run`, "
            "give it a port in the bench file, or pass a listener that overrides front_panel()."
        )

    def confirm(self, question: str) -> bool:
        """Whether to preset an instrument whose set-up cannot be put back. Unless overridden, yes."""
        return True

    def started(self, folder: Path, duration_s: float) -> None:
        """The session has been made in ``folder``, and the first cue is about to come."""

    def cue(self, cue: Cue) -> None:
        """Show this now."""

    def tick(self, time_s: float) -> None:
        """About ten times a second, for a countdown."""

    def notice(self, text: str) -> None:
        """Something that the operator should know. It is stored with the session too."""

    def stopped(self) -> None:
        """The timeline is over, finished or not. Release the subject: they may be holding their breath."""
