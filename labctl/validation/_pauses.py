"""Pauses in chest motion against those of a belt or the cues, for one phase and for a study."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from labctl.processing._vitals import Span

SHARED_S = 3.0
"""Two pauses match if they share this much time."""
SHORTEST_FOR_HOURLY_S = 300.0


def _shared_s(one: Span, other: Span) -> float:
    return min(one.end_s, other.end_s) - max(one.start_s, other.start_s)


def partners(spans: Sequence[Span], others: Sequence[Span]) -> list[Span | None]:
    """For each span, the other one that shares the most time with it, if that is enough."""
    found: list[Span | None] = []
    for span in spans:
        best = max(others, key=partial(_shared_s, span), default=None)
        found.append(best if best and _shared_s(span, best) >= SHARED_S else None)
    return found


def score_pauses(found: Sequence[Span], reference: Sequence[Span]) -> dict[str, int]:
    """Both are on one clock."""
    return {
        "reference_pauses": len(reference),
        "matched_pauses": len(reference) - partners(reference, found).count(None),
        "false_pauses": partners(found, reference).count(None),
    }


def per_hour(count: float, watched_s: float) -> float | None:
    """None from a few minutes, in which a single pause would decide it."""
    return 3600 * count / watched_s if watched_s >= 0.99 * SHORTEST_FOR_HOURLY_S else None


def pool_pauses(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method of an analysis's or a study's table. Holds count in no number an hour."""
    rows = []
    for method, part in table.groupby("method", sort=False):
        holds, free = part[part["kind"] == "hold"], part[part["kind"] != "hold"]
        row = {
            "method": method,
            "holds": len(holds),
            "holds_kept": int(holds["hold_kept"].eq(True).sum()),
            "holds_not_kept": int(holds["hold_kept"].eq(False).sum()),
            "pauses_per_hour": per_hour(free["pauses"].sum(), free["watched_s"].sum()),
        }
        counts = ("pauses", "reference_pauses", "matched_pauses", "false_pauses")
        rows.append(row | {name: part[name].sum(min_count=1) for name in counts})
    return pd.DataFrame(rows).astype({"pauses_per_hour": float})
