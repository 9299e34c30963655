"""From a study's recordings to its report's folder."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from labctl._errors import LabctlError
from labctl._names import as_path
from labctl._write_whole import new_file, replace_file
from labctl.methods.choice import MethodChoice, Methods
from labctl.methods.model import Model
from labctl.processing._epochs import checked_epoch
from labctl.report._notices import study_notices
from labctl.report._output_folder import CACHE, PAGE, STAMP, current, publish
from labctl.report._results.examine import examine
from labctl.report._results.study import Study
from labctl.report._text.verdict import verdict
from labctl.study.cache import Cache
from labctl.study.entry import of_study
from labctl.study.recordings import open_entries
from labctl.study.training import train
from labctl.validation._scoring import Scoring


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """What ``write_report`` wrote."""

    page: Path
    """The HTML page. The tables and figures are in its folder."""
    verdict: str
    table: pd.DataFrame = field(repr=False)
    """One row per recording, phase and method, with the subject and the factors."""
    exclusions: pd.DataFrame = field(repr=False)
    """The recordings and phases that do not count, each with its reason and the reason's code."""
    notices: tuple[str, ...]
    analysed: int
    reused: int
    """Recordings whose results were unchanged since the last report."""
    model: Path | None = None
    """Where ``save_model`` went. A file that was there is not replaced."""


def write_report(
    source: str | Path,
    *,
    out: str | Path | None = None,
    method: Methods = "auto",
    settings: Mapping[str, object] | None = None,
    normal_to_normal: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    review: bool = True,
    reviews: str | Path | None = None,
    tolerance_percent: float | None = None,
    tolerance_bpm: float | None = None,
    window_s: float = 10.0,
    folds: int | None = None,
    tune: Mapping[str, object] | None = None,
    save_model: str | Path | None = None,
    model: str | Path | None = None,
    time_limit_s: float | None = None,
    status: Callable[[str], None] | None = None,
    epoch_s: float | None = None,
) -> Report:
    """Analyse a folder of sessions, or the files of a CSV manifest, and write the report.

    ``out`` defaults to a folder named report, in the folder or beside the manifest. ``jobs`` limits the
    processes. ``progress`` is called with the recordings done and their total. ``status`` is called with a
    line for each step of training. ``tune`` gives each setting a list of values to choose from. The other
    keywords are the flags of ``labctl report``. A joblib back end that you have set is used.
    """
    if not (progress is None or callable(progress)):
        raise LabctlError(f"progress must be a function of two counts; got {progress!r}.")
    if not (status is None or callable(status)):
        raise LabctlError(f"status must be a function of a line of text; got {status!r}.")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise LabctlError(f"--jobs must be a whole number of processes, 1 or more; got {jobs!r}.")
    source = as_path("source", source)
    home = source if source.is_dir() else source.parent
    out = home / "report" if out is None else as_path("out", out)
    entries, notices = open_entries(source, review=review, reviews=reviews)
    computed = {name for entry in entries for name in entry.options.computed or ()}
    first, others = _leader(method, computed)
    scoring = Scoring.of(tolerance_percent, tolerance_bpm, window_s)
    if epoch_s is not None:
        scoring = replace(scoring, epoch_s=checked_epoch(epoch_s))
    model_path = None if save_model is None else as_path("save_model", save_model)
    choice = MethodChoice.of(
        others, settings, normal_to_normal, model=model, time_limit_s=time_limit_s, to_train=True, tune=tune
    )
    choice = replace(choice, scoring=scoring)
    # An unwritable folder shows now, and not after the analysis.
    replace_file(out / CACHE / ".gitignore", b"*\n")
    cache = Cache(out / CACHE, entries)
    training = train(entries, choice, tune or {}, cache, folds=folds, on_all=bool(model_path), status=status)
    saved = (
        _saved(training.whole, model_path, notices) if training and training.whole and model_path else None
    )
    notices += training.notices if training else []
    name = home.resolve().name
    found = examine(
        name, entries, choice, cache, training=training, first=first, jobs=jobs, progress=progress
    )
    study = found.study
    notices += study_notices(study)
    folder = _published(study, notices, cache.stamp, out, jobs)
    if folder.resolve() != out.resolve():
        words = f"{out} holds edited or other files that the report would replace, so it is left alone."
        notices.append(of_study("folder_kept", words))
    return Report(
        page=folder / PAGE,
        verdict=str(verdict(study)),
        table=study.table,
        exclusions=study.exclusions,
        notices=tuple(notices),
        analysed=found.analysed,
        reused=found.reused,
        model=saved,
    )


def _saved(model: Model, path: Path, notices: list[str]) -> Path | None:
    if model.fault:
        notices.append(model.fault.reworded(f"No model was saved. {model.fault}"))
        return None
    return new_file(path, replace(model, files={}).to_bytes())


def _published(study: Study, notices: list[str], key: str | None, out: Path, jobs: int | None) -> Path:
    """The report's folder. Nothing is drawn if it is up to date. ``key`` is that of the findings."""
    folds = study.training and (study.training.folds, study.training.candidates)
    facts = (key, study.name, notices, study.table.to_csv(), study.exclusions.to_csv(), folds)
    stamp = hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest().encode()
    if key and (folder := current(out, stamp)):
        return folder
    from labctl.report._files import report_files

    files = report_files(study, notices, jobs)
    files[STAMP] = stamp
    return publish(files, out)


def _leader(method: Methods, computed: set[str]) -> tuple[str | None, Methods]:
    """A result from the manifest is always scored. Named first, it gives the verdict."""
    asked = [part.strip() for part in method.split(",")] if isinstance(method, str) else method
    if not isinstance(asked, list | tuple):
        return None, method
    named = [one.casefold() if isinstance(one, str) and one.casefold() in computed else None for one in asked]
    if not any(named):
        return None, method
    return named[0], [one for one, name in zip(asked, named, strict=True) if not name] or "auto"
