"""How methods were trained and tuned, for the methods section."""

from collections.abc import Iterator

from labctl._wording import count, listed
from labctl.report._results.study import Study
from labctl.study.folds import SEED
from labctl.study.training import INNER_FOLDS


def folds_text(study: Study) -> Iterator[str]:
    for name, code in study.choice.files.items():
        if code.model:
            subjects = count(len(code.model.subjects), "subject")
            yield f"The model of {name} had been trained beforehand, on {subjects}."
    if (training := study.training) is None:
        return
    folds = training.folds
    if max(map(len, folds)) == 1:
        yield f"We cross-validated by leaving out one subject at a time ({len(folds)} folds)."
    else:
        yield f"We cross-validated in {len(folds)} folds, with subjects dealt at random (seed {SEED})."
    if training.learners:
        yield (
            f"We trained {listed(training.learners)} anew for each fold, so that each recording was scored "
            "by a model that never saw that subject. A fold whose training failed counted as refused."
        )
    for name, candidates in training.candidates.items():
        tried = listed(f"{key} ({listed(map(_value, values), 'or')})" for key, values in candidates.items())
        inner = f", split again into up to {INNER_FOLDS} folds" if name in training.learners else ""
        yield f"For {name}, each fold chose {tried} on its training subjects{inner}."
    if training.candidates:
        yield (
            "The choice went to the most heart rates that passed, and then to the least error, with a "
            "refusal counted as a failure and as an error of 100 %."
        )


def _value(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
