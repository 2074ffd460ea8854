"""Matrices of float32, int8 and uint8 are read in place, and threads change no result."""

import tracemalloc

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import sparse

import bavamio
from bavamio._core import threads
from bavamio.selection.standard.solver_rows import source_of

KINDS = [np.float32, np.int8, np.uint8, bool]


def genotypes(kind, n, p, order="C", family="gaussian"):
    rng = np.random.default_rng(0)
    counts = rng.binomial(2, 0.3, (n, p))
    X = np.asarray({np.int8: 127 - 127 * counts, np.float32: 1e4 + counts / 3}.get(kind, counts))
    X = X.astype(kind, order=order)
    return X, oracle.respond(rng, family, oracle.standardise(X[:, [1, p - 2]] * 1.0) @ [1.0, -1.0])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int8, np.uint8])
def test_sums_are_those_of_float64(kind, order):
    X, rng = genotypes(kind, 1101, 2300, order)[0], np.random.default_rng(1)
    exact, w = X.astype(float), rng.integers(0, 3, len(X)).astype(float)
    mean, squares = source_of(X).moments(w)
    np.testing.assert_allclose(mean, np.average(exact, 0, w), rtol=1e-12)
    np.testing.assert_allclose(squares, w @ (exact - mean) ** 2, rtol=1e-11)
    for k in (1, 5):
        V = np.asfortranarray(rng.random((len(X), k)))
        found = source_of(X).products(V, 7, 2299)
        np.testing.assert_allclose(found, exact[:, 7:2299].T @ V, rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("n", "p", "order", "family"),
    [(100, 600, "C", "gaussian"), (300, 6, "F", "gaussian"), (200, 40, "F", "binomial")],
)
def test_a_narrow_matrix_gives_the_fit_of_its_float64_copy(kind, n, p, order, family):
    X, y = genotypes(kind, n, p, order, family)
    narrow, wide = (bavamio.GLM(y, M, family, include=["x1"]).fit() for M in (X, X.astype(float)))
    assert narrow.selected == wide.selected
    np.testing.assert_allclose(narrow.params, wide.params, rtol=1e-8)
    np.testing.assert_allclose(narrow.predict(X[:9]), wide.predict(X[:9]), rtol=1e-8)


def test_a_memory_map_is_never_widened(tmp_path):
    X, y = genotypes(np.int8, 2000, 4000)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    res = bavamio.OLS(y, mapped).fit()
    res.predict(mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert res.selected == ["x2", "x3999"] and peak < X.nbytes


@pytest.mark.parametrize("kind", [np.float32, np.int8])
def test_narrow_data_survive_folds_gaps_and_a_file(kind, tmp_path):
    X, y = genotypes(kind, 120, 8)
    y[3] = np.nan
    if kind is np.float32:
        X[5, 2] = np.nan
    res, wide = (bavamio.OLS(y, M).fit(select="cv", cv=3) for M in (X, X.astype(float)))
    res.save(tmp_path / "fit", data=True)
    again = bavamio.load(tmp_path / "fit").posterior()
    pd.testing.assert_series_equal(again.params, wide.posterior().params)


@pytest.mark.parametrize(
    ("n", "p", "order", "family"),
    [(400, 6000, "C", "gaussian"), (90_000, 50, "F", "gaussian"), (30_000, 40, "C", "binomial")],
)
def test_threads_change_no_bit_of_one_fit(n, p, order, family):
    X, y = genotypes(np.uint8, n, p, order, family)
    one, two = (bavamio.GLM(y, X, family).fit(n_jobs=jobs) for jobs in (1, 2))
    assert one.params.equals(two.params) and one.bse.equals(two.bse)


def test_an_error_in_a_part_reaches_the_caller():
    before = threads.allow(2)
    try:
        assert threads.spread(abs, [-1, -2, 3]) == [1, 2, 3]
        with pytest.raises(ZeroDivisionError):
            threads.spread(lambda part: 1 / part, [1, 0, 2])
    finally:
        threads.allow(before)


@pytest.mark.parametrize("kind", [bool, np.int8, np.float32])
def test_repeated_sparse_entries_add_as_in_scipy(kind):
    rng = np.random.default_rng(0)
    where = rng.integers(0, 300, 400), rng.integers(0, 3, 400)
    X = sparse.coo_array((np.ones(400, kind), where), shape=(300, 3))
    y = 2 * X.toarray()[:, 0] + rng.normal(size=300)
    res, dense = (bavamio.OLS(y, M, include=".").fit() for M in (X, X.toarray()))
    np.testing.assert_allclose(res.params, dense.params)
    np.testing.assert_allclose(res.predict(X.tocsr()[[4]]), dense.fittedvalues[4])
    np.testing.assert_allclose(res.predict(sparse.coo_array(X.toarray()[4])), dense.fittedvalues[4])
