"""Response distributions and their links."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ._core import losses
from .design import Floats
from .exceptions import DataWarning, warn

_LARGE = 700.0  # exp() of more overflows


class Link(NamedTuple):
    """eta = forward(mu); `slope` is d mu / d eta."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]


def _exp(eta: Any) -> Any:
    return np.exp(np.minimum(eta, _LARGE))


def _reciprocal(eta: Any) -> Any:
    """The mean grows without bound as eta falls to zero, and has no value beyond."""
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(eta, 0.0)


LINKS = {
    "identity": Link(lambda mu: mu, lambda eta: eta, np.ones_like),
    "log": Link(np.log, _exp, _exp),
    "inverse": Link(_reciprocal, _reciprocal, lambda eta: -(_reciprocal(eta) ** 2)),
    "logit": Link(
        special.logit, special.expit, lambda eta: special.expit(eta) * special.expit(-eta)
    ),
    "probit": Link(
        special.ndtri, special.ndtr, lambda eta: np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi)
    ),
    "cloglog": Link(
        lambda mu: np.log(-np.log1p(-mu)),
        lambda eta: -np.expm1(-_exp(eta)),
        lambda eta: np.exp(eta - _exp(eta)),
    ),
}

# Each family's links, the default first, with their compiled losses.
_LOSSES: dict[str, dict[str, Any]] = {
    "gaussian": {"identity": None},
    "binomial": {"logit": losses.Logit, "probit": losses.Probit, "cloglog": losses.Cloglog},
    "poisson": {"log": losses.Poisson},
    "gamma": {"inverse": losses.GammaInverse, "log": losses.GammaLog},
    "negative_binomial": {"log": losses.NegativeBinomial},
}


@dataclass(frozen=True)
class Family:
    """A distribution and a link. Methods that take `theta` use it for the negative binomial."""

    name: str
    link: str
    theta: float | None = None  # a negative binomial's, if given rather than estimated

    @property
    def gaussian(self) -> bool:
        return self.name == "gaussian"

    @property
    def dispersed(self) -> bool:
        """Whether the variance has an unknown factor, so that weights are only relative."""
        return self.name in ("gaussian", "gamma")

    @property
    def estimates_theta(self) -> bool:
        return self.name == "negative_binomial" and self.theta is None

    def mean(self, eta: Any) -> Any:
        return LINKS[self.link].inverse(eta)

    def loss(self, y: Floats, weights: Floats) -> losses.Loss:
        extra = (self.theta,) if self.name == "negative_binomial" else ()
        return _LOSSES[self.name][self.link](y, weights, *extra)

    def variance(self, mu: Floats, theta: float) -> Floats:
        if self.name == "binomial":
            return mu * (1 - mu)
        if self.name == "negative_binomial":
            return mu + mu**2 / theta
        return mu ** {"gaussian": 0, "poisson": 1, "gamma": 2}[self.name]

    def information(self, eta: Floats, theta: float) -> Floats:
        """The expected information of a row of unit weight."""
        variance = self.variance(self.mean(eta), theta)
        slope = LINKS[self.link].slope(eta)
        return np.divide(slope**2, variance, out=np.zeros_like(eta), where=variance > 0)

    def deviance(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        if self.gaussian:
            return float(weights @ (y - eta) ** 2)
        value = self.twice_loss(y, eta, weights, theta)
        if self.name == "binomial":
            value -= 2 * weights @ (special.entr(y) + special.entr(1 - y))
        elif self.name == "negative_binomial":
            value -= self.twice_loss(y, np.log(np.maximum(y, 1e-300)), weights, theta)
        return max(float(value), 0.0)

    def twice_loss(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        """Minus twice the log likelihood, up to what neither eta nor theta changes."""
        if self.gaussian:
            return self.deviance(y, eta, weights, theta)
        loss = self.loss(y, weights)
        loss.theta = theta
        value = 2 * loss(np.ascontiguousarray(eta))[0]
        return np.inf if np.isnan(value) else value

    def log_likelihood(
        self, y: Floats, eta: Floats, weights: Floats, trials: Floats | None, theta: float,
        scale: float,
    ) -> float:  # fmt: skip
        """For all but the Gaussian family. `weights` have the trials in them."""
        if self.name == "gamma":
            shape, ratio = weights / max(scale, 1e-300), y / self.mean(eta)
            parts = shape * (np.log(shape * ratio) - ratio) - np.log(y) - special.gammaln(shape)
            return float(parts.sum())
        value = -0.5 * self.twice_loss(y, eta, weights, theta)
        if self.name == "poisson":
            value += weights @ (special.xlogy(y, y) - y - special.gammaln(y + 1))
        elif self.name == "binomial" and not np.all((y == 0) | (y == 1)):
            n = weights if trials is None else trials
            ways = -np.log1p(n) - special.betaln(n * y + 1, n * (1 - y) + 1)
            value += (weights / n) @ ways
        return float(value)

    def simulate(
        self, rng: np.random.Generator, mu: Floats, weight: float, scale: Any, theta: Any
    ) -> Floats:
        """A response of this weight for each mean."""
        if self.gaussian:
            return mu + np.sqrt(scale / weight) * rng.standard_normal(len(mu))
        if self.name == "binomial":
            trials = max(round(weight), 1)
            return rng.binomial(trials, mu) / trials
        if self.name != "poisson":
            shape = weight / np.maximum(scale, 1e-30) if self.name == "gamma" else weight * theta
            mu = np.minimum(mu, 1e290) * (rng.gamma(shape, size=len(mu)) / shape)
        if self.name == "gamma":
            return mu
        # Beyond 1e15 a count is its mean, to within rounding.
        return np.where(weight * mu < 1e15, rng.poisson(np.minimum(weight * mu, 1e15)) / weight, mu)

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        """Refuse a response outside the family's range."""
        if self.gaussian:
            return
        wrong, rule = {
            "binomial": ((y < 0) | (y > 1), "lie between 0 and 1, or have two levels"),
            "gamma": (y <= 0, "be positive"),
        }.get(self.name, (y < 0, "be a count, never negative"))
        if wrong.any():
            raise ValueError(
                f"A {self.name} response must {rule}, but {name!r} is {y[wrong][0]:g} in one of "
                f"{wrong.sum():,} such rows. Correct those rows, or choose another family."
            )
        if self.name != "gamma" and not weighted and np.any(np.abs(y - np.round(y)) > 1e-6):
            remedy = (
                "give the numbers of trials as weights, or use cbind(successes, failures)"
                if self.name == "binomial"
                else "for a rate, model the count and give exposure"
            )
            warn(
                f"The {self.name} response {name!r} has values that are not whole numbers, so the "
                f"evidence for each term is misjudged: {remedy}.",
                DataWarning,
            )


def _from_statsmodels(family: Any) -> tuple[str, str, float | None]:
    link = type(family.link).__name__.lower()
    link = {"inversepower": "inverse", "inverse_power": "inverse"}.get(link, link)
    name = type(family).__name__
    return name, link, 1 / family.alpha if name == "NegativeBinomial" else None


def resolve_family(family: Any, link: Any = None) -> Family:
    """The family that a name or a statsmodels object stands for."""
    theta = None
    if type(family).__module__.startswith("statsmodels") or (
        isinstance(family, type) and family.__module__.startswith("statsmodels")
    ):
        if isinstance(family, type):
            family = family()
        if not hasattr(family, "link"):
            raise TypeError(f"family must be a name or a statsmodels family, not {family!r}.")
        family, own, theta = _from_statsmodels(family)
        if link is not None and link != own:
            raise ValueError(f"link={link!r} conflicts with the family object's {own!r} link.")
        link = own
    if not isinstance(family, str):
        raise TypeError(f"family must be a name or a statsmodels family, not {family!r}.")
    squeezed = family.lower().replace("_", "").replace(" ", "").replace(".", "")
    name = next((known for known in _LOSSES if known.replace("_", "") == squeezed), None)
    if name is None:
        raise ValueError(f"family={family!r} is not supported; choose from {', '.join(_LOSSES)}.")
    links = list(_LOSSES[name])
    if link is not None and link not in links:
        raise ValueError(
            f"link={link!r} is not supported for the {name} family; choose from {', '.join(links)}."
        )
    return Family(name, link or links[0], theta)
