"""How a campaign reaches its operator. The campaign itself prints nothing."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from labctl._errors import LabctlError, RunError
from labctl.acquisition._listener import Listener
from labctl.campaign._plan import PlannedTake
from labctl.campaign._quality import Quality
from labctl.campaign._state import Campaign
from labctl.sessions import Factor, Session

Action: TypeAlias = Literal["accept", "retake", "skip", "note", "stop"]


@dataclass(frozen=True)
class Decision:
    """``text`` is the reason for a retake or skip, or else a note. After ``note`` you are asked again."""

    action: Action
    text: str = ""

    def __post_init__(self) -> None:
        if self.action not in get_args(Action):
            raise LabctlError(f"action must be one of {', '.join(get_args(Action))}; got {self.action!r}.")


class Operator:
    """Override what you need. As it stands it is nobody: it records every take and accepts it."""

    def begin(self, campaign: Campaign) -> None:
        """The plan has been checked, and what is already recorded is known."""

    def prepare(self, campaign: Campaign, take: PlannedTake, changes: dict[str, Factor]) -> Decision:
        """Before a take; ``accept`` records it. ``changes`` are the subject and factors to change by hand."""
        if changes and not campaign.simulated:
            return Decision("accept", f"Unattended: nobody confirmed {', '.join(changes)} for this take.")
        return Decision("accept")

    def rest(self, remaining_s: float) -> None:
        """About five times a second during a rest, and with 0 at its end."""

    def listener(self) -> Listener:
        """Shows the cues of the take that is about to start."""
        return Listener()

    def review(self, take: PlannedTake, session: Session, quality: Quality) -> Decision:
        """After a take. ``retake`` and ``skip`` keep it as rejected; ``stop`` leaves it undecided."""
        return Decision("accept")

    def failed(self, take: PlannedTake, error: RunError) -> Decision:
        """After a fault: ``retake`` or ``skip``. Anything else ends the campaign with the error."""
        return Decision("stop")
