"""The HTML page. It loads nothing and runs nothing, and the template escapes every value."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from labctl.report._page.setup import setup_tables
from labctl.report._results.findings import Finding
from labctl.report._results.study import OTHER_PERSON, Study
from labctl.report._tables.phases import of_one_recording
from labctl.report._tables.table import ResultTable
from labctl.report._text.verdict import verdict
from labctl.study import Entry

_SHOWN_ELSEWHERE = ("phases", "phases_hrv", "exclusions")


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    svg: bytes
    wide: bool = True

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def page(
    study: Study,
    tables: Sequence[ResultTable],
    pictures: Sequence[Picture],
    methods: Sequence[str],
    notices: Sequence[str],
) -> str:
    environment = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    result = verdict(study)
    return environment.get_template("page.html").render(
        study=study,
        outcome={True: "pass", False: "fail", None: "none"}[result.passed],
        verdict=result,
        notices=notices,
        exclusions=next(table for table in tables if table.name == "exclusions"),
        tables=[table for table in tables if table.name not in _SHOWN_ELSEWHERE],
        pictures=pictures,
        recordings=[_recording(study, *pair) for pair in study.included],
        setup=setup_tables(study),
        methods=methods,
    )


def _recording(study: Study, entry: Entry, finding: Finding) -> dict[str, Any]:
    first = [row for row in finding.rows if row["method"] == study.methods[0]]
    factors = ((one, entry.factors[name]) for name, one in study.factors.items() if name in entry.factors)
    reasons: dict[str, list[str]] = {}
    for row in finding.rows:
        if row["reason"]:
            reasons.setdefault(row["reason"], []).append(f"{row['phase']} ({row['method']})")
    return {
        "label": entry.label,
        "about": [
            *filter(None, (entry.subject, entry.condition)),
            *(f"{one.title} {one.text(level)} {one.unit}".strip() for one, level in factors),
        ],
        "verdicts": [(row["phase"], row["verdict"]) for row in first if row["verdict"] != OTHER_PERSON],
        "warned": bool(entry.session and entry.session.warnings),
        "tables": of_one_recording(finding.rows),
        "notes": entry.notes,
        "remarks": [
            *(f"{', '.join(where)}: {reason}" for reason, where in reasons.items()),
            *(notice["text"] for notice in finding.notices),
        ],
        "pictures": [
            Picture("", f"{entry.label}, {view['phase']}", view["svg"].encode())
            for view in finding.views
            if view["svg"]
        ],
    }
