"""A response and a matrix, as OLS and GLM take them."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from formula.support import design, encode, least_squares, stored
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import bavamio
from bavamio.data import from_arrays


def arrays(y, X, binomial=False, **options):
    return from_arrays(y, X, response="binary" if binomial else "number", **options)


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(30, 4))


@pytest.fixture
def y():
    return np.random.default_rng(1).normal(size=30)


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("order", "CF")
def test_clean_floats_are_not_copied_and_names_not_made(order):
    X = np.random.default_rng(0).normal(size=(50, 100_000)).copy(order)
    X.flags.writeable = False
    made, peak = peak_of(lambda: arrays(np.arange(50.0), X))
    assert made.data.X is X and peak < X.nbytes / 20
    assert made.terms.names[-1] == "x100000" and len(str(made.coder.to_dict())) < 200


def test_a_frame_of_floats_is_copied(X, y):
    data = pd.DataFrame(X, columns=list("abcd"))
    assert not np.shares_memory(arrays(y, data).data.X, data.to_numpy())


@pytest.mark.parametrize(
    "change", [np.ndarray.tolist, np.ma.array, lambda X: X.astype(object), lambda X: X.astype("i1")]
)
def test_other_kinds_of_matrix_are_converted(change, X, y):
    X = np.round(10 * X)
    assert_array_equal(arrays(y.tolist(), change(X)).data.X, X)


def test_a_strided_matrix_is_made_contiguous(X, y):
    found = arrays(y[::2], X[::2, ::2]).data
    assert found.X.flags.forc and found.y.flags.forc
    assert_array_equal(found.X, X[::2, ::2])


@pytest.mark.parametrize(
    "kind", [sparse.csc_array, sparse.csr_matrix, sparse.coo_array, sparse.dok_array]
)
def test_sparse_matrices_stay_sparse(kind, X, y):
    X = np.where(X > 0.5, X, 0)
    X[3, 1] = np.nan
    made = arrays(y, kind(X))
    assert isinstance(made.data.X, sparse.csc_array) and made.n_missing == 1
    assert_array_equal(made.data.X.toarray(), np.delete(X, 3, axis=0))
    assert_array_equal(made.coder.encode(kind(X), [1, 3]).X.toarray(), X[:, [1, 3]])


def test_a_huge_sparse_matrix_is_never_densified():
    rows = np.arange(10_000)
    X = sparse.csc_array((np.r_[np.nan, np.ones(9_999)], (rows, rows * 100)), (10_000, 1_000_000))
    made, peak = peak_of(lambda: arrays(rows * 1.0, X))
    assert made.data.X.shape == (9_999, 1_000_000) and peak < 1e8


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array, pd.DataFrame])
def test_a_column_of_ones_is_the_intercept(place, kind, X, y):
    with_ones = kind(np.insert(X, place, 1, axis=1))
    results = bavamio.OLS(y, with_ones, intercept=False, include=".").fit()
    assert len(results.params) == 5
    assert_allclose(results.predict(with_ones), least_squares(X, y))


def test_a_frame_is_coded_as_the_dot_codes_it(frame):
    data = frame[["x", "g", "xna", "o", "gna"]]
    made, expected = arrays(frame.y, data), design("y ~ .", data.assign(y=frame.y))
    assert made.terms.columns == expected.terms.columns and made.response == "y"
    assert_array_equal(made.data.X, expected.data.X)
    for coder in (stored(made.coder), pickle.loads(pickle.dumps(made.coder))):
        assert_array_equal(encode(made, frame, coder).X, encode(expected, frame).X)


def test_groups_make_terms(X, y):
    made = arrays(y, X, groups=["a", "b", "a", 7])
    assert made.terms.names == ["a", "b", "7"] and made.terms.term_of.tolist() == [0, 1, 0, 2]
    assert stored(made.coder).find("a + b", "include") == [0, 1]
    assert_array_equal(made.coder.encode(X, [0]).X, X[:, [0, 2]])


def test_missing_rows_go_with_their_weights_and_labels(X, y):
    X[2, 1], y[5] = np.nan, np.nan
    weights = np.arange(30.0)
    rows = arrays(pd.Series(y, index=np.arange(30) + 100), X, weights=weights).data
    kept = np.delete(np.arange(30), [0, 2, 5])
    assert_array_equal(rows.positions, kept)
    assert_array_equal(rows.index, kept + 100)
    assert_array_equal(rows.weights, weights[kept])
    assert_array_equal(rows.X, X[kept])


def test_binomial_responses(X):
    made = arrays(["no", "yes", "no"] * 10, X, binomial=True)
    assert made.event == "yes" and made.data.y[:3].tolist() == [0, 1, 0]
    rows = arrays(np.tile([[1, 3], [0, 0], [2, 0]], (10, 1)), X, binomial=True).data
    assert rows.y[:2].tolist() == [0.25, 1] and rows.trials[:2].tolist() == [4, 2]
    with pytest.raises(ValueError, match="has 3 levels"):
        arrays(list("abc") * 10, X, binomial=True)


def test_one_new_row_may_be_a_vector(X, y):
    assert_array_equal(encode(arrays(y, X), X[3]).X, X[3:4])
    assert_array_equal(encode(arrays(y, X[:, 0]), X[:5, 0]).X, X[:5, :1])


def test_mistakes_are_named(X, y):
    for message, work in {
        "endog has 29 values, but exog has 30 rows": lambda: arrays(y[1:], X),
        "endog has 4 values|30 values, but exog has 4": lambda: arrays(y, X.T),
        "'x2' is infinite in 30 rows": lambda: arrays(y, X * [1, np.inf, 1, 1]),
        "3 dimensions": lambda: arrays(y, X[:, :, None]),
        "groups has 2 labels": lambda: arrays(y, X, groups=["a", "b"]),
        "Text columns": lambda: arrays(y, np.full((30, 2), "a")),
        "index of endog differs": lambda: arrays(pd.Series(y)[::-1], pd.DataFrame(X)),
        "newdata has 3 columns": lambda: encode(arrays(y, X), X[:, :3]),
    }.items():
        with pytest.raises(ValueError, match=message):
            work()
