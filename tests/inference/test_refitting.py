"""What refit() adds to statsmodels' results, against statsmodels' own formula interface."""

import pickle

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.api as sm
import statsmodels.formula.api as smf

import bavamio

RIGHT = "g * x + np.log(e)"


def pair(family, **options):
    df = samples.frame()
    ours = bavamio.glm(f"{family} ~ {RIGHT}", df, family, include=".").fit().refit(**options)
    if family == "gaussian":
        return ours, smf.ols(f"{family} ~ {RIGHT}", df).fit(**options)
    model = smf.glm(f"{family} ~ {RIGHT}", df, family=sm.families.Poisson())
    return ours, model.fit(tol=1e-13, **options)


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC1"}])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_refit_predicts_from_data_and_tests_whole_terms(family, options):
    ours, theirs = pair(family, **options)
    assert isinstance(ours, type(theirs))
    ours, new = pickle.loads(pickle.dumps(ours)), samples.frame(7, 1).iloc[::-1]
    pd.testing.assert_series_equal(ours.predict(new), theirs.predict(new), rtol=1e-6)
    pd.testing.assert_frame_equal(
        ours.get_prediction(new).summary_frame().reset_index(drop=True),
        theirs.get_prediction(new).summary_frame().reset_index(drop=True),
        rtol=1e-5,
    )
    for asked in ({}, {"skip_single": True, "combine_terms": ["x"]}):
        tests, wanted = (own.wald_test_terms(scalar=True, **asked).table for own in (ours, theirs))
        pd.testing.assert_frame_equal(tests.sort_index(), wanted.sort_index(), rtol=1e-4)
    for name in ("df_model", "df_resid", "llf", "aic", "scale"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name))
    np.testing.assert_allclose(
        ours.get_influence().cooks_distance[0], theirs.get_influence().cooks_distance[0], rtol=1e-4
    )
    assert "g[T.b]:x" in str(ours.summary())


def test_a_refit_still_takes_design_columns():
    ours = pair("poisson")[0]
    exog = pd.DataFrame(ours.model.exog, columns=ours.params.index)
    for design in (exog, exog.to_numpy(), exog.set_axis(list("abcdefg"), axis=1)):
        np.testing.assert_allclose(ours.predict(design), ours.fittedvalues)
    with pytest.raises(ValueError, match="no column 'e'"):
        ours.predict(samples.frame().drop(columns="e"))


def test_a_refit_reads_the_exposure_of_new_rows_unless_it_is_passed():
    df = samples.frame()
    ours = samples.model("poisson", exposure="e").fit().refit()
    np.testing.assert_allclose(ours.predict(df), ours.fittedvalues)
    np.testing.assert_allclose(ours.get_prediction(df).predicted_mean, ours.fittedvalues)
    np.testing.assert_allclose(ours.predict(df, exposure=2 * df.e), 2 * ours.fittedvalues)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(("shift", "unit"), [(5.0, 1e7), (5.0, 1e-9), (2000.0, 1.0)])
def test_a_refit_does_not_depend_on_the_units(family, shift, unit):
    df, formula = samples.frame(), f"{family} ~ g + z + x + I(x^2)"
    plain, scaled = (
        bavamio.glm(formula, data, family, include=".").fit().refit()
        for data in (df, df.assign(x=(df.x + shift) * unit))
    )
    same = ["g[T.b]", "z", "I(x^2)"]
    np.testing.assert_allclose(scaled.tvalues[same], plain.tvalues[same], rtol=1e-5)
    assert (scaled.aic, scaled.df_resid) == pytest.approx((plain.aic, plain.df_resid))
    tests = [own.wald_test_terms().table.statistic["g"] for own in (plain, scaled)]
    assert tests[0] == pytest.approx(tests[1])


def test_weights_of_shares_are_trials():
    df = samples.frame().assign(n=lambda d: 4 * d.w)
    df["k"] = np.random.default_rng(0).binomial(df.n, 1 / (1 + np.exp(-df.x)))
    res = bavamio.logit("I(k / n) ~ x", df, weights="n", include=".").fit()
    theirs = smf.glm("k + I(n - k) ~ x", df, family=sm.families.Binomial()).fit()
    assert res.refit().aic == pytest.approx(theirs.aic) == res.aic
    np.testing.assert_allclose(res.refit().bse, theirs.bse, rtol=1e-5)


@pytest.mark.parametrize("kind", [1, 2, 3])
def test_a_linear_refit_has_an_analysis_of_variance(kind):
    pytest.importorskip("patsy")
    df, formula = samples.frame(), "gaussian ~ g + x + g:x"
    ours = bavamio.ols(formula, df, include=".").fit().refit()
    wanted = sm.stats.anova_lm(smf.ols(formula, df).fit(), typ=kind)
    pd.testing.assert_frame_equal(sm.stats.anova_lm(ours, typ=kind), wanted)


@pytest.mark.parametrize(
    ("family", "response"),
    [("quasipoisson", "poisson"), ("tweedie", "poisson"), ("quasibinomial", "cbind(poisson, w)")],
)
def test_a_refit_estimates_a_quasi_familys_dispersion(family, response):
    res = bavamio.glm(f"{response} ~ x + g", samples.frame(), family, include=".").fit()
    pd.testing.assert_series_equal(res.refit().bse, res.bse, rtol=1e-5)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_cox_refit_has_its_ties_strata_and_entry_times(ties):
    df = samples.frame().eval("x = x + 2000")
    df = df.assign(start=df.w, stop=df.w + 1 + df.poisson, event=df.u > -0.5)
    formula = "Surv(start, stop, event) ~ x + z + strata(g)"
    res = bavamio.coxph(formula, df, ties=ties, include=".").fit()
    ours = res.refit()
    np.testing.assert_allclose([ours.params, ours.bse], [res.params, res.bse], rtol=1e-5)
    np.testing.assert_allclose(ours.predict(df).predicted_values, df[["x", "z"]] @ ours.params)


def test_a_multinomial_refit_predicts_what_the_full_fit_does():
    df = samples.frame()
    res = bavamio.mnlogit("g ~ x + gaussian", df, include=".").fit()
    ours = res.refit()
    np.testing.assert_allclose(ours.predict(df), res.predict(df), atol=1e-6)
    assert ours.wald_test_terms().table.df_constraint.tolist() == [2, 2, 2]
    wanted, found = ours.get_margeff(), res.marginal_effects()
    np.testing.assert_allclose(found.estimate, wanted.margeff.ravel(), rtol=1e-4)
    np.testing.assert_allclose(found.std_error, wanted.margeff_se.ravel(), rtol=1e-4)


def test_a_model_that_statsmodels_lacks_is_refused():
    df = samples.frame()
    for model in (bavamio.glm("u ~ x", df, "student"), bavamio.mnlogit("g ~ x", df, weights="w")):
        with pytest.raises(ValueError, match=r"statsmodels has no.*include='\.'"):
            model.fit().refit()
