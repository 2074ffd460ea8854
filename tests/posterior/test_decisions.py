"""Credible sets, discoveries, the median model, and priors by term."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import sparse_problem

import bavamio


def twins(seed=0, n=150, p=8):
    """x1 matters, and x2 is all but the same column; x3 matters alone."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    X[:, 1] = X[:, 0] + 0.02 * rng.normal(size=n)
    return X, X[:, 0] + X[:, 2] + rng.normal(size=n)


def chance_of_any(post, terms):
    models = post.top_models(2**10)
    return models.probability[[not set(terms).isdisjoint(own) for own in models.terms]].sum()


@pytest.mark.parametrize("exact", [True, False])
def test_near_copies_form_one_set_with_the_probability_of_holding_either(exact):
    X, y = twins()
    res = bavamio.OLS(y, X).fit()
    sets = res.posterior(exact=exact).credible_sets()
    assert [sorted(own) for own in sets.terms] == [["x3"], ["x1", "x2"]]
    assert_allclose(sets.purity, [1, np.corrcoef(X[:, :2].T)[0, 1]], atol=1e-3)
    expected = [chance_of_any(res.posterior(), own) for own in sets.terms]
    assert_allclose(sets.probability, expected, atol=0.01)


def test_a_set_must_be_pure_and_noise_has_none():
    X, y = twins()
    post = bavamio.OLS(y, X).fit().posterior()
    assert post.credible_sets(min_correlation=0.99999).terms.tolist() == [["x3"]]
    noise = bavamio.OLS(np.random.default_rng(5).normal(size=len(y)), X).fit().posterior()
    assert noise.credible_sets().columns.tolist() == ["terms", "size", "probability", "purity"]
    assert noise.credible_sets().empty
    with pytest.raises(ValueError, match="level"):
        post.credible_sets(95)


def test_exact_copies_among_many_columns_share_their_probability(tmp_path, new_axes):
    X, y = twins(p=300)
    X[:, 1] = X[:, 200] = X[:, 0]
    post = bavamio.OLS(y, X).fit().posterior()
    assert_allclose(post.inclusion_probabilities[["x1", "x2", "x201"]], 1 / 3, atol=0.03)
    assert sorted(post.credible_sets().terms[1]) == ["x1", "x2", "x201"]
    assert "credible set" in post.summary().as_text().lower()
    assert post.plot_inclusion(new_axes()).patches
    post.save(tmp_path / "posterior")
    assert bavamio.load(tmp_path / "posterior").credible_sets().equals(post.credible_sets())


@pytest.mark.parametrize("fdr", [0.01, 0.1, 0.3])
def test_discoveries_are_the_longest_list_within_the_rate(fdr):
    X, y, _ = sparse_problem(3, size=5, effect=0.35)
    post = bavamio.OLS(y, X, include="x1").fit().posterior()
    chances = post.inclusion_probabilities.drop("x1")
    lists = (own for k in range(1, 8) for own in itertools.combinations(chances.index, k))
    longest = max((len(own) for own in lists if 1 - chances[list(own)].mean() <= fdr), default=0)
    assert post.discoveries(fdr) == chances.nlargest(longest).index.tolist()


def test_the_median_results_hold_the_terms_of_probability_one_half():
    X, y, _ = sparse_problem(3, size=5, effect=0.35)
    model = bavamio.OLS(y, X)
    post = model.fit().posterior()
    chances, res = post.inclusion_probabilities, post.median_results()
    assert res.selected == chances.index[chances >= 0.5].tolist()
    assert res.log_bayes_factor == pytest.approx(model.log_bayes_factor(res.selected))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_prior_odds_multiply_a_terms_posterior_odds(family):
    X, y, beta = sparse_problem(1, family=family)
    term, model = f"x{np.argmin(np.abs(beta)) + 1}", bavamio.GLM(y, X, family)
    before, after = (
        model.fit(prior=bavamio.Prior(odds=odds)).posterior().inclusion_probabilities[term]
        for odds in (None, {term: 10})
    )
    assert after / (1 - after) == pytest.approx(10 * before / (1 - before), rel=1e-4)


@pytest.mark.parametrize("exact", [True, False])
def test_a_probability_for_each_term_weighs_the_bayes_factors(exact):
    X, y, _ = sparse_problem(2, p=5, effect=0.3)
    model, stated = (
        bavamio.OLS(y, X),
        pd.Series([0.1, 0.9, 0.5, 0.02, 0.3]).set_axis([f"x{j}" for j in range(1, 6)]),
    )
    held = np.array(list(itertools.product([False, True], repeat=5)))
    weights = np.exp([model.log_bayes_factor(stated.index[own].tolist()) for own in held])
    weights *= np.where(held, stated, 1 - stated).prod(axis=1)
    post = model.fit().posterior(model_prior=stated, exact=exact)
    expected = weights @ held / weights.sum()
    assert_allclose(post.inclusion_probabilities, expected, atol=1e-7 if exact else 0.02)
    with pytest.raises(ValueError, match="no probability for 'x5'"):
        model.fit().posterior(model_prior=stated[:4])
