"""missing="impute": against frames that pandas has filled."""

import warnings

import numpy as np
import pandas as pd
import pytest
from formula.support import columns, design, encode, full_fit, stored
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import bavamio
from bavamio.data import from_arrays
from bavamio.exceptions import DataWarning


@pytest.fixture
def gappy():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.lognormal(size=80), "z": rng.normal(size=80)})
    data["g"], data["b"] = rng.choice(list("abc"), 80), rng.random(80) < 0.4
    data["t"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, 80), "D")
    y = np.log(data.x) + data.z + (data.g == "b") + rng.normal(size=80)
    return data.astype({"b": object}).mask(rng.random(data.shape) < 0.15).assign(y=y)


def by_pandas(data, train=slice(None)):
    """Numbers and dates filled from the training rows, and labels with a last level."""
    data = data.fillna({name: data[name].iloc[train].median() for name in ("x", "z", "t")})
    g = pd.Categorical(data.g.fillna("(missing)"), [*"abc", "(missing)"])
    b = pd.Categorical(data.b.fillna("(missing)").astype(str), ["False", "True", "(missing)"])
    return data.assign(g=g, b=b)


FORMULAS = ["y ~ .", "y ~ x * g + log(x) + I(z^2) + x:z + I(z > 0) + year(t)", "y ~ 0 + g + z:b"]


@pytest.mark.parametrize("formula", FORMULAS)
def test_numbers_get_medians_and_labels_a_level(formula, gappy):
    made = design(formula, gappy, missing="impute")
    expected = columns(formula, by_pandas(gappy))
    assert list(made.terms.columns) == list(expected.columns)
    assert_allclose(made.data.X, expected)
    assert_allclose(encode(made, gappy[:7], stored(made.coder)).X, expected[:7])


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_fold_learns_its_own_medians(formula, gappy):
    made, train = design(formula, gappy, missing="impute"), np.arange(0, 80, 3)
    before = made.data.X.copy()
    refilled = made.coder.refilled(made.data, train)
    assert_allclose(refilled.X, columns(formula, by_pandas(gappy, train)))
    assert_array_equal(made.data.X, before)


def test_cross_validation_scores_what_separate_fits_would(gappy):
    data, folds = gappy[["y", "x", "z"]], np.arange(80) % 4
    path = bavamio.ols("y ~ .", data, missing="impute").fit(select="cv", cv=folds).path.to_frame()
    errors = []
    for fold in range(4):
        train, test = data[folds != fold], data[folds == fold]
        fit = bavamio.ols("y ~ .", train.fillna(train.median())).fit_path().at(2)
        errors.append(np.mean((test.y - fit.predict(test.fillna(train.median()))) ** 2))
    assert path.cv_error.iloc[2] == pytest.approx(np.mean(errors), rel=1e-6)


def test_an_expression_sees_the_gaps_first(gappy):
    found = columns("y ~ is.na(x) + ifelse(is.na(x), 0, x)", gappy, missing="impute")
    assert_array_equal(found, np.column_stack([gappy.x.isna(), gappy.x.fillna(0)]))


def test_an_undefined_value_gets_the_expressions_median(gappy):
    with pytest.warns(DataWarning, match="undefined"):
        found = columns("y ~ sqrt(z + 1)", gappy, missing="impute").iloc[:, 0]
    assert_allclose(found[gappy.z < -1], np.sqrt((gappy.z + 1)[gappy.z >= -1]).median())


def test_a_missing_level_is_no_step_of_an_ordered_factor(gappy):
    data = gappy.assign(g=pd.Categorical(gappy.g, ordered=True), k=np.sign(gappy.z))
    assert list(columns("y ~ g + factor(k)", data, missing="impute")) == [
        *("g[T.b]", "g[T.c]", "g[T.(missing)]", "factor(k)[T.1]", "factor(k)[T.(missing)]")
    ]


def test_only_rows_without_a_response_or_a_weight_go(gappy):
    data = gappy.assign(y=gappy.y.mask(gappy.index < 3), w=np.where(gappy.index == 9, np.nan, 1))
    made = design("y ~ . - t", data, weights="w", missing="impute")
    kept = data.dropna(subset=["y", "w"])
    assert made.data.index.equals(kept.index)
    assert made.coder.account.gaps == {"y": 3, "weights=": 1}
    assert stored(made.coder).account.imputed == kept[[*"xzgb"]].isna().sum().to_dict()


def test_new_rows_may_have_gaps_where_the_fit_had_none(gappy, tmp_path):
    data = gappy[["y", "x", "g"]].dropna()
    full_fit("y ~ x + g", data, missing="impute").save(tmp_path / "model")
    results = bavamio.load(tmp_path / "model")
    found = results.predict({"x": [None, 1], "g": ["a", None]})
    assert found[0] == pytest.approx(results.predict({"x": data.x.median(), "g": "a"})[0])
    assert found[1] == pytest.approx(results.predict(data.assign(x=1)).mean())


def test_a_named_empty_column_cannot_be_imputed(gappy):
    with pytest.raises(ValueError, match="'x' is empty"):
        design("y ~ x + z", gappy.assign(x=np.nan), missing="impute")


@pytest.mark.parametrize("kind", [np.array, np.float32, pd.DataFrame, sparse.csr_array])
def test_matrices_are_filled_without_a_change_to_the_callers(kind):
    rng = np.random.default_rng(1)
    X = rng.integers(-3, 9, (41, 6)) * (rng.random((41, 6)) < [0.1, 0.4, 0.5, 0.6, 0.9, 1])
    X = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    given, train = kind(X), np.arange(20)

    def dense(M):
        return M.toarray() if sparse.issparse(M) else np.asarray(M)

    made = from_arrays(rng.normal(size=41), given, missing="impute")
    expected = np.where(np.isnan(X), np.nanmedian(X, axis=0), X)
    assert sparse.issparse(made.data.X) == sparse.issparse(given)
    assert_array_equal(dense(made.data.X), expected)
    assert_array_equal(dense(stored(made.coder).encode(given, [1, 4]).X), expected[:, [1, 4]])
    assert_array_equal(
        dense(made.coder.refilled(made.data, train).X),
        np.where(np.isnan(X), np.nanmedian(X[train], axis=0), X),
    )
    assert_array_equal(dense(given), X)
    assert sum(made.coder.account.imputed.values()) == np.isnan(X).sum()


def test_a_frame_as_exog_is_filled_as_under_a_formula(gappy):
    data, train = gappy.drop(columns="b"), np.arange(30)
    made = from_arrays(data.y, data.drop(columns="y"), missing="impute")
    other = design("y ~ .", data, missing="impute")
    assert_allclose(made.data.X, other.data.X)
    assert_allclose(encode(made, data).X, other.data.X)
    assert_allclose(
        made.coder.refilled(made.data, train).X, other.coder.refilled(other.data, train).X
    )


def test_dropping_warns_once_predictors_cost_over_a_tenth(frame):
    def lacking(name, count):
        return frame[["y", "x"]].assign(**{name: frame[name].mask(frame.index < count)})

    with pytest.warns(DataWarning, match=r"'x' \(7\).*missing='impute'"):
        assert design("y ~ log(x + 9)", lacking("x", 7)).coder.account.gaps == {"x": 7}
    with warnings.catch_warnings(action="error"):
        design("y ~ x", lacking("x", 6))
        design("y ~ x", lacking("y", 20))
