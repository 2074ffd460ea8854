"""Ratios, p-values and draws, against statsmodels and closed forms."""

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import bavamio
from bavamio.inference import coefficients, ratios

THEIRS = {
    ("gaussian", None): None,
    ("binomial", "logit"): sm.families.Binomial(),
    ("binomial", "cloglog"): sm.families.Binomial(sm.families.links.CLogLog()),
    ("poisson", None): sm.families.Poisson(),
    ("gamma", "log"): sm.families.Gamma(sm.families.links.Log()),
}


@pytest.mark.parametrize(("family", "link"), THEIRS)
def test_ratios_and_p_values_of_a_full_model_are_those_of_statsmodels(family, link):
    df = samples.frame()
    df["binomial"] = (df.binomial == "yes").astype(int)
    formula = f"{family} ~ x + z + u + g" if family != "gaussian" else "np.log(e) ~ x + z + u + g"
    res = bavamio.glm(formula, df, family, link=link, include=".").fit()
    if family == "gaussian":
        theirs = smf.ols(formula, df).fit()
    else:
        theirs = smf.glm(formula, df, family=THEIRS[family, link]).fit(tol=1e-13)
    names = theirs.params.index
    table = res.tidy(0.1, exponentiate=True).set_index("term").loc[names]
    wanted = np.column_stack([np.exp(theirs.params), theirs.bse, np.exp(theirs.conf_int(0.1))])
    np.testing.assert_allclose(table, wanted, rtol=1e-5)
    np.testing.assert_allclose(res.tvalues[names], theirs.tvalues, rtol=1e-5)
    np.testing.assert_allclose(res.pvalues[names], theirs.pvalues, rtol=1e-3)


@pytest.mark.parametrize("response", ["e", "log(e, 10)", "log(e) / 2", "log10(e)"])
def test_a_linear_model_has_ratios_only_for_a_natural_logarithm(response):
    res = bavamio.ols(f"{response} ~ x", samples.frame()).fit()
    for source in (res, res.posterior()):
        with pytest.raises(ValueError, match="exponentiate=True has no meaning.*log"):
            source.tidy(exponentiate=True)


def test_a_ratio_is_named_by_the_family_and_the_link():
    def name(*args):
        return ratios.name(samples.model(*args)._study.spec)

    assert (name("binomial"), name("poisson")) == ("odds ratio", "rate ratio")
    with pytest.raises(ValueError, match="probit.*marginal_effects"):
        name("binomial", "probit")


def test_a_selected_model_has_no_p_values():
    res = samples.model(include="x").fit()
    assert not hasattr(res, "tvalues")
    with pytest.raises(AttributeError, match="'pvalues'.*effect"):
        _ = res.pvalues


def test_the_sign_and_size_of_a_doubtful_term_are_those_of_the_model_that_has_it():
    res = samples.model(include="x + z + g").fit(prior=bavamio.Prior(lam=10))
    post, inside = res.posterior(), res.at(1)
    row = post.tidy().set_index("term").loc["u"]
    mean, sd = inside.params["u"], inside.bse["u"]
    assert row["estimate_if_included"] == pytest.approx(mean)
    positive = row["probability"] * stats.norm.cdf(mean / sd)
    assert row["probability_positive"] == pytest.approx(positive, abs=0.01)
    assert (post.draws(2000)["u"] != 0).mean() == pytest.approx(row["probability"], abs=0.03)


@pytest.mark.parametrize("ending", ["", " - 1"])
def test_draws_of_one_model_have_its_mean_and_covariance(ending):
    df = samples.frame().eval("x = x + 1e4")
    theirs = smf.ols("gaussian ~ x + g" + ending, df).fit()
    post = bavamio.ols("gaussian ~ x + g" + ending, df, include=".").fit().posterior()
    draws, names = post.draws(), theirs.params.index
    assert np.abs((draws.mean() - theirs.params) / theirs.bse).max(skipna=False) < 0.05
    pd.testing.assert_frame_equal(post.cov_params(), draws.cov(), rtol=1e-8)
    error = (post.cov_params().loc[names, names] - theirs.cov_params()).to_numpy()
    assert np.abs(error / np.outer(theirs.bse, theirs.bse)).max() < 0.07
    with pytest.warns(bavamio.BavamioWarning, match="repeats"):
        assert len(post.draws(len(draws) + 1)) == len(draws) + 1


def test_habits_from_statsmodels_say_what_to_use():
    df, model = samples.frame(), samples.model()
    for habit, advice in [
        (lambda: model.fit().get_prediction(df), "interval="),
        (lambda: model.fit().posterior().get_prediction(df), "interval="),
        (lambda: model.fit().t_test("x = 0"), r"refit\(\).t_test"),
        (lambda: model.fit(cov_type="HC3"), r"refit\(cov_type"),
        (lambda: model.fit(disp=0), "prints nothing"),
        (lambda: bavamio.poisson("poisson ~ x", df, freq_weights=df.w), "pass weights="),
        (lambda: bavamio.GLM(df.poisson, df.x, var_weights=df.w), r"GLM\(\).*pass weights="),
    ]:
        with pytest.raises((TypeError, AttributeError), match=advice):
            habit()


def test_a_factor_is_tested_as_a_whole():
    df = samples.frame()
    for family, fitted in [
        ("gaussian", smf.ols("gaussian ~ x + z + u + g", df).fit()),
        ("poisson", smf.poisson("poisson ~ x + z + u + g", df).fit(disp=0)),
    ]:
        found = coefficients.term_pvalues(samples.model(family, include=".").fit()._fit)
        wanted = fitted.wald_test_terms(scalar=True).table.pvalue["g"]
        assert found == {3: pytest.approx(wanted, rel=1e-3, abs=0)}
