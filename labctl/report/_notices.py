"""What the author of a study should know before reading its results."""

from collections.abc import Iterator

from labctl._notice import UNCODED, Notice, as_notice
from labctl._wording import count
from labctl.report._figures.style import drawable
from labctl.report._results.study import Study
from labctl.report._tables.latex import needs_unicode
from labctl.study.entry import of_study

_BREAKDOWNS = {
    "method_raised": "The method {method} raised an error",
    "method_crashed": "The method {method} crashed",
    "method_timed_out": "The method {method} took too long",
    "fit_failed": "The method {method} was untrained",
    "method_nonsense": "The method {method} returned nonsense",
    "result_unreadable": "The results of {method} could not be read",
    "radar_unreadable": "The radar's file could not be used",
}
_FLAGS_ARE_COLUMNS = of_study(
    "flags_are_columns", "In a manifest, a flag is a column: for --ref-rate, fill in a column named ref_rate."
)


def study_notices(study: Study) -> list[Notice]:
    return [
        notice for of in (_warnings, _breakdowns, _reviews, _conflicts, _lettering) for notice in of(study)
    ]


def _warnings(study: Study) -> Iterator[Notice]:
    """Each kind that was stored during a run, once."""
    kinds: dict[str, dict[str, Notice]] = {}
    for entry, _ in study.included:
        for warning in map(as_notice, entry.session.warnings if entry.session else ()):
            kind = warning if warning.code == UNCODED else warning.code
            kinds.setdefault(kind, {}).setdefault(entry.label, warning)
    for found in kinds.values():
        (label, first), *more = found.items()
        yield first.reworded(
            f"Warning stored with {label}{f' and {len(more)} more' if more else ''}: {first}"
        )


def _breakdowns(study: Study) -> Iterator[Notice]:
    """Refusals that the author can probably mend."""
    found: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
    for row in study.table[study.table["reason_codes"].notna()].to_dict("records"):
        for code in sorted(_BREAKDOWNS.keys() & row["reason_codes"].split()):
            where = found.setdefault((code, _BREAKDOWNS[code].format(method=row["method"])), {})
            where.setdefault((row["recording"], row["phase"]), row["reason"])
    for (code, what), where in found.items():
        (recording, _), reason = next(iter(where.items()))
        yield of_study(
            code, f"{what} in {count(len(where), study.unit)}, counted as refused. In {recording}: {reason}"
        )
    unopened = any(reason.code == "unreadable" and not entry.session for entry, reason in study.left_out)
    if unopened or any(code == "radar_unreadable" for code, _ in found):
        yield _FLAGS_ARE_COLUMNS


def _reviews(study: Study) -> Iterator[Notice]:
    if reviewed := len(study.reviews):
        recordings = count(len(study.included), "recording")
        yield of_study("reviewed", f"Reviewed references are used for {reviewed} of {recordings}.")
    elif not any(entry.options.review for entry, _ in study.included):
        yield of_study("reviews_ignored", "Reviews of the references, if there are any, were ignored.")


def _conflicts(study: Study) -> Iterator[Notice]:
    for trait in study.traits.values():
        ways = study.table.groupby("subject")[trait.key].nunique()
        if who := ", ".join(ways.index[ways > 1]):
            words = f"{trait.title} differs between the recordings of {who}. The first is used."
            yield of_study("trait_differs", words)


def _lettering(study: Study) -> Iterator[Notice]:
    """Of labels that a figure or pdfLaTeX cannot show."""
    labels = [label for one in study.groupings for label in (one.title, *study.levels(one))]
    if lacking := next((label for label in labels if not label.isascii() and not drawable(label)), None):
        words = f"No installed font has the letters of {lacking!r}, so the figures show boxes for them."
        yield of_study("no_font", words)
    if foreign := next(filter(needs_unicode, labels), None):
        yield of_study(
            "needs_xelatex",
            f"pdfLaTeX prints labels such as {foreign!r} as code points. "
            "Use XeLaTeX or LuaLaTeX, with a font that has their letters.",
        )
