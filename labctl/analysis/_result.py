"""What an analysis returns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

from labctl._arrays import Floats
from labctl._json_value import json_value
from labctl._notice import Notice, as_notice, codes
from labctl.analysis._epochs import EPOCH_NUMBERS, Epochs
from labctl.analysis._events import EVENT_COLUMNS, EVENT_NUMBERS, Events, event_figures, event_rows
from labctl.analysis._phase_signals import PhaseSignals, has_several_people
from labctl.measurement.model import Measurement
from labctl.methods.choice import MethodChoice
from labctl.processing._epochs import checked_epoch
from labctl.processing._respiration.depth import usual_depth
from labctl.processing._vitals import _NOTEBOOK, Trace, Vitals
from labctl.validation._compare import SCORED, Agreement, Score
from labctl.validation._pool import pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A column of None alone would otherwise not be numeric.
_FLOATS = {one.name: float for one in fields(Agreement) if one.type == float | None}
_FLOATS |= dict.fromkeys(("range_m", "displacement_mm", *EVENT_NUMBERS), float)
EVENT_TABLE = ["phase", "person", "method", *EVENT_COLUMNS, "simulated"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """One method on one person in one phase. Each Vitals counts its times from its own first sample."""

    phase: str
    method: str
    radar: Vitals
    reference: Vitals | None
    agreement: Agreement
    _place: int = field(repr=False)
    """Of its method among all that were run, which gives it one colour in every phase."""
    _signals: PhaseSignals = field(repr=False)
    _score: Score = field(repr=False)
    _events: Events = field(repr=False)
    _epochs: Epochs = field(repr=False)
    _motion: Trace | None = field(repr=False)
    """The chest's, in mm."""
    _notices: tuple[Notice, ...] = field(repr=False)

    @property
    def person(self) -> int | None:
        """1 for the nearest. None where the radar does not tell people apart."""
        return self._signals.person

    @property
    def reference_offset_s(self) -> float | None:
        """Add it to the reference's times to put them on the radar's."""
        reference = self._signals.reference
        return reference.start_s - self._signals.start_s if reference else None

    @property
    def paired_intervals_ms(self) -> Floats:
        """Rows of (reference, radar), for the intervals whose two ends match."""
        return self._score.intervals_ms

    @property
    def windowed_rates_bpm(self) -> Floats:
        """Rows of (reference, radar) for each 10 s with a good reference. NaN where the radar has no rate."""
        return self._score.windows_bpm

    @cached_property
    def _depth_mm(self) -> float | None:
        """The same for every method, since only auto marks movements."""
        vitals = self._signals.estimates.get("auto", self.radar)
        return usual_depth(self._motion, vitals) if self._motion else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """Every chosen method on every scored phase. Made by ``analyze``."""

    results: tuple[Result, ...]
    notices: tuple[str, ...]
    """Cautions to read beside the numbers."""
    _measurement: Measurement = field(repr=False)
    _phases: tuple[PhaseSignals, ...] = field(repr=False)
    _choice: MethodChoice = field(repr=False)

    def __repr__(self) -> str:
        return f"<Analysis of {self._measurement.name}: {self.summary}>"

    @property
    def simulated(self) -> bool:
        return self._measurement.simulated

    @property
    def table(self) -> pd.DataFrame:
        """One row per phase, person and method. A missing value is NaN, and ``reason`` says why."""
        return pd.DataFrame(map(self._row, self.results)).astype(_FLOATS)

    @property
    def pooled(self) -> pd.DataFrame:
        """One row per method, over all phases."""
        return pool(self.table).assign(simulated=self.simulated)

    @property
    def passed(self) -> bool | None:
        """Whether the first method passes in every scored phase. None if no phase could be scored."""
        verdicts = [one.agreement.verdict for one in self._leading if one.agreement.verdict in SCORED]
        return all(verdict == "pass" for verdict in verdicts) if verdicts else None

    @property
    def usable(self) -> bool:
        """Whether the recording is whole and its reference good, whatever the radar made of it."""
        for one in self._leading:
            if one.agreement.verdict in ("bad reference", "unfinished"):
                return False
            if (why := one._signals.no_radar) is None or one.method not in self._choice.methods:
                continue
            if why.code != "radar_to_come" or (one.reference and one.reference.heart_rate_bpm is None):
                return False
        return True

    @property
    def summary(self) -> str:
        """The first method's results in one line."""
        return "; ".join(_in_brief(one, self._several_people) for one in self._leading) + (
            " (simulated)" if self.simulated else ""
        )

    def beat_table(self) -> pd.DataFrame:
        """A row for each beat of each method and of the reference, with times on the radar's clock."""
        tables = []
        for results in self._by_phase:
            phase = results[0]._signals
            sources = [(one.method, one.radar, phase.start_s) for one in results]
            if phase.reference:
                sources.append(("reference", phase.reference.vitals, phase.reference.start_s))
            for name, vitals, start_s in sources:
                beats = vitals.beat_table()
                labels = pd.DataFrame(
                    {"phase": phase.name, "person": phase.person, "source": name}, beats.index
                )
                tables.append(labels.join(beats.assign(time_s=beats["time_s"] + start_s)))
        return pd.concat([one for one in tables if len(one)] or tables, ignore_index=True)

    def event_table(self) -> pd.DataFrame:
        """A row for each pause in chest motion, movement and fault, with times on the recording's clock."""
        rows = [
            self._labelled(one, row) for one in self.results for row in event_rows(one._events, one._signals)
        ]
        table = pd.DataFrame(rows, columns=EVENT_TABLE)
        return table.astype({name: float for name in EVENT_COLUMNS if name.endswith("_s")})

    def epoch_table(self, epoch_s: float) -> pd.DataFrame:
        """Rates, HRV, coverage and events for each ``epoch_s`` of each result, beside the reference's."""
        epoch_s = checked_epoch(epoch_s)
        rows = [self._labelled(one, row) for one in self.results for row in one._epochs.rows(epoch_s)]
        return pd.DataFrame(rows).astype(dict.fromkeys(EPOCH_NUMBERS, float))

    def plot(self) -> Figure:
        """A matplotlib figure: the signal, and each method's beats and intervals beside the reference's."""
        figure: Figure = import_module(_NOTEBOOK).plot_analysis(self)
        return figure

    def _repr_html_(self) -> str:
        return str(import_module(_NOTEBOOK).analysis_html(self))

    def to_dict(self) -> dict[str, Any]:
        """What ``labctl analyze --json`` prints; see docs/guides/analyze.md."""
        parts = [self._parts(result) for result in self.results]
        whole: dict[str, Any] = {}
        for key in ("radar", "reference", "agreement"):
            found = [part[key] for part in parts]
            if not any(found):
                whole[key] = None
                continue
            whole[key] = dict(found[self._headline] or {})
            if len(parts) > 1 or self._phases[0].kind != "recording":
                whole[key]["results"] = found
        whole["radar"]["analysis_notices"] = [as_notice(notice).to_dict() for notice in self.notices]
        if whole["reference"]:
            whole["reference"]["reviews"] = self._reviews
        if whole["agreement"] and "results" in whole["agreement"]:
            whole["agreement"]["pooled"] = json_value(self.pooled.to_dict("records"))
        return whole

    @property
    def _several_people(self) -> bool:
        return has_several_people(self._phases)

    @property
    def _reviews(self) -> list[dict[str, Any]]:
        """The summary of each review that was used."""
        return [one.summary for one in dict.fromkeys(one for phase in self._phases for one in phase.reviews)]

    @property
    def _leading(self) -> list[Result]:
        """The first method's, for the people who are scored."""
        scored = [result for result in self.results if result._signals.subject is not None]
        return [result for result in scored if result.method == scored[0].method]

    @property
    def _by_phase(self) -> list[list[Result]]:
        """Every method's result, for each phase and person."""
        return [[one for one in self.results if one._signals is phase] for phase in self._phases]

    @property
    def _headline(self) -> int:
        leading = self._leading
        return self.results.index(next((result for result in leading if result.reference), leading[0]))

    def _row(self, result: Result) -> dict[str, Any]:
        phase, timing = result._signals, self._measurement.timing
        values = dict(vars(result.agreement))
        reason, reasons = values.pop("reason"), values.pop("reasons")
        aligned = phase.reference is not None and timing.source != "failed"
        return {
            "phase": result.phase,
            "kind": phase.kind,
            "method": result.method,
            "duration_s": phase.duration_s,
            **values,
            "reference_kind": phase.reference.kind if phase.reference else None,
            "respiration_reference": phase.breathing.source if phase.breathing else None,
            "alignment": timing.source if phase.reference else None,
            "offset_s": result.reference_offset_s if aligned else None,
            "drift_percent": timing.drift_percent,
            "simulated": self.simulated,
            "reason": reason,
            "reason_codes": codes(reasons) or None,
            "notice_codes": codes(self.notices) or None,
            "start_s": phase.start_s,
            "person": phase.person,
            "range_m": result.radar.range_m,
            "displacement_mm": result._depth_mm,
            "reviewed": phase.reviewed,
            "seen_in_training": "seen_in_training" in codes(result.radar.notices).split(),
            **event_figures(result._events, phase),
        }

    def _labelled(self, result: Result, row: dict[str, Any]) -> dict[str, Any]:
        label = {"phase": result.phase, "person": result.person, "method": result.method}
        return label | row | {"simulated": self.simulated}

    def _parts(self, result: Result) -> dict[str, Any]:
        phase = result._signals
        label = {"phase": result.phase, "person": result.person, "simulated": self.simulated}
        compared = phase.reference or phase.breathing or phase.kind == "empty"
        breathing = event_figures(result._events, phase) | {"events": event_rows(result._events, phase)}
        return {
            "radar": result.radar.to_dict() | json_value(breathing) | label,
            "reference": result.reference.to_dict() | label if result.reference else None,
            "agreement": json_value(self._row(result)) if compared else None,
        }


def _in_brief(result: Result, numbered: bool = False) -> str:
    found = result.agreement
    words = ["no heart rate" if found.radar_hr_bpm is None else f"radar {found.radar_hr_bpm:.1f} bpm"]
    if found.reference_hr_bpm is not None:
        words.append(f"reference {found.reference_hr_bpm:.1f} bpm")
    if found.relative_error_percent is not None:
        words.append(f"error {found.relative_error_percent:.2f} %")
    if (hold := result._signals.hold) and hold.kept is False:
        words.append("hold not kept")
    whose = f", person {result.person}" if numbered and result.person else ""
    return f"{result.phase}{whose}: {', '.join([*words, found.verdict])}"
