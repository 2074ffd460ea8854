"""Counts: the Poisson family, and the negative binomial for those that vary more."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._core import losses
from .._core.losses import Loss
from ..arrays import Floats
from .family import Family, refuse_outside, warn_of_fractions
from .gamma import gamma_about
from .quantiles import count_scores, denominators


class _Counts(Family):
    half_decades = (0, 4)
    ratios = {"log": "rate ratio"}
    positive = True

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        # Beyond 1e15 a count is its mean, to within rounding.
        return np.where(weight * mu < 1e15, rng.poisson(np.minimum(weight * mu, 1e15)) / weight, mu)

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        refuse_outside(self, y, name, y < 0, "be a count, never negative")
        if not weighted:
            warn_of_fractions(self, y, name, "for a rate, model the count and give exposure")


class Poisson(_Counts):
    name = "poisson"
    losses = {"log": losses.Poisson}
    titles = {"log": "Poisson regression"}

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu

    def log_likelihood(
        self,
        y: Floats,
        eta: Floats,
        weights: Floats,
        *,
        trials: Floats | None,
        theta: float,
        scale: float,
    ) -> float:
        best = weights @ (special.xlogy(y, y) - y - special.gammaln(y + 1))
        return float(best - 0.5 * self.twice_loss(y, eta, weights, theta))

    def normal_scores(
        self,
        y: Floats,
        mu: Floats,
        weights: Floats,
        *,
        trials: Floats | None,
        theta: float,
        scale: float,
    ) -> Floats:
        from scipy import stats

        size = denominators(y, weights)
        return count_scores(stats.poisson(size * mu), size * y)

    def overdispersion_remedy(self, y: Floats) -> str | None:
        return "Use the negative binomial: glm(..., family='negative_binomial'), or 'quasipoisson'."

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Poisson()


class NegativeBinomial(_Counts):
    """The variance is mu + mu^2 / theta."""

    name = "negative_binomial"
    losses = {"log": losses.NegativeBinomial}
    has_theta = True

    def loss(self, y: Floats, weights: Floats) -> Loss:
        return losses.NegativeBinomial(y, weights, self.theta)

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu + mu**2 / theta

    def least_twice_loss(self, y: Floats, weights: Floats, theta: float) -> float:
        return self.twice_loss(y, np.log(np.maximum(y, 1e-300)), weights, theta)

    def log_likelihood(
        self,
        y: Floats,
        eta: Floats,
        weights: Floats,
        *,
        trials: Floats | None,
        theta: float,
        scale: float,
    ) -> float:
        return -0.5 * self.twice_loss(y, eta, weights, theta)

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        mu = gamma_about(rng, mu, weight * theta)
        return super().simulate(rng, mu, weight=weight, scale=scale, theta=theta)

    def normal_scores(
        self,
        y: Floats,
        mu: Floats,
        weights: Floats,
        *,
        trials: Floats | None,
        theta: float,
        scale: float,
    ) -> Floats:
        from scipy import stats

        size = denominators(y, weights)
        return count_scores(stats.nbinom(size * theta, theta / (theta + mu)), size * y)

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.NegativeBinomial(alpha=1 / theta)
