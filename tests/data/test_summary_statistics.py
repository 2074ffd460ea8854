"""Marginal z scores and correlations give the probabilities that the rows do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import public_file, sparse_problem
from scipy import stats

import bavamio


def statistics(X, y):
    lines = [stats.linregress(x, y) for x in X.T]
    return np.array([line.slope / line.stderr for line in lines]), np.corrcoef(X.T), len(y)


@pytest.mark.parametrize("seed", range(3))
def test_the_probabilities_and_standardised_estimates_are_the_rows_own(seed):
    X, y, _ = sparse_problem(seed, p=12, rho=0.8, effect=0.5)
    found, expected = bavamio.OLS.from_summary(*statistics(X, y)).fit(), bavamio.OLS(y, X).fit()
    assert found.selected == expected.selected
    assert_allclose(found.params[1:], expected.params[1:] * X.std(axis=0) / y.std(), atol=1e-9)
    chances = [res.posterior().inclusion_probabilities for res in (found, expected)]
    assert_allclose(*chances, atol=1e-8)


def test_labelled_statistics_are_matched_by_name():
    z, corr, n = statistics(*sparse_problem(0)[:2])
    z, names = pd.Series(z, list("abcdefgh")), list("abcdefgh")
    corr = pd.DataFrame(corr, names, names)
    expected = bavamio.OLS.from_summary(z, corr, n).fit().params
    assert_allclose(bavamio.OLS.from_summary(z, corr.iloc[::-1, ::-1], n).fit().params, expected)
    with pytest.raises(ValueError, match="only one has 'h'"):
        bavamio.OLS.from_summary(z[:-1], corr, n)


def test_a_flipped_sign_is_named():
    X, y, beta = sparse_problem(0, n=500, p=40, rho=0.98, size=1)
    z, corr, n = statistics(X, y)
    wrong = (int(np.argmax(np.abs(beta))) + 1) % 40
    z[wrong] *= -1
    with pytest.warns(bavamio.DataWarning, match=f"z score of 'x{wrong + 1}'"):
        bavamio.OLS.from_summary(z, corr, n)


def test_on_real_genotypes_only_a_flipped_sign_is_warned_of(recwarn):
    data = np.load(public_file("N3finemapping.npz"))
    X, y = data["X"].astype(float), data["Y"][:, 0]
    z, corr, n = statistics(X, y)
    found = bavamio.OLS.from_summary(z, corr, n).fit().posterior()
    expected = bavamio.OLS(y, X).fit().posterior()
    assert not recwarn.list
    assert_allclose(found.inclusion_probabilities, expected.inclusion_probabilities, atol=0.05)
    z[776] *= -1
    with pytest.warns(bavamio.DataWarning, match="z score of 'x777'"):
        bavamio.OLS.from_summary(z, corr, n)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda z, corr, n: (z[:-1], corr, n), "7 by 7"),
        (lambda z, corr, n: (z, np.triu(corr), n), "not symmetric"),
        (lambda z, corr, n: (z, 2 * corr, n), "diagonal"),
        (lambda z, corr, n: (z * np.nan, corr, n), "missing"),
        (lambda z, corr, n: (z, corr, 2), "n must"),
    ],
)
def test_bad_statistics_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        bavamio.OLS.from_summary(*change(*statistics(*sparse_problem(0)[:2])))
