"""What was done in a review, or in those of a study: as counts, as a notice and as methods text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from labctl._notice import Notice
from labctl._wording import count

if TYPE_CHECKING:
    from labctl.review.edits import History

Summary: TypeAlias = Mapping[str, Any]

_CHANGES = ("added", "moved", "removed")
COUNTS = (
    *_CHANGES,
    "ectopic",
    *(f"breaths_{change}" for change in _CHANGES),
    "excluded_count",
    "excluded_s",
    "edits_after_radar",
)


def summarise(history: History) -> dict[str, Any]:
    state, decisions = history.state, history.decisions
    counts: dict[str, float] = dict.fromkeys(COUNTS, 0)
    if beats := state.marks.get("beats"):
        counts |= beats.counts | {"ectopic": int(beats.ectopic.sum())}
    if breaths := state.marks.get("breaths"):
        counts |= {f"breaths_{change}": number for change, number in breaths.counts.items()}
    return {
        "checksum": next(iter(state.marks.values())).detected.signal.sha256,
        "kind": history.record.kind,
        "approved": history.approved,
        "in_window": history.approved and decisions[-1].by == "window",
        "doubts": decisions[-1].doubts if history.approved else None,
        "doubts_visited": decisions[-1].doubts_visited if history.approved else None,
        **counts,
        "excluded_count": len(state.left_out),
        "excluded_s": float(sum(end_s - start_s for start_s, end_s in state.left_out)),
        "reasons": list(dict.fromkeys(stretch.reason for stretch in state.excluded if stretch.reason)),
        "radar_shown": history.radar_shown,
        "radar_shown_first": any(step.after_radar for step in decisions),
        "edits_after_radar": sum(step.after_radar and step.action != "approve" for step in decisions),
    }


def totals(summaries: Iterable[Summary]) -> dict[str, Any]:
    """A reference that serves several recordings was still corrected only once."""
    each = {summary["checksum"]: summary for summary in summaries}.values()
    return {key: sum(summary[key] for summary in each) for key in COUNTS}


def changes(summary: Summary) -> str:
    """Such as '2 beats added, 1 removed; 4.0 s excluded'. Empty if there are none."""
    parts = [
        _edits(summary, "beat", "", (*_CHANGES, "ectopic")),
        _edits(summary, "breath", "breaths_", _CHANGES),
    ]
    if summary["excluded_count"]:
        parts.append(f"{summary['excluded_s']:.1f} s excluded")
    return "; ".join(filter(None, parts))


def _edits(summary: Summary, noun: str, prefix: str, kinds: Iterable[str]) -> str:
    words: list[str] = []
    for kind in kinds:
        if number := summary[prefix + kind]:
            words.append(
                f"{number if words else count(number, noun)} {kind.replace('ectopic', 'marked ectopic')}"
            )
    return ", ".join(words)


def notice(summary: Summary) -> Notice:
    what = changes(summary) or "nothing was changed"
    late = summary["edits_after_radar"]
    after = f" {count(late, 'edit')} came after the radar was shown." if late else ""
    code, state = (
        ("reviewed", "approved") if summary["approved"] else ("review_unfinished", "not yet approved")
    )
    words = f"The reference's review is used ({state}): {what}.{after} --no-review ignores it."
    return Notice(code, "reference", words)


def methods_text(each: Sequence[Sequence[Summary]], recordings: int) -> str:
    """``each`` has the summaries of each reviewed recording, of ``recordings`` in all."""
    if not each:
        return "The reference's beats were not corrected by hand."
    seen = sum(all(summary["in_window"] for summary in own) for own in each)
    approved = sum(all(summary["approved"] for summary in own) for own in each)
    visits = [[(one["doubts_visited"], one["doubts"]) for one in own] for own in each]
    inspected = sum(
        all(doubts is not None and visited == doubts for visited, doubts in own) for own in visits
    )
    groups = {
        "inspected on screen and approved": inspected,
        "approved on screen with no record of a visit to every doubtful place": seen - inspected,
        "approved through a script": approved - seen,
        "edited, but not yet approved,": len(each) - approved,
        "not reviewed": recordings - len(each),
    }
    first, *others = (f"{words} in {number}" for words, number in groups.items() if number > 0)
    total = totals(summary for own in each for summary in own)
    text = [", and ".join([f"The reference was {first} of {count(recordings, 'recording')}", *others]) + "."]
    counted = [pair for own in visits for pair in own if pair[1]]
    if counted:
        visited, doubts = map(sum, zip(*counted, strict=True))
        text += [f"We visited {visited} of the {count(doubts, 'place')} that labctl marked as doubtful."]
    text += [f"Corrections: {changes(total)}." if changes(total) else "Nothing was changed."]
    if total["excluded_count"]:
        text += ["Excluded stretches were left out for every method."]
    if total["ectopic"]:
        text += [
            "The intervals beside an ectopic beat were left out of the HRV of reference and radar alike."
        ]
    if shown := sum(any(summary["radar_shown_first"] for summary in own) for own in each):
        text += [
            f"In {count(shown, 'recording')} the radar was shown before the review ended, "
            f"and {count(total['edits_after_radar'], 'edit')} came after that."
        ]
    elif seen:
        text += ["The radar was hidden during the inspection."]
    return " ".join(text)
