"""The result of a study in a few sentences."""

from dataclasses import dataclass

import pandas as pd

from labctl.report._format import PASSING, number
from labctl.report._results.study import Study
from labctl.report._text.words import count, left_out, listed
from labctl.validation._pool import pool


@dataclass(frozen=True)
class Verdict:
    passed: bool | None
    """Whether the first method passed throughout. None if nothing was scored."""
    headline: str
    details: list[str]

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details])


def verdict(study: Study) -> Verdict:
    first, *others = pool(study.table).to_dict("records")
    scored, passed, empty, false = (first[k] for k in ("scored", "passed", "empty_rooms", "false_detections"))
    headline, details = "No heart rate could be scored against a reference.", []
    if scored:
        headline = f"{passed} of {count(scored, 'phase')} passed with the method {first['method']}."
        details.append(
            f"{first['failed']} failed and {first['refused']} refused; a pass is {PASSING}. "
            f"Coverage {number(first['coverage_percent'], 0)} %."
        )
        details += _errors(study, first["mae_bpm"], scored - first["refused"])
        if others:
            shares = (f"{one['passed']} with {one['method']}" for one in others)
            details.append(f"Of the same phases, {listed(shares)} passed.")
    if empty:
        details.append(f"A false heart rate in {false} of {count(empty, 'empty-room phase')}.")
    if empty and not scored:
        headline = details.pop(0)
    details += [*left_out(study), *study.cautions]
    if (study.table["alignment"] == "data").any():
        details.append("Aligning from the data hides any steady error in the radar's heart rate.")
    good = not study.leading["verdict"].isin(["fail", "refused"]).any() if scored or empty else None
    return Verdict(good, f"Simulated data: {headline}" if study.simulated else headline, details)


def _errors(study: Study, mae_bpm: float | None, answered: int) -> list[str]:
    if not answered:
        return []
    words = f"Over the {answered} answered, the heart rate's mean absolute error is {number(mae_bpm, 2)} bpm"
    limits = study.agreement.iloc[0]
    if pd.notna(limits["bias"]):
        bias, lower, upper = (number(limits[key], 2) for key in ("bias", "lower_limit", "upper_limit"))
        words += f", its bias {bias} bpm, and its 95 % limits of agreement {lower} to {upper} bpm"
    return [f"{words}."]
