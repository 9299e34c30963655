"""Analyses the recordings in parallel, into what a report needs of each."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labctl._errors import LabctlError, RunError
from labctl._notice import Notice, as_notice
from labctl.analysis._result import Analysis, Result
from labctl.analysis._stages import run_in_study
from labctl.measurement.load import load
from labctl.methods.choice import MethodChoice
from labctl.processing._vitals import _plain
from labctl.sessions.privacy import Scrubber
from labctl.study.entry import Entry, damage_of, excluded

# Starting a process takes about as long as analysing this many short recordings.
_PER_PROCESS = 3
_HISTORY_POINTS = 600


@dataclass(frozen=True, kw_only=True)
class Finding:
    """In values that JSON can hold."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    pairs: list[dict[str, Any]] = field(default_factory=list)
    """For each row: its intervals and its windows' rates, as rows of reference and radar."""
    seats: list[int | None] = field(default_factory=list)
    """For each row: which of the recording's subjects it is of, from 0. None for anybody else."""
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


def examine_all(
    entries: Sequence[Entry], choice: MethodChoice, jobs: int | None, done: Callable[[Entry, Finding], None]
) -> None:
    """``done`` is called as each one is."""
    import joblib

    most = (jobs or joblib.cpu_count()) if choice.portable else 1
    processes = max(1, min(most, len(entries) // _PER_PROCESS))
    parallel = joblib.Parallel(processes, return_as="generator_unordered")
    try:
        for n, finding in parallel(
            joblib.delayed(_numbered)(n, one, choice) for n, one in enumerate(entries)
        ):
            done(entries[n], finding)
    except BrokenExecutor:
        raise RunError(
            "A process ended during the analysis, through a lack of memory or a crash in a method's compiled "
            "code. Run it again with --jobs 1."
        ) from None


def _numbered(n: int, entry: Entry, choice: MethodChoice) -> tuple[int, Finding]:
    try:
        if entry.session and (damage := damage_of(entry.session)):
            return n, Finding(exclusion=damage)
        return n, _finding(
            run_in_study(load(entry.session or entry.path, entry.options, in_study=True), choice)
        )
    except (LabctlError, OSError) as error:
        words = str(error)
    except Exception as error:  # one recording must not cost the report
        words = f"The analysis failed: {type(error).__name__}: {error}"
    return n, Finding(exclusion=excluded("unreadable", words))


def _finding(analysis: Analysis) -> Finding:
    notices = list(analysis.notices)
    views = [_view(results, analysis, notices) for results in analysis._by_phase if results]
    # Errors quote paths, which hold users' names.
    scrubber = Scrubber()
    return Finding(
        rows=[
            row | {"reason": scrubber.settings(row["reason"])}
            for row in _plain(analysis.table.to_dict("records"))
        ],
        pairs=[
            _plain({"interval_ms": result.paired_intervals_ms, "window_bpm": result.windowed_rates_bpm})
            for result in analysis.results
        ],
        seats=[result._signals.subject for result in analysis.results],
        views=views,
        notices=scrubber.settings([as_notice(notice).to_dict() for notice in notices]),
        reviews=_plain(list(analysis._reviews)),
        simulated=analysis.simulated,
    )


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
                line = _plain([trend.times_s[::step], trend.rates_bpm[::step]])
                view["methods"].update({result.method: line}) if name == "radar" else view.update(
                    {name: line}
                )
        view["svg"] = packed(rendered(detail(results, simulated=analysis.simulated), "svg"))
    except Exception as error:  # a result that cannot be drawn still counts
        words = f"{view['phase']}: no figure could be drawn ({type(error).__name__}: {error})."
        notices.append(Notice("not_drawn", "report", words))
    return view
