"""What the author of a study should know before reading its results."""

from collections.abc import Iterator

from labctl._notice import UNCODED, as_notice
from labctl.report._plots.style import drawable
from labctl.report._results.participants import conflicts
from labctl.report._results.study import Study
from labctl.report._tables.latex import needs_unicode
from labctl.report._text.words import count

_BREAKDOWNS = {
    "method_raised": "The method {method} raised an error",
    "method_nonsense": "The method {method} returned nonsense",
    "result_unreadable": "The results of {method} could not be read",
    "radar_unreadable": "The radar's file could not be used",
}
_FLAGS_ARE_COLUMNS = "In a manifest, a flag is a column: for --ref-rate, fill in a column named ref_rate."


def study_notices(study: Study) -> list[str]:
    return [
        *_warnings(study),
        *_breakdowns(study),
        *_reviews(study),
        *conflicts(study),
        *_lettering(study),
    ]


def _warnings(study: Study) -> Iterator[str]:
    """Each kind that was stored during a run, once."""
    kinds: dict[str, dict[str, str]] = {}
    for entry, _ in study.included:
        for warning in map(as_notice, entry.session.warnings if entry.session else ()):
            kind = warning if warning.code == UNCODED else warning.code
            kinds.setdefault(kind, {}).setdefault(entry.label, warning)
    for found in kinds.values():
        (label, words), *more = found.items()
        yield f"Warning stored with {label}{f' and {len(more)} more' if more else ''}: {words}"


def _breakdowns(study: Study) -> Iterator[str]:
    """Refusals that the author can probably mend."""
    found: dict[str, dict[tuple[str, str], str]] = {}
    seen = {reason.code for entry, reason in study.left_out if not entry.session}
    for row in study.table[study.table["reason_codes"].notna()].to_dict("records"):
        for code in _BREAKDOWNS.keys() & row["reason_codes"].split():
            where = found.setdefault(_BREAKDOWNS[code].format(method=row["method"]), {})
            where.setdefault((row["recording"], row["phase"]), row["reason"])
            seen.add(code)
    for what, where in found.items():
        (recording, _), reason = next(iter(where.items()))
        yield f"{what} in {count(len(where), 'phase')}, counted as refused. In {recording}: {reason}"
    if seen & {"unreadable", "radar_unreadable"}:
        yield _FLAGS_ARE_COLUMNS


def _reviews(study: Study) -> Iterator[str]:
    if reviewed := len(study.reviews):
        yield f"Reviewed references are used for {reviewed} of {count(len(study.included), 'recording')}."
    elif not any(entry.options.review for entry, _ in study.included):
        yield "Reviews of the references, if there are any, were ignored."


def _lettering(study: Study) -> Iterator[str]:
    """Of labels that a figure or pdfLaTeX cannot show."""
    labels = [label for one in study.groupings for label in (one.title, *study.levels(one))]
    if lacking := next((label for label in labels if not label.isascii() and not drawable(label)), None):
        yield f"No installed font has the letters of {lacking!r}, so the figures show boxes for them."
    if foreign := next(filter(needs_unicode, labels), None):
        yield (
            f"pdfLaTeX prints labels such as {foreign!r} as code points. "
            "Use XeLaTeX or LuaLaTeX, with a font that has their letters."
        )
