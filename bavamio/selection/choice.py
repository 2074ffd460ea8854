"""A whole fit: trace a path by either method, and choose a point of it by any rule."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.evidence import Kind
from ..arrays import Floats, Ints
from ..parallel import Pool
from ..records.fit import Settings, Study, Trace
from ..records.priors import Prior, size_prior
from . import criteria, likelihood
from .cautions import FOLDS_FAILED, Caution, held_back
from .engine import Candidate, Engine, engine_for
from .folds import make_folds
from .likelihood import Separation
from .reduced import Expanded, problem_for
from .search.grid import GRID_POINTS, JointMode, grid_path
from .search.refined import Refined
from .search.screening import survey
from .search.verdict import most_probable, path_through
from .validation import Validation

RULES = ("posterior", "bayes_factor", "cv", "cv_1se", "aic", "bic", "ebic", "map")
ROUNDS = 5  # of passes that confirm a streamed GLM's choice


@dataclass(frozen=True, eq=False)
class Choice:
    """The model that a rule chose, and the path it lies on."""

    engine: Engine  # under the fit's prior, even if the trace is of maximum likelihood fits
    prior: Prior
    trace: Trace
    model: Candidate
    folds: int
    cautions: list[Caution]


def whole_path(
    study: Study, settings: Settings, least: int | None = None, *, shrunk: bool = True
) -> Trace:
    """A model of every size up to the limit, or at least up to `least`."""
    engine, prior = engine_for(problem_for(study, settings), settings)
    if not settings.adaptive:
        return grid_path(engine, prior.tau3)[1]
    if not shrunk:
        engine = likelihood.criterion_engine(study, engine, settings.select)
    search = Refined(engine, prior.tau3, settings.seed)
    if least is not None:  # as the fit went, so that its choice is on this path too
        _run_to_best(search, 0)
    search.run(engine.limit.terms + 1 if least is None else least)
    winner = most_probable(search)
    search.fill()
    trace = engine.trace(path_through(search, winner), search.complete)
    criteria.add_psi(engine, trace)
    return trace if shrunk else likelihood.unshrunk(trace)


def choose(study: Study, settings: Settings, pool: Pool) -> Choice:
    validation = None
    if settings.select in ("cv", "cv_1se"):
        splits = make_folds(study, settings.cv, settings.seed)
        validation = Validation(study, settings, splits, pool)
        study = validation.whole
    engine, prior = engine_for(problem_for(study, settings), settings)
    rule = _Rule(study, settings, engine, prior, validation)
    return _confirmed(rule, pool) if isinstance(engine.problem, Expanded) else _apply(rule, pool)


def _confirmed(rule: _Rule, pool: Pool) -> Choice:
    """Choose on a quadratic, then again on the one at the choice's own mode, until they agree.

    If the choices go round in a circle, the best by its exact score is taken.
    """
    study, select = rule.study, rule.settings.select
    choice, exact = _apply(rule, pool), dict[frozenset[int], tuple[float, Choice]]()
    while frozenset(choice.model.terms) not in exact and len(exact) < ROUNDS:
        terms, judge = tuple(sorted(choice.model.terms)), choice.engine
        if not choice.trace.lam.any():
            judge = likelihood.criterion_engine(study, judge, select)
        judge = judge.about(terms, choice.model.level)
        engine = engine_for(judge.problem, rule.settings)[0]
        value = judge.log_bayes_factor(terms) + judge.log_prior(terms)
        exact[frozenset(terms)] = value, replace(choice, engine=engine)
        choice = _apply(replace(rule, engine=engine), pool)
        if set(choice.model.terms) == set(terms):
            return choice
    return max(exact.values(), key=lambda pair: pair[0])[1]


def _apply(rule: _Rule, pool: Pool) -> Choice:
    settings = rule.settings
    if not settings.adaptive:
        return rule.on_grid()
    if settings.select == "posterior":
        return rule.by_posterior(pool)
    if not likelihood.applies(settings):
        return rule.on_path(pool)
    plain = rule.by_likelihood(pool)
    if plain is not None:
        return plain
    shrunk = rule.on_path(pool)
    shrunk.cautions.append(likelihood.separated(settings.select, Separation.COMPLETE))
    return shrunk


def _run_to_best(search: Refined, least: int) -> Candidate:
    search.run(least)
    if search.engine.slab.kind == Kind.BIC:
        likelihood.come_down(search)
    return most_probable(search)


@dataclass(frozen=True, eq=False)
class _Rule:
    """The ways to a choice, for one fit."""

    study: Study
    settings: Settings
    engine: Engine
    prior: Prior
    validation: Validation | None

    def _search(self, engine: Engine, pool: Pool) -> Refined:
        return Refined(engine, self.prior.tau3, self.settings.seed, pool)

    def by_posterior(self, pool: Pool) -> Choice:
        engine, search = self.engine, self._search(self.engine, pool)
        winner = _run_to_best(search, 0)
        trace = engine.trace(path_through(search, winner), search.complete)
        model = engine.solve(winner.terms, winner.level, winner)
        return self._choice(trace, model, _bars_a_gain(engine, model, self.prior.kappa))

    def by_likelihood(self, pool: Pool) -> Choice | None:
        """The least criterion at the maximum likelihood; None under complete separation."""
        rule = self.settings.select
        engine = likelihood.criterion_engine(self.study, self.engine, rule)
        search = self._search(engine, pool)
        model = _run_to_best(search, self.settings.max_size or 0)
        candidates = path_through(search, model)
        trace = likelihood.unshrunk(engine.trace(candidates, search.complete))
        model = candidates[_first_least(self._losses(candidates, trace))]
        if likelihood.separation(engine, model) is Separation.COMPLETE:
            return None
        return self._choice(trace, model, _bars_a_gain(engine, model, likelihood.size_rule(rule)))

    def on_path(self, pool: Pool) -> Choice:
        """Another rule's choice among the most probable models of each size."""
        engine, search = self.engine, self._search(self.engine, pool)
        least = self.settings.max_size or 0
        while True:
            search.run(least)
            search.run(_reach(search.best))  # past the posterior's choice, before paying for folds
            search.fill()
            candidates = search.candidates()
            trace = engine.trace(candidates, search.complete)
            best = _first_least(self._losses(candidates, trace))
            reach = _reach(candidates[best])
            if search.complete or reach <= trace.sizes[-1]:
                break
            least = max(2 * int(trace.sizes[-1]), reach)
        point = self._simplest(trace, best)
        model = engine.solve(candidates[point].terms, candidates[point].level, candidates[point])
        return self._choice(trace, model, point == best and _at_limit(engine, model))

    def on_grid(self) -> Choice:
        candidates, trace = grid_path(self.engine, self.prior.tau3)
        best = _first_least(self._losses(candidates, trace))
        cut = len(candidates) < GRID_POINTS and trace.criteria["psi"][0] > 0
        point = self._simplest(trace, best)
        at_end = cut and point == best and trace.supports[best] == trace.supports[-1]
        return self._choice(trace, candidates[point], at_end)

    def _simplest(self, trace: Trace, best: int) -> int:
        """The best point, or for "cv_1se" the smallest within a standard error of it."""
        if self.settings.select != "cv_1se":
            return best
        errors = trace.criteria["cv_error"]
        near = np.flatnonzero(errors <= errors[best] + np.nan_to_num(trace.criteria["cv_se"][best]))
        return min([best, *near], key=lambda point: (len(trace.supports[point]), point))

    def _losses(self, candidates: list[Candidate], trace: Trace) -> Floats:
        """The rule's criterion at each point, smaller being better. It is kept in the trace."""
        rule, engine = self.settings.select, self.engine
        if self.validation is not None:
            self.validation.add_errors(trace)
            return trace.criteria["cv_error"]
        if rule == "map":
            objective = JointMode(engine, self.prior, self.settings.method).objective
            trace.criteria["map_objective"] = np.array([objective(model) for model in candidates])
            return trace.criteria["map_objective"]
        if rule in likelihood.CRITERIA:
            criteria.add_information(self.study, engine, trace)
            return trace.criteria[rule]
        loaded = engine.loaded
        criteria.add_evidence(engine, trace)
        engine.load(loaded)
        return -trace.criteria[f"log_{rule}"]

    def _choice(self, trace: Trace, model: Candidate, limited: bool) -> Choice:
        engine, validation = self.engine, self.validation
        if self.settings.select == "map":
            model = JointMode(engine, self.prior, self.settings.method).iterate(model)
        cautions = [held_back(len(model.terms))] if limited else []
        if validation is not None and not validation.converged:
            cautions.append(FOLDS_FAILED)
        folds = len(validation.folds) if validation else 0
        return Choice(engine, self.prior, trace, model, folds, cautions)


def _reach(model: Candidate) -> int:
    """How far the path must go past a choice: other rules may favour sizes that the posterior
    gave up on."""
    return len(model.terms) * 5 // 4 + 5


def _first_least(values: Floats) -> int:
    """The first of the least values, which rounding does not decide. NaN never wins."""
    values = np.where(np.isnan(values), np.inf, values)
    return int(np.argmax(values <= values.min() + 1e-10 * abs(values.min())))


def _barred(engine: Engine, model: Candidate) -> Ints:
    """The terms that the size limit keeps out of a model."""
    problem = engine.problem
    room = engine.limit.columns - problem.width(model.terms)
    barred = problem.widths > (room if len(model.terms) < engine.limit.terms else 0)
    barred[list(model.terms)] = False
    return np.flatnonzero(barred)


def _at_limit(engine: Engine, model: Candidate) -> bool:
    size, columns = len(model.terms), engine.problem.width(model.terms)
    full = size == engine.limit.terms or columns == engine.limit.columns
    return full and size < engine.problem.n_terms


def _bars_a_gain(engine: Engine, model: Candidate, size_rule: float | str | None) -> bool:
    """Whether the limit keeps out a term that would raise the posterior."""
    barred, size = _barred(engine, model), len(model.terms)
    if not len(barred):
        return False
    gains = survey(engine, model).adds[barred]
    sizes = size_prior(engine.problem.n_terms, size + 1, size_rule)
    bar = engine.log_bayes_factor(model.terms) + sizes[size] - sizes[size + 1]
    return any(
        engine.log_bayes_factor((*model.terms, term)) + engine.log_odds[term] > bar
        for term in barred[np.argsort(-gains, kind="stable")[:3]].tolist()
    )
