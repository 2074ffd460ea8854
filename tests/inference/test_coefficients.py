"""tidy, glance and refit, against statsmodels' own formula interface."""

import numpy as np
import pytest
import samples
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import sparse

import bavamio

pytestmark = pytest.mark.filterwarnings("ignore:The InversePower link")

LINKS = sm.families.links
THEIRS = {
    ("binomial", "logit"): lambda: sm.families.Binomial(),
    ("binomial", "probit"): lambda: sm.families.Binomial(LINKS.Probit()),
    ("binomial", "cloglog"): lambda: sm.families.Binomial(LINKS.CLogLog()),
    ("poisson", None): lambda: sm.families.Poisson(),
    ("gamma", "inverse"): lambda: sm.families.Gamma(),
    ("gamma", "log"): lambda: sm.families.Gamma(LINKS.Log()),
}


def same_fit(ours, theirs, tolerance=1e-4):
    names = ours.params.index
    np.testing.assert_allclose(ours.params, theirs.params[names], rtol=tolerance, atol=1e-7)
    np.testing.assert_allclose(ours.bse, theirs.bse[names], rtol=10 * tolerance)


def test_tidy_and_glance_of_a_full_model_are_least_squares():
    res = samples.model(include=".").fit()
    theirs = smf.ols("gaussian ~ x + z + u + g", samples.frame()).fit()
    table = res.tidy(alpha=0.2).set_index("term").loc[theirs.params.index]
    assert table.columns.tolist() == ["estimate", "std_error", "conf_low", "conf_high"]
    wanted = np.column_stack([theirs.params, theirs.bse, theirs.conf_int(0.2)])
    np.testing.assert_allclose(table, wanted, rtol=1e-8)
    glance = res.glance()
    assert len(glance) == 1
    for name in ("nobs", "df_model", "df_resid", "rsquared", "scale", "llf", "aic", "bic"):
        assert glance[name].item() == pytest.approx(getattr(theirs, name))


def test_tidy_has_only_the_selected_columns():
    res = samples.model().fit()
    assert res.tidy()["term"].tolist() == ["Intercept", "x", "z", "g[T.b]", "g[T.c]"]
    assert res.glance()[["n_terms", "n_selected"]].to_numpy().tolist() == [[4, 3]]


def test_a_posterior_of_one_model_has_that_models_spread():
    res = samples.model(include=".").fit()
    np.testing.assert_allclose(res.posterior().tidy()["std_error"], res.bse, rtol=0.04)


def test_a_posteriors_spread_counts_the_models_without_a_term():
    res = bavamio.ols("gaussian ~ x + z + g + u", samples.frame(), include="x + z + g").fit(
        prior=bavamio.Prior(lam=10)
    )
    row, inside = res.posterior().tidy().iloc[-1], res.at(1)
    p, mean, sd = row["probability"], inside.params["u"], inside.bse["u"]
    assert 0.1 < p < 0.9
    assert row["std_error"] == pytest.approx((p * sd**2 + p * (1 - p) * mean**2) ** 0.5, rel=0.06)


def test_refit_of_a_linear_model_has_its_weights_offset_and_rows():
    df = samples.frame().rename(index=lambda i: f"row {i}")
    df.loc["row 3", "u"] = np.nan
    res = samples.model(df=df, weights="w", offset="e").fit()
    kept = df.dropna()
    theirs = smf.wls("I(gaussian - e) ~ " + " + ".join(res.selected), kept, weights=kept.w).fit()
    same_fit(res.refit(), theirs, 1e-9)
    assert res.refit().resid.index.equals(kept.index)


@pytest.mark.filterwarnings("ignore::bavamio.DataWarning")
@pytest.mark.parametrize(("family", "link"), THEIRS)
def test_refit_of_a_glm_is_unpenalised(family, link):
    df = samples.frame()
    df["binomial"], df["o"] = (df.binomial == "yes").astype(int), 0.1 * df.e
    res = samples.model(family, link, df, weights="w", offset="o").fit()
    formula = f"{family} ~ " + " + ".join(res.selected)
    theirs = smf.glm(formula, df, family=THEIRS[family, link](), offset=df.o, var_weights=df.w)
    same_fit(res.refit(), theirs.fit(tol=1e-12))


def test_refit_of_successes_and_failures_counts_the_trials():
    df = samples.frame()
    df["s"] = np.random.default_rng(0).binomial(3 * df.w, 1 / (1 + np.exp(-df.x)))
    df["f"] = 3 * df.w - df.s
    ours = bavamio.logit("cbind(s, f) ~ x + u", df).fit().refit()
    theirs = smf.glm("s + f ~ x", df, family=sm.families.Binomial()).fit()
    same_fit(ours, theirs)
    assert ours.llf == pytest.approx(theirs.llf)


def test_refit_of_a_negative_binomial_estimates_theta_again_unless_it_was_given():
    res = samples.model("negative_binomial").fit()
    formula = "negative_binomial ~ " + " + ".join(res.selected)
    ours, theirs = res.refit(), smf.negativebinomial(formula, samples.frame()).fit(disp=0)
    np.testing.assert_allclose(ours.params, theirs.params[ours.params.index], atol=1e-3)
    assert ours.family.alpha == pytest.approx(theirs.params["alpha"], rel=1e-3)
    given = bavamio.glm(formula, samples.frame(), sm.families.NegativeBinomial(alpha=0.7))
    assert given.fit().refit().family.alpha == pytest.approx(0.7)


def test_refit_of_sparse_input_without_an_intercept():
    y, X = samples.wide(p=30)
    ours = bavamio.OLS(y, sparse.csr_array(X), intercept=False).fit().refit()
    assert ours.params.index.tolist() == ["x1", "x2", "x3"]
    np.testing.assert_allclose(ours.params, np.linalg.lstsq(X[:, :3], y, rcond=None)[0])
    with pytest.raises(ValueError, match="nothing to fit"):
        bavamio.OLS(y, X[:, 10:], intercept=False).fit().at(0).refit()
