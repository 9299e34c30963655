"""The review file: the beats that the detector offered, and every step taken since."""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from labctl._arrays import Samples
from labctl._errors import LabctlError

FORMAT_VERSION = 1
AFRESH = "Pass --no-review to ignore it, or begin again with labctl review --restart, which keeps a copy."

Events: TypeAlias = Literal["beats", "breaths"]
Action: TypeAlias = Literal[
    "add",
    "remove",
    "move",
    "ectopic",
    "normal",
    "exclude",
    "include",
    "undo",
    "redo",
    "show_radar",
    "approve",
]
_BLOCK = 1 << 18


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Fingerprint(_Part):
    """Which samples were reviewed, and where they lay in time."""

    sha256: str
    samples: int
    rate_hz: Annotated[float, Field(gt=0)]
    start_s: float

    @classmethod
    def of(cls, samples: Samples, rate_hz: float, start_s: float) -> Self:
        """The checksum is of the values, so a file may be saved again in another layout."""
        digest = hashlib.sha256()
        for first in range(0, len(samples), _BLOCK):
            block = samples[first : first + _BLOCK].astype("<f8") + 0.0  # -0 becomes 0
            block[np.isnan(block)] = np.nan
            digest.update(block)
        return cls(sha256=digest.hexdigest(), samples=len(samples), rate_hz=rate_hz, start_s=start_s)

    def retimed(self, time_s: float, now: "Fingerprint") -> float:
        """The time of the same sample, if the rate or the start is now stated differently."""
        if (self.rate_hz, self.start_s) == (now.rate_hz, now.start_s):
            return time_s
        return now.start_s + (time_s - self.start_s) * self.rate_hz / now.rate_hz


class Detected(_Part):
    """Beats or breaths before any edit. They are stored, so that a new detector changes no review."""

    signal: Fingerprint
    times_s: list[float]
    holes: list[Annotated[int, Field(ge=0)]]
    """The intervals, counted from 0, in which the detector may have missed some."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.any(np.diff(self.times_s) <= 0) or any(hole >= len(self.times_s) - 1 for hole in self.holes):
            raise ValueError("the times are out of order")
        return self


class ReviewStep(_Part):
    action: Action
    of: Events = "beats"
    time_s: float = 0.0
    to_s: float = 0.0
    """Where a moved beat went, or where an excluded stretch ends."""
    reason: str = ""
    by: Literal["window", "script"]
    at: str = ""
    after_radar: bool = False
    joined: bool = False
    """Whether it was made in one go with the step before, and so is undone with it."""
    doubts: int | None = None
    doubts_visited: int | None = None
    """Of an approval in the window: the doubtful places that there were, and those that were on screen."""


class Record(_Part):
    format: Literal["labctl-review"]
    format_version: int
    labctl_version: str
    kind: str
    begun: str = ""
    beats: Detected | None
    breaths: Detected | None
    steps: list[ReviewStep]

    def detected(self, of: Events) -> Detected | None:
        return self.beats if of == "beats" else self.breaths

    def retimed(self, signals: dict[Events, Fingerprint]) -> Self:
        """The same review, tied to these signals."""
        before: dict[Events, Detected | None] = {"beats": self.beats, "breaths": self.breaths}
        moved = {
            of: found
            for of, found in before.items()
            if found and signals.get(of, found.signal) != found.signal
        }
        update: dict[str, object] = {}
        for of, found in moved.items():
            times_s = [found.signal.retimed(time_s, signals[of]) for time_s in found.times_s]
            update[of] = Detected(signal=signals[of], times_s=times_s, holes=found.holes)
        steps = []
        for step in self.steps:
            times = {}
            for name, time_s in (("time_s", step.time_s), ("to_s", step.to_s)):
                if step.of in moved and name in step.model_fields_set:
                    times[name] = moved[step.of].signal.retimed(time_s, signals[step.of])
            steps.append(step.model_copy(update=times))
        return self.model_copy(update=update | {"steps": steps})


def parse(content: bytes, path: Path) -> Record:
    try:
        plain = json.loads(content)
        if (version := plain["format_version"]) > FORMAT_VERSION:
            raise LabctlError(
                f"{path} has review format version {version}, which is newer than this labctl reads "
                f"(up to {FORMAT_VERSION}). Upgrade labctl to use it."
            )
        return Record.model_validate(plain)
    except LabctlError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path) from None


def damaged(path: Path) -> LabctlError:
    return LabctlError(f"The review {path} is damaged. Restore it from a copy. {AFRESH}")


def as_bytes(record: Record) -> bytes:
    return json.dumps(record.model_dump(exclude_unset=True), indent=2).encode() + b"\n"
