"""The sampler against enumeration, and the paper's subsamples."""

import pickle
import warnings

import numpy as np
import oracle
import pandas as pd
import pytest

import bavamio


def assert_agrees(res, **options):
    exact, sampled = res.posterior(exact=True, **options), res.posterior(exact=False, **options)
    assert not sampled.exact and sampled.diagnostics["converged"]
    np.testing.assert_allclose(
        sampled.inclusion_probabilities, exact.inclusion_probabilities, atol=0.02
    )
    np.testing.assert_allclose(sampled.predict(), exact.predict(), atol=0.06)
    assert sampled.top_models(1).terms[0] == exact.top_models(1).terms[0]
    assert sampled.top_models(1).probability[0] == pytest.approx(
        exact.top_models(1).probability[0], rel=0.15
    )


@pytest.mark.parametrize(
    ("p", "rho", "slab"), [(15, 0.9, None), (17, 0.7, "hyper-g"), (20, 0.8, None)]
)
def test_gaussian_sampling_agrees_with_enumeration(p, rho, slab):
    X, y, _ = oracle.sparse_problem(p, 80, p, rho, size=5, effect=0.6)
    assert_agrees(bavamio.OLS(y, X).fit(), slab=slab)


@pytest.mark.parametrize("slab", [None, "bic"])
def test_logistic_sampling_agrees_with_enumeration(slab):
    X, y, _ = oracle.sparse_problem(0, 150, 10, 0.7, family="binomial")
    assert_agrees(bavamio.GLM(y, X, "binomial").fit(), slab=slab)


def test_sampling_keeps_heredity_blocks_and_included_terms():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(oracle.correlated(rng, 90, 4, 0.5), columns=list("abcz"))
    df["g"] = rng.choice(list("uvw"), 90)
    df["y"] = 0.45 * df.a * df.b + 0.5 * (df.g == "u") + df.z + rng.standard_normal(90)
    assert_agrees(bavamio.ols("y ~ (a + b + c + g)^2 + a:b:c + z", df, include="z").fit())


def test_the_sampler_finds_a_near_copy_among_thousands_of_columns():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 3000))
    X[:, 2500] = X[:, 10] + 0.02 * rng.standard_normal(100)
    res = bavamio.OLS(X[:, 10] + X[:, 20] + rng.standard_normal(100), X).fit()
    chances = res.inclusion_probabilities()
    model = bavamio.OLS(res.fittedvalues + res.resid, X)
    odds = np.exp(model.log_bayes_factor(["x11", "x21"], against=["x2501", "x21"]))
    assert chances["x11"] == pytest.approx(odds / (1 + odds), abs=0.03)
    assert chances["x11"] + chances["x2501"] == pytest.approx(1, abs=0.01)


def test_a_sampled_posterior_pickles():
    X, y, _ = oracle.sparse_problem(0)
    posterior = bavamio.OLS(y, X).fit().posterior(exact=False)
    assert pickle.loads(pickle.dumps(posterior)).conf_int().equals(posterior.conf_int())


def test_a_limit_of_no_terms_leaves_one_model():
    X, y, _ = oracle.sparse_problem(0, 60, 40, size=0)
    assert not bavamio.OLS(y, X).fit(max_size=0).inclusion_probabilities().any()


def test_short_chains_warn_that_they_disagree():
    X, y, _ = oracle.sparse_problem(0, 40, 200, 0.9, size=8)
    with pytest.warns(bavamio.ConvergenceWarning, match="disagree.*n_steps"):
        posterior = bavamio.OLS(y, X).fit().posterior(n_steps=1000)
    assert not posterior.diagnostics["converged"]


def test_a_better_model_than_the_fits_is_reported():
    # Two near copies matter only by their difference, which the paper's grid never reaches.
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 6))
    X[:, 1] = X[:, 0] + 0.02 * rng.standard_normal(100)
    y = 50 * (X[:, 0] - X[:, 1]) + 9 * X[:, 2] + 0.3 * rng.standard_normal(100)
    res = bavamio.OLS(y, X).fit("paper", prior=bavamio.Prior(lam=1e-3))
    with pytest.warns(bavamio.SelectionWarning, match="better model.*best_results"):
        posterior = res.posterior(exact=False)
    better = posterior.best_results()
    assert better.selected == posterior.best_model == ["x1", "x2", "x3"]
    assert better.log_bayes_factor > res.log_bayes_factor


def test_two_seeds_agree_on_riboflavin_or_warn():
    res = bavamio.ols("y ~ .", oracle.public_data("riboflavin.csv.gz")).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        one, other = (res.inclusion_probabilities(seed=seed, n_jobs=2) for seed in (1, 2))
    warned = any(issubclass(w.category, bavamio.ConvergenceWarning) for w in caught)
    assert warned or (one - other).abs().max() <= 0.05


def test_subsamples_repeat_the_whole_fit():
    X, y, beta = oracle.sparse_problem(0, 200, 10, rho=0)
    res = bavamio.OLS(y, X).fit(select="cv_1se", cv=np.arange(200) % 3)
    shares = res.inclusion_probabilities("subsample", n_subsamples=20)
    assert shares[beta != 0].min() == 1 and shares[beta == 0].max() < 0.3
    whole = res.inclusion_probabilities("subsample", n_subsamples=1, fraction=1)
    assert whole.index[whole == 1].tolist() == res.selected


def hard_glm(kind):
    X, y, beta = oracle.sparse_problem(4, 400 if kind == "rare" else 120, 11, 0.6, family="poisson")
    rng, eta = np.random.default_rng(0), X @ beta
    if kind in ("separated", "rare"):
        eta = 8 * eta if kind == "separated" else eta - 4.5
        return bavamio.GLM(oracle.respond(rng, "binomial", eta), X, "binomial")
    if kind == "cox":
        return bavamio.PHReg(rng.exponential(np.exp(-0.4 * eta)), X, rng.random(len(y)) < 0.7)
    if kind == "classes":
        return bavamio.MNLogit(
            np.digitize(0.6 * eta + rng.logistic(size=len(y)), [-1, 1]), X[:, :9]
        )
    if kind == "student":
        return bavamio.GLM(0.4 * eta + rng.standard_t(3, len(y)), X, "student")
    return bavamio.GLM(y, X, kind)


@pytest.mark.parametrize(
    "kind", ["separated", "rare", "poisson", "quasipoisson", "student", "cox", "classes"]
)
def test_a_corrected_stand_in_agrees_with_enumeration(kind):
    res = hard_glm(kind).fit()
    exact, sampled = res.posterior(exact=True), res.posterior(exact=False)
    assert sampled.diagnostics["converged"]
    chances = sampled.inclusion_probabilities, exact.inclusion_probabilities
    np.testing.assert_allclose(*chances, atol=0.025)


def test_strong_logistic_effects_among_many_columns_are_not_lost():
    """A quadratic about such a fit has false modes, at tiny models and at huge ones."""
    rng, rho = np.random.default_rng(0), 0.9
    X = rng.standard_normal((500, 900))
    for j in range(1, 900):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    y = (rng.random(500) < 1 / (1 + np.exp(-0.8 * X[:, 30::60].sum(axis=1)))).astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the chains are short
        posterior = bavamio.GLM(y, X, "binomial").fit().posterior(n_steps=2000)
    chances = posterior.inclusion_probabilities.to_numpy()
    assert 15 < chances.sum() < 50
    assert chances.reshape(15, 60)[:, 26:35].sum(axis=1).min() > 0.7  # each signal, or a neighbour
