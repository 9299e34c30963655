"""From a study's recordings to its results: train if need be, analyse, and gather."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from labctl.methods.choice import MethodChoice
from labctl.report._results.findings import Finding, finding_of
from labctl.report._results.study import Study, gather
from labctl.study.cache import Cache
from labctl.study.entry import Entry
from labctl.study.in_parallel import outcomes_of
from labctl.study.training import Training


@dataclass(frozen=True)
class Examined:
    study: Study
    analysed: int
    reused: int


def examine(
    name: str,
    entries: Sequence[Entry],
    choice: MethodChoice,
    cache: Cache,
    *,
    training: Training | None = None,
    first: str | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Examined:
    """``first`` is a result computed elsewhere that is to stand before the chosen methods."""
    choices = dict.fromkeys(entries, choice)
    if training:
        # Fold by fold, because each model needs a new process.
        folds = {entry: training.fold_of(entry.subject) for entry in entries}
        choices = {entry: training.choices[folds[entry]] for entry in sorted(entries, key=folds.__getitem__)}
    outcomes = outcomes_of(choices, finding_of, cache, jobs, progress or (lambda done, total: None))
    cache.forget_oldest()
    findings = [
        Finding(**outcome.kept).led_by(first) if outcome.kept else Finding(exclusion=outcome.exclusion)
        for outcome in map(outcomes.__getitem__, entries)
    ]
    reused = sum(outcome.reused for outcome in outcomes.values())
    return Examined(
        study=replace(gather(name, choice, entries, findings), training=training, scoring=choice.scoring),
        analysed=sum(not finding.exclusion for finding in findings) - reused,
        reused=reused,
    )
