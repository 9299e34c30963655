"""Which tables a report has. Each is full data for programs, and rounded text for readers."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from labctl.processing._estimate import METHODS
from labctl.report._format import MISSING, Column, number
from labctl.report._study import METHOD, Grouping, Study
from labctl.validation._pool import pool

QUANTITIES = {
    "hr_bpm": ("Heart rate", "bpm"),
    "sdnn_ms": ("SDNN", "ms"),
    "rmssd_ms": ("RMSSD", "ms"),
    "respiration_bpm": ("Respiration", "/min"),
}
_COARSE_SD = 30.0  # with such a spread, decimals only widen the table
_METHOD = Column("method", "Method")
_COUNTS = (
    Column("scored", "n", decimals=0),
    Column("passed", "Pass", decimals=0),
    Column("refused", "Refused", decimals=0),
    Column("excluded", "Excl.", decimals=0),
    Column("coverage_percent", "Cover", "%", 0),
)
_ERRORS = (
    Column("mean_error_bpm", "Mean", "bpm", 2),
    Column("sd_error_bpm", "SD", "bpm", 2),
    Column("median_error_bpm", "Median", "bpm", 2),
    Column("mae_bpm", "MAE", "bpm", 2),
    Column("rmse_bpm", "RMSE", "bpm", 2),
    Column("relative_error_percent", "Rel.", "%", 2),
)
_BEATS = (
    Column("reference_beats", "Beats", decimals=0),
    Column("sensitivity_percent", "Sens.", "%", 1),
    Column("precision_percent", "Prec.", "%", 1),
    Column("f1_percent", "F1", "%", 1),
    Column("interval_rmse_ms", "Interval", "ms", 1),
    Column("delay_ms", "Delay", "ms", 0),
    Column("rmssd_refused", "No HRV", decimals=0),
    Column("sdnn_mae_ms", "SDNN", "ms", 1),
    Column("rmssd_mae_ms", "RMSSD", "ms", 1),
    Column("success_ratio_percent", "Success", "%", 1),
)
_BREATHING = (
    Column("respiration_scored", "n", decimals=0),
    Column("respiration_refused", "Refused", decimals=0),
    *(Column(f"respiration_{column.key}", column.title, "/min", 2) for column in _ERRORS[:-1]),
)
_ERROR_NOTE = (
    "Errors are radar minus reference. n counts the phases with a good reference, refusals included; "
    "Excl. those without. Pass: within 10 % or 5 bpm, whichever is greater. Cover: the share of time that "
    "the radar's rate rests on. Rel.: mean relative error."
)
_BEAT_NOTE = (
    "Reference beats are matched within 75 ms after one delay per phase; those of a refused phase are "
    "missed. Interval: RMSE. Delay: median, reference to radar. No HRV: phases without a radar RMSSD. "
    "SDNN, RMSSD: mean absolute error. Success: time within 2 % of the reference rate."
)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    caption: str
    data: pd.DataFrame
    columns: Sequence[Column]
    shown: pd.DataFrame | None = None
    """What readers see, where that is not ``data``."""

    @property
    def cells(self) -> list[list[str]]:
        frame = self.data if self.shown is None else self.shown
        return [[column.text(row[column.key]) for column in self.columns] for row in frame.to_dict("records")]


def all_tables(study: Study) -> list[Table]:
    pooled = _pooled(study, study.table)
    agreement = study.agreement.assign(simulated=study.simulated)
    tables = [
        *_pair(study, METHOD, pooled, [_METHOD]),
        *_agreement(study, agreement[agreement["pairs"] + agreement["refused"] > 0]),
    ]
    if pooled["respiration_scored"].any():
        sources = " or ".join(study.table["respiration_reference"].dropna().unique())
        caption = study.caption(f"Respiration rate error, radar minus {sources}. n includes the refusals.")
        tables.append(Table("respiration", caption, pooled, [_METHOD, *_BREATHING]))
    if pooled["empty_rooms"].any():
        counts = [Column("empty_rooms", "Phases", "", 0), Column("false_detections", "False rates", "", 0)]
        caption = study.caption("Heart rates given for an empty room, where none is right.")
        tables.append(Table("empty_room", caption, pooled, [_METHOD, *counts]))
    for grouping in study.groupings:
        levels = [_pooled(study, rows).assign(level=text) for text, rows in study.levels(grouping).items()]
        frame = pd.concat(levels, ignore_index=True)
        frame = frame[["level", *pooled.columns]]
        keys = [Column("level", grouping.title, grouping.unit), *([_METHOD] if study.methods[1:] else [])]
        tables += _pair(study, grouping, frame, keys)
    return [*tables, *_settings(study), _phases(study), _exclusions(study)]


def _pooled(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    frame = pool(rows)
    return frame.assign(excluded=frame["bad_reference"] + frame["not_scored"], simulated=study.simulated)


def _pair(study: Study, grouping: Grouping, frame: pd.DataFrame, keys: list[Column]) -> list[Table]:
    by = f"by {grouping.title[:1].lower()}{grouping.title[1:]}"
    by += "" if _METHOD in keys else f" (method {study.methods[0]})"
    data = frame.rename(columns={"level": grouping.key if grouping.scale == 1 else "carrier_ghz"})
    errors = study.caption(f"Heart rate error {by}. {_ERROR_NOTE}")
    beats = study.caption(f"Beat detection and HRV error {by}. {_BEAT_NOTE}")
    return [
        Table(f"by_{grouping.key}", errors, data, [*keys, *_COUNTS, *_ERRORS], frame),
        Table(f"beats_by_{grouping.key}", beats, data, [*keys, _COUNTS[0], *_BEATS], frame),
    ]


def _with_interval(row: "pd.Series[float]", name: str, decimals: int) -> str:
    decimals = 0 if row["sd"] >= _COARSE_SD and decimals == 2 else decimals
    value, low, high = (number(row[key], decimals) for key in (name, f"{name}_low", f"{name}_high"))
    return value if MISSING in (low, high) else f"{value} [{low}, {high}]"


def _agreement(study: Study, frame: pd.DataFrame) -> list[Table]:
    if frame.empty:
        return []
    # Most published methods give no HRV at all, and their rows would be most of the table.
    silent = (frame["pairs"] == 0) & bool(frame["pairs"].any() and len(study.methods) > 1)
    shown = frame[~silent]
    shown = shown.assign(quantity=shown["quantity"].map(lambda key: "{} ({})".format(*QUANTITIES[key])))
    for name in ("bias", "lower_limit", "upper_limit", "icc", "concordance"):
        decimals = 3 if name in ("icc", "concordance") else 2
        shown[name] = [_with_interval(row, name, decimals) for _, row in frame[~silent].iterrows()]
    keys = [*([_METHOD] if study.methods[1:] else []), Column("quantity", "Quantity")]
    keys += [Column("pairs", "Pairs", decimals=0), Column("refused", "Refused", decimals=0)]
    method = "" if study.methods[1:] else f" (method {study.methods[0]})"
    subjects = int(frame["subjects"].max())
    repeats = (
        f"allowing for repeated measurements of {subjects} subjects"
        if subjects > 1
        else "for one subject, whose measurements count as independent"
    )
    limits = [("bias", "Bias"), ("lower_limit", "Lower limit"), ("upper_limit", "Upper limit")]
    coefficients = [("icc", "ICC(A,1)"), ("concordance", "Lin's concordance")]
    return [
        Table(
            name,
            study.caption(
                f"{what}{method}, with 95 % confidence intervals in brackets, {repeats}."
                + _without_values(frame[silent])
            ),
            frame,
            [*keys, *(Column(key, title, figures=True) for key, title in columns)],
            shown,
        )
        for name, what, columns in (
            ("agreement", "Bland-Altman bias and 95 % limits of agreement, radar minus reference", limits),
            ("correlation", "Intraclass correlation and concordance of radar and reference", coefficients),
        )
    ]


def _without_values(rows: pd.DataFrame) -> str:
    titles: dict[str, list[str]] = {}
    for quantity, group in rows.groupby("quantity", sort=False):
        title = QUANTITIES[str(quantity)][0]
        titles.setdefault(", ".join(group["method"]), []).append(title if title.isupper() else title.lower())
    return "".join(f" No {' or '.join(what)} in any phase from: {who}." for who, what in titles.items())


PHASE_COLUMNS = (
    Column("phase", "Phase"),
    _METHOD,
    Column("radar_hr_bpm", "Radar", "bpm", 1),
    Column("reference_hr_bpm", "Ref.", "bpm", 1),
    Column("relative_error_percent", "Error", "%", 2),
    Column("coverage_percent", "Cover", "%", 0),
    Column("f1_percent", "F1", "%", 1),
    Column("verdict", "Verdict"),
)


def _phases(study: Study) -> Table:
    """The numbers are those by which the figures and the page name the recordings."""
    numbers = [n for n, (_, finding) in enumerate(study.included, 1) for _ in finding.rows]
    columns = [Column("number", "No.", decimals=0), Column("recording", "Recording", share=0.2)]
    columns += [Column("subject", "Subject"), *PHASE_COLUMNS]
    caption = study.caption("Every phase of every recording.")
    return Table("phases", caption, study.table, columns, study.table.assign(number=numbers))


def _settings(study: Study) -> list[Table]:
    rows = [
        (name, ", ".join(f"{key} = {value}" for key, value in settings.items()))
        for name, changes in study.recipe.methods.items()
        if (settings := METHODS[name].settings(changes))
    ]
    frame = pd.DataFrame(rows, columns=["method", "settings"])
    columns = [_METHOD, Column("settings", "Settings", share=0.75)]
    return [Table("settings", "The settings of each method.", frame, columns)] if rows else []


def _exclusions(study: Study) -> Table:
    columns = [
        Column("recording", "Recording", share=0.24),
        Column("phase", "Phase", share=0.1),
        Column("reason", "Reason", share=0.38),
        Column("notes", "Notes", share=0.2),
    ]
    shown = study.exclusions.assign(phase=study.exclusions["phase"].replace("", "all"))
    caption = study.caption("Recordings and phases that are not scored.")
    return Table("exclusions", caption, study.exclusions, columns, shown)
