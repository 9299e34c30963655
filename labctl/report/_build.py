"""From a study's recordings to its report's folder."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from labctl.analysis._method_choice import MethodChoice
from labctl.analysis._study import Entry
from labctl.analysis._study.entry import of_study
from labctl.report._output_folder import CACHE, PAGE, STAMP, current, publish, replace_file
from labctl.report._results.cache import findings_of
from labctl.report._results.study import Study, gather
from labctl.report._text.notices import study_notices
from labctl.report._text.verdict import verdict
from labctl.report._write import Report


@dataclass(frozen=True)
class Request:
    name: str
    out: Path
    choice: MethodChoice
    first: str | None
    """A result computed elsewhere that is to stand before the chosen methods."""
    jobs: int | None
    progress: Callable[[int, int], None]


def build(request: Request, entries: list[Entry], notices: list[str]) -> Report:
    out, choice, jobs = request.out, request.choice, request.jobs
    # An unwritable folder shows now, and not after the analysis.
    replace_file(out / CACHE / ".gitignore", b"*\n")
    findings = findings_of(entries, choice, out / CACHE, jobs, request.progress)
    study = gather(request.name, choice, entries, [one.led_by(request.first) for one in findings.each])
    notices += study_notices(study)
    stamp = _stamp(study, notices, findings.key)
    if not (folder := current(out, stamp) if findings.key else None):
        from labctl.report._files import report_files

        folder = publish(report_files(study, notices, jobs) | {STAMP: stamp}, out)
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


def _stamp(study: Study, notices: list[str], findings_key: str | None) -> bytes:
    """Of all that goes into the files."""
    facts = (findings_key, study.name, notices, study.table.to_csv(), study.exclusions.to_csv())
    return hashlib.sha256(repr(facts).encode(errors="replace")).hexdigest().encode()
