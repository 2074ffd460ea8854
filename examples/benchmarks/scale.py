"""How time and memory grow, what a second thread gains, and how soon Ctrl-C is heard.

Every figure comes from a fresh process. Needs a Unix, and Dask for the `dask` part.
"""

from __future__ import annotations

import itertools
import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import harness
import interrupt
import large_models
import numpy as np
import ours
from harness import peak_mb
from scipy.sparse import csc_array
from simulate import respond, spaced, timing_data
from threadpoolctl import threadpool_limits

T = TypeVar("T")
WIDE = (500, 20_000)
LARGE = (
    large_models.Case("gaussian", 10_000, 10_000, 500),
    large_models.Case("binomial", 100_000, 300, 200),
)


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


def single_fit_seconds(case: large_models.Case) -> list[float]:
    """As `cv_seconds`, for one fit. The two results must be the same."""
    X, y, _ = case.draw()
    model = ours.model(X, y, case.family)
    runs = [harness.timed(lambda jobs=jobs: model.fit(n_jobs=jobs)) for jobs in (1, 2) * 3]
    assert runs[0][1].params.equals(runs[1][1].params)
    return [float(np.median([seconds for seconds, _ in runs[first::2]])) for first in (0, 1)]


def dense_memory(order: str, p: int) -> list[float]:
    ours.model(*timing_data("gaussian", 100, 1000)).fit()  # so that imports are not counted
    rng = np.random.default_rng(0)
    X = rng.standard_normal(out=np.empty((1_000, p), order=order))
    y = respond(rng, "gaussian", X @ spaced(X.shape[1], [1] * 10), noise=2)
    return fit_memory(X, y, X.nbytes)


def write_genotypes(path: str, shape: tuple[int, int]) -> np.ndarray:
    """An int8 matrix of 0, 1 and 2 in a file, a column at a time; returns a response."""
    rng, values = np.random.default_rng(0), np.array([0, 0, 1, 1, 1, 2, 0, 0] * 32, dtype=np.int8)
    X = np.memmap(path, np.int8, "w+", shape=shape, order="F")
    for lo in range(0, shape[1], 2_000):
        block = X[:, lo : lo + 2_000].T
        block[:] = values[np.frombuffer(rng.bytes(block.size), np.uint8)].reshape(block.shape)
    return respond(rng, "gaussian", X[:, :: shape[1] // 10].sum(axis=1) / 2, noise=2)


def mapped_memory(path: str, shape: tuple[int, int], y: np.ndarray) -> list[float]:
    """The file's pages count as the process's own once read, so they are read first."""
    ours.model(*timing_data("gaussian", 100, 1000)).fit()
    X = np.memmap(path, np.int8, "r", shape=shape, order="F")
    X.max()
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
    with tempfile.NamedTemporaryFile() as file:
        shape = 5_000, 500_000 // cut
        found = fresh(mapped_memory, file.name, shape, fresh(write_genotypes, file.name, shape))
        rows.append([f"5,000 x {shape[1]:,}, an int8 memory map", *found])
    header = ["X", "X, MB", "peak, MB", "extra, MB", "extra over X", "seconds", "variables"]
    harness.print_table("Default fit: memory of the whole process", header, rows)


def threads(cut: int) -> None:
    found = {"logistic cross-validation, wide": fresh(cv_seconds, WIDE[0], WIDE[1] // cut)}
    for case in LARGE:
        name = f"one {case.family} fit, {case.n:,} x {case.p:,}, {case.size} terms"
        found[name] = fresh(single_fit_seconds, case if cut == 1 else case.shrunk())
    rows = [[name, one, two, one / two] for name, (one, two) in found.items()]
    harness.print_table("Seconds", ["work", "one thread", "two threads", "ratio"], rows)


def dask(cut: int) -> None:
    import out_of_core  # needs Dask

    rows = []
    for family, partitions in itertools.product(("gaussian", "binomial"), (20 // cut, 200 // cut)):
        row, params = fresh(out_of_core.streamed, family, partitions)
        held = fresh(out_of_core.in_memory, family, partitions)
        same = np.array_equal(params != 0, held != 0)
        rows.append([*row, f"{np.abs(params - held).max():.0e}" if same else "other terms"])
    harness.print_table("A Dask frame, two workers", out_of_core.HEADER, rows)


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
