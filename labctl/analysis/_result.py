"""What an analysis returns."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import pandas as pd

from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._phase_signals import PhaseSignals, Source
from labctl.processing._vitals import Vitals, _plain
from labctl.validation._compare import SCORED, Agreement
from labctl.validation._pool import pool

# A column of None alone would otherwise not be numeric.
_FLOATS = {one.name: float for one in fields(Agreement) if one.type == float | None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """One method on one phase. Each Vitals counts its times from its own first sample."""

    phase: str
    method: str
    radar: Vitals
    reference: Vitals | None
    agreement: Agreement
    _signals: PhaseSignals = field(repr=False)

    @property
    def _scene(self) -> PhaseSignals:
        return self._signals

    @property
    def reference_offset_s(self) -> float | None:
        """Add it to the reference's times to put them on the radar's."""
        reference = self._signals.reference
        return reference.start_s - self._signals.start_s if reference else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """Every chosen method on every scored phase. Made by ``analyze``."""

    results: tuple[Result, ...]
    notices: tuple[str, ...]
    """Cautions to read beside the numbers."""
    _source: Source = field(repr=False)
    _choice: MethodChoice = field(repr=False)

    def __repr__(self) -> str:
        return f"<Analysis of {self._source.name}: {self.summary}>"

    @property
    def simulated(self) -> bool:
        return self._source.simulated

    @property
    def table(self) -> pd.DataFrame:
        """One row per phase and method. A missing value is NaN, and ``reason`` says why."""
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
        faults = ("bad reference", "no radar", "unfinished")
        return not any(one.agreement.verdict in faults for one in self._leading)

    @property
    def summary(self) -> str:
        """The first method's results in one line."""
        return "; ".join(map(_in_brief, self._leading)) + (" (simulated)" if self.simulated else "")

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
            if len(parts) > 1 or self._source.phases[0].kind != "recording":
                whole[key]["results"] = found
        if whole["agreement"] and "results" in whole["agreement"]:
            whole["agreement"]["pooled"] = _plain(self.pooled.to_dict("records"))
        return whole

    @property
    def _leading(self) -> list[Result]:
        return [result for result in self.results if result.method == self.results[0].method]

    @property
    def _headline(self) -> int:
        return next((n for n, result in enumerate(self.results) if result.reference), 0)

    def _row(self, result: Result) -> dict[str, Any]:
        phase, timing = result._signals, self._source.timing
        values = asdict(result.agreement)
        reason = values.pop("reason")
        return {
            "phase": result.phase,
            "kind": phase.kind,
            "method": result.method,
            "duration_s": phase.duration_s,
            **values,
            "reference_kind": phase.reference.kind if phase.reference else None,
            "respiration_reference": phase.breathing.source if phase.breathing else None,
            "alignment": timing.source if phase.reference else None,
            "offset_s": result.reference_offset_s,
            "drift_percent": timing.drift_percent,
            "simulated": self.simulated,
            "reason": reason,
        }

    def _parts(self, result: Result) -> dict[str, Any]:
        phase = result._signals
        label = {"phase": result.phase, "simulated": self.simulated}
        compared = phase.reference or phase.breathing or phase.kind == "empty"
        return {
            "radar": result.radar.to_dict() | label,
            "reference": result.reference.to_dict() | label if result.reference else None,
            "agreement": _plain(self._row(result)) if compared else None,
        }


def _in_brief(result: Result) -> str:
    found = result.agreement
    words = ["no heart rate" if found.radar_hr_bpm is None else f"radar {found.radar_hr_bpm:.1f} bpm"]
    if found.reference_hr_bpm is not None:
        words.append(f"reference {found.reference_hr_bpm:.1f} bpm")
    if found.relative_error_percent is not None:
        words.append(f"error {found.relative_error_percent:.2f} %")
    return f"{result.phase}: {', '.join([*words, found.verdict])}"
