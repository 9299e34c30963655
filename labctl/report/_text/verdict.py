"""The result of a study in a few sentences."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from labctl._wording import count, listed
from labctl.report._format import number
from labctl.report._results.caveats import BEATS, HEART, Caveat, limits_of
from labctl.report._results.study import Study
from labctl.report._text.words import left_out
from labctl.validation._pool import pool

_MOST_NAMED = 4


@dataclass(frozen=True)
class StudyVerdict:
    passed: bool | None
    """Whether the first method passed throughout. None if nothing was scored."""
    headline: str
    details: list[str]
    caveats: list[Caveat]
    """Those that touch the figures which it quotes."""

    def __str__(self) -> str:
        return " ".join([self.headline, *self.details, *(one.words for one in self.caveats)])


def verdict(study: Study) -> StudyVerdict:
    first, *others = pool(study.table).to_dict("records")
    scored, empty = first["scored"], first["empty_rooms"]
    headline, details = "No heart rate could be scored against a reference.", []
    if scored:
        headline = (
            f"{first['passed']} of {count(scored, study.unit)} passed with the method {first['method']}."
        )
        details += _of_the_first(study, first)
    if scored and len(others) > _MOST_NAMED:
        passes = [one["passed"] for one in others]
        details.append(f"The other {len(others)} methods passed from {min(passes)} to {max(passes)} of them.")
    elif scored and others:
        shares = (f"{one['method']} passed {one['passed']}" for one in others)
        details.append(f"By comparison, {listed(shares)} of the same {study.unit}s.")
    if empty:
        details.append(
            f"A false heart rate in {first['false_detections']} of {count(empty, 'empty-room phase')}."
        )
    if empty and not scored:
        headline = details.pop(0)
    details += left_out(study)
    good = not study.leading["verdict"].isin(["fail", "refused"]).any() if scored or empty else None
    caveats = study.caveats_on([*HEART, *BEATS], study.table.index.tolist())
    # The details say in their own words whether these limits rest on a proportional bias.
    few = study.caveats_on([limits_of("hr_bpm")], study.rows_of(study.methods[0]))
    caveats += [one for one in few if one.code == "few_subjects"]
    return StudyVerdict(
        good, f"Simulated data: {headline}" if study.simulated else headline, details, caveats
    )


def _of_the_first(study: Study, pooled: dict[Any, Any]) -> list[str]:
    sentences = [f"A pass is a heart rate {study.scoring.words}."]
    misses = {"was outside that": pooled["failed"], "refused to give one": pooled["refused"]}
    if words := listed(f"{what} in {n}" for what, n in misses.items() if n):
        sentences.append(f"The radar {words}.")
    if not (answered := pooled["scored"] - pooled["refused"]):
        return sentences
    where = f"Over the {answered} answered, the" if pooled["refused"] else "The"
    sentences.append(
        f"{where} mean absolute error is {number(pooled['mae_bpm'], 2)} bpm. The rates rest on "
        f"{number(pooled['coverage_percent'], 0)} % of the time."
    )
    limits = study.agreement.iloc[0]
    if pd.notna(limits["bias"]):
        bias, lower, upper = (number(limits[key], 2) for key in ("bias", "lower_limit", "upper_limit"))
        sentences.append(f"The bias is {bias} bpm, with 95 % limits of agreement of {lower} to {upper} bpm.")
    if limits["proportional_bias"]:
        sentences.append(
            f"These rest on a proportional bias: the error changes by {number(10 * limits['slope'], 2)} bpm "
            "for every 10 bpm of the reference."
        )
    return sentences
