"""A second thread where it pays, and none for small matrices."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Done = TypeVar("Done")

_pools = cache(ThreadpoolController)
_lock = Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads cost more than they save here. The limit is the process's, so the last to leave lifts it."""
    with _lock:
        _limits.append(None if _limits else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


def one_ahead(work: Callable[[Job], Done], jobs: Sequence[Job]) -> Iterator[Done]:
    """The results in order. While the caller uses one, a second thread works out the next."""
    done = work(jobs[0])
    with ThreadPoolExecutor(1) as pool:
        for job in jobs[1:]:
            coming = pool.submit(copy_context().run, work, job)  # the context holds NumPy's error mode
            yield done
            done = coming.result()
    yield done
