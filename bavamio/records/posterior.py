"""What a posterior comes to: plain values, with terms numbered as in the design."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..arrays import Floats, Ints, Matrix
from .fit import Fit, Support
from .linear import Linear

DRAWS = 8000  # of the parameters, for intervals
BY_TERM = "by term"  # the model prior, when each term was given its own probability


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of every parameter from a posterior."""

    linear: Linear
    noise: Floats
    theta: Floats


@dataclass(frozen=True, eq=False)
class Visits:
    """Which terms are in the model together, and how alike they are. It holds no rows."""

    terms: Ints  # the most probable free terms, ascending
    models: Matrix  # sparse, by column: a sample of models by those terms, 1 where one is in
    weights: Floats  # of the models; they sum to 1
    correlations: Floats  # between those terms, in absolute value


class CredibleSet(NamedTuple):
    terms: tuple[int, ...]  # the most probable first
    probability: float  # that at least one of them is in the model
    purity: float  # the least correlation between two of them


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
    error: float | None = None  # if the models were sampled: the largest Monte Carlo error


@dataclass(frozen=True, eq=False)
class PosteriorSettings:
    """The arguments of `Results.posterior` that decide its result."""

    slab: str | None = None
    model_prior: Any = None  # None, a name, a probability, or a mapping of terms to theirs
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
    copies: int = 1  # imputed copies of the data that were pooled; `fit` is the first one's


class Details(Protocol):
    """The parts of a posterior that are computed only when asked for."""

    @property
    def draws(self) -> Draws: ...

    @property
    def visits(self) -> Visits: ...

    def ranked(self, n: int) -> list[RankedModel]:
        """The most probable models, best first."""
