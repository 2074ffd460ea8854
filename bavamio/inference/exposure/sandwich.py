"""Sandwich covariances that allow for leverage, and their degrees of freedom.

A fit pulls its residuals towards zero, most where leverage is high, so the plain sandwich is too
small. Here each cluster's score is enlarged by (I - H)^-power, with H the cluster's block of the
hat matrix. A power of 1/2 is HC2, or CR2 with clusters (Bell and McCaffrey, 2002); a power of 1
is HC3 or CR3, the jackknife in one step. Without clusters, each row is its own.

Everything is in coordinates where the weighted columns Q are orthonormal, so that H = Q Q'.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Flags, Floats, Ints

_EXACT = 1e-8  # a leverage this near 1 leaves no residual
_CELLS = 1 << 24  # the most that the degrees of freedom of a joint test may hold


@dataclass(frozen=True, eq=False)
class Units:
    """What is independent: clusters of rows, or else each of the copies that a row stands for."""

    clusters: Ints | None  # numbered from zero
    copies: Floats  # by row; ones when there are clusters

    def sums(self, values: Floats) -> Floats:
        if self.clusters is None:
            return values
        n = len(self.clusters)
        totals: Floats = sparse.csr_array((np.ones(n), (self.clusters, np.arange(n)))) @ values
        return totals

    @property
    def counts(self) -> Floats:
        """How many units each of the `sums` stands for."""
        return self.copies if self.clusters is None else np.ones(self.clusters.max() + 1)


class Sandwich:
    """For estimates whose errors are `directions`' times the sum of the rows' scores."""

    def __init__(
        self, Q: Floats, scores: Floats, directions: Floats, *, units: Units, power: float
    ) -> None:
        self.units, self.power = units, power
        self.Q = Q / np.sqrt(units.copies)[:, None]
        scores = units.sums(scores / units.copies[:, None])
        self.pulls = self.Q @ directions  # of each row's residual on each estimate
        self.influence = scores @ directions  # of each unit
        # The covariance, at unit dispersion, that comes through exactly fitted rows. Their
        # residuals cannot show it, so it is taken from the model.
        self.unseen = np.zeros((directions.shape[1],) * 2)
        if units.clusters is None:
            self._enlarge_rows(scores)
        else:
            self._enlarge_clusters(scores, units.clusters)

    def _gain(self, leverage: Floats) -> tuple[Floats, Flags]:
        """(1 - leverage)^-power - 1, and where the fit is exact."""
        exact = leverage > 1 - _EXACT
        return np.where(exact, 0.0, np.maximum(1 - leverage, _EXACT) ** -self.power) - 1, exact

    def _enlarge_rows(self, scores: Floats) -> None:
        leverage = np.einsum("ij,ij->i", self.Q, self.Q)
        gain, exact = self._gain(leverage)
        residual = np.einsum("ij,ij->i", self.Q, scores) / np.maximum(leverage, 1e-300)
        self.unseen += self.pulls[exact].T @ self.pulls[exact]
        self.influence += self.pulls * (gain * residual)[:, None]
        self.pulls *= 1 + gain[:, None]

    def _enlarge_clusters(self, scores: Floats, clusters: Ints) -> None:
        order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
        starts = np.cumsum(sizes) - sizes
        for size in np.unique(sizes):  # clusters of one size are decomposed together
            which = np.flatnonzero(sizes == size)
            rows = order[starts[which, None] + np.arange(size)]
            U, values, Vt = np.linalg.svd(self.Q[rows], full_matrices=False)
            gain, exact = self._gain(values**2)
            along = U.transpose(0, 2, 1) @ self.pulls[rows]
            residual = np.einsum("crk,ck->cr", Vt, scores[which]) / np.maximum(values, _EXACT)
            self.unseen += along[exact].T @ along[exact]
            self.influence[which] += np.einsum("crq,cr->cq", along, gain * residual)
            self.pulls[rows] += U @ (gain[:, :, None] * along)

    def covariance(self, dispersion: float) -> Floats:
        seen = self.influence.T @ (self.influence * self.units.counts[:, None])
        return seen + dispersion * self.unseen

    def df(self, which: Ints) -> float:
        """The degrees of freedom of the Wishart that best matches some estimates' covariance.

        For one estimate these are Satterthwaite's; for several, those of Pustejovsky and Tipton
        (2018). With A_c the pulls of unit c and B_c = Q_c'A_c, the influences of two units have
        covariance A_c'A_c [c = d] - B_c'B_d if the model holds.
        """
        counts, q, k = self.units.counts, len(which), self.Q.shape[1]
        if q > 1 and (len(counts) + k * q) * k * q > _CELLS:  # a bound that errs on the safe side
            return float(np.mean([self.df(which[j : j + 1]) for j in range(q)]))
        A = self.pulls[:, which]
        B = np.stack([self.units.sums(self.Q * a[:, None]) for a in A.T], axis=1)
        shared = B @ B.transpose(0, 2, 1)
        own = np.stack([self.units.sums(A * a[:, None]) for a in A.T], axis=1) - shared
        mean = np.tensordot(counts, own, 1) + self.unseen[np.ix_(which, which)]
        values, vectors = np.linalg.eigh(mean)
        white = vectors / np.sqrt(np.maximum(values, 1e-14 * values.max()))
        own, shared = white.T @ own @ white, white.T @ shared @ white
        flat = (white.T @ B).reshape(len(B), q * k)
        cross = (flat.T @ (flat * counts[:, None])).reshape(q, k, q, k)
        # The variances of the covariance's entries, summed: over all pairs of units, and then
        # with the pairs of a unit and itself put right.
        total = np.einsum("sitj,sjti->", cross, cross) + np.sum(cross**2)
        total += counts @ (_moments(own) - _moments(shared))
        return q * (q + 1) / total if total > 1e-12 else np.inf


def _moments(G: Floats) -> Floats:
    """tr(G^2) + tr(G)^2 of each symmetric matrix."""
    moments: Floats = np.einsum("cst,cst->c", G, G) + np.einsum("css->c", G) ** 2
    return moments
