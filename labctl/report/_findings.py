"""Analyses the entries in parallel, and keeps each result for as long as nothing behind it changes."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib

import labctl
from labctl._errors import LabctlError
from labctl.analysis._analyze import run_recipe
from labctl.analysis._method_choice import Recipe
from labctl.analysis._result import Result
from labctl.analysis._study.recordings import Entry
from labctl.processing._vitals import _plain
from labctl.report._folder import replace_file
from labctl.report._plots.overview import detail
from labctl.report._plots.panels import histories
from labctl.report._plots.style import rendered
from labctl.sessions import records
from labctl.sessions.privacy import Scrubber

# Starting a process takes about as long as analysing this many short sessions.
_PER_PROCESS = 2
_HISTORY_POINTS = 600


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What a report needs of one recording, in values that JSON can hold."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    views: list[dict[str, Any]] = field(default_factory=list)
    """For each phase, by the first method: its figure, rate histories and sample rates."""
    notices: list[str] = field(default_factory=list)
    simulated: bool = False
    exclusion: str | None = None


def examine_all(
    entries: Sequence[Entry],
    recipe: Recipe,
    cache_folder: Path,
    jobs: int | None,
    progress: Callable[[int, int], None],
) -> tuple[list[Finding], int]:
    """A finding for each entry, and how many were reused."""
    progress(0, len(entries))
    files = [None if entry.exclusion else _cache_file(entry, recipe, cache_folder) for entry in entries]
    found = {n: Finding(exclusion=entry.exclusion) for n, entry in enumerate(entries) if entry.exclusion}
    kept = {n: finding for n, file in enumerate(files) if file and (finding := _recall(file))}
    found |= kept
    waiting = [n for n in range(len(entries)) if n not in found]
    progress(len(found), len(entries))
    processes = max(1, min(jobs or joblib.cpu_count(), len(waiting) // _PER_PROCESS))
    parallel = joblib.Parallel(processes, return_as="generator_unordered")
    for n, finding in parallel(joblib.delayed(_numbered)(n, entries[n], recipe) for n in waiting):
        found[n] = finding
        # A failure may be passing, such as a file that another program has locked.
        if (file := files[n]) and not finding.exclusion:
            replace_file(file, json.dumps(asdict(finding)).encode())
        progress(len(found), len(entries))
    return [found[n] for n in range(len(entries))], len(kept)


def _numbered(n: int, entry: Entry, recipe: Recipe) -> tuple[int, Finding]:
    try:
        return n, _examine(entry, recipe)
    except (LabctlError, OSError) as error:
        return n, Finding(exclusion=str(error))
    except Exception as error:  # one recording must not cost the report
        return n, Finding(exclusion=f"The analysis failed: {type(error).__name__}: {error}")


def _examine(entry: Entry, recipe: Recipe) -> Finding:
    if entry.session and entry.session.damage:
        return Finding(exclusion=f"Damaged: {'; '.join(entry.session.damage)}. Restore it from a copy.")
    analysis = run_recipe(entry.session or entry.path, recipe, entry.options)
    return Finding(
        rows=_plain(analysis.table.to_dict("records")),
        views=[_view(result, analysis.simulated) for result in analysis._leading],
        notices=Scrubber().settings(list(analysis.notices)),
        simulated=analysis.simulated,
    )


def _view(result: Result, simulated: bool) -> dict[str, Any]:
    scene = result._scene
    reference = scene.reference.track if scene.reference else None
    view: dict[str, Any] = {
        "phase": result.phase,
        "svg": rendered(detail(result, simulated=simulated), "svg").decode(),
        "radar_rate_hz": scene.radar.rate_hz if scene.radar else None,
        "carrier_hz": scene.radar.carrier_hz if scene.radar else None,
        "reference_rate_hz": reference.rate_hz if reference else None,
    }
    for name, trend in histories(result).items():
        step = 1 + len(trend.times_s) // _HISTORY_POINTS
        view[name] = _plain([trend.times_s[::step], trend.rates_bpm[::step]])
    return view


def _recall(file: Path) -> Finding | None:
    with suppress(OSError, ValueError, TypeError):
        return Finding(**json.loads(file.read_bytes()))
    return None


def _cache_file(entry: Entry, recipe: Recipe, folder: Path) -> Path | None:
    """Named after the bytes that go in, the options and the code. None if an input cannot be read."""
    options = replace(entry.options, reference=entry.options.reference and Path(entry.options.reference).name)
    key = hashlib.sha256(repr((_code(), recipe, options, entry.path.name)).encode(errors="replace"))
    try:
        for path in _inputs(entry):
            with path.open("rb") as file:
                key.update(hashlib.file_digest(file, "sha256").digest())
    except OSError:
        return None
    return folder / f"{key.hexdigest()[:32]}.json"


def _inputs(entry: Entry) -> Iterator[Path]:
    files = [entry.options.reference] if entry.session else [entry.path, entry.options.reference]
    if entry.session:
        yield from (entry.path / name for name in (records.HEADER_FILE, records.JOURNAL_FILE))
        yield from (entry.path / segment.file for segment in entry.session.segments)
    for path in (Path(name) for name in files if name):
        yield path
        if path.suffix.lower() in (".hea", ".dat"):
            # A WFDB record is several files.
            yield from sorted(other for other in path.parent.iterdir() if other.stem == path.stem)


@cache
def _code() -> str:
    """The source itself, because a lab that edits a method does not raise the version."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy"))).encode())
    for path in sorted(Path(labctl.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
