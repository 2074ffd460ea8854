"""Folds, subsamples and chains through joblib, with a progress bar and one BLAS thread."""

import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from . import checks
from ._core import interrupt, threads

T = TypeVar("T")

_lock = threading.Lock()
_holders: list[Any] = []  # one for each caller inside `one_blas_thread`; the first restores
_running: dict[str, threading.Event] = {}  # events do not pickle, so jobs carry a key


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _give_up_control() -> None:
    """Let any thread set the next limit: the last fit to end may not be the first that began.

    threadpoolctl heeds only the thread that set one, until that thread leaves a `with` block.
    """
    with _controller().select(user_api=[]).limit():
        pass


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More threads slow small BLAS calls down, and make rounding depend on their number."""
    with _lock:
        _holders.append(None if _holders else _controller().limit(limits=1))
        _give_up_control()
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if limit is not None:
                limit.restore_original_limits()
                _give_up_control()


def _job(key: str, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    interrupt.thread.cancelled = _running.get(key)
    try:
        with one_blas_thread():
            return function(*arguments)
    finally:
        interrupt.thread.cancelled = None


@dataclass(frozen=True)
class Pool:
    """How to run independent jobs. Their results do not depend on it."""

    n_jobs: int | None = 1
    progress: bool | None = False

    def __post_init__(self) -> None:
        if self.n_jobs is not None and checks.whole(self.n_jobs, "n_jobs", -(2**31)) == 0:
            raise ValueError("n_jobs must not be 0: give a number of threads, or -1 for all cores.")
        if self.progress is not None:
            checks.flag(self.progress, "progress")

    @contextmanager
    def sharing(self) -> Iterator[None]:
        """Let this thread share its long passes over the data among the pool's threads."""
        count = 1
        if self.n_jobs != 1:
            from joblib import cpu_count, effective_n_jobs

            asked = effective_n_jobs(None) if self.n_jobs is None else self.n_jobs
            count = min(asked, cpu_count()) if asked > 0 else max(cpu_count() + 1 + asked, 1)
        before = threads.allow(count)
        try:
            yield
        finally:
            threads.allow(before)

    def map(
        self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], what: str
    ) -> list[T]:
        if self.n_jobs == 1:
            return list(self.shown((function(*job) for job in jobs), len(jobs), what))
        from joblib import Parallel, delayed
        from joblib.parallel import get_active_backend

        key = uuid.uuid4().hex
        cancelled = _running[key] = threading.Event()
        try:
            lazy = get_active_backend(prefer="threads")[0].supports_return_generator
            pool = Parallel(
                self.n_jobs, prefer="threads", return_as="generator" if lazy else "list"
            )
            results = pool(delayed(_job)(key, function, job) for job in jobs)
            return list(self.shown(iter(results), len(jobs), what))
        finally:
            cancelled.set()  # after Ctrl-C or an error, the other threads stop too
            del _running[key]

    def shown(self, results: Iterator[T], total: int | None, what: str) -> Iterator[T]:
        """The results, under a progress bar if one is wanted."""
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (watched if self.progress is None else self.progress):
            return results
        from tqdm.auto import tqdm

        return tqdm(results, what, total, leave=False, delay=0 if self.progress else 1.0)
