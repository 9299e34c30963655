"""Every phase on a row of its own."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from labctl.report._format import Column
from labctl.report._results.study import OTHER_PERSON, Study, subject_in
from labctl.report._tables.errors import error_bar_keys
from labctl.report._tables.table import METHOD_COLUMN, Table, bracketed

_NUMBER = Column("number", "No.", decimals=0)
_PHASE = (Column("phase", "Phase"), METHOD_COLUMN)
_RATE = (
    Column("radar_hr_bpm", "Radar", "bpm", figures=True),
    Column("reference_hr_bpm", "Ref.", "bpm", 1),
    Column("coverage_percent", "Coverage", "%", 0),
    Column("f1_percent", "F1", "%", 1),
    Column("verdict", "Verdict"),
)
_HRV = (
    Column("radar_sdnn_ms", "SDNN", "radar, ms", figures=True),
    Column("reference_sdnn_ms", "SDNN", "ref., ms", 1),
    Column("radar_rmssd_ms", "RMSSD", "radar, ms", figures=True),
    Column("reference_rmssd_ms", "RMSSD", "ref., ms", 1),
)
_WHERE_KNOWN = (
    Column("radar_respiration_bpm", "Respiration", "/min", 1),
    Column("displacement_mm", "Displacement", "mm", 2),
)
_WHO = (Column("person", "Person", decimals=0), Column("range_m", "Range", "m", 2))
_BRACKETS = "The radar's own 95 % intervals are in brackets."


def _shown(rows: Sequence[dict[Any, Any]]) -> pd.DataFrame:
    bars = [error_bar_keys(quantity) for quantity in ("hr_bpm", "sdnn_ms", "rmssd_ms")]
    return pd.DataFrame([row | {keys[0]: bracketed(row, keys, 1) for keys in bars} for row in rows])


def _known(columns: Sequence[Column], rows: Sequence[dict[Any, Any]]) -> list[Column]:
    return [column for column in columns if any(pd.notna(row[column.key]) for row in rows)]


def _numbered(study: Study) -> list[dict[str, Any]]:
    """The numbers are those by which the figures and the page name the recordings."""
    return [
        {"number": n, "recording": entry.label, "subject": subject_in(entry, seat)}
        | row
        | ({"phase": entry.condition} if entry.condition and not entry.session else {})
        for n, (entry, finding) in enumerate(study.included, 1)
        for row, seat in zip(finding.rows, finding.seats, strict=True)
    ]


def tables(study: Study) -> list[Table]:
    rows = [row for row in _numbered(study) if row["verdict"] != OTHER_PERSON]
    shown, label = _shown(rows), [_NUMBER, Column("recording", "Recording", share=0.16)]
    rates = study.caption(f"The heart rate in every phase. {_BRACKETS}")
    others = study.caption(f"HRV and respiration in every phase. {_BRACKETS}")
    return [
        Table("phases", rates, study.table, [*label, Column("subject", "Subject"), *_PHASE, *_RATE], shown),
        Table(
            "phases_hrv", others, study.table, [_NUMBER, *_PHASE, *_HRV, *_known(_WHERE_KNOWN, rows)], shown
        ),
    ]


def people(study: Study) -> list[Table]:
    rows = [row for row in _numbered(study) if row["person"] is not None]
    if not rows:
        return []
    caption = study.labelled(
        "The people that the radar saw, nearest first. Each reference scores one of them; another person "
        f"is in no other table. {_BRACKETS}"
    )
    columns = [_NUMBER, *_PHASE, *_known(_WHO, rows), *_RATE[:2], _WHERE_KNOWN[0], _RATE[-1]]
    return [Table("people", caption, pd.DataFrame(rows), columns, _shown(rows))]


def of_one_recording(rows: Sequence[dict[str, Any]]) -> list[Table]:
    shown, keys = _shown(rows), [*_PHASE, *_known(_WHO, rows)]
    return [Table("", "", shown, [*keys, *part]) for part in (_RATE, [*_HRV, *_known(_WHERE_KNOWN, rows)])]
