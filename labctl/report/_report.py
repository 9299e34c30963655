"""The report's entry point. It imports late, because the screens load this package for its plots."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from labctl._errors import LabctlError
from labctl.report._result import Report


def write_report(
    source: str | Path,
    *,
    out: str | Path | None = None,
    method: str | Sequence[str] = "auto",
    settings: Mapping[str, object] | None = None,
    normal_to_normal: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """Analyse a folder of sessions, or the files of a CSV manifest, and write the report.

    ``out`` defaults to a folder named report, in the folder or beside the manifest. ``jobs`` limits the
    processes. ``progress`` is called with the recordings done and their total.
    """
    from labctl.analysis._method_choice import Recipe, choose_methods
    from labctl.analysis._paths import as_path
    from labctl.report._build import build

    recipe = Recipe(choose_methods(method, settings), normal_to_normal)
    if not (progress is None or callable(progress)):
        raise LabctlError(f"progress must be a function of two counts; got {progress!r}.")
    folder = None if out is None else as_path("out", out)
    return build(as_path("source", source), folder, recipe, jobs, progress)
