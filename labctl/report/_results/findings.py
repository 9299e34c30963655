"""What a report needs of each recording."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from labctl._json_value import json_value
from labctl._notice import Notice, as_notice
from labctl.analysis._result import Analysis, Result
from labctl.sessions.privacy import Scrubber

_HISTORY_POINTS = 600
_DRAWING = threading.Lock()  # a cluster's worker has threads, and matplotlib's settings are shared


@dataclass(frozen=True, kw_only=True)
class Finding:
    """In values that JSON can hold."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    pairs: list[dict[str, Any]] = field(default_factory=list)
    """For each row: its intervals and its windows' rates, as rows of reference and radar."""
    seats: list[int | None] = field(default_factory=list)
    """For each row: which of the recording's subjects it is of, from 0. None for anybody else."""
    events: list[dict[str, Any]] = field(default_factory=list)
    epochs: list[dict[str, Any]] = field(default_factory=list)
    """The rows of the analysis's tables of those, each with its seat."""
    views: list[dict[str, Any]] = field(default_factory=list)
    """For each phase: its figure, rate histories and sample rates."""
    notices: list[dict[str, str]] = field(default_factory=list)
    reviews: list[dict[str, Any]] = field(default_factory=list)
    simulated: bool = False
    exclusion: Notice | None = None

    def led_by(self, method: str | None) -> "Finding":
        """With that method's rows first."""
        order = sorted(range(len(self.rows)), key=lambda n: self.rows[n]["method"] != method)
        rows, pairs, seats = self.rows, self.pairs, self.seats
        return replace(
            self,
            rows=[rows[n] for n in order],
            pairs=[pairs[n] for n in order],
            seats=[seats[n] for n in order],
        )


def finding_of(analysis: Analysis) -> dict[str, Any]:
    """The fields of its Finding."""
    notices = list(analysis.notices)
    views = [_view(results, analysis, notices) for results in analysis._by_phase if results]
    # Errors quote paths, which hold users' names.
    scrubber = Scrubber()
    epoch_s = analysis._choice.scoring.epoch_s
    finding = Finding(
        rows=[
            row | {"reason": scrubber.settings(row["reason"])}
            for row in json_value(analysis.table.to_dict("records"))
        ],
        pairs=[
            json_value({"interval_ms": result.paired_intervals_ms, "window_bpm": result.windowed_rates_bpm})
            for result in analysis.results
        ],
        seats=[result._signals.subject for result in analysis.results],
        events=_seated(analysis.event_table(), analysis),
        epochs=_seated(analysis.epoch_table(epoch_s), analysis) if epoch_s else [],
        views=views,
        notices=scrubber.settings([as_notice(notice).to_dict() for notice in notices]),
        reviews=json_value(list(analysis._reviews)),
        simulated=analysis.simulated,
    )
    return vars(finding)


def _seated(table: pd.DataFrame, analysis: Analysis) -> list[dict[str, Any]]:
    """The rows of the subjects, without those of anybody else in view."""
    seats = {(one.phase, one.person): one._signals.subject for one in analysis.results}
    rows = [
        row | {"seat": seats[row["phase"], row["person"]]} for row in json_value(table.to_dict("records"))
    ]
    return [row for row in rows if row["seat"] is not None]


def _view(results: Sequence[Result], analysis: Analysis, notices: list[str]) -> dict[str, Any]:
    from labctl.report._figures.recording.overview import detail
    from labctl.report._figures.recording.panels import histories
    from labctl.report._figures.style import packed, rendered

    signals = results[0]._signals
    reference = signals.reference.track if signals.reference else None
    view: dict[str, Any] = {
        "phase": signals.name + (f", person {signals.person}" if analysis._several_people else ""),
        "scored": signals.subject is not None,
        "svg": None,
        "radar_rate_hz": signals.radar.rate_hz if signals.radar else None,
        "carrier_hz": signals.radar.carrier_hz if signals.radar else None,
        "channels": int(np.prod(signals.radar.samples.shape[1:])) if signals.radar else None,
        "reference_rate_hz": reference.rate_hz if reference else None,
        "reference": None,
        "methods": {},
    }
    try:
        for result in reversed(results):
            for name, trend in histories(result).items():
                step = 1 + len(trend.times_s) // _HISTORY_POINTS
                line = json_value([trend.times_s[::step], trend.rates_bpm[::step]])
                if name == "radar":
                    view["methods"][result.method] = line
                else:
                    view[name] = line
        with _DRAWING:
            view["svg"] = packed(rendered(detail(results, simulated=analysis.simulated), "svg"))
    except (MemoryError, OSError):  # these may pass, so the lack of a figure must not be cached
        raise
    except Exception as error:  # a result that cannot be drawn still counts
        words = f"{view['phase']}: no figure could be drawn ({type(error).__name__}: {error})."
        notices.append(Notice("not_drawn", "report", words))
    return view
