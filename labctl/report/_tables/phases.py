"""Every phase, or every file, on a row of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from labctl.report._results.caveats import EVERYTHING, HEART, Caveat
from labctl.report._results.study import OTHER_PERSON, Study
from labctl.report._tables.table import ResultTable, bracketed, marked_phases, with_bar
from labctl.report._text.words import pass_note
from labctl.report._variables import METHOD, PERSON, PHASE, SUBJECT, WITH_ERROR_BARS, Variable, columns
from labctl.study.entry import subject_in

_NUMBER = Variable("number", "No.", decimals=0)
_RATE = (
    Variable("radar_hr_bpm", "Radar", "bpm", figures=True),
    *columns("reference_hr_bpm", "coverage_percent", "f1_percent", "verdict"),
)
_HRV = (
    Variable("radar_sdnn_ms", "SDNN\nradar", "ms", figures=True),
    Variable("reference_sdnn_ms", "SDNN\nref.", "ms", 1),
    Variable("radar_rmssd_ms", "RMSSD\nradar", "ms", figures=True),
    Variable("reference_rmssd_ms", "RMSSD\nref.", "ms", 1),
)
_BREATHING = columns("radar_respiration_bpm", "displacement_mm")
_WHO = (PERSON, *columns("range_m"))
BRACKETS = "In brackets: the method's own 95 % intervals."


def _numbered(study: Study) -> pd.DataFrame:
    """Other people too. The numbers are those by which the figures and the page name the recordings."""
    return pd.DataFrame(
        {"number": n, "recording": entry.label, "subject": subject_in(entry, seat)}
        | row
        | ({"phase": entry.condition} if entry.condition and not entry.session else {})
        for n, (entry, finding) in enumerate(study.included, 1)
        for row, seat in zip(finding.rows, finding.seats, strict=True)
    )


def _shown(rows: pd.DataFrame) -> pd.DataFrame:
    bars = [with_bar(quantity) for quantity in WITH_ERROR_BARS]
    return rows.assign(
        phase=marked_phases(rows),
        **{keys[0]: [bracketed(row, keys, 1) for row in rows[keys].to_dict("records")] for keys in bars},
    )


def _known(wanted: Sequence[Variable], rows: pd.DataFrame) -> list[Variable]:
    return [column for column in wanted if rows[column.key].notna().any()]


def _keys(study: Study) -> list[Variable]:
    return [PHASE, METHOD] if study.unit == "phase" else [METHOD]


def _touched(study: Study, rows: pd.DataFrame, about: Sequence[str]) -> list[list[Caveat]]:
    """The study's table has these rows in the same order, less those of other people."""
    places = iter(study.table.index)
    return [[] if one == OTHER_PERSON else study.caveats_on(about, [next(places)]) for one in rows["verdict"]]


def tables(study: Study) -> Iterator[ResultTable]:
    everyone = _numbered(study)
    rows = everyone[everyone["verdict"] != OTHER_PERSON].reset_index(drop=True)
    shown, keys = _shown(rows), _keys(study)
    yield ResultTable(
        "phases",
        study.labelled(f"The heart rate in every {study.unit}."),
        study.table,
        [_NUMBER, Variable("recording", "Recording", share=0.16), SUBJECT, *keys, *_RATE],
        shown,
        terms=[BRACKETS, pass_note(study)],
        touched=_touched(study, rows, [*HEART, "beats"]),
    )
    yield ResultTable(
        "phases_hrv",
        study.labelled(f"HRV and respiration in every {study.unit}."),
        study.table,
        [_NUMBER, *keys, *_HRV, *_known(_BREATHING, rows)],
        shown,
        terms=[BRACKETS],
        touched=_touched(study, rows, ["rmssd_ms", "respiration_bpm"]),
    )
    if (seen := everyone["person"].notna()).any():
        rows = everyone[seen].reset_index(drop=True)
        caption = "The people that the radar saw, nearest first. Each reference scores one of them."
        yield ResultTable(
            "people",
            study.labelled(f"{caption} Another person is in no other table."),
            rows,
            [_NUMBER, *keys, *_known(_WHO, rows), *_RATE[:2], _BREATHING[0], _RATE[-1]],
            _shown(rows),
            terms=[BRACKETS],
            touched=[one for one, kept in zip(_touched(study, everyone, HEART), seen, strict=True) if kept],
        )


def of_each_recording(study: Study, methods: Sequence[str]) -> Iterator[ResultTable]:
    """For the page, in the order of the recordings."""
    rows = _numbered(study)
    whole = ResultTable("", "", _shown(rows), [], touched=_touched(study, rows, EVERYTHING))
    for _, own in whole.data[rows["method"].isin(methods)].groupby("number"):
        keys = [*_keys(study), *_known(_WHO, own)]
        values = [*_RATE[:-1], *_HRV[2:], *_known(_BREATHING[:1], own), _RATE[-1]]
        yield replace(whole, shown=own, columns=[*keys, *values])
