"""Every phase on a row of its own."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from labctl.report._results.study import OTHER_PERSON, Study, subject_in
from labctl.report._tables.table import ResultTable, bracketed, with_bar
from labctl.report._variables import (
    COLUMNS,
    METHOD,
    PERSON,
    PHASE,
    SUBJECT,
    WITH_ERROR_BARS,
    Variable,
    columns,
)

_NUMBER = Variable("number", "No.", decimals=0)
_PHASE = (PHASE, METHOD)
_RATE = (
    Variable("radar_hr_bpm", "Radar", "bpm", figures=True),
    *columns("reference_hr_bpm", "coverage_percent", "f1_percent", "verdict"),
)
_HRV = (
    Variable("radar_sdnn_ms", "SDNN", "radar, ms", figures=True),
    Variable("reference_sdnn_ms", "SDNN", "ref., ms", 1),
    Variable("radar_rmssd_ms", "RMSSD", "radar, ms", figures=True),
    Variable("reference_rmssd_ms", "RMSSD", "ref., ms", 1),
)
_WHERE_KNOWN = columns("radar_respiration_bpm", "displacement_mm")
_WHO = (PERSON, COLUMNS["range_m"])
_BRACKETS = "The radar's own 95 % intervals are in brackets."


def _shown(rows: Sequence[dict[Any, Any]]) -> pd.DataFrame:
    bars = [with_bar(quantity) for quantity in WITH_ERROR_BARS]
    return pd.DataFrame([row | {keys[0]: bracketed(row, keys, 1) for keys in bars} for row in rows])


def _known(wanted: Sequence[Variable], rows: Sequence[dict[Any, Any]]) -> list[Variable]:
    return [column for column in wanted if any(pd.notna(row[column.key]) for row in rows)]


def _numbered(study: Study) -> list[dict[str, Any]]:
    """The numbers are those by which the figures and the page name the recordings."""
    return [
        {"number": n, "recording": entry.label, "subject": subject_in(entry, seat)}
        | row
        | ({"phase": entry.condition} if entry.condition and not entry.session else {})
        for n, (entry, finding) in enumerate(study.included, 1)
        for row, seat in zip(finding.rows, finding.seats, strict=True)
    ]


def tables(study: Study) -> list[ResultTable]:
    rows = [row for row in _numbered(study) if row["verdict"] != OTHER_PERSON]
    shown, label = _shown(rows), [_NUMBER, Variable("recording", "Recording", share=0.16)]
    rates = study.caption(f"The heart rate in every phase. {_BRACKETS}")
    others = study.caption(f"HRV and respiration in every phase. {_BRACKETS}")
    return [
        ResultTable("phases", rates, study.table, [*label, SUBJECT, *_PHASE, *_RATE], shown),
        ResultTable(
            "phases_hrv", others, study.table, [_NUMBER, *_PHASE, *_HRV, *_known(_WHERE_KNOWN, rows)], shown
        ),
    ]


def people(study: Study) -> list[ResultTable]:
    rows = [row for row in _numbered(study) if row["person"] is not None]
    if not rows:
        return []
    caption = study.labelled(
        "The people that the radar saw, nearest first. Each reference scores one of them; another person "
        f"is in no other table. {_BRACKETS}"
    )
    shown = [_NUMBER, *_PHASE, *_known(_WHO, rows), *_RATE[:2], _WHERE_KNOWN[0], _RATE[-1]]
    return [ResultTable("people", caption, pd.DataFrame(rows), shown, _shown(rows))]


def of_one_recording(rows: Sequence[dict[str, Any]]) -> list[ResultTable]:
    shown, keys = _shown(rows), [*_PHASE, *_known(_WHO, rows)]
    return [
        ResultTable("", "", shown, [*keys, *part]) for part in (_RATE, [*_HRV, *_known(_WHERE_KNOWN, rows)])
    ]
