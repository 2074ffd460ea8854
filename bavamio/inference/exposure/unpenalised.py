"""A model fitted without a prior, with what a sandwich needs of it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints
from ...records.design import prior_weights
from ...records.fit import Study
from .confounders import default_choice, restricted
from .sandwich import Sandwich, Units

_ROUNDING = 1e-6  # a part this small, of a column of unit norm, is not there
_SEPARATED = 1e5  # a variance this many times that under equal information has no bound


class Unpenalised:
    """The maximum likelihood fit of some terms. Columns are numbered as in the whole design."""

    def __init__(self, study: Study, terms: Iterable[int]) -> None:
        terms = sorted(terms)
        own = restricted(study, terms, terms)
        choice = default_choice(own)
        point = choice.engine.trace([choice.model], True)
        self.family, self.rows = own.spec.family, own.rows("effect()")
        self.columns = study.spec.terms.columns_of(terms)
        self.converged, self.theta = point.converged[0], float(point.theta[0])
        mode = point.linear.over(np.arange(len(self.columns)))
        self.coef = mode.coef[1:, 0]
        self.eta = mode.at(self.rows.X)[:, 0]
        if self.rows.offset is not None:
            self.eta += self.rows.offset
        self.weights = prior_weights(self.rows)
        self._orthogonalise(own.spec.terms.intercept, choice.engine.problem.aliased)
        self.df_resid = len(self.eta) - self.Z.shape[1]
        self.information = self.family.curvature(self.Z, *self._at_the_fit())

    def _at_the_fit(self) -> tuple[Floats, Floats, Floats, float]:
        return self.rows.outcome, self.eta, self.weights, self.theta

    def _orthogonalise(self, intercept: bool, aliased: Ints) -> None:
        """Set Z, an orthonormal basis of the columns, and the map `to_coef` back to them."""
        X = self.rows.X
        X = np.array(X if isinstance(X, np.ndarray) else X.toarray(), dtype=np.float64, order="F")
        if intercept or self.family.coupled:
            X -= X.mean(axis=0)
        norms = np.linalg.norm(X, axis=0)
        norms[norms == 0] = 1.0
        X /= norms
        kept = np.setdiff1d(np.arange(X.shape[1]), aliased)
        self.Z, R = linalg.qr(
            np.hstack([np.ones((len(X), int(intercept))), X[:, kept]]), mode="economic"
        )
        self.to_coef = np.zeros((X.shape[1], len(R)))
        self.to_coef[kept] = np.linalg.inv(R)[int(intercept) :]
        # Each aliased column is in a tie with the columns that it is a combination of.
        self.ties = np.abs(self.to_coef @ (self.Z.T @ X[:, aliased])) > _ROUNDING
        self.ties[aliased, np.arange(len(aliased))] = True
        self.to_coef /= norms[:, None]

    def places(self, columns: Ints) -> Ints:
        return np.searchsorted(self.columns, columns)

    def tied(self, columns: Ints) -> Any:
        """Which of these columns are constant, or cannot be told apart from others."""
        return self.ties[self.places(columns)].any(axis=1)

    def tied_with(self, columns: Ints) -> Ints:
        shared = self.ties[self.places(columns)].any(axis=0)
        return np.setdiff1d(self.columns[self.ties[:, shared].any(axis=1)], columns)

    def _errors(self, columns: Ints) -> Floats:
        """The map from the sum of the scores to the errors of these coefficients."""
        values, vectors = np.linalg.eigh(self.information)
        inverse = vectors / np.maximum(values, 1e-15 * values.max() + 1e-300) @ vectors.T
        errors: Floats = inverse @ self.to_coef[self.places(columns)].T
        return errors

    def separated(self, columns: Ints) -> Any:
        """Which of these columns' coefficients the likelihood drives to infinity."""
        if self.family.least_squares:
            return np.zeros(len(columns), dtype=bool)
        L = self.to_coef[self.places(columns)]
        variance = np.einsum("qk,kq->q", L, self._errors(columns))
        level = np.trace(self.information) / len(self.information)
        if not self.family.dispersed:  # under complete separation all the information goes
            level = max(level, 1e-2 * float(np.mean(self.weights)))
        return variance * level > _SEPARATED * np.einsum("qk,qk->q", L, L)

    @property
    def dispersion(self) -> float:
        """Pearson's, where the information leaves one out."""
        family = self.family
        if not family.dispersed or family.own_scale:
            return 1.0
        mu = family.mean(self.eta)
        squares = (self.rows.y - mu) ** 2 / np.maximum(family.variance(mu, self.theta), 1e-300)
        return float(self.weights @ squares) / self.df_resid

    def sandwich(self, columns: Ints, units: Units, power: float) -> Sandwich:
        family, Z = self.family, self.Z
        if family.coupled:  # leverage as in the Poisson model with the same expected events
            by_row = family.loss(self.rows.outcome, self.weights)(self.eta)[2]
            Z = Z - by_row @ Z / by_row.sum()
        else:
            by_row = self.weights * family.information(self.eta, self.theta)
        root = np.sqrt(np.maximum(by_row, 1e-20 * by_row.max()))
        Q, R = linalg.qr(Z * root[:, None], mode="economic")
        scores = family.row_scores(self.Z, *self._at_the_fit())
        scores = linalg.solve_triangular(R, scores.T, trans="T").T
        return Sandwich(Q, scores, R @ self._errors(columns), units=units, power=power)
