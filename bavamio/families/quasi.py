"""Families given by a mean and a variance function, with a dispersion that is estimated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import checks
from .._core import losses
from .._core.losses import Loss
from ..arrays import Floats
from .binomial import Binomial
from .family import Family, Outcome, Units, refuse_outside
from .gamma import gamma_about
from .links import LINKS
from .quantiles import count_scores, scores_of

_REACH = np.arange(-20.0, 21.0)  # terms of Tweedie's series, about its largest


class Quasi(Family):
    half_decades = (-8, 2)
    dispersed = quasi = True

    def units(self, outcome: Outcome) -> Units:
        """A row at the mean gets unit information, as in least squares."""
        y, weights = outcome.y, outcome.weights
        eta = LINKS[self.link].forward(np.average(y, weights=weights))
        information = float(self.information(np.array([eta]), 0.0)[0]) or 1.0
        return Units(y, weights / information, dispersion=information)

    def starts(self, y: Floats, weights: Floats, offset: Floats) -> list[Floats]:
        mean = max(float(np.average(y, weights=weights)), 1e-300)
        return [*super().starts(y, weights, offset), LINKS[self.link].forward(mean) - offset]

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
        """A mean and a variance make no likelihood; R has NA too."""
        return math.nan


class QuasiPoisson(Quasi):
    """Draws and residuals take the negative binomial of the same variance, where there is one."""

    name = "quasipoisson"
    losses = {"log": losses.Poisson}
    titles = {"log": "quasi-Poisson regression"}
    ratios = {"log": "rate ratio"}
    positive = True

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        spread = np.maximum(scale / weight, 1e-30)
        step = np.minimum(spread, 1.0)  # below Poisson's variance, a count of smaller units
        mu = np.maximum(mu, 1e-300)
        rate = gamma_about(rng, mu, np.minimum(mu, 1e200) / np.maximum(spread - 1, 1e-30)) / step
        return step * np.where(rate < 1e15, rng.poisson(np.minimum(rate, 1e15)), rate)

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

        spread = max(scale, 1e-300) / weights
        if np.all(y == np.round(y)) and spread.min() > 0.8:
            spread = np.maximum(spread, 1 + 1e-6)
            return count_scores(stats.nbinom(mu / (spread - 1), 1 / spread), y)
        return Tweedie("log", power=1.1).normal_scores(
            y, mu, weights * mu**0.1, trials=None, theta=theta, scale=scale
        )

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        refuse_outside(self, y, name, y < 0, "never be negative")

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Poisson()


class QuasiBinomial(Quasi):
    """Draws and residuals take the beta-binomial of the same variance, or else the beta."""

    name = "quasibinomial"
    losses = Binomial.losses
    titles = {"logit": "quasi-binomial regression"}
    ratios = Binomial.ratios
    binary = True
    response = "binary"

    def loss(self, y: Floats, weights: Floats) -> Loss:
        loss = super().loss(y, weights)
        loss.least = float(weights @ (special.entr(y) + special.entr(1 - y)))
        return loss

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu * (1 - mu)

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        trials, share = max(round(weight), 1), scale / weight
        counted = share * trials > 0.8
        between = np.where(counted, _correlation(share, trials), share)
        rates = rng.beta(*_beta_shapes(mu, between))
        return np.where(counted, rng.binomial(trials, rates) / trials, rates)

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

        share = scale / weights
        size = np.ones(len(y)) if np.all(y == np.round(y)) else weights
        size = size if trials is None else trials
        counts = np.concatenate([size, size * y])
        if np.abs(counts - np.round(counts)).max() < 1e-6 and size.max() <= 1000:
            size = np.round(size)
            law = stats.betabinom(size, *_beta_shapes(mu, _correlation(share, size)))
            return count_scores(law, size * y)
        edge = 0.5 / np.maximum(size, len(y))  # the beta has no mass at 0 or 1
        return scores_of(special.betainc(*_beta_shapes(mu, share), np.clip(y, edge, 1 - edge)))

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        refuse_outside(self, y, name, (y < 0) | (y > 1), "lie between 0 and 1, or have two levels")

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Binomial(self.statsmodels_link(families))


def _correlation(share: Any, trials: Any) -> Any:
    """Between the trials of a row, if their mean has variance `share` times mu (1 - mu)."""
    return (share * trials - 1) / np.maximum(trials - 1, 1)


def _beta_shapes(mu: Floats, share: Any) -> tuple[Floats, Floats]:
    """Of the beta distribution with variance `share` times mu (1 - mu)."""
    total, mu = 1 / np.clip(share, 1e-8, 1 - 1e-3) - 1, np.clip(mu, 1e-12, 1 - 1e-12)
    return total * mu, total * (1 - mu)


@dataclass(frozen=True)
class Tweedie(Quasi):
    """A Poisson number of gamma amounts: the variance is mu^power, and zero has a probability."""

    power: float = 1.5

    name = "tweedie"
    losses = {"log": losses.Tweedie}
    ratios = {"log": "ratio of means"}
    positive = True

    def __post_init__(self) -> None:
        power = checks.number(self.power, "power", -math.inf)
        if not 1 < power < 2:
            raise ValueError(
                f"power must lie between 1 and 2, not {power:g}. For 1 use family='quasipoisson', "
                "and for 2 family='gamma' with link='log'."
            )
        object.__setattr__(self, "power", power)

    @property
    def title(self) -> str:
        return f"Tweedie regression (power {self.power:g})"

    def loss(self, y: Floats, weights: Floats) -> Loss:
        return losses.Tweedie(y, weights, self.power)

    def variance(self, mu: Floats, theta: float) -> Floats:
        return mu**self.power

    def _parts(self, mu: Floats, spread: Any) -> tuple[Floats, float, Floats]:
        """The mean number of amounts, and an amount's shape and scale."""
        up, down = 2 - self.power, self.power - 1
        return mu**up / (spread * up), up / down, spread * down * mu**down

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
        """The density at mu = y is a series (Dunn and Smyth, 2005); the deviance gives the rest."""
        scale, own = max(scale, 1e-300), y > 0
        rate, shape, size = self._parts(y[own], scale / weights[own])
        # Where the series has lost its digits, the saddlepoint approximation is exact.
        best = -0.5 * np.log(2 * np.pi * scale / weights[own]) - self.power / 2 * np.log(y[own])
        few = rate < 1e6
        rate, size, amount = rate[few, None], size[few, None], y[own][few, None]
        counts, stride = _counts_about(rate, np.sqrt(rate / (1 + shape)))
        logs = counts * (np.log(rate) + shape * np.log(amount / size))
        logs -= special.gammaln(counts + 1) + special.gammaln(counts * shape)
        rest = np.log(stride / amount) - rate - amount / size
        best[few] = special.logsumexp(logs, axis=1) + rest[:, 0]
        return float(best.sum() - 0.5 * self.deviance(y, eta, weights, theta) / scale)

    def simulate(
        self, rng: np.random.Generator, mu: Floats, *, weight: float, scale: Any, theta: Any
    ) -> Floats:
        rate, shape, size = self._parts(mu, np.maximum(scale / weight, 1e-300))
        counts = np.where(rate < 1e15, rng.poisson(np.minimum(rate, 1e15)), rate)
        return rng.gamma(shape * counts) * size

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
        rate, shape, size = self._parts(mu, max(scale, 1e-300) / weights)
        counts, _ = _counts_about(rate[:, None], np.sqrt(rate[:, None]))
        logs = counts * np.log(rate)[:, None] - special.gammaln(counts + 1)
        below = special.gammainc(counts * shape, (y / size)[:, None])
        zero = np.exp(-rate)
        shares = zero + (1 - zero) * (special.softmax(logs, axis=1) * below).sum(axis=1)
        return scores_of(np.where(y > 0, shares, zero * np.random.default_rng(0).random(len(y))))

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        refuse_outside(self, y, name, y < 0, "never be negative")

    def in_statsmodels(self, families: Any, theta: float) -> Any:
        return families.Tweedie(families.links.Log(), var_power=self.power)


def _counts_about(centre: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Positive whole numbers over at least five `sd` on each side of each centre, and their gap."""
    stride = np.maximum(np.floor(sd / 2), 1)
    return np.maximum(np.round(centre), 1 - stride * _REACH[0]) + stride * _REACH, stride
