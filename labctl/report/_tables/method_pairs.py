"""Methods against each other."""

from collections.abc import Iterator

from labctl.report._results.caveats import DIFFERENCES, FEWEST_SUBJECTS
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable, bracketed
from labctl.report._text.words import pass_note
from labctl.report._variables import Variable, columns

# The title of each measure, and what it is about.
_MEASURES = {
    "pass_percent": ("Passed (%)", "hr_bpm"),
    "refused_percent": ("Refused (%)", "hr_bpm"),
    "coverage_percent": ("Coverage (%)", "hr_bpm"),
    "mae_bpm": ("Heart rate MAE (bpm)", "hr_bpm"),
    "f1_percent": ("F1 (%)", "beats"),
    "rmssd_refused_percent": ("RMSSD refused (%)", "rmssd_ms"),
    "rmssd_mae_ms": ("RMSSD MAE (ms)", "rmssd_ms"),
}
_CHIEF_MEASURES = ("pass_percent", "refused_percent", "mae_bpm")
_MOST_ROWS = 21
_FEW_SUBJECTS = 10
_DIFFERENCE = ("difference", "difference_low", "difference_high")
_COLUMNS = (
    Variable("first", "Method A"),
    Variable("second", "Method B"),
    Variable("measure", "Measure"),
    Variable("phases", "n", decimals=0),
    *columns("subjects"),
    Variable("first_value", "A", decimals=2),
    Variable("second_value", "B", decimals=2),
    Variable("difference", "A minus B", figures=True),
)


def comparison(study: Study) -> Iterator[ResultTable]:
    data = shown = study.comparison.assign(simulated=study.simulated)
    if data.empty:
        return
    if len(shown) > _MOST_ROWS:
        shown = shown[shown["first"] == study.methods[0]]
    if len(shown) > _MOST_ROWS:
        shown = shown[shown["measure"].isin(_CHIEF_MEASURES)]
    terms = ["An MAE is of those that both answered, so read it beside the refusals.", pass_note(study)]
    if len(given := shown[shown["difference_low"].notna()]):
        terms.append("In brackets: 95 % confidence intervals, from a bootstrap over subjects.")
    if (given["subjects"] < _FEW_SUBJECTS).any():
        terms.append(f"With under {_FEW_SUBJECTS} subjects they are rough.")
    if (shown.drop(given.index)["subjects"] >= FEWEST_SUBJECTS).any():
        terms.append("There is no interval where all subjects gave the same difference.")
    if len(shown) < len(data):
        terms.append("The CSV file has the other pairs and measures.")
    shown = shown.assign(
        measure=[_MEASURES[key][0] for key in shown["measure"]],
        difference=[bracketed(row, _DIFFERENCE, 2) for row in shown.to_dict("records")],
    )
    touched = []
    for row in data.to_dict("records"):
        few = row["subjects"] < FEWEST_SUBJECTS
        topic = _MEASURES[row["measure"]][1]
        rows = study.rows_of(row["first"]) + study.rows_of(row["second"])
        touched.append(study.caveats_on([topic, DIFFERENCES] if few else [topic], rows))
    caption = study.labelled(f"Methods in pairs, on the same {study.unit}s.")
    yield ResultTable("comparison", caption, data, _COLUMNS, shown, terms=terms, touched=touched)
