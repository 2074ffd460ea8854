"""The posterior to be explored, and what enumeration and sampling both report of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from .. import checks
from .._core.columns import Columns
from .._core.evidence import Evidence
from ..arrays import Floats, Ints
from ..messages import listing
from ..records.fit import Settings, Study, Support
from ..records.linear import Linear
from ..records.posterior import BY_TERM, PosteriorSettings
from ..records.priors import SLABS, Slab, named_slab, ridge_slab
from ..selection.engine import Engine, Limit, limit_for, log_odds_for, resolve_prior
from ..selection.problem import Problem
from ..selection.reduced import problem_for
from ..selection.stacked import stacked
from .states import Model, State, States

STRIDE = 1e-4  # a GLM is solved until a step moves its predictor by about the root of this

Ranked = list[tuple[Model, float]]  # models and their probabilities, best first


class Target(Protocol):
    """What chains can run on: a `Density`, or the quadratic that stands in for a GLM's."""

    @property
    def problem(self) -> Problem: ...

    @property
    def least_squares(self) -> bool: ...

    @property
    def columns(self) -> Columns: ...

    def evidence(self, terms: Ints) -> Evidence:
        """A scorer for one thread, with these terms as its working set."""

    def cost(self, columns: float) -> float:
        """Roughly the microseconds to score a move. Budgets use it, so they are repeatable."""


def solve_cost(target: Target, columns: float) -> float:
    """As `Target.cost`, for a model that is not next to the last one."""
    return target.cost(columns) * (1 + columns / 10 if target.least_squares else 1.3)


def update_cost(columns: float) -> float:
    """Roughly the microseconds to score a move in least squares."""
    return 0.4 + 0.03 * columns + 0.001 * columns**2


@dataclass(frozen=True, eq=False)
class Density:
    """A problem and its priors. Unlike an engine, it can be shared and pickled."""

    problem: Problem
    slab: Slab
    rule: float | str | None
    limit: Limit
    log_odds: Floats | None  # by term: what holding it adds to a model's log prior
    _scores: dict[Model, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def least_squares(self) -> bool:
        return self.problem.family.least_squares

    @property
    def columns(self) -> Columns:
        return self.problem.columns

    def engine(self, terms: Ints | Model = ()) -> Engine:
        rule = "uniform" if self.rule == BY_TERM else self.rule
        engine = Engine(self.problem, self.slab, rule, self.limit, self.log_odds)
        engine.load(np.asarray(terms, dtype=np.intp))
        return engine

    def evidence(self, terms: Ints) -> Evidence:
        return self.engine(terms).evidence

    def scores(self, model: Model) -> Floats:
        """A model's log evidence at each level. A GLM's takes several solves, so it is kept."""
        if model not in self._scores:
            self._scores[model] = self.engine(model).evidence.scores(model)
        return self._scores[model]

    def state_of(self, support: Support) -> State:
        """A model of the design's terms at its best level; the empty one if it is too large."""
        terms = self.problem.renumbered(support)
        if self.problem.width(terms) > self.limit.columns:
            terms = ()
        return terms, int(np.argmax(self.scores(terms) + self.slab.log_weights))

    def pass_cost(self, columns: float) -> float:
        """Roughly the microseconds to find a GLM's loss at given coefficients."""
        slow = 4 if self.problem.family.estimates_theta else 1
        return 1 + self.columns.rows * (0.012 * slow + 0.0003 * (columns + self.problem.n_fixed))

    def cost(self, columns: float) -> float:
        if self.least_squares:
            return update_cost(columns)
        k = columns + self.problem.n_fixed
        return 3.5 * (self.pass_cost(columns) + self.columns.rows * k * (0.001 + 0.00004 * k))


@dataclass(frozen=True, eq=False)
class Effort:
    """How long the chains ran. After enumeration there are none."""

    evaluations: int  # models enumerated, or the steps of all chains after their burn-in
    n_chains: int = 0
    acceptance: float = float("nan")
    pace: int = 0  # the `n_steps` that would give about these errors


@dataclass(frozen=True, eq=False)
class Explored:
    """Sums over the posterior, with terms numbered as in the problem."""

    probabilities: Floats
    errors: Floats  # their Monte Carlo standard errors
    spreads: Floats  # the range of the chains' own estimates
    mean: Linear
    states: States  # a sample of the posterior
    weights: Floats  # of the states; they sum to 1
    contenders: list[Model]  # those that look the most probable, best first
    log_total: float  # of the weights of all models
    unconverged: int
    effort: Effort


def make_density(study: Study, settings: Settings, asked: PosteriorSettings) -> Density:
    """The fit's own posterior, with any other priors that the caller names."""
    slab, g, a = asked.slab, asked.g, asked.a
    checks.one_of(slab, "slab", (None, *SLABS))
    for name, value, owner in (("g", g, "g"), ("a", a, "hyper-g")):
        if value is not None and slab != owner:
            raise ValueError(f"{name}={value!r} belongs to slab={owner!r}, not to slab={slab!r}.")
    rule = _checked_rule(asked.model_prior)
    problem = stacked(problem_for(study, settings, unshrunk=slab is not None))
    prior, limit = resolve_prior(problem, settings), limit_for(problem, settings.max_size)
    rule = prior.kappa if rule is None else rule
    if rule == BY_TERM:
        log_odds: Floats | None = _stated_log_odds(problem, asked.model_prior)
    else:
        log_odds = log_odds_for(problem, prior)
    if slab is None:
        own = ridge_slab(prior, problem.family, settings.method)
        return Density(problem, own, rule, limit, log_odds)
    g = None if g is None else checks.number(g, "g", 0)
    a = 3.0 if a is None else checks.number(a, "a", 2)
    # Without a ridge, a model must leave a residual degree of freedom.
    columns = min(limit.columns, max(problem.count - problem.rank(()) - 1, 0))
    limit = Limit(min(limit.terms, columns), columns)
    return Density(problem, named_slab(slab, problem.nobs, g, a), rule, limit, log_odds)


def _checked_rule(model_prior: Any) -> float | str | None:
    if hasattr(model_prior, "items"):
        return BY_TERM
    if model_prior is None or isinstance(model_prior, str):
        return checks.one_of(model_prior, "model_prior", (None, "uniform", "beta-binomial"))
    if np.ndim(model_prior):
        raise TypeError(
            "model_prior must name the terms that its probabilities belong to: pass a dict, or a "
            "Series indexed by term."
        )
    return checks.number(model_prior, "model_prior", 0, 1)


def _stated_log_odds(problem: Problem, stated: Any) -> Floats:
    """The free terms' log odds, from a mapping of each term to its prior probability."""
    spec, names = problem.spec, problem.spec.terms.names
    places = {name: term for term, name in enumerate(names)}
    by_term: dict[int, Any] = {}
    for key, value in stated.items():
        name = str(key)
        for term in [places[name]] if name in places else spec.coder.find([name], "model_prior"):
            if term in by_term:
                raise ValueError(f"model_prior names {names[term]!r} twice; give it one value.")
            by_term[term] = value
    free = problem.free.tolist()
    missing = [names[term] for term in free if term not in by_term]
    if missing:
        raise ValueError(
            f"model_prior has no probability for {listing(missing)}. Give one for every term, or "
            "use Prior(odds=...) in the fit to favour only some."
        )
    chances = np.array([_chance(by_term[term], names[term]) for term in free])
    return np.log(chances) - np.log1p(-chances)


def _chance(value: Any, name: str) -> float:
    argument = f"model_prior[{name!r}]"
    if checks.number(value, argument, 0, 1, ends="[]") in (0, 1):
        raise ValueError(
            f"{argument} is {value:g}, but must lie between 0 and 1. To keep a term in every "
            "model use include=; to keep it out, take it out of the formula."
        )
    return float(value)
