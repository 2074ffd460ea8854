"""The rules that choose a point of the path, and the priors."""

import itertools

import numpy as np
import oracle
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.model_selection import KFold

import bavamio
from bavamio import Prior

RULES = ["posterior", "bayes_factor", "cv", "cv_1se", "aic", "bic", "ebic", "map"]
FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "negative_binomial"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["refined", "paper"])
def test_every_rule_finds_strong_terms(family, method):
    X, y, beta = oracle.sparse_problem(0, 200, 6, rho=0.2, size=2, family=family, effect=1.5)
    model = bavamio.GLM(y, X, family, link="log" if family == "gamma" else None)
    for rule in RULES:
        res = model.fit(
            method, select=rule, cv=3, prior=Prior(kappa=0.2) if rule == "map" else None
        )
        assert set(oracle.names(np.flatnonzero(beta))) <= set(res.selected), rule
        assert res.converged and isinstance(res.prior.lam, float)


def test_bic_chooses_the_best_subset():
    X, y, _ = oracle.sparse_problem(1, 150, 7, effect=0.4)
    subsets = [s for k in range(8) for s in itertools.combinations(range(7), k)]
    best = min(subsets, key=lambda s: sm.OLS(y, np.column_stack([np.ones(150), X[:, s]])).fit().bic)
    res = bavamio.OLS(y, X).fit(select="bic")
    assert res.selected == oracle.names(best)
    assert res.bic == pytest.approx(res.path.to_frame().bic.min())


@pytest.mark.parametrize(
    ("family", "n", "p"), [("gaussian", 200, 6), ("gaussian", 40, 20), ("poisson", 60, 5)]
)
def test_each_fold_repeats_the_whole_fit(family, n, p):
    X, y, _ = oracle.sparse_problem(2, n, p, family=family)
    rng, labels = np.random.default_rng(0), np.arange(n) % 4
    w, offset = rng.integers(1, 4, n), rng.uniform(0, 0.3, n)
    res = bavamio.GLM(y, X, family, weights=w, offset=offset).fit(select="cv", cv=labels)
    deviance = (sm.families.Gaussian() if family == "gaussian" else sm.families.Poisson()).deviance
    for size in (0, 1, 3):
        total = 0
        for test in labels == np.arange(4)[:, None]:
            part = bavamio.GLM(y[~test], X[~test], family, weights=w[~test], offset=offset[~test])
            mean = part.fit_path().at(size).predict(X[test], offset=offset[test]).to_numpy()
            total += deviance(y[test], mean, var_weights=w[test])
        assert res.path.to_frame().cv_error[size] == pytest.approx(total / w.sum(), rel=1e-5)


def test_one_standard_error_takes_the_smallest_model_within_it():
    res = bavamio.ols("y ~ .", bavamio.datasets.load_diabetes()).fit(select="cv_1se")
    table = res.path.to_frame()
    best = table.loc[table.cv_error.idxmin()]
    assert len(res.selected) == table["size"][table.cv_error <= best.cv_error + best.cv_se].min()


def test_folds_may_be_labels_a_splitter_or_pairs_and_drop_with_their_rows():
    X, y, _ = oracle.sparse_problem(3, 60, 5)
    labels = np.repeat(list("abc"), 20)

    def errors(model, cv):
        return model.fit(select="cv", cv=cv).path.to_frame().cv_error

    expected = errors(bavamio.OLS(y, X), labels)
    np.testing.assert_allclose(errors(bavamio.OLS(y, X), KFold(3)), expected)
    np.testing.assert_allclose(errors(bavamio.OLS(y, X), list(KFold(3).split(X))), expected)
    gappy = bavamio.OLS(np.append(np.nan, y), np.vstack([X[:1], X]))
    np.testing.assert_allclose(errors(gappy, np.append("c", labels)), expected)
    with pytest.raises(ValueError, match="60 rows"):
        errors(bavamio.OLS(y, X), labels[:50])


def test_a_point_that_a_fold_never_reached_never_wins():
    X, y, _ = oracle.sparse_problem(0, 20, 18, size=18, effect=5)
    res = bavamio.OLS(y, X).fit(select="cv", cv=2)
    table = res.path.to_frame()
    assert table.cv_error.isna().any()
    assert len(res.selected) == table["size"][table.cv_error.idxmin()]


def test_rare_events_are_spread_over_the_folds():
    X = np.random.default_rng(0).standard_normal((100, 5))
    res = bavamio.GLM(np.arange(100) < 3, X, "binomial").fit(select="cv")
    assert np.isfinite(res.path.to_frame().cv_error).all()
    with pytest.raises(ValueError, match="one class"):
        bavamio.GLM(np.arange(100) < 1, X, "binomial").fit(select="cv")


def test_map_is_a_fixed_point_of_the_papers_iteration():
    X, y, beta = oracle.sparse_problem(4, 120, 15)
    Z, lam, kappa, tau3 = oracle.standardise(X), 0.5, 0.05, 1e-6
    res = bavamio.OLS(y, Z).fit("paper", select="map", prior=Prior(lam, 2, 1, tau3, kappa))
    assert res.selected == oracle.names(np.flatnonzero(beta))
    b, resid = res.params.to_numpy()[1:], res.resid.to_numpy()
    noise = (resid @ resid + lam * b @ b + 2) / (120 + 3 + 4 + 2)
    rho = noise * np.log(2 * np.pi * noise * (1 - kappa) ** 2 / (lam * kappa**2))
    slope = rho / 2 / np.log1p(1 / tau3) / (np.abs(b) + tau3)
    np.testing.assert_allclose(
        (Z.T @ resid - lam * b)[b != 0], (slope * np.sign(b))[b != 0], rtol=1e-5
    )


def test_kappa_replaces_the_size_prior():
    X, y, _ = oracle.sparse_problem(5, 50, 6, effect=0.4)
    for kappa in (0.01, 0.9):
        brute = oracle.BruteForce(oracle.columns_as_terms(X), y, kappa=kappa)
        assert bavamio.OLS(y, X).fit(prior=Prior(kappa=kappa)).selected == brute.best


def test_the_papers_priors_follow_its_formulas():
    X, y, _ = oracle.sparse_problem(6, 64, 30)
    base, model = 30 * np.log(30) / 8, bavamio.OLS(y, X)
    prior = model.fit("paper").prior
    assert (prior.lam, prior.tau1, prior.tau2) == pytest.approx((1 / 8, base + 1, base))
    c = pd.DataFrame(X).corrwith(pd.Series(y)).abs().nlargest(3).mean()
    prior = model.fit("paper", prior="paper-low-snr").prior
    assert prior.lam == pytest.approx(((1 - c) / c) ** 2 * np.sqrt(30 / 64) * np.log(30))
    assert prior.tau1 == pytest.approx(c / (1 - c) * base ** (c / np.log(64)) + 1)
    assert prior.tau2 == pytest.approx(base ** (1 + c / np.log(64)) / 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lasso"}, "method.*'lasso'"),
        ({"select": "gcv"}, "select.*'gcv'"),
        ({"select": "map"}, "kappa"),
        ({"prior": "flat"}, "prior.*'flat'"),
        ({"prior": 1.0}, "prior must be a Prior"),
        ({"max_size": -1}, "max_size.*-1"),
        ({"max_size": 2.5}, "max_size.*2.5"),
        ({"seed": "a"}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"select": "cv", "cv": 1}, "cv"),
        ({"select": "cv", "cv": 81}, "80 rows"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    X, y, _ = oracle.sparse_problem(0)
    with pytest.raises((ValueError, TypeError), match=message):
        bavamio.OLS(y, X).fit(**options)


@pytest.mark.parametrize(
    "options",
    [{"lam": 0}, {"lam": "big"}, {"lam": np.nan}, {"tau1": -1}, {"tau3": 0}, {"kappa": 1}],
)
def test_a_wrong_hyperparameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Prior(**options)
