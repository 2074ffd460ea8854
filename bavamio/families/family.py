"""What every family answers, with the answers that most of them share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._core.losses import Loss
from ..arrays import Floats, Ints
from ..exceptions import DataWarning, warn
from .links import LINKS


class Outcome(NamedTuple):
    """The response's side of the rows that are solved on."""

    y: Floats
    offset: Floats
    weights: Floats  # zero for a row held out
    weight_unit: float  # times `weights`, the weights as given
    basis: Floats  # of the included columns; orthonormal in the weighted rows


class Units(NamedTuple):
    """What a loss is built from, so that the slab means the same whatever the response's units."""

    y: Floats
    weights: Floats
    eta: float = 1.0  # one standard unit, on the link's scale
    dispersion: float = 1.0  # one standard unit of it, for a row of the mean weight


@dataclass(frozen=True)
class Family(ABC):
    """A distribution and a link. `theta` is the distribution's own parameter, if it has one.

    `y` is always `Rows.outcome`, and `eta` has a column a class where there are classes.
    """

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
    own_scale: ClassVar[bool] = False  # the dispersion is inside the loss, as its theta
    quasi: ClassVar[bool] = False  # the deviance may be far from chi-squared: trust Pearson's
    coupled: ClassVar[bool] = False  # the loss's Hessian in eta is not diagonal
    response: ClassVar[str] = "number"  # or "binary", "classes" or "survival"
    ratios: ClassVar[Mapping[str, str]] = {}  # by link: what exp(coefficient) is
    cannot_simulate: ClassVar[str | None] = None  # why there are no draws of a new response

    @property
    def classes(self) -> tuple[Any, ...]:
        """The levels of a response that has a linear predictor for each."""
        return ()

    @property
    def contrasts(self) -> Floats:
        """From the linear predictors that the kernels stack in a block of rows, to the classes'."""
        return np.ones((1, 1))

    def stack(self, eta: Floats) -> Floats:
        """The linear predictor as the loss takes it."""
        return np.ascontiguousarray(eta)

    def with_classes(self, classes: Sequence[Any]) -> Family:
        return self

    def options(self) -> dict[str, Any]:
        """The keywords with which `resolve_family` makes this family again, as plain data."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if name != "link"}

    @property
    def ratio(self) -> str | None:
        return self.ratios.get(self.link)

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

    def units(self, outcome: Outcome) -> Units:
        return Units(outcome.y, outcome.weights)

    def starts(self, y: Floats, weights: Floats, offset: Floats) -> list[Floats]:
        """Linear predictors, less the offset, near which Newton's method may begin."""
        mean = np.clip(np.average(y, weights=weights), 1e-6, 1 - 1e-6 if self.binary else np.inf)
        return [LINKS[self.link].forward(mean) - offset]

    def null_eta(self, y: Floats, weights: Floats) -> Floats | None:
        """The fit of an intercept alone, without an offset; None if it has no closed form."""
        return np.full(len(y), LINKS[self.link].forward(np.average(y, weights=weights)))

    @abstractmethod
    def variance(self, mu: Floats, theta: float) -> Floats:
        """Of a response of unit weight and unit dispersion."""

    def information(self, eta: Floats, theta: float) -> Floats:
        """The expected information of a row of unit weight."""
        variance = self.variance(self.mean(eta), theta)
        slope = LINKS[self.link].slope(eta)
        return np.divide(slope**2, variance, out=np.zeros_like(eta), where=variance > 0)

    def curvature(self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float) -> Floats:
        """The information about the coefficients of Z's columns, at unit dispersion."""
        Z = Z * np.sqrt(weights * self.information(eta, theta))[:, None]
        return Z.T @ Z

    def row_scores(
        self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float
    ) -> Floats:
        """Each row's part of the score for the coefficients of Z's columns, at unit dispersion."""
        loss = self.loss(y, weights)
        loss.theta = theta
        return Z * loss(np.ascontiguousarray(eta))[1][:, None]

    def twice_loss(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        """Minus twice the log likelihood, up to what neither eta nor theta changes."""
        loss = self.loss(y, weights)
        loss.theta = theta
        value = 2 * loss(self.stack(eta))[0]
        return np.inf if np.isnan(value) else value

    def least_twice_loss(self, y: Floats, weights: Floats, theta: float) -> float:
        """`twice_loss` when every row is fitted exactly."""
        return 0.0

    def deviance(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        value = self.twice_loss(y, eta, weights, theta) - self.least_twice_loss(y, weights, theta)
        return max(float(value), 0.0)

    def sample_size(self, y: Floats) -> int:
        """The n of BIC."""
        return len(y)

    def residuals(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        """What was observed, less what was expected."""
        return y - self.mean(eta)

    def pearson(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        mu = self.mean(eta)
        return float(weights @ ((y - mu) ** 2 / (self.variance(mu, theta) + 1e-300)))

    def held_out_loss(
        self, y: Floats, eta: Floats, weights: Floats, split: tuple[Ints, Ints], theta: float
    ) -> float:
        """A fold's error on its test rows, from the linear predictor of every row."""
        test = split[1]
        # Deviances at different theta cannot be compared; likelihoods can.
        loss = self.twice_loss if self.estimates_theta else self.deviance
        return loss(y[test], eta[test], weights[test], theta)

    def robust_weights(
        self, y: Floats, eta: Floats, weights: Floats, theta: float
    ) -> Floats | None:
        """How much each row counts, from 1 down to 0, if the fit discounts outliers."""
        return None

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

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        """A response of this weight for each mean."""
        raise ValueError(self.cannot_simulate)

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

    def outlier_remedy(self) -> str | None:
        """What to do about gross outliers; None unless the residuals should be normal."""
        return None

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        """The same family from statsmodels' module of them; None if it has none."""
        return None

    def statsmodels_link(self, families: Any) -> Any:
        return getattr(families.links, LINKS[self.link].in_statsmodels)()


def refuse_outside(family: Family, y: Floats, name: str, wrong: Any, rule: str) -> None:
    if wrong.any():
        where = f" in one of {wrong.sum():,} such rows" if wrong.sum() > 1 else " in some row"
        raise ValueError(
            f"A {family.name} response must {rule}, but {name!r} is {y[wrong][0]:g}{where}. "
            "Correct the data, or choose another family."
        )


def warn_of_fractions(family: Family, y: Floats, name: str, remedy: str) -> None:
    if np.any(np.abs(y - np.round(y)) > 1e-6):
        warn(
            f"The {family.name} response {name!r} has values that are not whole numbers, so the "
            f"evidence for each term is misjudged: {remedy}.",
            DataWarning,
        )
