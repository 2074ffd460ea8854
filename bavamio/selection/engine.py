"""A problem and its priors, wired to the kernels. An engine serves one thread."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._core.evidence import Evidence, Kind, LeastSquares
from .._core.irls import Laplace
from .._core.losses import Loss
from .._core.working import Space, WorkingSet
from ..arrays import Floats, Ints
from ..families import LINKS
from ..records.fit import Settings, Trace
from ..records.linear import Linear
from ..records.priors import (
    Prior,
    Slab,
    low_snr_prior,
    paper_prior,
    ridge_slab,
    size_prior,
    term_log_odds,
)
from .dispersion import deviance_share
from .problem import Problem
from .stacked import stacked

MAX_NEWTON_STEPS = 200


class Limit(NamedTuple):
    """The largest model allowed."""

    terms: int
    columns: int


def limit_for(problem: Problem, max_size: int | None) -> Limit:
    problem = stacked(problem)
    if max_size is not None:
        return Limit(min(max_size, problem.n_terms), problem.n_columns)
    room = max(problem.count - problem.rank(()) - 1, 0)
    columns = problem.n_columns if problem.n_columns <= room else min(problem.count // 2, room)
    return Limit(min(problem.n_terms, columns), columns)


class Candidate(NamedTuple):
    """A model and its coefficients in standard units, as the kernels order them."""

    terms: tuple[int, ...]
    level: int
    coef: Floats
    theta: float
    converged: bool


def unpacked(chol: Floats) -> Floats:
    """The lower triangular factor that a kernel gives row by row."""
    factor = np.zeros((math.isqrt(2 * len(chol)),) * 2)
    factor[np.tri(len(factor), dtype=bool)] = chol
    return factor


def inverse_root(chol: Floats) -> Floats:
    """R with RR' the inverse of the matrix that has this packed factor."""
    return lapack.dtrtri(unpacked(chol).T)[0] if len(chol) else np.zeros((0, 0))


class Engine:
    """Scores the models of a problem, under a slab and a rule for `size_prior`.

    `log_odds` has, for each free term, what holding it adds to a model's log prior.
    """

    def __init__(
        self,
        problem: Problem,
        slab: Slab,
        rule: float | str | None,
        limit: Limit,
        log_odds: Floats | None = None,
    ) -> None:
        problem = stacked(problem)
        self.problem, self.slab, self.rule, self.limit = problem, slab, rule, limit
        self.sizes = size_prior(problem.n_terms, limit.terms, rule)
        space = Space(
            problem.starts, problem.parent_starts, problem.parents, self.sizes, limit.columns
        )
        self.df = self.extra = 0.0
        family = problem.family
        if family.dispersed and not family.own_scale:
            self.df = problem.count - problem.rank(()) + (slab.free_mean and problem.intercept)
            self.df = problem.count if slab.kind == Kind.BIC else self.df
            self.df *= _deviance_share(problem, space)
            self.df = max(self.df + 2 * slab.tau1, 1e-9)
            self.extra = 2 * slab.tau2 / self.dispersion_unit
        self.evidence = _evidence(problem, space, slab, df=self.df, extra=self.extra)
        self.working = self.evidence.working
        self.log_odds = np.zeros(problem.n_terms) if log_odds is None else log_odds
        self.evidence.favour(self.log_odds)
        self.evidence.credit(problem.credit(slab, self.df, self.extra))
        self.charge = problem.charge(slab)
        if self.charge:
            self.evidence.charge(*self.charge)
        self.loaded: Ints = np.zeros(0, dtype=np.intp)

    @property
    def dispersion_unit(self) -> float:
        """The dispersion, for a row of the mean weight, that is one in standard units."""
        problem = self.problem
        return problem.unit**2 if problem.family.least_squares else problem.units.dispersion

    def about(self, terms: Sequence[int], level: int | None = None) -> Engine:
        """An engine that is exact for this model, at a level or else at its most probable one."""
        if type(self.problem).about is Problem.about:
            return self
        weights = self.evidence.scores(terms, rough=True) + self.slab.log_weights
        ranked = np.argsort(-weights, kind="stable")[:3]
        levels = ranked[weights[ranked] > weights.max() - 20].tolist()
        levels = levels if level is None else list(dict.fromkeys([level, *levels]))
        problem = self.problem.about(self.problem.original(terms), self.slab, levels)
        if problem is self.problem:
            return self
        return Engine(problem, self.slab, self.rule, self.limit, self.log_odds)

    def load(self, terms: Ints) -> None:
        """Make these terms and their parents the working set."""
        self.loaded = self.problem.with_parents(terms)
        self.working.load(self.loaded)

    def allows(self, terms: Sequence[int]) -> bool:
        return len(terms) <= self.limit.terms and self.problem.width(terms) <= self.limit.columns

    def log_prior(self, terms: Sequence[int]) -> float:
        """Of a model within the size limit, up to a constant."""
        return float(self.sizes[len(terms)] + self.log_odds[list(terms)].sum())

    def solve(self, terms: Sequence[int], level: int, start: Candidate | None = None) -> Candidate:
        """The mode of one model, from an earlier solution of it if there is one."""
        warm = (None, 0.0) if start is None else (start.coef, start.theta)
        found = self.evidence.mode(terms, level, *warm)
        return Candidate(tuple(terms), level, found.coef, found.theta, found.converged)

    def level_weights(self, terms: Sequence[int]) -> Floats:
        """A model's log evidence at each level of the slab, plus the level's log prior."""
        return self.evidence.scores(terms) + self.slab.log_weights

    def log_bayes_factor(self, terms: Sequence[int]) -> float:
        """Against the model of the fixed columns, averaged over the slab's levels."""
        if not terms:
            return 0.0
        return float(np.logaddexp.reduce(self.level_weights(terms)))

    def with_fixed(self, coef: Floats) -> Floats:
        """A kernel's coefficients, after those that least squares projected out."""
        if self.problem.family.least_squares:
            return np.concatenate([self.problem.fixed_coef, coef])
        return coef

    def to_data(self, candidates: Sequence[Candidate]) -> Linear:
        problem, m = self.problem, self.problem.n_fixed
        own = problem.columns_of(chain.from_iterable(candidate.terms for candidate in candidates))
        columns, places = np.unique(own, return_inverse=True)
        coef = np.zeros((m + len(columns), len(candidates)))
        if problem.family.least_squares:
            coef[:m], free = problem.fixed_coef[:, None], [s.coef for s in candidates]
        else:
            coef[:m] = np.column_stack([candidate.coef[:m] for candidate in candidates])
            free = [candidate.coef[m:] for candidate in candidates]
        points = np.repeat(np.arange(len(free)), [len(values) for values in free])
        coef[m + places, points] = np.concatenate(free)
        return problem.to_data(columns, coef)

    def trace(self, candidates: Sequence[Candidate], complete: bool) -> Trace:
        linear = self.to_data(candidates)
        return Trace(
            supports=[self.problem.original(candidate.terms) for candidate in candidates],
            linear=linear,
            sd=self.problem.sd[linear.columns],
            lam=self.slab.values[[candidate.level for candidate in candidates]],
            theta=np.array([candidate.theta for candidate in candidates]),
            converged=[bool(candidate.converged) for candidate in candidates],
            complete=complete,
        )


def _evidence(problem: Problem, space: Space, slab: Slab, *, df: float, extra: float) -> Evidence:
    scoring = (slab.kind, slab.values, slab.log_weights, df, extra, problem.nobs)
    if problem.family.least_squares:
        working = WorkingSet(problem.columns, space, response=problem.response)
        return LeastSquares(working, *scoring, problem.norm)
    working = WorkingSet(problem.columns, space, fixed=problem.fixed)
    if problem.family.coupled:
        working.coupling = problem.loss()
    loss, offset = problem.loss(), problem.rows.offset / problem.unit
    start = _start(problem, loss, offset)
    # The ridge that keeps the fixed columns finite must not pull at a response's distant origin.
    norm = (
        problem.norm / max(float(start @ start), 1.0) if problem.family.own_scale else problem.norm
    )
    return Laplace(working, loss, offset, start, MAX_NEWTON_STEPS, *scoring, norm)


def _deviance_share(problem: Problem, space: Space) -> float:
    if not problem.family.quasi:
        return 1.0
    slab = ridge_slab(Prior(lam=1.0), problem.family, "refined")
    return problem.deviance_share() or deviance_share(
        problem, lambda: _evidence(problem, space, slab, df=problem.count, extra=0.0)
    )


def _start(problem: Problem, loss: Loss, offset: Floats) -> Floats:
    """Coefficients of the fixed columns from which Newton's method can begin."""
    weights, total = problem.rows.weights, problem.rows.total
    targets = problem.first_predictors(offset)
    starts = [problem.fixed.T @ (weights * target) / total for target in targets]
    values = [loss(offset + problem.fixed @ start)[0] for start in starts]
    best = int(np.argmin(np.nan_to_num(values, nan=np.inf, posinf=np.inf)))
    if not math.isfinite(values[best]):
        remedy = "Keep the intercept, or use link='log'."
        if not LINKS[problem.family.link].positive:
            remedy = "Check that the offset is on the link's scale: log(e) for an exposure e."
        raise ValueError(f"The model without free terms gives no valid means. {remedy}")
    return starts[best]


def resolve_prior(problem: Problem, settings: Settings) -> Prior:
    """The prior with numbers for the paper's rules, and for lam where the path needs one."""
    prior, problem = settings.prior, stacked(problem)
    if prior == "paper":
        return paper_prior(problem.count, problem.n_columns)
    if isinstance(prior, str):
        y, weights = problem.response, problem.rows.weights
        if problem.family.coupled:  # no one number is the response: take the empty model's scores
            loss, offset = problem.loss(), problem.rows.offset
            y = loss(offset + problem.fixed @ _start(problem, loss, offset))[1]
            y = y / np.where(weights > 0, weights, 1.0)
        if not problem.family.least_squares:
            y = (y - weights @ y / problem.rows.total) * problem.root
        squares = (
            problem.squared_products((y * problem.root)[:, None]) if problem.n_terms else y[:0]
        )
        return low_snr_prior(problem.count, np.sqrt(squares / (problem.norm * (y @ y) + 1e-300)))
    if prior.lam == "auto" and not settings.adaptive:
        return replace(prior, lam=1 / math.sqrt(problem.count))
    return prior


def log_odds_for(problem: Problem, prior: Prior) -> Floats | None:
    """The prior's log odds for each free term, if it has any."""
    spec = problem.spec
    return term_log_odds(prior, spec.coder, spec.terms.names)[problem.free] if prior.odds else None


def engine_for(problem: Problem, settings: Settings) -> tuple[Engine, Prior]:
    """An engine with the fit's own priors and size limit."""
    problem = stacked(problem)
    prior = resolve_prior(problem, settings)
    slab = ridge_slab(prior, problem.family, settings.method)
    limit = limit_for(problem, settings.max_size)
    return Engine(problem, slab, prior.kappa, limit, log_odds_for(problem, prior)), prior
