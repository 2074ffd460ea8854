"""Events: two levels, or shares of trials."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._core import losses
from ..arrays import Floats
from .family import Family, refuse_outside, warn_of_fractions
from .quantiles import count_scores, denominators


class Binomial(Family):
    name = "binomial"
    losses = {"logit": losses.Logit, "probit": losses.Probit, "cloglog": losses.Cloglog}
    half_decades = (-1, 2)
    titles = {"logit": "logistic regression", "probit": "probit regression"}
    ratios = {"logit": "odds ratio", "cloglog": "hazard ratio"}
    binary = True
    response = "binary"

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu * (1 - mu)

    def least_twice_loss(self, y: Floats, weights: Floats, theta: float) -> float:
        return float(2 * weights @ (special.entr(y) + special.entr(1 - y)))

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
        value = -0.5 * self.twice_loss(y, eta, weights, theta)
        if not np.all((y == 0) | (y == 1)):
            n = weights if trials is None else trials
            ways = -np.log1p(n) - special.betaln(n * y + 1, n * (1 - y) + 1)
            value += (weights / n) @ ways
        return float(value)

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        trials = max(round(weight), 1)
        return rng.binomial(trials, mu) / trials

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

        size = np.maximum(np.round(denominators(y, weights) if trials is None else trials), 1)
        return count_scores(stats.binom(size, mu), size * y)

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        refuse_outside(self, y, name, (y < 0) | (y > 1), "lie between 0 and 1, or have two levels")
        if not weighted:
            remedy = "give the numbers of trials as weights, or use cbind(successes, failures)"
            warn_of_fractions(self, y, name, remedy)

    def overdispersion_remedy(self, y: Floats) -> str | None:
        if np.all(y == np.round(y)):
            return None
        return "Allow for it with glm(..., family='quasibinomial')."

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Binomial(self.statsmodels_link(families))
