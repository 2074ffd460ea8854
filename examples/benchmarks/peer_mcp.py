"""MCP regression by skglm, with the penalty chosen by cross-validated deviance.

skglm's own cross-validation scores a classifier by accuracy and starts its grid from an uncentred
response, so the path and the folds are laid out here, after Breheny and Huang's ncvreg.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import logit
from simulate import Floats, deviance, mean_of
from skglm.datafits import Logistic, Poisson, Quadratic
from skglm.penalties import MCPenalty
from skglm.solvers import AndersonCD, ProxNewton

FOLDS = 5
POINTS = 40
MAX_SIZE = 50
PATIENCE = 6  # a GLM's path ends once the penalty has halved without a new lowest error
# Iterations are capped: under MCP a separated logistic fit has no minimum, and ProxNewton, the one
# solver for a Poisson loss, can cycle.
SOLVERS = {
    "gaussian": AndersonCD(),
    "binomial": AndersonCD(max_iter=10, max_epochs=100),
    "poisson": ProxNewton(max_iter=10, max_pn_iter=10),
}


def _path(X: Floats, y: Floats, family: str, alphas: Floats) -> Iterator[Floats]:
    """Warm-started fits, intercept last, until the model is too large or all but saturated."""
    X, mean = np.asfortranarray(X), y.mean()
    solver = SOLVERS[family]
    if family == "gaussian":
        datafit, start, curvature = Quadratic(), mean, 1.0
    elif family == "binomial":
        datafit, start, curvature = Logistic(), logit(mean), mean * (1 - mean)
    else:
        datafit, start, curvature = Poisson(), np.log(mean), mean
    response = 2 * y - 1 if family == "binomial" else y
    w = np.append(np.zeros(X.shape[1]), start)
    eta = np.full(len(y), start)
    saturated = deviance(family, y, mean) * (0.05 if family == "binomial" else 0.001)
    for alpha in alphas:
        # The default concavity, 3, is for a loss of unit curvature.
        w = solver.solve(X, response, datafit, MCPenalty(alpha, 3 / curvature), w.copy(), eta)[0]
        eta = X @ w[:-1] + w[-1]
        if not np.isfinite(eta).all():
            return
        yield w
        if np.count_nonzero(w) > MAX_SIZE or deviance(family, y, mean_of(family, eta)) < saturated:
            return


def mcp(X: Floats, y: Floats, family: str) -> Floats:
    """The intercept and the coefficients."""
    centre, scale = X.mean(axis=0), X.std(axis=0)
    Z = (X - centre) / scale
    alphas = np.abs(Z.T @ y).max() / len(y) * np.geomspace(1.001, 0.01, POINTS)
    folds = np.random.default_rng(1).permutation(len(y)) % FOLDS
    tests = [folds == fold for fold in range(FOLDS)]
    paths = [_path(Z[~test], y[~test], family, alphas) for test in tests]
    patience = POINTS if family == "gaussian" else PATIENCE
    fits, errors = [], []
    for whole, *parts in zip(_path(Z, y, family, alphas), *paths, strict=False):
        eta = np.empty(len(y))
        for test, w in zip(tests, parts, strict=True):
            eta[test] = Z[test] @ w[:-1] + w[-1]
        fits.append(whole)
        errors.append(deviance(family, y, mean_of(family, eta)))
        if len(errors) - np.nanargmin(errors) > patience:
            break
    w = fits[np.nanargmin(errors)]
    beta = w[:-1] / scale
    return np.append(w[-1] - centre @ beta, beta)
