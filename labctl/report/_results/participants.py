"""Who took part: each subject counts once, however many recordings they gave."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from labctl.report._variables import Variable

NOT_STATED = "not stated"
SEXES = dict.fromkeys(("f", "female", "woman"), "female") | dict.fromkeys(("m", "male", "man"), "male")
_COLUMNS = ["characteristic", "level", "subjects", "percent", "mean", "sd", "median", "least", "greatest"]


def is_sex(name: str) -> bool:
    return name.casefold().startswith(("sex", "gender"))


def participants(table: pd.DataFrame, traits: Iterable[Variable]) -> pd.DataFrame:
    return pd.DataFrame([row for one in traits for row in trait_rows(table, one)], columns=_COLUMNS)


def trait_rows(table: pd.DataFrame, trait: Variable) -> Iterator[dict[str, Any]]:
    """A row for a number, or for each level of a category. Then one for those who did not state it."""
    values = table.groupby("subject", sort=False)[trait.key].first()
    known, label = values.dropna(), {"characteristic": trait.heading}
    # Sex may be coded as 0 and 1.
    if known.dtype.kind in "if" and not known.isin([0, 1, 2]).all():
        summary = known.agg(["mean", "std", "median", "min", "max"]).tolist()
        yield label | {"level": "", "subjects": len(known)} | dict(zip(_COLUMNS[4:], summary, strict=True))
        counts = {}
    else:
        counts = dict(known.astype(object).map(trait.text).value_counts().sort_index())
    for level, n in (counts | {NOT_STATED: len(values) - len(known)}).items():
        if n:
            yield label | {"level": level, "subjects": n, "percent": 100 * n / len(values)}
