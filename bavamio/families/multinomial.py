"""One of several classes: a linear predictor for each, and probabilities in proportion to exp()."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, special

from .._core import stacking
from .._core.losses import Loss
from ..arrays import Floats
from .family import Family
from .quantiles import scores_of


@dataclass(frozen=True)
class Multinomial(Family):
    """`y` numbers the classes from 0. A term's coefficients sum to zero over the classes.

    The kernels work on K - 1 orthogonal contrasts of the classes, stacked as rows. A slab that is
    round in them treats all classes alike.
    """

    levels: tuple[Any, ...] = ()

    name = "multinomial"
    losses = {"logit": stacking.Multinomial}
    half_decades = (-1, 2)
    titles = {"logit": "multinomial logistic regression"}
    ratios = {"logit": "odds ratio"}
    coupled = True
    response = "classes"
    cannot_simulate = (
        "Classes have no order, and their probabilities already say how uncertain a new one is. "
        "Use interval='confidence' for the uncertainty of those."
    )

    @property
    def classes(self) -> tuple[Any, ...]:
        return self.levels

    def with_classes(self, classes: Sequence[Any]) -> Family:
        return replace(self, levels=tuple(classes))

    def options(self) -> dict[str, Any]:
        return {"classes": list(self.levels)}

    @property
    def contrasts(self) -> Floats:
        """Stacked columns are sqrt(K - 1) times the data's. With this scale, the log odds of any
        two classes then get the slab of a logistic regression."""
        count = len(self.levels)
        return np.ascontiguousarray(linalg.helmert(count).T) / np.sqrt(2 * (count - 1))

    def mean(self, eta: Any) -> Any:
        return special.softmax(eta, axis=-1)

    def loss(self, y: Floats, weights: Floats) -> Loss:
        """Of the stacked predictors."""
        return stacking.Multinomial(y, weights, self.contrasts)

    def stack(self, eta: Floats) -> Floats:
        return (eta @ self.contrasts).ravel() * (2 * (len(self.levels) - 1))

    def null_eta(self, y: Floats, weights: Floats) -> Floats:
        totals = np.bincount(y.astype(np.intp), weights, len(self.levels))
        return np.tile(np.log(totals / totals.sum() + 1e-12), (len(y), 1))

    def starts(self, y: Floats, weights: Floats, offset: Floats) -> list[Floats]:
        return [self.stack(self.null_eta(y, weights))]

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu * (1 - mu)

    def residuals(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        return (y[:, None] == np.arange(len(self.levels))) - self.mean(eta)

    def curvature(self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float) -> Floats:
        """For stacked columns."""
        loss = self.loss(y, weights)
        loss(self.stack(eta))
        return Z.T @ loss.product(Z)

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
        """With each row's classes in order of their probability, the least likely first."""
        own = mu[np.arange(len(y)), y.astype(np.intp), None]
        below, level = (mu * (mu < own)).sum(axis=1), (mu * (mu == own)).sum(axis=1)
        return scores_of(below + level * np.random.default_rng(0).random(len(y)))

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        """Classes are checked as they are read."""
