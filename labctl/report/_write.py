"""The report's entry point. It imports late, because the screens load this package for its plots."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from labctl._errors import LabctlError

if TYPE_CHECKING:
    import pandas as pd

    from labctl.analysis._method_choice import Methods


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
    from labctl.analysis._method_choice import MethodChoice
    from labctl.analysis._options import Options
    from labctl.analysis._paths import as_path
    from labctl.analysis._study import find_entries
    from labctl.report._build import Request, build

    if not (progress is None or callable(progress)):
        raise LabctlError(f"progress must be a function of two counts; got {progress!r}.")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise LabctlError(f"--jobs must be a whole number of processes, 1 or more; got {jobs!r}.")
    source = as_path("source", source)
    home = source if source.is_dir() else source.parent
    folder = home / "report" if out is None else as_path("out", out)
    entries, notices = find_entries(source, Options.from_keywords(review=review, reviews=reviews))
    computed = {name for entry in entries for name in entry.options.computed or ()}
    first, others = _leader(method, computed)
    choice = MethodChoice.of(others, settings, normal_to_normal)
    request = Request(home.resolve().name, folder, choice, first, jobs, progress or (lambda *_: None))
    return build(request, entries, notices)


def _leader(method: Methods, computed: set[str]) -> tuple[str | None, Methods]:
    """A result from the manifest is always scored. Named first, it gives the verdict."""
    asked = [part.strip() for part in method.split(",")] if isinstance(method, str) else method
    if not isinstance(asked, list | tuple):
        return None, method
    named = [one.casefold() if isinstance(one, str) and one.casefold() in computed else None for one in asked]
    if not any(named):
        return None, method
    return named[0], [one for one, name in zip(asked, named, strict=True) if not name] or "auto"
