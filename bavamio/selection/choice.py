"""A whole fit: trace a path by either method, and choose a point of it by any rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..parallel import Pool
from ..records.fit import Settings, Study, Trace
from ..records.priors import Prior, size_prior
from . import criteria
from .cautions import FOLDS_FAILED, Caution, held_back
from .engine import Candidate, Engine, engine_for
from .folds import make_folds
from .grid import GRID_POINTS, JointMode, grid_path
from .problem import Problem
from .refined import Refined
from .screening import leading, move_gains
from .validation import Validation

RULES = ("posterior", "bayes_factor", "cv", "cv_1se", "aic", "bic", "ebic", "map")


@dataclass(frozen=True, eq=False)
class Choice:
    engine: Engine
    prior: Prior
    trace: Trace
    model: Candidate
    folds: int
    cautions: list[Caution]


def whole_path(study: Study, settings: Settings, least: int | None = None) -> Trace:
    """The path up to the size limit, or at least up to a size."""
    engine, prior = engine_for(Problem(study, method=settings.method), settings)
    if not settings.adaptive:
        return grid_path(engine, prior.tau3)[1]
    search = Refined(engine, prior.tau3, settings.seed)
    search.run(engine.limit.terms + 1 if least is None else least)
    trace = search.trace(search.candidates())
    criteria.add_psi(engine, trace)
    return trace


def choose(study: Study, settings: Settings, pool: Pool) -> Choice:
    rule = settings.select
    validation = None
    if rule in ("cv", "cv_1se"):
        validation = Validation(
            study, settings, make_folds(study, settings.cv, settings.seed), pool
        )
        study = validation.whole
    engine, prior = engine_for(Problem(study, method=settings.method), settings)

    def best_of(candidates: list[Candidate], trace: Trace) -> int:
        return _first_least(_losses(study, settings, engine, prior, validation, candidates, trace))

    if settings.adaptive:
        search = Refined(engine, prior.tau3, settings.seed)
        least = 0 if rule == "posterior" or settings.max_size is None else settings.max_size
        while True:
            search.run(least)
            if rule != "posterior":  # look past the posterior's choice before paying for folds
                search.run(_reach(search.best))
            candidates = search.candidates()
            trace = search.trace(candidates)
            best = best_of(candidates, trace)
            reach = _reach(candidates[best])
            if rule == "posterior" or search.complete or reach <= trace.sizes[-1]:
                break
            least = max(2 * int(trace.sizes[-1]), reach)
        at_end = _limited(engine, candidates[best], rule == "posterior", prior)
    else:
        candidates, trace = grid_path(engine, prior.tau3)
        best = best_of(candidates, trace)
        cut = len(candidates) < GRID_POINTS and trace.criteria["psi"][0] > 0
        at_end = cut and trace.supports[best] == trace.supports[-1]
    if rule == "cv_1se":
        errors = trace.criteria["cv_error"]
        near = np.flatnonzero(errors <= errors[best] + np.nan_to_num(trace.criteria["cv_se"][best]))
        simplest = min([best, *near], key=lambda point: (len(trace.supports[point]), point))
        best, at_end = simplest, at_end and simplest == best
    model = candidates[best]
    if settings.adaptive:
        model = engine.solve(model.terms, model.level, model)
    if rule == "map":
        model = JointMode(engine, prior, settings.method).iterate(model)
    cautions = [held_back(len(model.terms))] if at_end else []
    if validation is not None and not validation.converged:
        cautions.append(FOLDS_FAILED)
    return Choice(engine, prior, trace, model, len(validation.folds) if validation else 0, cautions)


def _reach(model: Candidate) -> int:
    """How far the path must go past a choice: other rules may favour sizes that the posterior
    gave up on."""
    return len(model.terms) * 5 // 4 + 5


def _losses(
    study: Study,
    settings: Settings,
    engine: Engine,
    prior: Prior,
    validation: Validation | None,
    candidates: list[Candidate],
    trace: Trace,
) -> Floats:
    """The rule's criterion at each point, smaller being better. It is kept in the trace."""
    rule = settings.select
    if validation is not None:
        validation.add_errors(trace)
        return trace.criteria["cv_error"]
    if rule == "map":
        objective = JointMode(engine, prior, settings.method).objective
        trace.criteria["map_objective"] = np.array([objective(model) for model in candidates])
        return trace.criteria["map_objective"]
    if rule in ("aic", "bic", "ebic"):
        criteria.add_information(study, engine.problem, trace)
        return trace.criteria[rule]
    if f"log_{rule}" not in trace.criteria:
        loaded = engine.loaded
        criteria.add_evidence(engine, trace)
        engine.load(loaded)
    return -trace.criteria[f"log_{rule}"]


def _first_least(values: Floats) -> int:
    """The first of the least values, which rounding does not decide. NaN never wins."""
    values = np.where(np.isnan(values), np.inf, values)
    return int(np.argmax(values <= values.min() + 1e-10 * abs(values.min())))


def _limited(engine: Engine, model: Candidate, by_posterior: bool, prior: Prior) -> bool:
    """Whether the limit bars a term: any, or one that would raise the posterior."""
    problem, size = engine.problem, len(model.terms)
    room = engine.limit.columns - problem.width(model.terms)
    if size < engine.limit.terms and room >= problem.widths.max(initial=0):
        return False
    barred = problem.widths > (room if size < engine.limit.terms else 0)
    barred[list(model.terms)] = False
    if not barred.any() or not by_posterior:
        return bool(barred.any()) and (size == engine.limit.terms or room == 0)
    gains = np.where(barred, move_gains(engine, model)[0], -np.inf)
    sizes = size_prior(problem.n_terms, min(size + 1, problem.n_terms), prior.kappa)
    now = engine.evidence.scores(model.terms).max() + sizes[size]
    return any(
        engine.evidence.scores((*model.terms, term)).max() + sizes[size + 1] > now
        for term in leading(problem, gains, 3 * int(problem.widths.max()))[:3]
        if barred[term]
    )
