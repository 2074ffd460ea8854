"""Positive amounts whose spread grows with their mean."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._core import losses
from ..arrays import Floats
from .family import Family, Outcome, Units, refuse_outside
from .links import LINKS
from .quantiles import scores_of


class Gamma(Family):
    name = "gamma"
    losses = {"inverse": losses.GammaInverse, "log": losses.GammaLog}
    half_decades = (-8, 2)
    ratios = {"log": "ratio of means"}
    dispersed = positive = True

    def units(self, outcome: Outcome) -> Units:
        y, weights = outcome.y, outcome.weights
        unit = 1 / float(np.average(y, weights=weights)) if LINKS[self.link].positive else 1.0
        return Units(y * unit, weights, unit)

    def starts(self, y: Floats, weights: Floats, offset: Floats) -> list[Floats]:
        starts, link = super().starts(y, weights, offset), LINKS[self.link]
        if link.positive:  # the predictor must be positive in every row
            halfway = (y + np.average(y, weights=weights)) / 2
            starts += [starts[0] + offset - offset.min(), link.forward(halfway) - offset]
        return starts

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu**2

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
        shape, ratio = weights / max(scale, 1e-300), y / self.mean(eta)
        parts = shape * (np.log(shape * ratio) - ratio) - np.log(y) - special.gammaln(shape)
        return float(parts.sum())

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        return gamma_about(rng, mu, weight / np.maximum(scale, 1e-30))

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
        shape = weights / max(scale, 1e-300)
        return scores_of(special.gammainc(shape, shape * y / mu))

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        refuse_outside(self, y, name, y <= 0, "be positive")

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Gamma(self.statsmodels_link(families))


def gamma_about(rng: np.random.Generator, mu: Floats, shape: Any) -> Floats:
    """Gamma draws with these means."""
    return np.minimum(mu, 1e290) * (rng.gamma(shape, size=len(mu)) / shape)
