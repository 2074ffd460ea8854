"""Linear regression with t errors, which discounts outliers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from .._core import losses
from .._core.losses import Loss
from ..arrays import Floats
from .family import Family, Outcome, Units
from .quantiles import scores_of


def robust_spread(values: Floats) -> float:
    """The standard deviation if the values are normal, from their median deviation; where more
    than half are equal, from the median of the others'."""
    deviations = np.abs(values - np.median(values))
    middle = float(np.median(deviations))
    if middle == 0 and deviations.any():
        middle = float(np.median(deviations[deviations > 0]))
    return 1.4826 * middle


@dataclass(frozen=True)
class Student(Family):
    """The error of a row of weight w is sqrt(theta / w) times a t on `df` degrees of freedom.

    The slab is in units of the response's robust spread, since theta differs from model to model.
    """

    df: float = 4.0

    name = "student"
    losses = {"identity": losses.Student}
    half_decades = (-2, 2)
    dispersed = own_scale = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "df", checks.number(self.df, "df", 1, 1e6, ends="[]"))

    @property
    def estimates_theta(self) -> bool:
        return self.theta is None

    @property
    def title(self) -> str:
        return f"linear regression with t errors ({self.df:g} degrees of freedom)"

    def loss(self, y: Floats, weights: Floats) -> Loss:
        used = weights > 0
        spread = robust_spread(y[used]) or 1.0
        theta = self.theta or spread**2 * float(np.median(weights[used]))
        return losses.Student(y, weights, self.df, theta, self.theta is not None)

    def units(self, outcome: Outcome) -> Units:
        used, root, basis = outcome.weights > 0, np.sqrt(outcome.weights), outcome.basis
        rest = outcome.y - outcome.offset
        rest = root * (rest - np.median(rest[used]))
        unit = robust_spread(rest[used]) or 1.0
        if basis.shape[1]:  # what the included terms leave, unless outliers spoil their fit
            left = robust_spread((rest - basis @ (basis.T @ rest))[used])
            unit = left if 1e-12 * unit < left < unit else unit
        # With these weights, theta keeps the data's units.
        return Units(outcome.y / unit, outcome.weights * (outcome.weight_unit * unit**2), unit)

    def starts(self, y: Floats, weights: Floats, offset: Floats) -> list[Floats]:
        return [np.full(len(y), np.median((y - offset)[weights > 0])), y - offset]

    def null_eta(self, y: Floats, weights: Floats) -> Floats | None:
        return None

    def variance(self, mu: Floats, theta: float) -> Floats:
        return np.ones_like(mu)

    def information(self, eta: Floats, theta: float) -> Floats:
        return np.full(len(eta), (self.df + 1) / (self.df + 3) / theta)

    def _squares(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> Floats:
        return weights * (y - eta) ** 2 / (self.df * theta)

    def curvature(self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float) -> Floats:
        """The observed information, to which an outlier adds nothing. Where that is not positive,
        the solver's stand-in for it."""
        t = self._squares(y, eta, weights, theta)
        bound, share = weights * (self.df + 1) / (self.df * theta * (1 + t)), (1 - t) / (1 + t)
        observed, floored = (Z.T @ (Z * (bound * s)[:, None]) for s in (share, share.clip(0.1)))
        sound = np.linalg.eigvalsh(observed - 0.25 * floored).min(initial=1.0) > 0
        return observed if sound else floored

    def robust_weights(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> Floats:
        return 1 / (1 + self._squares(y, eta, weights, theta))

    def deviance(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        """In the response's squared units: the sum of squared residuals, as df grows."""
        return float(theta * (self.df + 1) * np.log1p(self._squares(y, eta, weights, theta)).sum())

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
        return mu + np.sqrt(theta / weight) * rng.standard_t(self.df, len(mu))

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
        return scores_of(special.stdtr(self.df, (y - mu) * np.sqrt(weights / theta)))

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        values, counts = np.unique(y, return_counts=True)
        if len(values) > 1 and counts.max() >= len(y) * self.df / (self.df + 1):
            raise ValueError(
                f"The response {name!r} is {values[counts.argmax()]:g} in {counts.max():,} of "
                f"{len(y):,} rows, so t errors with df={self.df:g} would take all the others for "
                "outliers. Raise df, or choose another family: 'tweedie' suits many zeros."
            )
