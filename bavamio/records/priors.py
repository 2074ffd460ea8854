"""Priors: on the coefficients of a model (the slab), and on which model it is."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import betaln, logsumexp

from .. import checks
from .._core.evidence import Kind
from ..arrays import Floats
from ..families import Family
from .design import Coder

PAPER_PRIORS = ("paper", "paper-low-snr")
SLABS = ("g", "hyper-g", "zellner-siow", "bic")

_LOWEST_HALF_DECADE = -24  # lam = 1e-12; under it, rounding outweighs the ridge

# The trapezoid rule in log g; its error falls exponentially as the step shrinks.
_LOG_G = np.arange(-22.0, 42.0, 0.25)


@dataclass(frozen=True)
class Prior:
    """The hyperparameters of the spike-and-slab model.

    Parameters
    ----------
    lam : float or "auto"
        The slab's precision: the coefficient of a standardised column has prior variance
        ``scale / lam``. ``"auto"`` averages over a grid of values: the usual ones count equally,
        and ever smaller ones, which allow ever larger effects, count ever less.
    tau1, tau2 : float
        Shape and scale of the inverse gamma prior on the noise variance, with `tau2` in the
        squared units of the response. Zeros give the prior that is the same in all units.
    tau3 : float
        How closely the log-sum penalty follows the count of terms. ``inf`` is the elastic net.
    kappa : float, optional
        Each term's prior probability of inclusion. It replaces the prior on model size.
    odds : dict or Series, optional
        Factors on the prior odds of named terms: ``{"age": 10}`` makes each model that holds
        ``age`` ten times as probable beforehand. Other terms have a factor of 1.
    """

    lam: float | str = "auto"
    tau1: float = 0.0
    tau2: float = 0.0
    tau3: float = 1e-6
    kappa: float | None = None
    odds: Mapping[str, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if isinstance(self.lam, str) and self.lam != "auto":
            raise ValueError(f"lam must be a positive number or 'auto', not {self.lam!r}.")
        values = {
            "lam": self.lam if isinstance(self.lam, str) else checks.number(self.lam, "lam", 0),
            "tau1": checks.number(self.tau1, "tau1", 0, ends="[)"),
            "tau2": checks.number(self.tau2, "tau2", 0, ends="[)"),
            "tau3": checks.number(self.tau3, "tau3", 0, ends="(]"),
            "kappa": None if self.kappa is None else checks.number(self.kappa, "kappa", 0, 1),
            "odds": _checked_odds(self.odds),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)


def _checked_odds(odds: Any) -> dict[str, float] | None:
    """A copy, so that later changes to the caller's mapping do not reach the prior."""
    if odds is None:
        return None
    if not hasattr(odds, "items"):
        raise TypeError(f"odds must map terms to factors, as in odds={{'age': 10}}, not {odds!r}.")
    checked = {}
    for name, factor in odds.items():
        if str(name) in checked:
            raise ValueError(f"odds names {name!r} twice; give each term one factor.")
        checked[str(name)] = checks.number(factor, f"odds[{name!r}]", 0)
    return checked or None


def term_log_odds(prior: Prior, coder: Coder, names: Sequence[str]) -> Floats:
    """The logarithm of the prior's factor on each of the terms with these names."""
    log_odds = np.zeros(len(names))
    places = {name: term for term, name in enumerate(names)} if prior.odds else {}
    named: dict[int, str] = {}
    for name, factor in (prior.odds or {}).items():
        for term in [places[name]] if name in places else coder.find([name], "odds"):
            if named.setdefault(term, name) != name:
                raise ValueError(
                    f"odds names {names[term]!r} twice, as {named[term]!r} and as {name!r}; give "
                    "each term one factor."
                )
            log_odds[term] = math.log(factor)
    return log_odds


def check_prior(prior: Any, method: str) -> Prior | str:
    if prior is None:
        return "paper" if method == "paper" else Prior()
    if isinstance(prior, str):
        return checks.one_of(prior, "prior", PAPER_PRIORS)
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be a Prior, 'paper' or 'paper-low-snr', not {prior!r}.")
    return prior


def paper_prior(n: int, p: int) -> Prior:
    """Yen (2011), section 3.3."""
    tau2 = p * math.log(max(p, 1)) / math.sqrt(n)
    return Prior(lam=1 / math.sqrt(n), tau1=tau2 + 1, tau2=tau2)


def low_snr_prior(n: int, correlations: Floats) -> Prior:
    """Yen (2011), section 4.1, from each column's absolute correlation with the response."""
    p = len(correlations)
    if p < 2:
        raise ValueError("prior='paper-low-snr' needs two or more free columns; use prior='paper'.")
    c = float(np.clip(np.sort(correlations)[-math.ceil(p / 10) :].mean(), 1e-6, 1 - 1e-6))
    base, power = p * math.log(p) / math.sqrt(n), c / math.log(n)
    return Prior(
        lam=((1 - c) / c) ** 2 * math.sqrt(p / n) * math.log(p),
        tau1=c / (1 - c) * base**power + 1,
        tau2=base ** (1 + power) / math.sqrt(n),
    )


@dataclass(frozen=True, eq=False)
class Slab:
    """A prior on coefficients, as a mixture over levels of lam or of g."""

    kind: int
    values: Floats
    log_weights: Floats
    tau1: float = 0.0
    tau2: float = 0.0
    free_mean: bool = False  # the paper centres y without giving up a degree of freedom

    def level(self, value: float) -> int:
        """The level nearest to a value."""
        return int(np.argmin(np.abs(np.log(self.values / value))))

    def is_unusual(self, level: int) -> bool:
        """Whether a level of lam is under the family's usual ones, where only strong data go."""
        return self.kind == Kind.RIDGE and bool(self.log_weights[level] < self.log_weights.max())

    def down_to(self, level: int) -> Slab:
        """The slab without the levels under this one, which takes over their weight."""
        log_weights = self.log_weights[level:].copy()
        log_weights[0] = np.logaddexp.reduce(self.log_weights[: level + 1])
        return replace(self, values=self.values[level:], log_weights=log_weights)


def ridge_slab(prior: Prior, family: Family, method: str) -> Slab:
    """Under lam="auto" the family's usual half-decades weigh the same, and each one below them
    half as much as the one above: strong data can always outweigh that."""
    if isinstance(prior.lam, str):
        low, high = family.half_decades
        steps = np.arange(_LOWEST_HALF_DECADE, high + 1)
        values, weights = 10 ** (steps / 2), 2.0 ** np.minimum(steps - low, 0)
    else:
        values, weights = np.array([prior.lam]), np.ones(1)
    log_weights = np.log(weights / weights.sum())
    return Slab(int(Kind.RIDGE), values, log_weights, prior.tau1, prior.tau2, method == "paper")


def criterion_slab(per_column: float) -> Slab:
    """No prior at all: the score is the maximum log likelihood, less half this for each column."""
    return Slab(int(Kind.BIC), np.array([math.exp(per_column)]), np.zeros(1))


def named_slab(name: str, n: float, g: float | None, a: float) -> Slab:
    """The slabs of Liang et al. (2008), and BIC's approximation."""
    if name in ("g", "bic"):
        kind = Kind.G if name == "g" else Kind.BIC
        return Slab(int(kind), np.array([n if g is None else g], dtype=float), np.zeros(1))
    values = np.exp(_LOG_G)
    if name == "hyper-g":
        density = _LOG_G - a / 2 * np.log1p(values)
    else:
        density = -0.5 * (_LOG_G + n / values)
    used = density > density.max() - 300
    return Slab(int(Kind.G), values[used], density[used] - logsumexp(density))


def size_prior(p: int, largest: int, rule: float | str | None) -> Floats:
    """The log weight of one model of each size up to `largest`, among p terms.

    The default (None) is uniform on size up to p / 2. Larger models count as of that size, since
    their being few would otherwise reward the full model.
    """
    k = np.arange(largest + 1)
    if rule == "uniform":
        return np.zeros(largest + 1)
    if isinstance(rule, float):
        return k.astype(np.float64) * (math.log(rule) - math.log1p(-rule))
    j = np.minimum(k, p // 2 if rule is None else p)
    return math.log(p + 1) + betaln(j + 1, p - j + 1)
