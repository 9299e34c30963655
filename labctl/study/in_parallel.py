"""Analyses all recordings of a study: from the cache where it can, and else in parallel."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache

from labctl._errors import RunError
from labctl.measurement.tracks import Timing
from labctl.methods.choice import MethodChoice
from labctl.study.cache import Cache
from labctl.study.entry import Entry
from labctl.study.outcome import Keep, Outcome, outcome_of
from labctl.study.shared_clocks import shared_guesses
from labctl.validation._clock_fit import Guess

# Starting a process takes about as long as analysing this many short recordings.
_PER_PROCESS = 3
_Task = tuple[Entry, MethodChoice, Guess | None]


def outcomes_of(
    choices: Mapping[Entry, MethodChoice],
    keep: Keep,
    kept: Cache,
    jobs: int | None,
    progress: Callable[[int, int], None],
) -> dict[Entry, Outcome]:
    """A recording that could not be aligned alone is tried again with what the others' clocks show."""
    found: dict[Entry, Outcome] = {}

    def run(tasks: Sequence[_Task]) -> None:
        waiting = []
        for task in tasks:
            if outcome := kept.recall(*task):
                found[task[0]] = outcome
            else:
                waiting.append(task)
        progress(len(found), len(choices))
        for number, outcome in _in_parallel(waiting, keep, jobs):
            found[waiting[number][0]] = outcome
            kept.keep(*waiting[number], outcome)
            progress(len(found), len(choices))

    found |= {entry: Outcome(exclusion=entry.exclusion) for entry in choices if entry.exclusion}
    run([(entry, choice, None) for entry, choice in choices.items() if entry not in found])
    guesses = shared_guesses([found[entry].timing or Timing(source="file") for entry in choices])
    run([(entry, choices[entry], guess) for entry, guess in zip(choices, guesses, strict=True) if guess])
    _check_one_version(list(found.values()))
    return found


def _in_parallel(tasks: Sequence[_Task], keep: Keep, jobs: int | None) -> Iterator[tuple[int, Outcome]]:
    """On the joblib back end that the caller has set, or else in as many processes as pay."""
    import joblib

    backend, set_jobs = joblib.parallel.get_active_backend()
    if not all(choice.portable for choice in {id(choice): choice for _, choice, _ in tasks}.values()):
        workers = 1
    elif set_jobs not in (None, 1) or not isinstance(backend, joblib.parallel.LokyBackend):
        workers = jobs or (-1 if set_jobs in (None, 1) else set_jobs)
    else:
        workers = max(1, min(jobs or joblib.cpu_count(), len(tasks) // _PER_PROCESS))
    if workers == 1 or not tasks:
        yield from (_numbered(number, task, keep, None) for number, task in enumerate(tasks))
        return
    parallel = joblib.Parallel(
        workers, return_as="generator_unordered" if backend.supports_return_generator else "list"
    )
    try:
        yield from parallel(
            joblib.delayed(_numbered)(number, task, keep, os.getpid()) for number, task in enumerate(tasks)
        )
    except BrokenExecutor:
        raise RunError(
            "A process ended during the analysis, perhaps for lack of memory. Run it again with --jobs 1."
        ) from None


def _numbered(number: int, task: _Task, keep: Keep, parent: int | None) -> tuple[int, Outcome]:
    if parent == os.getppid():
        _end_with(parent)
    entry, choice, guess = task
    return number, outcome_of(entry, choice, keep, guess)


@cache
def _end_with(parent: int) -> None:
    """joblib's processes outlive a labctl that is killed, and a user's method would with them."""

    def wait() -> None:
        if sys.platform == "win32":
            import _winapi

            _winapi.WaitForSingleObject(
                _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE
            )
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _check_one_version(outcomes: Sequence[Outcome]) -> None:
    checksums: dict[str, str] = {}
    for outcome in outcomes:
        for path, checksum in (outcome.files | outcome.method_files).items():
            if checksums.setdefault(path, checksum) != checksum:
                raise RunError(f"{path} changed while the study was analysed. Run it again.")
