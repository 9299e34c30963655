"""What every export holds: the signals on a common start, and a description of the session."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labctl._arrays import Floats
from labctl.sessions import Session
from labctl.sessions.journal import plain

EXPORT_VERSION = 1


@dataclass(frozen=True)
class Job:
    """One export under way."""

    session: Session
    new_file: Callable[[str], Path]
    """Makes an empty file whose name ends as given."""
    method: str
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Track:
    """A role's samples, or their I or Q half. NaN where there are none."""

    name: str
    role: str
    samples: Floats
    rate_hz: float
    start_s: float
    unit: str


def origin_s(session: Session) -> float:
    """When the earliest segment or phase began."""
    return min([*(s.start_s for s in session.segments), *(phase.start_s for phase in session.phases)])


def tracks(session: Session) -> Iterator[Track]:
    """Padded to start together, within half a sample, so that tools which know only a rate line them up."""
    for role in session.roles:
        signal = session.signal(role)
        if signal is None:
            continue
        lead = round((signal.start_s - origin_s(session)) * signal.rate_hz)
        for name, half in halves(role, signal.samples).items():
            samples = np.pad(half, (lead, 0), constant_values=np.nan) if lead else half
            yield Track(
                name, role, samples, signal.rate_hz, signal.start_s - lead / signal.rate_hz, signal.unit
            )


def halves(name: str, samples: Floats) -> dict[str, Floats]:
    """Real signals only, which every tool can take."""
    if np.iscomplexobj(samples):
        return {f"{name}_i": samples.real, f"{name}_q": samples.imag}
    return {name: samples}


def labels(session: Session) -> dict[str, str | float | bool]:
    """The few facts that stand at the top of a file."""
    facts: dict[str, str | float | bool] = {
        "subject": session.subject,
        "protocol": session.protocol,
        "simulated": session.simulated,
    }
    carriers = {segment.carrier_hz for segment in session.segments if segment.carrier_hz}
    return facts | {"carrier_hz": float(carriers.pop())} if len(carriers) == 1 else facts


def description(session: Session) -> str:
    """Everything but the samples, as JSON."""
    names = (
        *("labctl_version", "subject", "protocol", "bench", "simulated", "created", "status", "message"),
        *("damage", "factors", "details", "take", "verdict", "verdict_reason", "notes", "warnings"),
        *("phases", "cues", "gaps", "instruments", "segments"),
    )
    facts = {name: getattr(session, name) for name in names}
    return json.dumps(plain({"export_version": EXPORT_VERSION, **facts}), indent=1)
