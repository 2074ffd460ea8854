"""A Dask DataFrame gives the fit of the same rows in memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from formula.support import design, encode, stored
from numpy.testing import assert_allclose, assert_array_equal

import bavamio

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def data(frame):
    return frame.assign(
        g=pd.Categorical(frame.g, ["unused", "a", "b", "c"]),
        gna=frame.gna.astype("category"),
        stamp=1.7e9 + frame.w,
        when=pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.k, unit="D"),
        same=0.1,
        wt=frame.pos.where(frame.index > 12, 0),  # the first partition keeps no row
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1", {}),
        ("y ~ x + stamp + when + same", {}),
        ("log(y) ~ g * x + o * b + xna + gna", {"weights": "wt", "offset": "z"}),
        ("y ~ 0 + g:o + I(k^2) + I(x > 0):z + offset(w)", {}),
        ("y ~ C(g, Sum) * poly(x, 2, raw = TRUE) + relevel(gna, 'q') + as.numeric(o)", {}),
        ("y ~ factor(cyl, levels = c(8, 6, 4)) + cut(x, c(-9, 0, 1, 9)) + I(h == 'u') - xna", {}),
        ("y ~ scale(x, 1, 2) + ns(z, knots = 0, Boundary.knots = c(-2, 2)) + pmax(w, 0)", {}),
        ("b ~ x + interaction(g, b)", {}),
    ],
)
@pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")
def test_the_moments_are_those_of_the_rows(formula, options, data):
    found = design(formula, dd.from_pandas(data, npartitions=11), **options)
    expected = design(formula, data, **options)
    rows = expected.data
    Z = np.column_stack([rows.X, rows.y - (0 if rows.offset is None else rows.offset)])
    w = np.ones(len(Z)) if rows.weights is None else rows.weights
    assert found.terms.columns == expected.terms.columns
    assert (found.n_given, found.n_missing, found.data.count) == (60, expected.n_missing, len(Z))
    assert_allclose([found.data.weight, found.data.log_weight], [w.sum(), np.log(w).sum()])
    assert_allclose(found.data.mean, np.average(Z, axis=0, weights=w), rtol=1e-12, atol=1e-12)
    cross = np.cov(Z - Z[0], rowvar=False, aweights=w, ddof=0) * w.sum()
    scale = np.sqrt(np.outer(*[np.diag(np.atleast_2d(cross))] * 2))
    assert (np.abs(found.data.cross - cross) <= 1e-11 * scale).all()
    kept = data.iloc[rows.positions]
    assert_array_equal(encode(found, kept, stored(found.coder)).X, encode(expected, kept).X)


def test_a_fit_on_a_cluster_equals_the_fit_in_memory(data):
    distributed = pytest.importorskip("distributed")
    data = data[["y", "x", "z", "k", "g", "b", "xna", "stamp", "pos"]]
    formula = "y ~ . + I(x^2) + x:g"
    expected = bavamio.ols(formula, data, weights="pos", include="stamp").fit()
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        with distributed.Client(cluster), dask.config.set(scheduler="distributed"):
            lazy = dd.from_pandas(data, npartitions=7)
            found = bavamio.ols(formula, lazy, weights="pos", include="stamp").fit()
        assert found.selected == expected.selected
    assert_allclose(found.params, expected.params, rtol=1e-8)
    assert_allclose(found.bse, expected.bse, rtol=1e-8)
    assert_allclose(found.predict(data), expected.predict(data), rtol=1e-8)


def test_each_partition_is_made_once_and_memory_does_not_grow_with_the_rows():
    made = []

    def partition(seed):
        made.append(seed)
        return pd.DataFrame(np.random.default_rng(seed).normal(size=(50_000, 4)), columns=[*"yabc"])

    def peak(count):
        lazy = dd.from_map(partition, range(count), meta=dict.fromkeys("yabc", "f8"))
        made.clear()
        tracemalloc.start()
        try:
            assert design("y ~ .^2", lazy).data.count == 50_000 * count
            assert sorted(made) == list(range(count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40) < 1.5 * peak(4)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        *[
            (term, "depends on all the rows")
            for term in (
                "scale(x)",
                "poly(x, 2)",
                "bs(x, 4)",
                "cut(x, 3)",
                "factor(cyl)",
                "rank(x)",
            )
        ],
        ("as.numeric(factor(g))", "depends on all the rows"),
        ("I(x - mean(x))", "depends on all the rows"),
        ("h", r"categorize\(columns=\['h'\]\)"),
        ("unknown", "levels of 'unknown' are unknown"),
        ("ifelse(b, 'u', 'v')", r"factor\(ifelse"),
        ("own(x)", "map_partitions"),
        ("log(h)", "must hold numbers"),
        ("log(k - 1)", "infinite"),
        ("typo", "no column 'typo'"),
    ],
)
def test_what_cannot_be_streamed_is_refused(right, message, data):
    lazy = dd.from_pandas(data, npartitions=3)
    lazy = lazy.assign(unknown=lazy.h.astype("category"))
    with pytest.raises(ValueError, match=message):
        design(f"y ~ {right}", lazy, env={"own": lambda x: x})


def test_undefined_rows_are_counted_as_in_memory(data):
    count = int((data.xna < 0).sum())
    with pytest.warns(bavamio.DataWarning) as caught:
        design("y ~ log(xna)", dd.from_pandas(data, npartitions=4))
    assert any(f"log(xna) is undefined in {count} rows" in str(w.message) for w in caught)


def test_the_other_arguments_are_checked(data):
    lazy = dd.from_pandas(data, npartitions=3)
    with pytest.raises(TypeError, match="weights must be the name of a column"):
        design("y ~ x", lazy, weights=lazy.pos)
    with pytest.raises(ValueError, match="cannot be streamed"):
        bavamio.mnlogit("g ~ x", lazy)
    with pytest.raises(ValueError, match=r"'xna' \(4\)"):
        design("y ~ xna", lazy, missing="raise")
    with pytest.raises(ValueError, match="no rows"):
        design("y ~ x", lazy[lazy.x > 99])
    with pytest.raises(TypeError, match="map_partitions"):
        encode(design("y ~ x", lazy), lazy)
