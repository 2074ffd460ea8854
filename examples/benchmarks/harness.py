"""What the benchmarks and the paper's studies share: cached runs, options, Markdown tables."""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

T = TypeVar("T")


def parser(doc: str | None, *, jobs: bool = False, cache: bool = False) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if jobs:
        options.add_argument("--jobs", type=int, default=1, help="processes, of one thread each")
    if cache:
        default = os.environ.get(
            "BAVAMIO_CACHE", Path(__file__).resolve().parents[2] / "build/cache"
        )
        about = "where the other packages' results are kept (default: $BAVAMIO_CACHE)"
        options.add_argument("--cache", type=Path, default=default, help=about)
    return options


def run_all(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], jobs: int) -> list[T]:
    """The function's value for each tuple of arguments, with a progress bar in a terminal."""
    with threadpool_limits(1):
        pool = Parallel(jobs, backend="loky", return_as="generator", inner_max_num_threads=1)
        values = pool(delayed(function)(*task) for task in tasks)
        return list(tqdm(values, total=len(tasks), disable=None, leave=False))


def cached(file: Path, compute: Callable[..., Any], *args: Any) -> Any:
    """The JSON value in the file, computed and stored first if it is missing."""
    if not file.exists():
        text = json.dumps(compute(*args))
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(f".{os.getpid()}")
        partial.write_text(text)
        partial.replace(file)
    return json.loads(file.read_text())


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


def warned(work: Callable[[], T]) -> tuple[T, list[str]]:
    """The value, and the kinds of warning that came with it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        value = work()
    return value, sorted({warning.category.__name__ for warning in caught})


def median_time(
    measure: Callable[[], tuple[float, T]], repeats: int, budget: float
) -> tuple[float, T]:
    """The median seconds and the last value, of fewer repeats once `budget` seconds are spent.

    The first call warms up, unless it spends the budget alone.
    """
    calls = [measure()]
    while len(calls) <= repeats and sum(seconds for seconds, _ in calls) < budget:
        calls.append(measure())
    return float(np.median([seconds for seconds, _ in calls[1:] or calls])), calls[-1][1]


def peak_mb() -> float:
    """The most memory that this process has held."""
    import resource  # Unix only

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def figure(value: Any) -> str:
    """A table cell: three significant digits for a float, a dash for a missing value."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:#.3g}"
    return str(value)


def print_table(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    print(f"### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(figure, row)), "|")
    print(flush=True)
