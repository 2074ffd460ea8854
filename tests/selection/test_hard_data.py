"""Degenerate, extreme and weighted data."""

import warnings

import numpy as np
import oracle
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

import bavamio

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "negative_binomial"]


def frame(family="gaussian", n=80, seed=0):
    X, y, _ = oracle.sparse_problem(seed, n, 4, size=2, family=family)
    return pd.DataFrame(X, columns=list("abcd")).assign(y=y)


def assert_sound(res, posterior):
    numbers = [res.params, res.bse, res.fittedvalues, res.log_bayes_factor, res.llf, res.rsquared]
    assert all(np.isfinite(values).all() for values in numbers)
    assert (
        np.isfinite(res.path.to_frame().drop(columns=["cv_error", "cv_se"], errors="ignore"))
        .all()
        .all()
    )
    assert posterior.inclusion_probabilities.between(0, 1).all()
    assert np.isfinite(posterior.params).all() and np.isfinite(posterior.conf_int()).all().all()
    assert 0 < posterior.top_models(3).probability.sum() <= 1 + 1e-9
    assert "nan" not in str(res.summary()).lower().split() and str(posterior.summary())


@pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "formula", ["y ~ 1", "y ~ a", "y ~ 0 + a + b", "y ~ 0", "y ~ a + I(0 * b)"]
)
def test_the_smallest_models_work_throughout(family, formula):
    df = frame(family, 40)
    model = bavamio.glm(formula, df, family, link="log" if family == "gamma" else None)
    for options in ({}, {"method": "paper", "cv": 3}, {"select": "cv", "cv": 3}):
        res = model.fit(**options)
        posterior = res.posterior(exact=options == {}, n_steps=500)
        assert_sound(res, posterior)
        for source in (res, posterior):
            assert np.isfinite(source.predict(df[:2], interval="prediction")).all().all()
    assert res.inclusion_probabilities("subsample", n_subsamples=2).between(0, 1).all()


@pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")
@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from(FAMILIES),
    st.sampled_from([3, 4, 7, 25]),
    st.sampled_from([1, 3, 9, 450]),
    st.sampled_from(["refined", "paper"]),
    st.data(),
)
def test_awkward_matrices_give_finite_results(seed, family, n, p, method, data):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(1.5, (n, p)) * (rng.random((n, p)) < rng.choice([0.3, 1]))
    X[:, rng.integers(p)] = X[:, 0] if rng.random() < 0.5 else 5.0
    y = oracle.respond(rng, family, np.tanh(X[:, 0]) * 3) * 1.0
    y[:2] = (1, 0) if family == "binomial" else (y[0] + 1, y[0] + 2)
    model = bavamio.GLM(
        y,
        X,
        family,
        link="log" if family == "gamma" else None,
        intercept=data.draw(st.booleans()),
        groups=np.arange(p) // 2 if data.draw(st.booleans()) else None,
        weights=rng.integers(1, 5, n) if data.draw(st.booleans()) else None,
    )
    res = model.fit(method, select=data.draw(st.sampled_from(["posterior", "bic"])))
    slab = data.draw(st.sampled_from([None, None, "g", "bic"]))
    assert_sound(res, res.posterior(slab, exact=False, n_steps=100, n_chains=2))


@pytest.mark.parametrize("shape", [(200, 6), (30, 200)])
def test_an_exact_combination_selects_its_columns(shape):
    X = np.random.default_rng(0).standard_normal(shape)
    y = 1 + 2 * X[:, 1] - X[:, 4]
    res = bavamio.OLS(y, X).fit()
    assert res.selected == ["x2", "x5"]
    np.testing.assert_allclose(res.params[["Intercept", "x2", "x5"]], [1, 2, -1], atol=1e-4)
    assert_sound(res, res.posterior(n_steps=2000))
    assert bavamio.OLS(y, X, include=["x2", "x5"]).fit().selected == ["x2", "x5"]


@pytest.mark.parametrize(
    ("y", "family", "message"),
    [
        ([2.0] * 5, "gaussian", "constant"),
        ([0] * 5, "poisson", "constant"),
        ([1] * 5, "binomial", "one class"),
        ([1.0, 2.0], "gaussian", "3 rows"),
        ([1, 2, -1, 0, 3], "poisson", "-1"),
        ([1, 2, 0, 1, 3], "gamma", "positive"),
        ([0, 1, 2, 1, 0], "binomial", "two|between 0 and 1"),
        (list("abcab"), "binomial", "two|3 levels"),
        ([1, 2, 3, 4, 6], "lognormal", "lognormal"),
    ],
)
def test_an_impossible_response_is_refused(y, family, message):
    with pytest.raises(ValueError, match=message):
        bavamio.glm("y ~ x", {"y": y, "x": np.arange(len(y))}, family).fit()


@pytest.mark.parametrize("n", [10, 80])
@pytest.mark.parametrize("column", ["b", "y"])
@pytest.mark.parametrize(("factor", "size"), [(1e-170, "small"), (1e170, "large")])
def test_values_beyond_squaring_are_refused(n, column, factor, size):
    df = frame(n=n)
    df[column] *= factor
    with pytest.raises(ValueError, match=f"'{column}' are too {size}"):
        bavamio.ols("y ~ .", df).fit()


def test_included_terms_must_leave_some_noise():
    with pytest.raises(ValueError, match="Include fewer"):
        bavamio.ols("y ~ .", frame(n=5), include=".").fit()


def test_copies_share_their_probability_and_aliased_included_terms_are_reported():
    df = frame().assign(copy=lambda d: d.c, flipped=lambda d: 1 - 2 * d.c, flat=1.0)
    res = bavamio.ols("y ~ .", df).fit()
    for exact in (True, False):
        chances = res.inclusion_probabilities(exact=exact)
        assert chances["copy"] == pytest.approx(chances["c"]) == chances["flipped"]
        assert chances["flat"] == 0
    with pytest.warns(bavamio.DataWarning, match="aliased.*copy"):
        res = bavamio.ols("y ~ a + c + copy", df, include=".").fit()
    expected = sm.OLS(df.y, sm.add_constant(df[["a", "c"]])).fit()
    np.testing.assert_allclose(res.params, [*expected.params, 0])
    assert res.df_resid == expected.df_resid
    assert bavamio.ols("y ~ c + copy", df, include="c").fit().inclusion_probabilities()["copy"] == 0


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation_is_finite_and_warns_only_of_an_included_term(link):
    df = frame().assign(y=lambda d: d.a > 0, rare=lambda d: d.a > 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = bavamio.glm("y ~ a + b", df, "binomial", link=link).fit()
        bavamio.glm("y ~ a + b", df, "binomial", link=link, include="b").fit()
    assert "a" in res.selected and np.abs(res.params).max() < 50
    for term in ("a", "rare"):
        with pytest.warns(bavamio.DataWarning, match="separate"):
            res = bavamio.glm(f"y ~ {term} + b", df, "binomial", link=link, include=term).fit()
        assert np.isfinite(res.params).all()


def test_an_overwhelming_effect_has_a_finite_bayes_factor():
    X, y, beta = oracle.sparse_problem(0, 50_000, 4, size=1, effect=1000)
    res = bavamio.OLS(y, X).fit()
    assert res.selected == oracle.names(np.flatnonzero(beta))
    assert 1e5 < res.log_bayes_factor < 1e7
    assert_sound(res, res.posterior("hyper-g"))


def test_exposure_is_an_offset_of_its_logarithm():
    df = frame("poisson").assign(e=np.random.default_rng(0).uniform(0.8, 1.2, 80))
    df["log_e"] = np.log(df.e)
    one = bavamio.poisson("y ~ a + b + c + d", df, exposure="e").fit(select="cv")
    other = bavamio.poisson("y ~ a + b + c + d", df, offset="log_e").fit(select="cv")
    pd.testing.assert_frame_equal(one.path.to_frame(), other.path.to_frame())
    np.testing.assert_allclose(one.predict(df[:5]), other.predict(df[:5]))
    np.testing.assert_allclose(one.predict(df.assign(e=2 * df.e)), 2 * one.fittedvalues)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_relative_weights_may_be_scaled_and_zero_drops_a_row(family):
    df, w = frame(family), np.random.default_rng(0).uniform(0.2, 3, 80)
    w[:5], link = 0, "log" if family == "gamma" else None
    one = bavamio.glm("y ~ .", df, family, link=link, weights=w).fit()
    other = bavamio.glm("y ~ .", df[5:], family, link=link, weights=1e6 * w[5:]).fit()
    assert one.nobs == 75
    for name in ("params", "bse", "rsquared", "log_bayes_factor"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-8)
    np.testing.assert_allclose(
        one.predict(interval="prediction"), other.predict(interval="prediction")
    )
    with pytest.raises(ValueError, match="negative"):
        bavamio.ols("y ~ .", df, weights=-w)


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_count_weights_repeat_rows(family):
    df, w = frame(family), np.random.default_rng(0).integers(1, 4, 80)
    one = bavamio.glm("y ~ .", df, family, weights=w).fit()
    other = bavamio.glm("y ~ .", df.loc[df.index.repeat(w)], family).fit()
    for name in ("params", "bse", "llf", "log_bayes_factor"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-6)


def test_overdispersed_counts_suggest_the_negative_binomial():
    df = frame("negative_binomial", 300)
    with pytest.warns(bavamio.DataWarning, match="negative_binomial"):
        bavamio.poisson("y ~ .", df).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bavamio.poisson("y ~ .", frame("poisson", 300)).fit()


def test_public_count_data():
    with pytest.warns(bavamio.DataWarning, match="negative binomial"):
        bavamio.poisson("Days ~ .", oracle.public_data("quine.csv")).fit()
    formula = "Claims ~ factor(District) + Group + Age + offset(log(Holders))"
    res = bavamio.poisson(formula, oracle.public_data("Insurance.csv"), include=".").fit()
    assert (round(res.deviance, 3), res.df_resid) == (51.420, 54)


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr("bavamio.selection.engine.MAX_NEWTON_STEPS", 1)
    with pytest.warns(bavamio.ConvergenceWarning, match="did not converge"):
        res = bavamio.logit("y ~ .", frame("binomial"), include=".").fit()
    assert res.converged is False
