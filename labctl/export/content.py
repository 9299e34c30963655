"""What every export holds: signals on one clock, lists and a description."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from labctl._arrays import Floats, Samples
from labctl._json_value import json_value
from labctl._version import __version__
from labctl.measurement.model import Measurement
from labctl.measurement.reference import Reference
from labctl.measurement.tracks import BeatList, OtherClock, RateLog, Track
from labctl.methods.choice import MethodChoice

EXPORT_VERSION = 1
Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Content:
    """Times are on the session's clock, or count from the radar file's first sample."""

    measurement: Measurement
    """Corrected, and on one clock."""

    @property
    def window_s(self) -> tuple[float, float]:
        return self.measurement.options.window_s

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """From the earliest signal or phase to the end of the last signal, within the window."""
        measurement = self.measurement
        parts: list[Any] = [*measurement.placed_tracks.values(), *measurement.stored.segments]
        start_s = min([part.start_s for part in (*parts, *measurement.phases)], default=0.0)
        end_s = max((part.end_s for part in parts), default=0.0)
        return max(start_s, self.window_s[0]), min(end_s, self.window_s[1])

    def tracks(self) -> Iterator[tuple[str, Track]]:
        """Padded to start together, within half a sample, for tools that know only a rate."""
        stored, placed = self.measurement.stored.roles, self.measurement.placed_tracks
        for role in dict.fromkeys([*stored, *placed]):
            track = placed.get(role) or stored[role].whole
            if track and len((track := track.cut(*self.window_s)).samples):
                lead = round((track.start_s - self.span_s[0]) * track.rate_hz)
                yield role, track.padded(lead) if lead > 0 else track

    @cached_property
    def lists(self) -> dict[str, Columns]:
        """Tables of events, each with its times in the first column."""
        lists: dict[str, Columns] = {}
        reference = self.measurement.file_reference
        listed = reference.listed if reference else None
        if reference and isinstance(listed, BeatList):
            lists["beats"] = _beats(listed, reference.timing.clock)
        elif reference and isinstance(listed, RateLog):
            lists["log"] = {
                "time_s": reference.timing.clock(listed.times_s),
                "heart_rate_bpm": listed.rates_bpm,
            }
        for strap in self.measurement.references:
            if strap.stated.source == "session" and isinstance(strap.listed, BeatList):
                lists[f"strap_{strap.name}"] = _beats(strap.listed, strap.timing.clock)
        if isinstance(firmware := self.measurement.computed.get("firmware"), RateLog):
            lists["firmware"] = {"time_s": firmware.times_s, "heart_rate_bpm": firmware.rates_bpm}
        for role, reference in self.reviewed.items():
            lists |= _review_lists(role, reference)
        return {name: self._inside(table) for name, table in lists.items()}

    @property
    def reviewed(self) -> dict[str, Reference]:
        """By role, the references that have a review."""
        if reference := self.measurement.file_reference:
            return {reference.kind: reference} if reference.corrections else {}
        return {one.name: one for one in self.measurement.references if one.corrections}

    @property
    def labels(self) -> dict[str, str | float | bool]:
        """The few facts that stand at the top of a file."""
        measurement = self.measurement
        carrier = {"carrier_hz": float(measurement.carrier_hz)} if measurement.carrier_hz else {}
        return {**measurement.stored.labels, "simulated": measurement.simulated, **carrier}

    @property
    def description(self) -> str:
        """Everything but the samples, as JSON."""
        measurement = self.measurement
        facts: dict[str, Any] = {"export_version": EXPORT_VERSION, "labctl_version": __version__}
        facts |= measurement.stored.facts or {"file": measurement.name}
        if measurement.file_reference or measurement.options.radar_file:
            facts["alignment"] = measurement.timing
        for role, reference in self.reviewed.items():
            facts.setdefault("reviews", {})[role] = reference.corrections and reference.corrections.summary
        return json.dumps(json_value(facts | {"simulated": measurement.simulated}), indent=1)

    def _inside(self, table: Columns) -> Columns:
        if "time_s" not in table:
            return table
        inside = (table["time_s"] >= self.window_s[0]) & (table["time_s"] < self.window_s[1])
        return {key: column[inside] for key, column in table.items()}


@dataclass(frozen=True)
class Job:
    """One export under way."""

    measurement: Measurement
    """As it was loaded."""
    content: Content
    new_file: Callable[[str], Path]
    """Makes an empty file whose name ends as given."""
    choice: MethodChoice
    notices: list[str]


def _review_lists(role: str, reference: Reference) -> dict[str, Columns]:
    review, clock, lists = reference.corrections, reference.timing.clock, {}
    assert review is not None
    if review.beats:
        lists[f"reviewed_{role}"] = _beats(review.beats, clock) | {"ectopic": review.ectopic.astype(float)}
    if review.breaths:
        lists[f"reviewed_{role}_breaths"] = {"time_s": clock(review.breaths.times_s)}
    if len(edges_s := clock(review.excluded_s)):
        lists[f"excluded_{role}"] = {"start_s": edges_s[:, 0], "end_s": edges_s[:, 1]}
    return lists


def _beats(beats: BeatList, clock: OtherClock) -> Columns:
    """Each interval ends at its beat, and is NaN after a gap."""
    times_s = clock(beats.times_s)
    intervals_s = np.append(np.nan, np.where(beats.adjacent, np.diff(times_s), np.nan))
    return {"time_s": times_s, "interval_s": intervals_s[: len(times_s)]}


def halves(name: str, samples: Samples) -> Columns:
    """Real signals only, which every tool can take."""
    if np.iscomplexobj(samples):
        return {f"{name}_i": samples.real, f"{name}_q": samples.imag}
    return {name: samples}


def columns(name: str, samples: Samples) -> Columns:
    """Real and one-dimensional, with a radar's channels numbered from 1."""
    if samples.ndim == 1:
        return halves(name, samples)
    return {
        key: half for n, one in enumerate(samples.T, 1) for key, half in halves(f"{name}{n}", one).items()
    }
