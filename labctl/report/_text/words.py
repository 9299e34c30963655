"""Phrases that the verdict, the methods and the captions share, so that they cannot disagree."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

from labctl._wording import count, listed
from labctl.report._results.study import Study
from labctl.report._variables import FINE, QUANTITIES, in_a_sentence
from labctl.study.entry import EXCLUSIONS, UNNAMED, UNSCORED

MATCHED_ONLY = "Intervals are those between matched beats, so missed and false beats do not show in them."
# Whoever left these out may have seen the radar's result first, or the radar may be the cause.
_COULD_FLATTER = (
    *("excluded_in_manifest", "bad_row", "rejected", "undecided", "run_failed", "interrupted"),
    *("unreadable", "damaged", "journal_lost", "unfinished", "no_radar"),
)


def ranges(numbers: Iterable[int]) -> str:
    """Rising numbers in short: 1-3, 7."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda one: one[1] - one[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def spread(values: Iterable[float | None], unit: str, scale: float = 1.0, digits: int = 4) -> str:
    """A few values, or the range of many. Empty if none is known."""
    known = sorted({float(f"{value * scale:.{digits}g}") for value in values if value is not None})
    if len(known) > 4:
        return f"{known[0]:g} to {known[-1]:g} {unit}".rstrip()
    return f"{listed((f'{value:g}' for value in known), 'or')} {unit}".rstrip() if known else ""


def pass_note(study: Study) -> str:
    return f"To pass, a heart rate lies {study.scoring.words}."


def left_out(study: Study) -> Iterator[str]:
    """All that is not scored, and the worst that it could hide."""
    rows = study.exclusions
    amounts = Counter(study.unit if phase else "recording" for phase in rows["phase"])
    what = listed(count(n, noun) for noun, n in amounts.items())
    words = EXCLUSIONS | UNSCORED
    why = "; ".join(f"{words.get(code, code)}: {n}" for code, n in Counter(rows["code"]).items())
    yield (
        f"{what} {'were' if len(rows) > 1 else 'was'} excluded ({why})." if what else "Nothing was excluded."
    )
    phases = rows.loc[rows["code"].isin(_COULD_FLATTER), "phase"].tolist()
    # A review can exclude so much that no reference is left.
    phases += study.leading.query("reviewed and verdict == 'bad reference'")["phase"].tolist()
    if len(scored := study.scored) and phases:
        # A recording that was left out stands for as many phases as the others mostly have.
        usual = int(scored.groupby("recording").size().mode().max())
        total = len(scored) + sum(1 if phase else usual for phase in phases)
        passed = (scored["verdict"] == "pass").sum()
        yield f"If those excluded by hand or by a fault count as failures, {passed} of {total} passed."


def repeats(study: Study, keys: Iterable[str]) -> str:
    """How the agreement of these quantities treats several values from one subject."""
    rows = study.agreement
    rows = rows[rows["quantity"].isin(list(keys)) & rows["bias"].notna()]
    if rows.empty:
        return ""
    if (rows["subjects"] == 1).all():
        whose = (
            "No subjects were named" if set(study.table["subject"]) == {UNNAMED} else "All are of one subject"
        )
        return f"{whose}, so pairs are treated as independent."
    if (rows["subjects"] == rows["pairs"]).all():
        return "Each subject gave one pair, so there are no repeated measurements."
    lone = " Where only one subject gave pairs, they are treated as independent."
    return "Repeated measurements of a subject are allowed for." + (
        lone if 1 in set(rows["subjects"]) else ""
    )


def repeats_by_kind(study: Study) -> str:
    """A phase has one heart rate but many intervals, so the two may be treated differently."""
    whole, fine = repeats(study, QUANTITIES.keys() - FINE), repeats(study, FINE)
    if whole.startswith(fine) or fine.startswith(whole):
        return max(whole, fine, key=len)
    return f"For whole {study.unit}s, {in_a_sentence(whole)} For windows and intervals, {in_a_sentence(fine)}"
