"""What every export holds: signals on one clock, lists and a description."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from labctl import __version__
from labctl._arrays import Floats, Samples
from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._options import Options
from labctl.analysis._phase_signals import Track
from labctl.sessions import Phase, Session
from labctl.sessions.journal import plain

EXPORT_VERSION = 1
_OF_A_SESSION = (
    *("labctl_version", "subject", "protocol", "bench", "simulated", "created", "status", "message"),
    *("damage", "factors", "details", "take", "verdict", "verdict_reason", "notes", "warnings"),
    *("phases", "cues", "gaps", "instruments", "segments"),
)


@dataclass(eq=False)
class Content:
    """Times are on the session's clock, or count from the radar file's first sample."""

    recording: Session | Path
    options: Options
    simulated: bool = False
    carrier_hz: float | None = None
    outside: dict[str, Track] = field(default_factory=dict)
    """By role, the signals that come from files."""
    axes: dict[str, Floats] = field(default_factory=dict)
    """The range or the frequency of each of a radar's channels."""
    lists: dict[str, dict[str, Floats]] = field(default_factory=dict)
    """Tables of events, each with its times in the first column."""
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def session(self) -> Session | None:
        return self.recording if isinstance(self.recording, Session) else None

    @property
    def phases(self) -> tuple[Phase, ...]:
        return self.session.phases if self.session else ()

    @property
    def window_s(self) -> tuple[float, float]:
        start_s = self.options.start_s
        return -math.inf if start_s is None else start_s, self.options.end_s or math.inf

    @property
    def span_s(self) -> tuple[float, float]:
        """From the earliest signal or phase to the end of the last signal, within the window."""
        parts: list[Any] = [*self.outside.values(), *(self.session.segments if self.session else ())]
        start_s = min([part.start_s for part in (*parts, *self.phases)], default=0.0)
        end_s = max((part.end_s for part in parts), default=0.0)
        return max(start_s, self.window_s[0]), min(end_s, self.window_s[1])

    def tracks(self) -> Iterator[tuple[str, Track]]:
        """Padded to start together, within half a sample, for tools that know only a rate."""
        for role in dict.fromkeys([*(self.session.roles if self.session else ()), *self.outside]):
            if not (track := self.outside.get(role) or self._stored(role)):
                continue
            if not len((track := track.cut(*self.window_s)).samples):
                continue
            lead = max(0, round((track.start_s - self.span_s[0]) * track.rate_hz))
            if lead:
                blank = np.full((lead, *track.samples.shape[1:]), np.nan, track.samples.dtype)
                samples = np.concatenate(
                    [blank * (1 + 1j) if blank.dtype.kind == "c" else blank, track.samples]
                )
                track = replace(track, samples=samples, start_s=track.start_s - lead / track.rate_hz)
            yield role, track

    @property
    def labels(self) -> dict[str, str | float | bool]:
        """The few facts that stand at the top of a file."""
        who = {"subject": self.session.subject, "protocol": self.session.protocol} if self.session else {}
        carrier = {"carrier_hz": float(self.carrier_hz)} if self.carrier_hz else {}
        return {**who, "simulated": self.simulated, **carrier}

    @property
    def description(self) -> str:
        """Everything but the samples, as JSON."""
        stored = {name: getattr(self.session, name) for name in _OF_A_SESSION} if self.session else {}
        facts = {"export_version": EXPORT_VERSION, "labctl_version": __version__, **stored, **self.facts}
        return json.dumps(plain(facts | {"simulated": self.simulated}), indent=1)

    def _stored(self, role: str) -> Track | None:
        signal = self.session.signal(role) if self.session else None
        return Track(signal.samples, signal.rate_hz, signal.start_s, signal.unit) if signal else None


@dataclass(frozen=True)
class Job:
    """One export under way."""

    content: Content
    new_file: Callable[[str], Path]
    """Makes an empty file whose name ends as given."""
    choice: MethodChoice
    notices: list[str]


def halves(name: str, samples: Samples) -> dict[str, Floats]:
    """Real signals only, which every tool can take."""
    if np.iscomplexobj(samples):
        return {f"{name}_i": samples.real, f"{name}_q": samples.imag}
    return {name: samples}


def columns(name: str, samples: Samples) -> dict[str, Floats]:
    """Real and one-dimensional, with a radar's channels numbered from 1."""
    if samples.ndim == 1:
        return halves(name, samples)
    return {
        key: half for n, one in enumerate(samples.T, 1) for key, half in halves(f"{name}{n}", one).items()
    }
