"""The lasso, relaxed lasso and adaptive lasso on scikit-learn, by ten-fold cross-validation.

The paper used R's glmnet, relaxo and parcor. Two shortcuts here let all three share one lasso path
a fold. The relaxed lasso blends each lasso fit with least squares on its support, as glmnet's
`relax` does, which is Meinshausen's estimator unless a coefficient crosses zero. The adaptive
lasso weighs a fold's columns by that fold's lasso at the one penalty chosen on all folds.
"""

from __future__ import annotations

import warnings

import numpy as np
from common import Floats
from scipy.linalg.lapack import dposv
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

NAMES = ("lasso", "relaxed lasso", "adaptive lasso")
FOLDS = 10
POINTS = 40
BLENDS = np.linspace(0, 1, 100)


class _Rows:
    """Centred training rows, with the rows held out from them."""

    def __init__(self, X: Floats, y: Floats, held_out: np.ndarray) -> None:
        X, y = X - X[~held_out].mean(axis=0), y - y[~held_out].mean()
        self.X, self.y = np.asfortranarray(X[~held_out]), y[~held_out]
        self.X_out, self.y_out = X[held_out], y[held_out]
        self.gram, self.Xy = np.ascontiguousarray(self.X.T @ self.X), self.X.T @ self.y

    def grid(self, weights: Floats, end: float) -> Floats:
        return np.abs(self.Xy * weights).max() / len(self.y) * np.geomspace(1.001, end, POINTS)

    def lasso(self, weights: Floats, alphas: Floats) -> Floats:
        """A column of coefficients for each alpha, under the penalty alpha |b| / weights."""
        path = np.zeros((len(weights), len(alphas)))
        kept = np.flatnonzero(weights)
        if len(kept):
            w = weights[kept]
            path[kept] = (
                w[:, None]
                * lasso_path(
                    np.asfortranarray(self.X[:, kept] * w),
                    self.y,
                    alphas=alphas,
                    precompute=self.gram[np.ix_(kept, kept)] * np.outer(w, w),
                    Xy=self.Xy[kept] * w,
                    check_input=False,
                    tol=1e-3,
                )[1]
            )
        return path

    def unshrunk(self, path: Floats) -> Floats:
        """Least squares on each column's support; the column itself where that is singular."""
        refits = path.copy()
        for point, column in enumerate(path.T):
            support = np.flatnonzero(column)
            if 0 < len(support) < len(self.y):
                _, solution, status = dposv(self.gram[support][:, support], self.Xy[support])
                if status == 0:
                    refits[support, point] = solution
        return refits


def _residuals(folds: list[_Rows], paths: list[Floats]) -> Floats:
    pairs = zip(folds, paths, strict=True)
    return np.vstack([fold.y_out[:, None] - fold.X_out @ path for fold, path in pairs])


@config_context(assume_finite=True, skip_parameter_validation=True)
def fit_all(X: Floats, y: Floats) -> Floats:
    """A row of coefficients for each of NAMES. The rows of X must be in random order."""
    n, p = X.shape
    scale = X.std(axis=0)
    whole, *folds = (_Rows(X / scale, y, np.arange(n) % FOLDS == k) for k in range(-1, FOLDS))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        ones = np.ones(p)
        alphas = whole.grid(ones, 0.003 if n > p else 0.01)
        path, *paths = (rows.lasso(ones, alphas) for rows in [whole, *folds])
        shrunk = _residuals(folds, paths)
        best = np.argmin(np.sum(shrunk**2, axis=0))
        lasso = path[:, best]

        free = _residuals(folds, list(map(_Rows.unshrunk, folds, paths)))
        gap = shrunk - free
        terms = [np.sum(a * b, axis=0) for a, b in [(free, free), (2 * free, gap), (gap, gap)]]
        errors = np.polynomial.polynomial.polyval(BLENDS, terms)
        point, blend = np.unravel_index(np.argmin(errors), errors.shape)
        ends = path[:, point], whole.unshrunk(path[:, [point]])[:, 0]
        relaxed = BLENDS[blend] * ends[0] + (1 - BLENDS[blend]) * ends[1]

        alphas = whole.grid(np.abs(lasso), 1e-4)
        pairs = zip(folds, paths, strict=True)
        weighted = [fold.lasso(np.abs(first[:, best]), alphas) for fold, first in pairs]
        best = np.argmin(np.sum(_residuals(folds, weighted) ** 2, axis=0))
        adaptive = whole.lasso(np.abs(lasso), alphas)[:, best]
    return np.array([lasso, relaxed, adaptive]) / scale
