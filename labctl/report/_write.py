"""From a study's recordings to its report's folder."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from labctl._errors import LabctlError
from labctl._names import as_path
from labctl.measurement.options import Options
from labctl.methods.choice import MethodChoice, Methods
from labctl.report._notices import study_notices
from labctl.report._output_folder import CACHE, PAGE, STAMP, current, publish, replace_file
from labctl.report._results.cache import findings_of
from labctl.report._results.study import Study, gather
from labctl.report._text.verdict import verdict
from labctl.study.entry import of_study
from labctl.study.recordings import find_entries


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
) -> Report:
    """Analyse a folder of sessions, or the files of a CSV manifest, and write the report.

    ``out`` defaults to a folder named report, in the folder or beside the manifest. ``jobs`` limits the
    processes. ``progress`` is called with the recordings done and their total. ``method``, ``review`` and
    ``reviews`` are as for ``analyze``.
    """
    if not (progress is None or callable(progress)):
        raise LabctlError(f"progress must be a function of two counts; got {progress!r}.")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise LabctlError(f"--jobs must be a whole number of processes, 1 or more; got {jobs!r}.")
    source = as_path("source", source)
    home = source if source.is_dir() else source.parent
    out = home / "report" if out is None else as_path("out", out)
    entries, notices = find_entries(source, Options.from_keywords(review=review, reviews=reviews))
    computed = {name for entry in entries for name in entry.options.computed or ()}
    first, others = _leader(method, computed)
    choice = MethodChoice.of(others, settings, normal_to_normal)
    # An unwritable folder shows now, and not after the analysis.
    replace_file(out / CACHE / ".gitignore", b"*\n")
    findings = findings_of(entries, choice, out / CACHE, jobs, progress or (lambda *_: None))
    study = gather(home.resolve().name, choice, entries, [one.led_by(first) for one in findings.each])
    notices += study_notices(study)
    folder = _published(study, notices, findings.key, out, jobs)
    if folder.resolve() != out.resolve():
        words = f"{out} holds edited or other files that the report would replace, so it is left alone."
        notices.append(of_study("folder_kept", words))
    return Report(
        page=folder / PAGE,
        verdict=str(verdict(study)),
        table=study.table,
        exclusions=study.exclusions,
        notices=tuple(notices),
        analysed=sum(not finding.exclusion for finding in findings.each) - findings.reused,
        reused=findings.reused,
    )


def _published(study: Study, notices: list[str], key: str | None, out: Path, jobs: int | None) -> Path:
    """The report's folder. Nothing is drawn if it is up to date. ``key`` is that of the findings."""
    facts = (key, study.name, notices, study.table.to_csv(), study.exclusions.to_csv())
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
