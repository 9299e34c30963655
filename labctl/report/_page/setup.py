"""Instruments, synchronisation and versions, with alike recordings on one row."""

import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from labctl._version import __version__
from labctl.report._format import number
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable
from labctl.report._text.words import ranges
from labctl.report._variables import Variable
from labctl.sessions import Session

_PLACINGS = {
    "file": "by the files' own times",
    "given": "by a stated offset",
    "assumed": "assumed to start together",
    "data": "aligned from the data",
    "failed": "could not be aligned",
}


def setup_tables(study: Study) -> list[ResultTable]:
    return [one for one in (_instruments(study), _synchronisation(study), _versions(study)) if one.cells]


def _sessions(study: Study) -> list[tuple[int, Session]]:
    return [(n, entry.session) for n, (entry, _) in enumerate(study.included, 1) if entry.session]


def _by_recording(
    study: Study, caption: str, titles: Sequence[str], rows: list[tuple[Any, ...]]
) -> ResultTable:
    """Rows that differ only in their first cell, the recording's number, become one."""
    numbers: dict[tuple[str, ...], dict[int, None]] = {}
    for n, *cells in rows:
        numbers.setdefault(tuple(cells), {})[n] = None
    merged = [
        (*cells, "all" if len(found) == len(study.included) else ranges(found))
        for cells, found in numbers.items()
    ]
    keys = [*titles, "Recordings"]
    return ResultTable(
        "", caption, pd.DataFrame(merged, columns=keys), [Variable(key, key, share=1) for key in keys]
    )


def _instruments(study: Study) -> ResultTable:
    rows = [
        (
            n,
            one.name,
            one.identity,
            ", ".join(
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in one.settings.items()
            ),
            "read back" if one.confirmed else "commanded, not confirmed",
        )
        for n, session in _sessions(study)
        for one in session.instruments
    ]
    return _by_recording(
        study, "Instruments and settings.", ("Instrument", "Identity", "Settings", "State"), rows
    )


def _synchronisation(study: Study) -> ResultTable:
    segments = [(n, segment) for n, session in _sessions(study) for segment in session.segments]
    worst: dict[tuple[str, str], float] = {}
    for _, segment in segments:
        key = (segment.stream, segment.sync.kind)
        bound_s = segment.sync.uncertainty_s
        worst[key] = max(worst.get(key, 0.0), float("inf") if bound_s is None else bound_s)
    rows: list[tuple[Any, ...]] = [
        (
            n,
            one.stream,
            one.sync.kind,
            one.sync.reference or "the computer's clock",
            _bound(worst[one.stream, one.sync.kind]),
        )
        for n, one in segments
    ]
    for n, (_, finding) in enumerate(study.included, 1):
        if row := next((row for row in finding.rows if row["alignment"] not in (None, "session")), None):
            how = _PLACINGS[row["alignment"]]
            drift = "" if row["drift_percent"] is None else f", drift {1e4 * row['drift_percent']:+.0f} ppm"
            offset = "" if row["offset_s"] is None else f": {number(row['offset_s'], 3)} s{drift}"
            rows.append((n, "reference", how, f"the radar{offset}", "not stated"))
    return _by_recording(study, "Synchronisation.", ("Stream", "Kind", "Relative to", "Uncertainty"), rows)


def _bound(seconds: float) -> str:
    return f"at most {1e3 * seconds:.3g} ms" if seconds < float("inf") else "not measured in every recording"


def _versions(study: Study) -> ResultTable:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "matplotlib"))
    software = f"labctl {__version__}, Python {platform.python_version()}, {libraries}"
    rows = [(n, "Analysed with", software) for n in range(1, len(study.included) + 1)]
    rows += [
        (
            n,
            "Recorded with",
            f"labctl {one.labctl_version}, protocol {one.protocol}, bench {one.bench or 'unnamed'}",
        )
        for n, one in _sessions(study)
    ]
    return _by_recording(study, "Versions.", ("Step", "Software"), rows)
