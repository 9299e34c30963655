"""The HTML page. It loads nothing and runs nothing, and the template escapes every value."""

import base64
import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from labctl import __version__
from labctl.analysis._study.recordings import Entry
from labctl.report import _prose as prose
from labctl.report._findings import Finding
from labctl.report._format import Column, number
from labctl.report._study import Study
from labctl.report._tables import PHASE_COLUMNS, Table
from labctl.sessions import Session

_DETAIL_COLUMNS = (
    *PHASE_COLUMNS,
    Column("radar_sdnn_ms", "SDNN radar", "ms", 1),
    Column("reference_sdnn_ms", "SDNN ref.", "ms", 1),
    Column("radar_rmssd_ms", "RMSSD radar", "ms", 1),
    Column("reference_rmssd_ms", "RMSSD ref.", "ms", 1),
    Column("radar_respiration_bpm", "Resp.", "/min", 1),
)


@dataclass(frozen=True)
class Picture:
    caption: str
    svg: bytes
    wide: bool = True

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def page(study: Study, tables: Sequence[Table], pictures: Sequence[Picture], notices: Sequence[str]) -> str:
    environment = Environment(
        loader=PackageLoader("labctl.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    good, headline, details = prose.verdict(study)
    named = {table.name: table for table in tables}
    return environment.get_template("_page.html").render(
        study=study,
        outcome={True: "pass", False: "fail", None: "none"}[good],
        headline=headline,
        details=details,
        notices=notices,
        exclusions=named["exclusions"],
        tables=[table for table in tables if table.name not in ("phases", "exclusions")],
        pictures=pictures,
        recordings=[_recording(study, *pair) for pair in study.included],
        setup=[
            table for table in (_instruments(study), _synchronisation(study), _versions(study)) if table.cells
        ],
        methods=prose.methods_paragraph(study),
    )


def _recording(study: Study, entry: Entry, finding: Finding) -> dict[str, Any]:
    first = [row for row in finding.rows if row["method"] == study.methods[0]]
    factors = ((study.factors[name], level) for name, level in entry.factors.items())
    reasons: dict[str, list[str]] = {}
    for row in finding.rows:
        if row["reason"]:
            reasons.setdefault(row["reason"], []).append(f"{row['phase']} ({row['method']})")
    return {
        "label": entry.label,
        "about": [
            entry.subject,
            *(f"{one.title} {one.text(level)} {one.unit}".strip() for one, level in factors),
        ],
        "verdicts": [(row["phase"], row["verdict"]) for row in first],
        "table": Table("", "", pd.DataFrame(finding.rows), _DETAIL_COLUMNS),
        "notes": entry.notes,
        "remarks": [
            *(f"{', '.join(where)}: {reason}" for reason, where in reasons.items()),
            *finding.notices,
            *(entry.session.warnings if entry.session else ()),
        ],
        "pictures": [
            Picture(f"{entry.label}, {view['phase']}", view["svg"].encode()) for view in finding.views
        ],
    }


def _sessions(study: Study) -> list[tuple[int, Session]]:
    return [(n, entry.session) for n, (entry, _) in enumerate(study.included, 1) if entry.session]


def _by_recording(study: Study, caption: str, titles: Sequence[str], rows: list[tuple[Any, ...]]) -> Table:
    """Rows that differ only in their first cell, the recording's number, become one."""
    numbers: dict[tuple[str, ...], dict[int, None]] = {}
    for n, *cells in rows:
        numbers.setdefault(tuple(cells), {})[n] = None
    merged = [
        (*cells, "all" if len(found) == len(study.included) else ", ".join(map(str, found)))
        for cells, found in numbers.items()
    ]
    keys = [*titles, "Recordings"]
    return Table("", caption, pd.DataFrame(merged, columns=keys), [Column(key, key, share=1) for key in keys])


def _instruments(study: Study) -> Table:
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


def _synchronisation(study: Study) -> Table:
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
            how = "aligned from the data" if row["alignment"] == "data" else f"offset: {row['alignment']}"
            drift = "" if row["drift_percent"] is None else f", drift {row['drift_percent']:+.2f} %"
            rows.append(
                (n, "reference", how, f"the radar: {number(row['offset_s'], 3)} s{drift}", "not stated")
            )
    return _by_recording(study, "Synchronisation.", ("Stream", "Kind", "Relative to", "Uncertainty"), rows)


def _bound(seconds: float) -> str:
    return f"at most {1e3 * seconds:.3g} ms" if seconds < float("inf") else "not measured in every recording"


def _versions(study: Study) -> Table:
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
