"""The posterior to be explored, and what enumeration and sampling both report of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import checks
from .._core.evidence import Quadratic
from ..arrays import Floats, Ints
from ..records.fit import Settings, Study, Support
from ..records.linear import Linear
from ..records.posterior import PosteriorSettings
from ..records.priors import SLABS, Slab, named_slab, ridge_slab
from ..selection.engine import Engine, Limit, limit_for, resolve_prior
from ..selection.standard.problem import Problem

State = tuple[tuple[int, ...], int]  # a model's terms, ascending, and a level of the slab
Ranked = list[tuple[tuple[int, ...], float]]  # models and their probabilities, best first

DRAWS = 8000  # of the parameters, for intervals


@dataclass(frozen=True, eq=False)
class Density:
    """A problem and its priors. Unlike an engine, it can be shared and pickled."""

    problem: Problem
    slab: Slab
    rule: float | str | None
    limit: Limit

    def engine(self, terms: Ints) -> Engine:
        engine = Engine(self.problem, self.slab, self.rule, self.limit)
        engine.load(terms)
        return engine

    def _scores(self, terms: tuple[int, ...]) -> Floats:
        """A model's log posterior at each level."""
        engine = self.engine(np.array(terms, dtype=np.intp))
        return engine.evidence.scores(terms) + self.slab.log_weights + engine.sizes[len(terms)]

    def state_of(self, support: Support) -> State:
        """A model of the design's terms at its best level; the empty one if it is too large."""
        terms = self.problem.renumbered(support)
        if self.problem.width(terms) > self.limit.columns:
            terms = ()
        return terms, int(np.argmax(self._scores(terms)))

    def log_posterior(self, support: Support) -> float:
        """Of a model of the design's terms, at its best level."""
        return float(self._scores(self.problem.renumbered(support)).max())

    def cost(self, columns: float) -> float:
        """Roughly the microseconds to score a model. Budgets use it, so they are repeatable."""
        problem = self.problem
        if problem.family.least_squares:
            return 0.6 + 0.005 * columns**2
        k = columns + problem.n_fixed
        slow = 5 if problem.family.estimates_theta else 1
        return 8 + len(problem.root) * (0.06 * slow + 0.006 * k + 0.0004 * k**2)

    @property
    def picks(self) -> int:
        """How many states stand in for the posterior in averages; a GLM's are dear to solve."""
        return DRAWS // (2 if self.problem.family.least_squares else 8)


@dataclass(frozen=True, eq=False)
class Explored:
    """Sums over the posterior, with terms numbered as in the problem."""

    probabilities: Floats
    errors: Floats  # their Monte Carlo standard errors
    spreads: Floats  # the range of the chains' own estimates
    mean: Linear
    best: State
    states: dict[State, int]  # counts that sum to DRAWS
    modes: dict[State, Quadratic]  # of the states that were solved for the mean
    evaluations: int  # models enumerated, or steps taken
    unconverged: int
    chains: list[Counter[tuple[int, ...]]]  # the steps that each spent in a model; none if exact
    acceptance: float


def resample(weights: Mapping[State, float], picks: int) -> dict[State, int]:
    """Counts that sum to DRAWS, in proportion to the weights, by systematic picks."""
    cumulative = np.cumsum(list(weights.values()))
    edges = DRAWS // picks * np.floor(picks * cumulative / cumulative[-1] + 0.5).astype(int)
    counts = np.diff(edges, prepend=0).tolist()
    return {state: count for state, count in zip(weights, counts, strict=True) if count}


def make_density(study: Study, settings: Settings, asked: PosteriorSettings) -> Density:
    """The fit's own posterior, with any other priors that the caller names."""
    slab, model_prior, g, a = asked.slab, asked.model_prior, asked.g, asked.a
    checks.one_of(slab, "slab", (None, *SLABS))
    for name, value, owner in (("g", g, "g"), ("a", a, "hyper-g")):
        if value is not None and slab != owner:
            raise ValueError(f"{name}={value!r} belongs to slab={owner!r}, not to slab={slab!r}.")
    if model_prior is None or isinstance(model_prior, str):
        rule = checks.one_of(model_prior, "model_prior", (None, "uniform", "beta-binomial"))
    else:
        rule = checks.number(model_prior, "model_prior", 0, 1)
    problem = Problem(study)
    prior, limit = resolve_prior(problem, settings), limit_for(problem, settings.max_size)
    rule = prior.kappa if rule is None else rule
    if slab is None:
        return Density(problem, ridge_slab(prior, problem.family, settings.method), rule, limit)
    g = None if g is None else checks.number(g, "g", 0)
    a = 3.0 if a is None else checks.number(a, "a", 2)
    # Without a ridge, a model must leave a residual degree of freedom.
    columns = min(limit.columns, max(problem.count - problem.n_fixed - 1, 0))
    limit = Limit(min(limit.terms, columns), columns)
    return Density(problem, named_slab(slab, problem.nobs, g, a), rule, limit)
