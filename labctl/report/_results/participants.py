"""Who took part: each subject counts once, however many recordings they gave."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from labctl.report._format import MISSING, number
from labctl.report._results.study import Study
from labctl.report._variables import Variable

_COLUMNS = ["characteristic", "level", "subjects", "percent", "mean", "sd", "median", "least", "greatest"]


def participants(study: Study) -> pd.DataFrame:
    """A row for each number, and for each level of a category."""
    return pd.DataFrame([row for one in study.traits.values() for row in _rows(study, one)], columns=_COLUMNS)


def _rows(study: Study, trait: Variable) -> Iterator[dict[str, Any]]:
    values = study.table.groupby("subject", sort=False)[trait.key].first()
    known, label = values.dropna(), {"characteristic": trait.heading}
    # Sex may be coded as 0 and 1.
    if known.dtype.kind in "if" and not known.isin([0, 1, 2]).all():
        summary = known.agg(["mean", "std", "median", "min", "max"]).tolist()
        yield label | {"level": "", "subjects": len(known)} | dict(zip(_COLUMNS[4:], summary, strict=True))
        counts = {}
    else:
        counts = dict(known.astype(object).map(trait.text).value_counts().sort_index())
    for level, n in (counts | {"not stated": len(values) - len(known)}).items():
        if n:
            yield label | {"level": level, "subjects": n, "percent": 100 * n / len(values)}


def described(study: Study) -> str:
    """A sentence of the methods for each trait."""
    sentences = []
    for trait in study.traits.values():
        parts = []
        for row in _rows(study, trait):
            if row["level"]:
                parts.append(f"{row['level']} in {row['subjects']}")
                continue
            sd = "" if (text := number(row["sd"], 1)) == MISSING else f" (SD {text})"
            parts.append(f"{row['mean']:.1f}{f' {trait.unit}'.rstrip()} on average{sd}")
        sentences.append(f"Their {trait.noun} was {', '.join(parts)}.")
    return " ".join(sentences)
