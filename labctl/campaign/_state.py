"""A campaign, and how far it has come."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from labctl.campaign._plan import PlannedTake
from labctl.campaign._quality import Quality
from labctl.campaign._search import lowest_power


@dataclass(kw_only=True)
class Campaign:
    """What ``run_campaign`` returns. The dictionaries are keyed by take number."""

    name: str
    path: Path
    protocol: str
    bench: str
    simulated: bool
    order: str
    seed: int
    rest_s: float
    take_s: float
    """The length of the protocol."""
    set_by_labctl: tuple[str, ...]
    """The factors that the bench can set. The operator sets the rest."""
    power_density_w_m2: float
    """At the subject, in the condition where it is highest."""
    takes: tuple[PlannedTake, ...] = field(repr=False)
    notices: list[str] = field(default_factory=list)
    accepted: dict[int, Path] = field(default_factory=dict, repr=False)
    skipped: dict[int, str] = field(default_factory=dict, repr=False)
    """With the operator's reason."""
    quality: dict[int, Quality] = field(default_factory=dict, repr=False)
    """Of the accepted takes."""

    @property
    def pending(self) -> list[PlannedTake]:
        """In the order of recording: takes that were added later join their subject's sitting."""
        sittings: dict[str, list[PlannedTake]] = {}
        for take in self.takes:
            if take.number not in self.accepted and take.number not in self.skipped:
                sittings.setdefault(take.subject, []).append(take)
        return [take for sitting in sittings.values() for take in sitting]

    @property
    def remaining_s(self) -> float:
        """Pending takes and the rests within each sitting, without the operator's own time."""
        pending = self.pending
        rests = len(pending) - len({take.subject for take in pending})
        return len(pending) * self.take_s + rests * self.rest_s

    @property
    def table(self) -> pd.DataFrame:
        """The schedule: take, subject, repeat, each factor, state and the accepted session."""
        states = dict.fromkeys(self.skipped, "skipped") | dict.fromkeys(self.accepted, "accepted")
        return pd.DataFrame(
            {
                "take": take.number,
                "subject": take.subject,
                "repeat": take.repeat,
                **take.factors,
                "state": states.get(take.number, "pending"),
                "session": self.accepted[take.number].name if take.number in self.accepted else "",
            }
            for take in self.takes
        )

    @property
    def lowest_power(self) -> pd.DataFrame | None:
        """For each combination of the other factors; None unless the plan varies ``power_dbm``."""
        table = lowest_power(self.takes, self.quality)
        return None if table is None else table.assign(simulated=self.simulated)
