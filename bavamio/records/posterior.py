"""What a posterior comes to: plain values, with terms numbered as in the design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ..arrays import Floats
from .fit import Fit, Support
from .linear import Linear


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of every parameter from a posterior."""

    linear: Linear
    noise: Floats
    theta: Floats


class RankedModel(NamedTuple):
    support: Support  # the free terms
    probability: float
    log_bayes_factor: float


@dataclass(frozen=True, eq=False)
class Enumerated:
    probabilities: Floats  # by term
    n_models: int
    models: list[RankedModel]  # the most probable first
    notes: list[str]  # what `Results.posterior` warns of


@dataclass(frozen=True, eq=False)
class PosteriorSettings:
    """The arguments of `Results.posterior` that decide its result."""

    slab: str | None = None
    model_prior: str | float | None = None
    g: float | None = None
    a: float | None = None
    exact: bool | None = None
    n_chains: int = 4
    n_steps: int | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Average:
    """Sums over the posterior. `Posterior` is its public face."""

    fit: Fit
    slab: str | None  # None for the fit's own
    g: float | None
    model_prior: float | str | None  # None for the size prior
    probabilities: Floats  # by term
    errors: Floats  # their Monte Carlo standard errors
    spreads: Floats  # the range of the chains' own estimates
    mean: Linear
    sd: Floats  # of every column of the design
    best: Support
    median: Support
    exact: bool
    converged: bool
    n_chains: int
    evaluations: int  # models enumerated, or steps taken
    acceptance: float


class Details(Protocol):
    """The parts of a posterior that are computed only when asked for."""

    @property
    def draws(self) -> Draws: ...

    def ranked(self, n: int) -> list[RankedModel]:
        """The most probable models, best first."""
