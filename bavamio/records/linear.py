"""Linear predictors in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Matrix


@dataclass(frozen=True, eq=False)
class Linear:
    """Linear predictors coef[0] + (x[columns] - center) coef[1:], one for each column of `coef`.

    Centring keeps the digits of a column with a large mean. Where the response has classes, a
    predictor has that many adjacent columns of `coef`, one for each class.
    """

    columns: Ints
    center: Floats
    coef: Matrix  # dense, or sparse for posterior draws and a large factor's covariance
    classes: int = 1

    def at(self, X: Matrix) -> Floats:
        """Rows by predictors, for an X that has just these columns."""
        if isinstance(X, np.ndarray):
            values = (self.coef[1:].T @ (X - self.center).T).T  # each predictor contiguous
        else:
            values = _dense(X @ self.coef[1:]) - self.center @ self.coef[1:]
        values += _dense(self.coef[:1])
        return values

    def uncentred(self) -> Floats:
        """The coefficients, with the intercept in the first row."""
        coef = np.array(_dense(self.coef))
        coef[0] -= self.center @ coef[1:]
        return coef

    def uncentred_sparsely(self) -> Matrix:
        """The same as a sparse matrix, by row."""
        intercept = sparse.csr_array(self.at(np.zeros((1, len(self.columns)))))
        return sparse.vstack([intercept, sparse.csr_array(self.coef)[1:]], format="csr")

    def squares(self, X: Matrix) -> Floats:
        """By row of X, the sum of the squared predictors: a variance, if they are a root."""
        step = max((1 << 21) // max(self.coef.shape[1], 1), 1)
        parts = (self.at(X[lo : lo + step]) for lo in range(0, max(X.shape[0], 1), step))
        return np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts])

    def split(self, values: Floats) -> Floats:
        """The result of `at` by predictor: each has a value for each row, or each row and class."""
        if self.classes == 1:
            return values.T
        return values.reshape(len(values), -1, self.classes).swapaxes(0, 1)

    def pick(self, which: Any) -> Linear:
        """Some of the predictors."""
        if self.classes > 1:
            which = np.arange(self.coef.shape[1]).reshape(-1, self.classes)[which].ravel()
        return replace(self, coef=self.coef[:, which])

    def over(self, columns: Ints) -> Linear:
        """The same dense predictors over other columns, which must have all that matter."""
        _, here, there = np.intersect1d(self.columns, columns, True, return_indices=True)
        center, coef = np.zeros(len(columns)), np.zeros((1 + len(columns), self.coef.shape[1]))
        center[there], coef[0], coef[1 + there] = (
            self.center[here],
            self.coef[0],
            self.coef[1 + here],
        )
        return Linear(columns, center, coef, self.classes)


@dataclass(frozen=True, eq=False)
class Lost:
    """Combinations of columns that are zero in every row of a fit.

    The data say nothing of a new row where one is not zero, such as a row in an empty cell.
    """

    terms: Ints  # the term that lost each; it may use the columns of parents and included terms
    linear: Linear  # one predictor for each, in which a column counts about 1 per sd


def _dense(values: Matrix) -> Floats:
    return values if isinstance(values, np.ndarray) else values.toarray()
