"""Breath-holds and pauses in chest motion, for each method."""

from labctl.report._breathing import NOT_A_DIAGNOSIS
from labctl.report._results.study import Study
from labctl.report._tables.table import ResultTable
from labctl.report._variables import METHOD, Variable
from labctl.validation._pauses import SHARED_S, pool_pauses

_HOLDS = (
    Variable("holds", "Holds\ncued", decimals=0),
    Variable("holds_kept", "Kept", decimals=0),
    Variable("holds_not_kept", "Not\nkept", decimals=0),
)
_FOUND = Variable("pauses", "Pauses\nfound", decimals=0)
_HOURLY = Variable("pauses_per_hour", "Pauses\nan hour", decimals=1)
_SCORES = (
    Variable("reference_pauses", "In the\nreference", decimals=0),
    Variable("matched_pauses", "Matched", decimals=0),
    Variable("false_pauses", "False", decimals=0),
)
_REFERENCES = {"belt": "a belt", "cues": "the cues"}
_HOLD_NOTE = (
    "A hold was judged by a belt where there was one, and otherwise by the radar. The radar's pause was "
    "sought at the cue, in one way for all methods, and counts in no number an hour."
)


def tables(study: Study) -> list[ResultTable]:
    """None if nothing paused and no hold was cued."""
    data = pool_pauses(study.table)
    if not data[["holds", "pauses", "reference_pauses"]].any(axis=None):
        return []
    columns, terms = [METHOD], [NOT_A_DIAGNOSIS]
    if data["holds"].any():
        columns += _HOLDS
        terms.append(_HOLD_NOTE)
    columns.append(_FOUND)
    if data["pauses_per_hour"].notna().any():
        columns.append(_HOURLY)
    if sources := [_REFERENCES[source] for source in study.table["pause_reference"].dropna().unique()]:
        columns += _SCORES
        terms.append(f"The reference is {' or '.join(sources)}. Pauses match if they share {SHARED_S:g} s.")
    touched = [study.caveats_on(["pauses"], study.rows_of(method)) for method in data["method"]]
    caption = study.labelled("Breath-holds and pauses." if data["holds"].any() else "Pauses in breathing.")
    data = data.assign(simulated=study.simulated)
    return [ResultTable("pauses", caption, data, columns, terms=terms, touched=touched)]
