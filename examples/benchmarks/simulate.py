"""Simulated columns and responses, and the deviance that scores a prediction. Needs no bavamio."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, xlogy

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Columns:
    """Standard normal columns whose correlation is rho ("equal") or rho ** distance ("ar")."""

    kind: Literal["equal", "ar"] = "equal"
    rho: float = 0.0

    def draw(self, rng: np.random.Generator, n: int, p: int) -> Floats:
        """An n x p matrix in Fortran order."""
        by_column = rng.standard_normal((p, n))
        if self.kind == "ar":
            for j in range(1, p):
                by_column[j] *= np.sqrt(1 - self.rho**2)
                by_column[j] += self.rho * by_column[j - 1]
        elif self.rho:
            by_column *= np.sqrt(1 - self.rho)
            by_column += np.sqrt(self.rho) * rng.standard_normal(n)
        return by_column.T

    def variance(self, beta: Floats) -> float:
        """The variance of a row times beta."""
        support = np.flatnonzero(beta)
        distance = np.abs(support[:, None] - support)
        correlation = self.rho ** (distance if self.kind == "ar" else np.sign(distance))
        return float(beta[support] @ correlation @ beta[support])


def spaced(p: int, values: Floats | list[float]) -> Floats:
    """Coefficients that hold these values at even steps, the last in the last column."""
    beta = np.zeros(p)
    beta[np.arange(1, len(values) + 1) * p // len(values) - 1] = values
    return beta


def leading_normals(rng: np.random.Generator, p: int, size: int = 10) -> Floats:
    """Coefficients whose first few are standard normal, as in the studies of Yen (2011)."""
    return np.concatenate([rng.standard_normal(size), np.zeros(p - size)])


def mean_of(family: str, eta: Floats) -> Floats:
    """The inverse of the family's canonical link."""
    if family == "binomial":
        return expit(eta)
    return np.exp(eta) if family == "poisson" else eta


def respond(rng: np.random.Generator, family: str, eta: Floats, noise: float = 1.0) -> Floats:
    """A response for this linear predictor; `noise` is the variance of a Gaussian one."""
    mean = mean_of(family, eta)
    if family == "gaussian":
        return rng.normal(mean, np.sqrt(noise))
    return (rng.binomial(1, mean) if family == "binomial" else rng.poisson(mean)).astype(float)


def deviance(family: str, y: Floats, mean: Floats | float) -> float:
    """Deviance per row. With the true mean for y, it is the expected excess over the truth's."""
    if family == "gaussian":
        return float(np.mean((y - mean) ** 2))
    # The clip keeps a prediction that rounded to certainty from scoring infinity.
    mean = np.clip(mean, 1e-12, 1 - 1e-12 if family == "binomial" else None)
    rest = xlogy(1 - y, (1 - y) / (1 - mean)) if family == "binomial" else mean - y
    return float(2 * np.mean(xlogy(y, y / mean) + rest))


def timing_data(family: str, n: int, p: int) -> tuple[Floats, Floats]:
    """What is timed: AR(0.5) columns, ten spaced unit coefficients, Gaussian variance 2."""
    rng = np.random.default_rng(0)
    X = Columns("ar", 0.5).draw(rng, n, p)
    return X, respond(rng, family, X @ spaced(p, [1] * 10), noise=2)
