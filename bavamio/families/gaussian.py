"""Linear regression with normal errors."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from .family import Family


class Gaussian(Family):
    name = "gaussian"
    losses = {"identity": None}
    half_decades = (-8, 2)
    titles = {"identity": "linear regression"}
    least_squares = dispersed = True

    def variance(self, mu: Floats, theta: float) -> Floats:
        return np.ones_like(mu)

    def row_scores(
        self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float
    ) -> Floats:
        return Z * (weights * (y - eta))[:, None]

    def twice_loss(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        return float(weights @ (y - eta) ** 2)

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
        return normal_log_likelihood(
            len(y), self.deviance(y, eta, weights, theta), float(np.log(weights).sum())
        )

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        return mu + np.sqrt(scale / weight) * rng.standard_normal(len(mu))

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
        return (y - mu) * np.sqrt(weights / max(scale, 1e-300))

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        """Every number will do."""

    def outlier_remedy(self) -> str | None:
        return "Check those rows, or discount them with glm(..., family='student')."

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Gaussian()


def normal_log_likelihood(count: int, deviance: float, log_weight: float) -> float:
    """At the noise variance's maximum. `log_weight` is the sum of the weights' logarithms."""
    return 0.5 * (log_weight - count * (math.log(2 * math.pi * max(deviance, 1e-300) / count) + 1))
