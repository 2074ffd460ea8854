"""Marginal effects, contrasts and curves, against statsmodels and brute force."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import sparse, special, stats

import bavamio
from bavamio.inference import margins

pytestmark = pytest.mark.filterwarnings("ignore:The response is overdispersed")
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def frame():
    return samples.frame().assign(binomial=lambda d: 1 * (d.binomial == "yes"))


@pytest.mark.parametrize(
    ("family", "link", "theirs"),
    [
        ("binomial", "logit", smf.logit),
        ("binomial", "probit", smf.probit),
        ("poisson", None, smf.poisson),
    ],
)
def test_marginal_effects_of_a_full_model_are_those_of_statsmodels(family, link, theirs):
    df, formula = frame().assign(b=lambda d: d.g == "b"), f"{family} ~ x + z + b"
    ours = bavamio.glm(formula, df, family, link=link, include=".").fit().marginal_effects(0.1)
    fitted = theirs(formula, df).fit(disp=0)
    wanted = fitted.get_margeff(dummy=True).summary_frame(0.1).iloc[:, [0, 1, 4, 5]]
    # For the probit, Probit's errors are from the observed information, and GLM's are not.
    np.testing.assert_allclose(
        ours.set_index("term").loc[wanted.index], wanted, rtol=0.03 if link == "probit" else 1e-5
    )


def by_delta_method(fitted, quantity):
    """A function of statsmodels' predictions, and its error by numerical derivatives."""

    def value(params):
        def predict(new):
            b, c, x = new.g.to_numpy() == "b", new.g.to_numpy() == "c", new.x.to_numpy()
            exog = np.column_stack([np.ones(len(x)), b, c, x, b * x, c * x, x**2])
            return fitted.model.predict(params, exog, exposure=new.e.to_numpy())

        return quantity(predict)

    params, root = fitted.params.to_numpy(), np.linalg.cholesky(fitted.cov_params())
    steps = [(value(params + 1e-3 * s) - value(params - 1e-3 * s)) / 2e-3 for s in root.T]
    return value(params), np.linalg.norm(steps)


def test_a_variable_acts_through_its_square_and_its_interactions():
    df, formula = frame(), "poisson ~ g * x + I(x**2)"
    res = bavamio.poisson(formula, df, exposure="e", weights="w", include=".").fit()
    family = sm.families.Poisson()
    fitted = smf.glm(formula, df, family=family, exposure=df.e, var_weights=df.w).fit(tol=1e-13)

    def change(a, b, unit=1.0, weights=df.w):
        return by_delta_method(fitted, lambda f: np.average(f(a) - f(b), weights=weights) / unit)

    table = res.marginal_effects().set_index("term")[NUMBERS[:2]]
    assert table.index.tolist() == ["g[T.b]", "g[T.c]", "x"]
    slope = change(df.eval("x = x + 1e-4"), df.eval("x = x - 1e-4"), 2e-4)
    np.testing.assert_allclose(table.loc["x"], slope, rtol=1e-5)
    a, b = df.assign(g="c"), df.assign(g="a")
    np.testing.assert_allclose(table.loc["g[T.c]"], change(a, b), rtol=1e-5)
    contrast = res.contrast(a, b)[NUMBERS[:2]].iloc[0]
    np.testing.assert_allclose(contrast, change(a, b, weights=None), rtol=1e-5)


@pytest.mark.parametrize("right", ["ns(year, 4)", "bs(year, 5)", "poly(year, 3)", "log(year) * g"])
def test_a_slope_is_that_of_the_predictions(right):
    df = frame().assign(year=lambda d: 2000 + 5 * d.x)
    res = bavamio.ols(f"gaussian ~ {right}", df, include=".").fit()
    up, down = (
        df.assign(year=(df.year + s).clip(df.year.min(), df.year.max())) for s in (1e-3, -1e-3)
    )
    wanted = ((res.predict(up) - res.predict(down)) / (up.year - down.year)).mean()
    assert res.marginal_effects().estimate[0] == pytest.approx(wanted, rel=1e-5)


def test_in_a_plain_linear_model_the_effects_are_the_coefficients():
    df = frame().assign(day=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d.index, "D"))
    res = bavamio.ols("gaussian ~ x + g + day", df, weights="w", include=".").fit()
    pd.testing.assert_frame_equal(res.marginal_effects(), res.tidy()[1:].reset_index(drop=True))
    y, X = samples.wide(p=30)
    res = bavamio.OLS(y, sparse.csr_array(X)).fit()
    np.testing.assert_allclose(res.marginal_effects()[NUMBERS], res.tidy()[NUMBERS][1:], rtol=1e-6)
    post = res.posterior(n_steps=2000)
    columns = ["estimate", "std_error", "probability"]
    np.testing.assert_allclose(
        post.marginal_effects()[columns], post.tidy()[columns][1:], atol=1e-8
    )


@pytest.mark.parametrize("right", ["I(k > 5)", "I(k > 5.5)", "cut(k, c(-1, 5, 10))"])
def test_a_step_is_spread_over_a_standard_deviation(right):
    df = pd.DataFrame({"k": np.tile(np.arange(11.0), 10)})
    df["y"] = 3.0 * (df.k > 5) + np.random.default_rng(0).normal(0, 0.01, len(df))
    with pytest.warns(bavamio.BavamioWarning, match="steps in 'k'"):
        slope = bavamio.ols(f"y ~ {right}", df).fit().marginal_effects().estimate[0]
    assert slope == pytest.approx(3 / 11, rel=0.3)  # the step, times the density there


def test_a_posteriors_contrast_is_the_average_over_every_model():
    df, g = frame().head(40), 40.0
    df["y"] = 0.4 * df.x + 0.3 * df.z + np.random.default_rng(0).normal(size=40)
    post = bavamio.ols("y ~ x + z + u + g", df).fit().posterior("g", "uniform", g=g)
    a, b = df.head(5).assign(x=1.0, g="b"), df.tail(9)
    odds, parts = [], []
    for inside in product([False, True], repeat=4):
        right = " + ".join(["1", *np.array(list("xzug"))[list(inside)]])
        fitted = smf.ols(f"y ~ {right}", df).fit()
        k, left = fitted.df_model, 1 + g * (1 - fitted.rsquared)
        odds.append((1 + g) ** ((39 - k) / 2) * left ** (-39 / 2))
        X = pd.get_dummies(pd.concat([a, b]), columns=["g"], dtype=float)
        X = X.rename(columns={"g_b": "g[T.b]", "g_c": "g[T.c]"}).assign(Intercept=1.0)
        step = (X[:5][fitted.params.index].mean() - X[5:][fitted.params.index].mean()).to_numpy()
        noise = fitted.centered_tss * left / (1 + g) / 39
        variance = g / (1 + g) * noise * step @ fitted.normalized_cov_params @ step
        parts.append([g / (1 + g) * step @ fitted.params, max(variance, 1e-30) ** 0.5])
    shares, (means, scales) = np.array(odds) / sum(odds), np.transpose(parts)
    row = post.contrast(a, b, 0.2).iloc[0]
    assert row.estimate == pytest.approx(shares @ means, rel=1e-8)
    variance = shares @ (means**2 + scales**2 * 39 / 37) - (shares @ means) ** 2
    assert row.std_error == pytest.approx(variance**0.5, rel=0.03)
    for end, level in ((row.conf_low, 0.1), (row.conf_high, 0.9)):
        below, up_to = (shares @ stats.t.cdf(end + s, 39, means, scales) for s in (-1e-9, 1e-9))
        assert below - 0.015 < level < up_to + 0.015


def test_a_logistic_posteriors_effects_are_those_of_its_draws():
    df = frame()
    post = bavamio.logit("binomial ~ x * z + u", df).fit().posterior()
    draws = post.draws()
    X = df[["x", "z", "u"]].assign(**{"x:z": df.x * df.z, "Intercept": 1.0})[draws.columns]
    p = special.expit(X.to_numpy() @ draws.to_numpy().T)
    slopes = (p * (1 - p) * (draws["x"].to_numpy() + np.outer(df.z, draws["x:z"]))).mean(axis=0)
    row = post.marginal_effects().set_index("term").loc["x"]
    wanted = [slopes.mean(), slopes.std(), *np.quantile(slopes, [0.025, 0.975])]
    np.testing.assert_allclose(row[NUMBERS], wanted, rtol=1e-5)
    assert row["probability"] == post.inclusion_probabilities["x"]
    a, b = df.assign(x=1.0), df.assign(x=0.0)
    wanted = post.predict(a).mean() - post.predict(b).mean()
    assert post.contrast(a, b).estimate[0] == pytest.approx(wanted, abs=0.003)


def test_a_curve_is_the_mean_prediction_along_a_variable():
    df = frame()
    res = bavamio.logit("binomial ~ x * g", df, include=".").fit()
    table = margins.curve(margins.of_fit(res._fit), "x", "g")
    wanted = res.predict({"x": table.value, "g": table.by.astype(str)}, interval="confidence")
    np.testing.assert_allclose(table[["estimate", "conf_low", "conf_high"]], wanted, atol=1e-6)
    table = margins.curve(margins.of_fit(res._fit), "g")
    np.testing.assert_allclose(table.estimate, [res.predict(df.assign(g=g)).mean() for g in "abc"])
    with pytest.raises(ValueError, match="by='G' is not a variable.*Did you mean 'g'"):
        margins.curve(margins.of_fit(res._fit), "x", "G")


def test_two_versions_of_the_same_rows_lose_the_same_rows():
    df = frame()
    res, gappy = samples.model("poisson").fit(), df.assign(x=df.x.mask(df.index < 10))
    with pytest.warns(bavamio.DataWarning, match="10 rows of a and 10 rows of b"):
        found = res.contrast(gappy, df.assign(x=0.0))
    pd.testing.assert_frame_equal(found, res.contrast(df[10:], df[10:].assign(x=0.0)))


def test_effects_over_an_empty_cell_are_warned_of():
    df = frame().assign(h=lambda d: np.where(d.z > 0, "high", "low")).query("g != 'a' or z > 0")
    df["y"] = df.gaussian + 5 * ((df.g == "b") & (df.h == "low"))
    res = bavamio.ols("y ~ g * h + x", df).fit()
    with pytest.warns(bavamio.DataWarning, match="cannot estimate the effects of 'g', 'h':"):
        res.marginal_effects()
