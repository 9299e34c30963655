"""The HTML page: what a paper needs, and then a supplement. It runs nothing, and escapes every value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from labctl.report._page.recordings import recordings_section
from labctl.report._page.setup import setup_tables
from labctl.report._results.caveats import Caveat
from labctl.report._results.study import Study
from labctl.report._tables.agreement import main_limits
from labctl.report._tables.table import ResultTable, SaidOnce
from labctl.report._text.verdict import verdict

_MAIN_TABLES = ("flow", "participants", "by_method", "beats_by_method", "comparison")
_MAIN_FIGURES = ("bland_altman_hr", "identity_hr", "bland_altman_rmssd")
_MAIN_QUANTITIES = ("hr_bpm", "rmssd_ms", "respiration_bpm")
_WITH_THE_RECORDINGS = ("phases", "phases_hrv")
_FEW_METHODS = 4  # with more, three pages hold only the heart rate


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    address: str
    wide: bool
    terms: Sequence[str]
    caveats: Sequence[Caveat]


def page(
    study: Study,
    tables: Sequence[ResultTable],
    pictures: Sequence[Picture],
    drawings: Sequence[Sequence[str]],
    methods: Sequence[str],
    notices: Sequence[str],
    *,
    brief: bool,
) -> str:
    """``drawings`` has the addresses of each recording's figures. ``brief`` is for a large study."""
    environment = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    few = len(study.methods) <= _FEW_METHODS
    named = {table.name: table for table in tables}
    main = [named.pop(name) for name in _MAIN_TABLES if name in named]
    if "agreement" in named:
        main.append(main_limits(study, named["agreement"], _MAIN_QUANTITIES if few else _MAIN_QUANTITIES[:1]))
    exclusions = named.pop("exclusions")
    rest = [
        one for one in named.values() if one.name not in _WITH_THE_RECORDINGS and _adds_something(study, one)
    ]
    first = _MAIN_FIGURES if few else _MAIN_FIGURES[:1]
    figures = sorted((one for one in pictures if one.name in first), key=lambda one: first.index(one.name))
    said, result = SaidOnce(), verdict(study)

    def numbered(word: str, items: Sequence[ResultTable | Picture]) -> list[dict[str, Any]]:
        return [
            {"label": f"{word}{n}", "item": one, "notes": said.notes(f"{word}{n}", one.terms)}
            for n, one in enumerate(items, 1)
        ]

    return environment.get_template("page.html").render(
        study=study,
        outcome={True: "pass", False: "fail", None: "none"}[result.passed],
        verdict=result,
        notices=notices,
        tables=numbered("Table ", [table for table in main if table.cells]),
        figures=numbered("Figure ", figures),
        more_tables=numbered("Table S", rest),
        more_figures=numbered("Figure S", [one for one in pictures if one.name not in first]),
        exclusions=exclusions,
        setup=setup_tables(study),
        methods=methods,
        **recordings_section(study, drawings, brief),
    )


def _adds_something(study: Study, table: ResultTable) -> bool:
    """A grouping with one level repeats the main table."""
    return "level" not in table.frame or len(table.frame) > len(study.methods)
