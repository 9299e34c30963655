"""Methods against each other."""

from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable, bracketed
from labctl.report._variables import Variable
from labctl.validation._method_pairs import FEWEST_SUBJECTS

_MEASURES = {
    "pass_percent": "Passed (%)",
    "refused_percent": "Refused (%)",
    "coverage_percent": "Coverage (%)",
    "mae_bpm": "Heart rate MAE (bpm)",
    "f1_percent": "F1 (%)",
    "rmssd_refused_percent": "RMSSD refused (%)",
    "rmssd_mae_ms": "RMSSD MAE (ms)",
}
_ALL_PAIRS_UP_TO = 4
_FEW_SUBJECTS = 10
_DIFFERENCE = ("difference", "difference_low", "difference_high")


def comparison(study: Study) -> list[ResultTable]:
    data = study.comparison.assign(simulated=study.simulated)
    if data.empty:
        return []
    caption = (
        "Methods in pairs, on the same phases. The difference is A minus B, with a 95 % confidence interval "
        "from a bootstrap over subjects. An MAE is of the phases that both answered, so read it beside the "
        "refusals and the coverage."
    )
    if (fewest := data["subjects"].min()) < _FEW_SUBJECTS:
        caption += f" With under {_FEW_SUBJECTS} subjects an interval is rough"
        caption += f", and with under {FEWEST_SUBJECTS} there is none." if fewest < FEWEST_SUBJECTS else "."
    if (data["difference_low"] == data["difference_high"]).any():
        caption += " An interval without width says only that all of these subjects gave the same difference."
    shown = data
    if len(study.methods) > _ALL_PAIRS_UP_TO:
        shown = data[data["first"] == study.methods[0]]
        caption += " The CSV file has the other pairs."
    shown = shown.assign(
        measure=shown["measure"].map(_MEASURES),
        difference=[bracketed(row, _DIFFERENCE, 2) for row in shown.to_dict("records")],
    )
    columns = [Variable("first", "Method A"), Variable("second", "Method B"), Variable("measure", "Measure")]
    columns += [Variable("phases", "n", decimals=0), Variable("subjects", "Subjects", decimals=0)]
    columns += [Variable("first_value", "A", decimals=2), Variable("second_value", "B", decimals=2)]
    columns += [Variable("difference", "Difference", figures=True)]
    return [ResultTable("comparison", study.caption(caption), data, columns, shown)]
