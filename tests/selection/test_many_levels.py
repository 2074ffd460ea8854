"""A factor of many levels gives what its dense dummies give, without making them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import respond

import bavamio

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")

FORMULA = "y ~ a + year + site + u + size"


def frame(family="gaussian", levels=70, rows=20, seed=0, spread=2.0):
    """`year` is far from zero and follows the sites; `size` is constant within each."""
    rng, n = np.random.default_rng(seed), levels * rows
    site = np.append(np.arange(levels), rng.integers(levels, size=n - levels))
    effects = spread * rng.normal(size=levels)
    df = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "year", "u"])
    df["year"] += 0.3 * effects[site]
    df["y"] = respond(rng, family, df.a + 0.5 * df.year + effects[site])
    df["year"] += 2000
    df["site"], df["size"] = pd.Categorical(site), rng.normal(size=levels)[site]
    return df.assign(w=rng.integers(1, 4, n))


def dense(df, family, **options):
    """The same model from a matrix of dummies, which takes the ordinary way."""
    dummies = pd.get_dummies(df.site, drop_first=True, dtype=float).add_prefix("s")
    X = pd.concat([df[["a", "year"]], dummies, df[["u", "size"]]], axis=1)
    groups = ["a", "year", *["site"] * dummies.shape[1], "u", "size"]
    link = {"link": "log"} if family == "gamma" else {}
    return bavamio.GLM(df.y, X, family, groups=groups, **link, **options)


@pytest.mark.parametrize("include", [None, "site"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma"])
def test_the_fit_and_its_posterior_are_those_of_dense_dummies(family, include):
    df = frame(family, rows=40, spread=1.0 if include else 2.0)
    link = {"link": "log"} if family == "gamma" else {}
    res = bavamio.glm(FORMULA, df, family, include=include, weights="w", **link).fit()
    plain = dense(df, family, include=include, weights=df.w).fit()
    assert res.selected == plain.selected and "site" in res.selected
    assert_allclose(res.params, plain.params, atol=1e-6)
    assert_allclose(res.bse, plain.bse, rtol=1e-6)
    assert_allclose([res.aic, res.df_resid], [plain.aic, plain.df_resid])
    assert res.log_bayes_factor == pytest.approx(plain.log_bayes_factor, abs=0.05)
    ours, theirs = res.posterior(), plain.posterior()
    assert_allclose(ours.inclusion_probabilities, theirs.inclusion_probabilities, atol=0.02)
    errors = [own.tidy().std_error[3:-2] for own in (ours, theirs)]
    assert_allclose(*errors, rtol=0.2)


@given(seed=st.integers(0, 1000), spread=st.sampled_from([0.0, 0.5, 3.0]))
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
def test_a_linear_path_is_exact_whether_or_not_the_factor_matters(seed, spread):
    df = frame(seed=seed, rows=6, spread=spread)
    ours, theirs = bavamio.ols(FORMULA, df).fit(), dense(df, "gaussian").fit()
    assert ours.selected == theirs.selected
    assert_allclose(ours.path.to_frame(), theirs.path.to_frame(), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("formula", ["y ~ a + site + u", "y ~ 0 + site + a"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_with_every_term_included_it_equals_statsmodels(family, formula):
    df = frame(family, spread=0.5)
    res = bavamio.glm(formula, df, family, include=".").fit()
    law = sm.families.Poisson() if family == "poisson" else sm.families.Gaussian()
    expected = smf.glm(formula, df, family=law).fit(tol=1e-12)
    assert_allclose(res.params[expected.params.index], expected.params, atol=1e-7)
    assert_allclose(
        res.cov_params().loc[expected.params.index, expected.params.index],
        expected.cov_params(),
        atol=1e-8,
    )
    found = res.predict(df.head(9), which="linear", interval="confidence")
    errors = expected.get_prediction(df.head(9), which="linear").se
    assert_allclose((found.upper - found.lower) / errors, 3.92, rtol=2e-3)
    assert "site" in res.summary().as_text()


def test_new_rows_may_lack_their_level_or_have_an_unseen_one():
    df = frame()
    df["site"] = df.site.map("s{}".format).astype(str)
    res = bavamio.ols(FORMULA, df).fit()
    new = df.head(3).assign(site=["s5", None, "elsewhere"])
    found = res.predict(new, unseen="average")
    everywhere = res.predict(
        df.assign(a=new.a[2], year=new.year[2], u=new.u[2], size=new["size"][2])
    )
    assert np.isnan(found[1]) and np.isfinite(found[0])
    assert found[2] == pytest.approx(everywhere.mean())
    assert res.predict(new, unseen="nan").isna().tolist() == [False, True, True]


def test_effects_and_refits_work_beside_it():
    df = frame()
    model = bavamio.ols(FORMULA, df, include="site")
    res, expected = model.fit(), smf.ols("y ~ a + year + site", df).fit()
    slopes = res.marginal_effects().set_index("term").estimate
    assert slopes["a"] == pytest.approx(res.params["a"])
    assert res.refit().params["a"] == pytest.approx(expected.params["a"])
    assert model.effect("a").tidy().estimate[0] == pytest.approx(expected.params["a"], abs=0.01)


def test_a_level_without_events_gets_few_predicted():
    df = frame("poisson", spread=0.5)
    df.loc[df.site == 7, "y"] = 0
    with pytest.warns(bavamio.DataWarning, match="separate"):
        res = bavamio.poisson(FORMULA, df, include="site").fit()
    for own in (res, dense(df, "poisson", include="site").fit()):
        assert own.posterior().predict()[df.site == 7].sum() < 3


def test_a_frame_of_columns_keeps_its_factor_sparse_too():
    df = frame()
    res = bavamio.OLS(df.y, df[["a", "year", "site", "u", "size"]]).fit(select="cv", cv=3)
    expected = bavamio.ols(FORMULA, df).fit(select="cv", cv=3)
    assert_allclose(res.predict(df), expected.predict(df))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_memory_does_not_grow_as_rows_times_levels(family):
    df = frame(family, levels=3000, rows=8)
    tracemalloc.start()
    try:
        res = bavamio.glm(FORMULA, df, family, include="site").fit()
        assert np.isfinite(res.bse).all() and np.isfinite(res.predict(df)).all()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(df) * 3000 * 8 / 10
