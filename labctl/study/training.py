"""Trains and tunes methods fold by fold, so that none is scored on a subject whom it has seen."""

import hashlib
import json
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from labctl._errors import LabctlError, RunError
from labctl._names import subject_key
from labctl._notice import Notice
from labctl.methods.choice import MethodChoice
from labctl.methods.model import Model
from labctl.methods.settings import Settings, combinations, in_words, shared_out
from labctl.study.cache import Cache
from labctl.study.entry import Entry, of_study
from labctl.study.examples import Example, Examples, Place, SetAside
from labctl.study.folds import MOST_FOLDS, split_subjects
from labctl.study.load_examples import Recordings
from labctl.study.model_cache import cached_model
from labctl.validation._compare import score
from labctl.validation._scoring import USUAL

INNER_FOLDS = 3
"""In which the training subjects are split again, to choose a setting for a method that also learns."""
_REFUSED_PERCENT = 100.0


@dataclass(frozen=True, kw_only=True)
class Training:
    """What was done in each fold."""

    folds: list[list[str]]
    """The subjects that it tests on."""
    choices: list[MethodChoice]
    """The methods as they are run on those subjects."""
    learners: list[str]
    candidates: dict[str, dict[str, list[object]]] = field(default_factory=dict)
    """For each tuned method, the values that were tried for each setting."""
    whole: Model | None = None
    """Trained on all subjects, to be saved."""
    notices: list[Notice] = field(default_factory=list)

    def fold_of(self, subject: str) -> int:
        """A subject who gave no example is in no training set, so any fold will do."""
        return next((n for n, people in enumerate(self.folds) if subject_key(subject) in people), 0)

    def chosen(self, name: str, fold: int) -> str:
        settings = self.choices[fold].methods[name]
        return in_words({key: settings[key] for key in self.candidates[name]})


def train(
    entries: Sequence[Entry],
    choice: MethodChoice,
    tune: Mapping[str, object],
    kept: Cache,
    *,
    folds: int | None,
    on_all: bool,
    status: Callable[[str], None] | None,
) -> Training | None:
    """None if no method learns or is tuned. ``on_all`` also trains the one learner on the whole study."""
    status = status or (lambda line: None)
    methods, learners = {name: choice.method(name) for name in choice.methods}, choice.untrained
    lists = {name: own for name, own in shared_out(methods, tune).items() if own}
    grids = {name: combinations(methods[name], choice.methods[name], own) for name, own in lists.items()}
    if on_all and len(learners) != 1:
        raise LabctlError("--save-model saves one method's model. Name one file that has fit(examples).")
    if not (learners or grids):
        if folds is not None:
            raise LabctlError("--folds is for a method that learns, or one with --tune. Leave it out.")
        return None
    split_subjects(
        [entry.subject for entry in entries if not entry.exclusion], folds
    )  # refuses before loading
    with TemporaryDirectory(prefix="labctl-") as folder:
        status("Loading the examples")
        examples = _set_aside(Recordings(entries, choice.normal_to_normal, warn=False), Path(folder))
        people = split_subjects(examples.subjects, folds)
        if folds is None and len(people) > MOST_FOLDS:
            people = split_subjects(examples.subjects, MOST_FOLDS)
        trainer, choices = _Trainer(choice, grids, kept), []
        for number, tested in enumerate(people, 1):
            choices.append(choice)
            for name in dict.fromkeys([*learners, *grids]):
                status(
                    f"{'Training' if name in learners else 'Tuning'} {name}: fold {number} of {len(people)}"
                )
                choices[-1] = choices[-1].changed(name, *trainer.ready(name, examples._split(tested)[0]))
        whole = None
        if on_all:
            status(f"Training {learners[0]} on all subjects")
            whole = trainer.ready(learners[0], examples)[1]
    candidates = {
        name: {key: list({repr(one[key]): one[key] for one in grids[name]}.values()) for key in own}
        for name, own in lists.items()
    }
    return Training(
        folds=people,
        choices=choices,
        learners=learners,
        candidates=candidates,
        whole=whole,
        notices=_copies(examples),
    )


def _copies(examples: Examples) -> list[Notice]:
    owners: dict[bytes, str] = {}
    for place, subject in zip(examples._places, examples.subjects, strict=True):
        if (first := owners.setdefault(place.samples, subject)) != subject:
            words = (
                f"{first} and {subject} have the very same radar samples. No fold was trained on a copy of "
                "what it tests, but if they are one person, give them one code."
            )
            return [of_study("same_samples", words)]
    return []


def _set_aside(recordings: Recordings, folder: Path) -> Examples:
    shelf = SetAside([], [], [])
    places: list[Place] = []
    for number, subject in enumerate(recordings.subjects):
        for example in recordings.load(number):
            content = pickle.dumps(example)
            places.append(Place.of(example, len(places), 0))
            shelf.subjects.append(subject)
            shelf.files.append(folder / f"{len(shelf.files)}.example")
            shelf.digests.append(hashlib.sha256(content).hexdigest())
            shelf.files[-1].write_bytes(content)
    return Examples(shelf, places)


def _only(examples: Examples) -> SetAside:
    """A shelf that holds nothing of the other subjects."""
    shelf, numbers = examples._shelf, [place.recording for place in examples._places]
    assert isinstance(shelf, SetAside)
    return SetAside(examples.subjects, [shelf.files[n] for n in numbers], [shelf.digests[n] for n in numbers])


class _Trainer:
    def __init__(self, choice: MethodChoice, grids: Mapping[str, list[Settings]], kept: Cache) -> None:
        self._choice, self._grids, self._kept = choice, grids, kept
        self._errors: dict[tuple[str, str, str], tuple[bool, float]] = {}

    def ready(self, name: str, examples: Examples) -> tuple[Settings, Model | None]:
        """The method's settings and model, from these examples alone. Of equal settings, the first wins."""
        settings = self._choice.methods[name]
        if name in self._grids:
            settings = min(self._grids[name], key=lambda one: self._cost(name, one, examples))
        return settings, self._model(name, settings, examples)

    def _model(self, name: str, settings: Settings, examples: Examples) -> Model | None:
        if name not in self._choice.untrained:
            return None
        method, shelf = self._choice.files[name], _only(examples)
        of_fit = {key: value for key, value in settings.items() if key in method.facts["fit_settings"]}

        def fit() -> Model:
            places = [place._replace(recording=n) for n, place in enumerate(examples._places)]
            model, files = method.fit(Examples(shelf, places), settings)
            checksums = {example._checksum for example in examples if example._checksum}
            return replace(
                model,
                recordings=tuple(sorted(checksums)),
                subjects=tuple(sorted(set(map(subject_key, shelf.subjects)))),
                files={path: one for path, one in files.items() if not path.endswith(".example")},
            )

        alone = replace(self._choice.only(name).changed(name, of_fit), scoring=USUAL)
        facts = alone.fingerprint, shelf.digests
        model = cached_model(self._kept, facts, fit)
        return replace(model, method=name, source_digest=method.file.digest, settings=settings)

    def _cost(self, name: str, settings: Settings, examples: Examples) -> tuple[int, float]:
        """How many heart rates do not pass, and then their summed error. A refusal is the worst of both."""
        splits = [(examples, examples)]
        if name in self._choice.untrained:
            if (count := len(set(examples.subjects))) < 2:
                raise LabctlError(
                    f"Tuning {name}, which also learns, needs two training subjects in each fold. "
                    "Add subjects, use more --folds, or fix the setting with --set."
                )
            splits = examples.folds(min(count, INNER_FOLDS))
        errors = []
        for learnt_from, tested in splits:
            choice = self._choice.only(name).changed(name, settings, self._model(name, settings, learnt_from))
            for number, digest in enumerate(_only(tested).digests):
                key = name, choice.fingerprint or json.dumps(settings, default=repr), digest
                if key not in self._errors:
                    self._errors[key] = _error(choice, name, tested[number])
                errors.append(self._errors[key])
        return sum(failed for failed, _ in errors), float(np.sum([error for _, error in errors]))


def _error(choice: MethodChoice, name: str, example: Example) -> tuple[bool, float]:
    """Whether the heart rate does not pass, and its error in per cent."""
    try:
        found = choice.estimate(name, example.signal, example.rate_hz, example.carrier_hz)
    except RunError:
        raise
    except LabctlError:  # the setting does not suit this signal
        return True, _REFUSED_PERCENT
    agreement = score(found, example.reference, example._offset_s, None, scoring=choice.scoring).agreement
    if agreement.relative_error_percent is None:
        return True, _REFUSED_PERCENT
    return agreement.verdict != "pass", min(abs(agreement.relative_error_percent), _REFUSED_PERCENT)
