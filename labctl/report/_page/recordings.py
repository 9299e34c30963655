"""Each recording's part of the supplement."""

from collections.abc import Iterator, Sequence
from typing import Any

from labctl.report._results.findings import Finding
from labctl.report._results.study import OTHER_PERSON, Study
from labctl.report._tables.phases import BRACKETS, of_each_recording
from labctl.report._text.words import ranges
from labctl.study.entry import Entry

# A bare "fail" beside a file's name would read as a broken file.
_OUTCOMES = {
    "pass": "heart rate within tolerance",
    "fail": "heart rate outside tolerance",
    "refused": "no heart rate given",
}
_IN_AN_EMPTY_ROOM = {"pass": "rightly no heart rate", "fail": "a false heart rate"}
_WORTH_A_POINTER = 50  # letters


def recordings_section(study: Study, drawings: Sequence[Sequence[str]], brief: bool) -> dict[str, Any]:
    """For the template. A remark on several recordings is made once, above them all."""
    methods = study.methods[:1] if brief else study.methods
    remarks = [list(_remarks(finding, methods)) for _, finding in study.included]
    whose: dict[str, list[int]] = {}
    for n, some in enumerate(remarks, 1):
        for remark in dict.fromkeys(some):
            whose.setdefault(remark, []).append(n)
    shared = {remark: numbers for remark, numbers in whose.items() if numbers[1:]}
    labels = {remark: f"R{n}" for n, remark in enumerate(shared, 1)}
    said: dict[str, int] = {}
    recordings = []
    for n, table in enumerate(of_each_recording(study, methods)):
        own = {
            "table": table,
            "drawings": drawings[n],
            "shared": [labels[one] for one in remarks[n] if one in shared],
            "remarks": [_shortened(one, n + 1, said) for one in remarks[n] if one not in shared],
        }
        recordings.append(_heading(study, *study.included[n]) | own)
    others = f" The tables show {methods[0]}; tables/phases.csv has every method."
    return {
        "recordings": recordings,
        "about_recordings": BRACKETS + (others if len(methods) < len(study.methods) else ""),
        "shared_remarks": [(labels[remark], ranges(numbers), remark) for remark, numbers in shared.items()],
    }


def _heading(study: Study, entry: Entry, finding: Finding) -> dict[str, Any]:
    factors = ((one, entry.factors[name]) for name, one in study.factors.items() if name in entry.factors)
    tags = []
    for row in finding.rows:
        if row["method"] == study.methods[0] and row["verdict"] != OTHER_PERSON:
            words = (_IN_AN_EMPTY_ROOM if row["kind"] == "empty" else _OUTCOMES).get(
                row["verdict"], row["verdict"]
            )
            tags.append((row["verdict"], f"{row['phase']}: {words}" if entry.session else words))
    if entry.session and entry.session.warnings:
        tags.append(("fail", "warning"))
    return {
        "label": entry.label,
        "about": [
            *filter(None, (entry.subject, entry.condition)),
            *(f"{one.title} {one.text(level)} {one.unit}".strip() for one, level in factors),
        ],
        "tags": tags,
        "notes": entry.notes,
    }


def _remarks(finding: Finding, methods: Sequence[str]) -> Iterator[str]:
    reasons: dict[str, list[str]] = {}
    for row in finding.rows:
        if row["reason"] and row["method"] in methods:
            where = row["method"] if row["kind"] == "recording" else f"{row['phase']} ({row['method']})"
            reasons.setdefault(row["reason"], []).append(where)
    yield from (f"{', '.join(where)}: {reason}" for reason, where in reasons.items())
    yield from (notice["text"] for notice in finding.notices)


def _shortened(remark: str, number: int, said: dict[str, int]) -> str:
    """Many remarks give a fact, and end in an explanation that an earlier recording's has too."""
    fact, _, explanation = remark.removesuffix(".").rpartition(". ")
    if fact and len(explanation) > _WORTH_A_POINTER and said.setdefault(explanation, number) != number:
        return f"{fact}. The rest is as for no. {said[explanation]}."
    return remark
