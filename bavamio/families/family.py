"""What every family answers, with the answers that most of them share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core.losses import Loss
from ..arrays import Floats
from ..exceptions import DataWarning, warn
from .links import LINKS


@dataclass(frozen=True)
class Family(ABC):
    """A distribution and a link. `theta` is the distribution's own parameter, if it has one."""

    link: str
    theta: float | None = None  # if given rather than estimated

    name: ClassVar[str]
    losses: ClassVar[Mapping[str, Any]]  # the compiled loss of each link, the default first
    half_decades: ClassVar[tuple[int, int]]  # the grid of lam="auto", in powers of sqrt(10)
    titles: ClassVar[Mapping[str, str]] = {}  # by link, where the model has a name of its own
    least_squares: ClassVar[bool] = False  # solved exactly, from cross-products
    dispersed: ClassVar[bool] = False  # the variance has an unknown factor: weights are relative
    binary: ClassVar[bool] = False  # the response is two levels, or a share of trials
    positive: ClassVar[bool] = False  # the response is never negative
    has_theta: ClassVar[bool] = False

    @property
    def estimates_theta(self) -> bool:
        return self.has_theta and self.theta is None

    @property
    def title(self) -> str:
        plain = f"{self.name.replace('_', ' ')} regression with the {self.link} link"
        return self.titles.get(self.link, plain)

    def mean(self, eta: Any) -> Any:
        return LINKS[self.link].inverse(eta)

    def loss(self, y: Floats, weights: Floats) -> Loss:
        return self.losses[self.link](y, weights)

    @abstractmethod
    def variance(self, mu: Floats, theta: float) -> Floats:
        """Of a response of unit weight and unit dispersion."""

    def information(self, eta: Floats, theta: float) -> Floats:
        """The expected information of a row of unit weight."""
        variance = self.variance(self.mean(eta), theta)
        slope = LINKS[self.link].slope(eta)
        return np.divide(slope**2, variance, out=np.zeros_like(eta), where=variance > 0)

    def twice_loss(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        """Minus twice the log likelihood, up to what neither eta nor theta changes."""
        loss = self.loss(y, weights)
        loss.theta = theta
        value = 2 * loss(np.ascontiguousarray(eta))[0]
        return np.inf if np.isnan(value) else value

    def least_twice_loss(self, y: Floats, weights: Floats, theta: float) -> float:
        """`twice_loss` when every row is fitted exactly."""
        return 0.0

    def deviance(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        value = self.twice_loss(y, eta, weights, theta) - self.least_twice_loss(y, weights, theta)
        return max(float(value), 0.0)

    @abstractmethod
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
        """With every constant. `weights` have the trials in them."""

    @abstractmethod
    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        """A response of this weight for each mean."""

    @abstractmethod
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
        """Quantile residuals: standard normal if the model holds."""

    @abstractmethod
    def check(self, y: Floats, name: str, weighted: bool) -> None:
        """Refuse a response outside the family's range."""

    def overdispersion_remedy(self, y: Floats) -> str | None:
        """What to do if this response varies more than the family allows; None if it cannot."""
        return None

    @abstractmethod
    def in_statsmodels(self, families: Any, theta: float) -> Any:
        """The same family from statsmodels' module of them."""

    def statsmodels_link(self, families: Any) -> Any:
        return getattr(families.links, LINKS[self.link].in_statsmodels)()


def refuse_outside(family: Family, y: Floats, name: str, wrong: Any, rule: str) -> None:
    if wrong.any():
        raise ValueError(
            f"A {family.name} response must {rule}, but {name!r} is {y[wrong][0]:g} in one of "
            f"{wrong.sum():,} such rows. Correct those rows, or choose another family."
        )


def warn_of_fractions(family: Family, y: Floats, name: str, remedy: str) -> None:
    if np.any(np.abs(y - np.round(y)) > 1e-6):
        warn(
            f"The {family.name} response {name!r} has values that are not whole numbers, so the "
            f"evidence for each term is misjudged: {remedy}.",
            DataWarning,
        )
