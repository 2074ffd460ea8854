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
from ._core import interrupt

T = TypeVar("T")

_lock = threading.Lock()
_holders: list[Any] = []  # one for each caller inside `one_blas_thread`; the first restores
_running: dict[str, threading.Event] = {}  # events do not pickle, so jobs carry a key


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """More threads slow small BLAS calls down, and make rounding depend on their number."""
    with _lock:
        _holders.append(None if _holders else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if limit is not None:
                limit.restore_original_limits()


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

    def map(
        self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], what: str
    ) -> list[T]:
        if self.n_jobs == 1:
            return list(self._shown((function(*job) for job in jobs), len(jobs), what))
        from joblib import Parallel, delayed

        key = uuid.uuid4().hex
        cancelled = _running[key] = threading.Event()
        try:
            pool = Parallel(self.n_jobs, prefer="threads", return_as="generator")
            results = pool(delayed(_job)(key, function, job) for job in jobs)
            return list(self._shown(results, len(jobs), what))
        finally:
            cancelled.set()  # after Ctrl-C or an error, the other threads stop too
            del _running[key]

    def _shown(self, results: Iterator[T], total: int, what: str) -> Iterator[T]:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (watched if self.progress is None else self.progress):
            return results
        from tqdm.auto import tqdm

        return tqdm(results, what, total, leave=False, delay=0 if self.progress else 1.0)
