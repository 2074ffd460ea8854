"""Predictions and intervals, of one model and of the posterior."""

import numpy as np
import oracle
import pytest
import statsmodels.api as sm
from scipy.special import expit

import bavamio

FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "negative_binomial"]


@pytest.mark.parametrize("intercept", [True, False])
def test_linear_intervals_are_those_of_weighted_least_squares(intercept):
    X, y, _ = oracle.sparse_problem(0, 30, 3)
    w, A = np.random.default_rng(0).uniform(1, 9, 30), sm.add_constant(X) if intercept else X
    table = sm.WLS(y, A, w).fit().get_prediction(A[:5], weights=w[:5]).summary_frame(0.1)
    res = bavamio.OLS(y, X, weights=w, include=".", intercept=intercept).fit()
    for interval, kind in (("confidence", "mean"), ("prediction", "obs")):
        expected = table[["mean", f"{kind}_ci_lower", f"{kind}_ci_upper"]]
        options = {"interval": interval, "alpha": 0.1, "weights": w[:5]}
        np.testing.assert_allclose(res.predict(X[:5], **options), expected)
        np.testing.assert_allclose(res.posterior().predict(X[:5], **options), expected, atol=0.12)
    np.testing.assert_allclose(res.posterior().conf_int(), res.conf_int(), atol=0.04)
    with pytest.warns(bavamio.DataWarning, match="weights="):
        res.predict(X[:4], interval="prediction")


def test_confidence_intervals_of_a_glm_are_those_of_statsmodels():
    X, y, _ = oracle.sparse_problem(0, 200, 3, family="binomial")
    fit = sm.GLM(y, sm.add_constant(X), sm.families.Binomial()).fit()
    table = fit.get_prediction().summary_frame()
    res = bavamio.GLM(y, X, "binomial", include=".").fit()
    expected = table[["mean", "mean_ci_lower", "mean_ci_upper"]]
    np.testing.assert_allclose(res.predict(interval="confidence"), expected, atol=1e-6)
    averaged = res.posterior().predict(interval="confidence")
    np.testing.assert_allclose(averaged[["lower", "upper"]], expected.iloc[:, 1:], atol=0.015)
    link = fit.get_prediction(which="linear")
    z, shares = np.polynomial.hermite_e.hermegauss(20)
    means = expit(link.predicted[:, None] + link.se[:, None] * z) @ shares / shares.sum()
    np.testing.assert_allclose(averaged["mean"], means, atol=0.002)


@pytest.mark.parametrize("family", FAMILIES)
def test_prediction_intervals_cover_new_responses(family):
    X, y, _ = oracle.sparse_problem(1, 900, 5, family=family)
    res = bavamio.GLM(y[:400], X[:400], family, link="log" if family == "gamma" else None).fit()
    for source in (res, res.posterior()):
        table = source.predict(X[400:], interval="prediction", alpha=0.1)
        # A discrete response covers more than asked with the ends, and less without them.
        assert np.mean((table.lower <= y[400:]) & (y[400:] <= table.upper)) > 0.86
        assert np.mean((table.lower < y[400:]) & (y[400:] < table.upper)) < 0.94
        np.testing.assert_allclose(
            source.predict(X[405:406], interval="prediction", alpha=0.1), table[5:6]
        )
        linear = source.params.iloc[0] + X @ source.params.iloc[1:]
        np.testing.assert_allclose(source.predict(X, which="linear"), linear, atol=1e-10)


@pytest.mark.filterwarnings("ignore::bavamio.ConvergenceWarning")
def test_averaged_intervals_carry_the_uncertainty_of_the_model_when_p_exceeds_n():
    X, y, _ = oracle.sparse_problem(2, 540, 100, size=6, effect=0.6)
    res = bavamio.OLS(y[:40], X[:40]).fit()
    posterior = res.posterior(n_steps=20_000)
    table = posterior.predict(X[40:], interval="prediction")
    assert np.mean((table.lower <= y[40:]) & (y[40:] <= table.upper)) > 0.88
    widths = [
        s.predict(X[40:], interval="confidence").eval("upper - lower").mean()
        for s in (res, posterior)
    ]
    assert widths[1] > widths[0]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_missing_value_gives_nan_in_its_row_alone(family):
    X, y, beta = oracle.sparse_problem(0, 100, 4, family=family)
    res, new = bavamio.GLM(y, X, family).fit(), X[:3].copy()
    new[1, np.flatnonzero(beta)[0]] = np.nan
    for source in (res, res.posterior()):
        for interval in ("confidence", "prediction"):
            assert source.predict(new, interval=interval).isna().sum(axis=1).tolist() == [0, 3, 0]


def test_a_timestamp_column_keeps_its_digits():
    X, y, _ = oracle.sparse_problem(0, 100, 3)
    plain, shifted = (bavamio.OLS(y, X + shift).fit() for shift in (0, 1e9))
    np.testing.assert_allclose(
        shifted.predict(X + 1e9, interval="confidence"),
        plain.predict(X, interval="confidence"),
        atol=1e-5,
    )


def test_new_rows_bring_their_own_trials():
    data = {"x": np.linspace(-1, 1, 40), "n": np.tile([10, 400], 20)}
    data["k"] = np.random.default_rng(0).binomial(data["n"], expit(data["x"]))
    res = bavamio.logit("cbind(k, n - k) ~ x", data).fit()
    for source in (res, res.posterior()):
        own = source.predict(interval="prediction")[:4]
        new = {"x": data["x"][:4], "n": data["n"][:4]}
        np.testing.assert_allclose(source.predict(new, interval="prediction"), own)
        passed = source.predict({"x": new["x"]}, interval="prediction", weights=new["n"])
        np.testing.assert_allclose(passed, own)
        with pytest.warns(bavamio.DataWarning, match="single trial"):
            source.predict({"x": [0.0]}, interval="prediction")
