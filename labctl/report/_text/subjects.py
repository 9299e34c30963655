"""The sentences that describe who took part."""

from collections.abc import Iterator
from typing import Any

from labctl._wording import count, listed
from labctl.report._results.participants import NOT_STATED, SEXES, is_sex, trait_rows
from labctl.report._results.study import Study
from labctl.report._variables import Variable


def described(study: Study) -> Iterator[str]:
    for trait in study.traits.values():
        rows = list(trait_rows(study.table, trait))
        stated = [row for row in rows if row["level"] != NOT_STATED]
        if not stated:
            continue
        words = _of_levels(trait, stated) if stated[0]["level"] else _of_a_number(trait, stated[0])
        if len(stated) < len(rows):
            words += f"; it was not stated for {rows[-1]['subjects']}"
        yield f"{words}."


def _of_a_number(trait: Variable, row: dict[str, Any]) -> str:
    unit = f" {trait.unit}".rstrip()
    if row["least"] == row["greatest"]:
        whose = "The subject's" if row["subjects"] == 1 else "Every subject's"
        return f"{whose} {trait.noun} was {row['mean']:g}{unit}"
    spread = f"SD {row['sd']:.1f}, range {row['least']:g} to {row['greatest']:g}"
    return f"The subjects' mean {trait.noun} was {row['mean']:.1f}{unit} ({spread})"


def _of_levels(trait: Variable, rows: list[dict[str, Any]]) -> str:
    rows = sorted(rows, key=lambda row: -row["subjects"])
    if is_sex(trait.key) and all(row["level"].casefold() in SEXES for row in rows):
        if len(rows) == 1 and rows[0]["percent"] == 100:
            who = "The subject was" if rows[0]["subjects"] == 1 else "All subjects were"
            return f"{who} {SEXES[rows[0]['level'].casefold()]}"
        parts = (
            f"{row['subjects']} {'was' if row['subjects'] == 1 else 'were'} {SEXES[row['level'].casefold()]}"
            for row in rows
        )
        return f"Of the subjects, {listed(parts)}"
    parts = (f"as “{row['level']}” for {count(row['subjects'], 'subject')}" for row in rows)
    return f"{trait.title} was recorded {listed(parts)}"
