"""Links between a mean and its linear predictor."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

_LARGE = 700.0  # exp() of more overflows


class Link(NamedTuple):
    """eta = forward(mu); `slope` is d mu / d eta."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    in_statsmodels: str
    positive: bool = False  # only a positive eta gives a mean, and eta has the units of 1 / y
    takes_exposure: bool = False


def _exp(eta: Any) -> Any:
    return np.exp(np.minimum(eta, _LARGE))


def _reciprocal(eta: Any) -> Any:
    """The mean grows without bound as eta falls to zero, and has no value beyond."""
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(eta, 0.0)


LINKS = {
    "identity": Link(lambda mu: mu, lambda eta: eta, np.ones_like, "Identity"),
    "log": Link(np.log, _exp, _exp, "Log", takes_exposure=True),
    "inverse": Link(
        _reciprocal,
        _reciprocal,
        lambda eta: -(_reciprocal(eta) ** 2),
        "InversePower",
        positive=True,
    ),
    "logit": Link(
        special.logit, special.expit, lambda eta: special.expit(eta) * special.expit(-eta), "Logit"
    ),
    "probit": Link(
        special.ndtri,
        special.ndtr,
        lambda eta: np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi),
        "Probit",
    ),
    "cloglog": Link(
        lambda mu: np.log(-np.log1p(-mu)),
        lambda eta: -np.expm1(-_exp(eta)),
        lambda eta: np.exp(eta - _exp(eta)),
        "CLogLog",
        takes_exposure=True,
    ),
}
