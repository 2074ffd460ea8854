"""How time and memory grow, what a second thread gains, and how soon Ctrl-C is heard.

Every figure comes from a fresh process. Needs a Unix, and Dask for the `dask` part.
"""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import harness
import interrupt
import numpy as np
import ours
from harness import peak_mb
from scipy.sparse import csc_array
from simulate import respond, spaced, timing_data
from threadpoolctl import threadpool_limits

T = TypeVar("T")
WIDE = (500, 20_000)


def fresh(function: Callable[..., T], *args: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def fit_seconds(family: str, n: int, p: int) -> float:
    X, y = timing_data(family, n, p)
    ours.model(X[:100, :50], y[:100], family).fit()  # loads SciPy's BLAS, so that it is limited
    with threadpool_limits(1):
        return harness.median_time(
            lambda: harness.timed(lambda: ours.model(X, y, family).fit()), 7, budget=6
        )[0]


def cv_seconds(n: int, p: int) -> list[float]:
    """On one thread and on two, in turns, so that a drift in the machine's speed falls on both."""
    X, y = timing_data("binomial", n, p)

    def seconds(jobs: int) -> float:
        return harness.timed(lambda: ours.model(X, y, "binomial").fit(select="cv", n_jobs=jobs))[0]

    seconds(2)  # loads joblib
    return np.median([[seconds(1), seconds(2)] for _ in range(15)], axis=0).tolist()


def dense_memory(order: str, p: int) -> list[float]:
    ours.model(*timing_data("gaussian", 100, 1000)).fit()  # so that imports are not counted
    rng = np.random.default_rng(0)
    X = rng.standard_normal(out=np.empty((1_000, p), order=order))
    y = respond(rng, "gaussian", X @ spaced(X.shape[1], [1] * 10), noise=2)
    return fit_memory(X, y, X.nbytes)


def sparse_memory(p: int) -> list[float]:
    n, per_column = 10_000, 10
    rng = np.random.default_rng(0)
    # One row from each tenth of the rows keeps a column's indices sorted and distinct.
    rows = rng.integers(n // per_column, size=(p, per_column), dtype=np.int32)
    rows += np.arange(0, n, n // per_column, dtype=np.int32)
    starts = np.arange(0, rows.size + 1, per_column, dtype=np.int32)
    X = csc_array((rng.standard_normal(rows.size), rows.ravel(), starts), shape=(n, p))
    y = respond(rng, "gaussian", X @ spaced(p, [5] * 10), noise=2)
    return fit_memory(X, y, X.data.nbytes + X.indices.nbytes + X.indptr.nbytes)


def fit_memory(X: Any, y: np.ndarray, nbytes: int) -> list[float]:
    before = peak_mb()
    seconds, fit = harness.timed(lambda: ours.model(X, y).fit())
    size, extra = nbytes / 1e6, peak_mb() - before
    return [size, peak_mb(), extra, extra / size, seconds, len(fit.selected)]


def growth(cut: int) -> None:
    n, p = WIDE[0], WIDE[1] // cut
    rows = []
    for family in ("gaussian", "binomial"):
        shapes = [(n, p), (10 * n, p), (n, 10 * p)]
        base, *larger = (fresh(fit_seconds, family, *shape) for shape in shapes)
        rows.append([family, base, *larger, *(seconds / base for seconds in larger)])
    header = ["family", f"{n} x {p:,}", "10 x rows", "10 x columns", "rows ratio", "columns ratio"]
    harness.print_table("Default fit: seconds", header, rows)


def memory(cut: int) -> None:
    p = 200_000 // cut
    rows = [[f"1,000 x {p:,}, order {order}", *fresh(dense_memory, order, p)] for order in "CF"]
    rows.append([f"10,000 x {5 * p:,}, 0.1% nonzero", *fresh(sparse_memory, 5 * p)])
    header = ["X", "X, MB", "peak, MB", "extra, MB", "extra over X", "seconds", "variables"]
    harness.print_table("Default fit: memory of the whole process", header, rows)


def threads(cut: int) -> None:
    one, two = fresh(cv_seconds, WIDE[0], WIDE[1] // cut)
    header = ["one thread", "two threads", "ratio"]
    harness.print_table("Logistic cross-validation, wide: seconds", header, [[one, two, one / two]])


def dask(cut: int) -> None:
    import out_of_core  # needs Dask

    rows = [fresh(out_of_core.memory, partitions // cut) for partitions in (20, 200)]
    harness.print_table("ols on a Dask frame, two workers", out_of_core.HEADER, rows)
    gap = fresh(out_of_core.gap_from_in_memory)
    print(f"Coefficients and standard errors differ from the in-memory fit's by at most {gap:.1e}.")


PARTS = {
    "growth": growth,
    "memory": memory,
    "threads": threads,
    "interrupt": lambda cut: interrupt.report(quick=cut > 1),
    "dask": dask,
}

if __name__ == "__main__":
    parser = harness.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="a tenth of the data")
    args = parser.parse_args()
    for name in args.parts:
        PARTS[name](10 if args.quick else 1)
