"""From a study to a `Fit`: by a rule, at a size of the path, or with given terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.searching.search import STRIDES_FROM
from ..arrays import Floats, Ints
from ..exceptions import ConvergenceWarning, warn
from ..parallel import Pool, one_blas_thread
from ..records.fit import Fit, Settings, Setup, Study, Support, Trace
from ..records.priors import Prior
from . import criteria, likelihood
from .cautions import Caution, with_warnings
from .choice import choose, whole_path
from .engine import Engine, engine_for
from .estimate import estimate
from .folds import plain_folds
from .likelihood import Separation
from .problem import with_parents_among
from .reduced import Expanded, problem_for
from .search.verdict import log_evidence


def _engine(setup: Setup, purpose: str) -> tuple[Engine, Prior]:
    problem = problem_for(setup.need_study(purpose), setup.settings)
    return engine_for(problem, setup.settings)


def _finish(
    setup: Setup,
    trace: Trace,
    point: Trace,
    *,
    engine: Engine,
    prior: Prior,
    rule: str,
    cautions: Sequence[Caution] = (),
    log_factor: float | None = None,
) -> Fit:
    study = setup.need_study("A fit")
    if not point.lam.any():  # a maximum likelihood fit, if there is one
        criterion, terms = setup.settings.select, engine.problem.renumbered(point.supports[0])
        plain = likelihood.criterion_engine(study, engine, criterion).about(terms, 0)
        model = plain.solve(terms, 0)
        if likelihood.separation(plain, model) is Separation.NONE:
            found, eta = likelihood.plain_estimate(study, plain, model, under_slab=engine)
            return Fit(setup, trace, with_warnings(study, engine, found, eta, cautions), rule, eta)
        cautions = [*cautions, likelihood.separated(criterion, Separation.PARTIAL)]
        point = _at_best_level(engine, terms)
    terms, level = engine.problem.renumbered(point.supports[0]), engine.slab.level(point.lam[0])
    exact = engine.about(terms, level)
    if exact is not engine or isinstance(engine.problem, Expanded):
        engine, point, log_factor = exact, exact.trace([exact.solve(terms, level)], True), None
    found, eta = estimate(study, engine, prior, point, log_factor)
    return Fit(setup, trace, with_warnings(study, engine, found, eta, cautions), rule, eta)


def _at_best_level(engine: Engine, terms: Support) -> Trace:
    level = np.argmax(engine.level_weights(terms))
    return engine.trace([engine.solve(terms, int(level))], True)


@one_blas_thread()
def fit_study(study: Study, settings: Settings, pool: Pool) -> Fit:
    with pool.sharing():
        return _fit_study(study, settings, pool)


def _fit_study(study: Study, settings: Settings, pool: Pool) -> Fit:
    choice = choose(study, settings, pool)
    cv = plain_folds(study, settings.cv, choice.folds) if choice.folds else 10
    point, shrunk = choice.engine.trace([choice.model], True), choice.trace.lam.any()
    return _finish(
        Setup(study.spec, replace(settings, cv=cv), study),
        choice.trace,
        point if shrunk else likelihood.unshrunk(point),
        engine=choice.engine,
        prior=choice.prior,
        rule=settings.select,
        cautions=choice.cautions,
        log_factor=log_evidence(choice.engine, choice.model) if shrunk else None,
    )


@one_blas_thread()
def trace_study(study: Study, settings: Settings) -> Trace:
    """The whole path, up to the size limit."""
    trace = whole_path(study, settings)
    if not all(trace.converged):
        failed = trace.converged.count(False)
        warn(f"The fit did not converge at {failed} points of the path.", ConvergenceWarning)
    return trace


@one_blas_thread()
def fit_with_terms(fit: Fit, support: Support, rule: str) -> Fit:
    """A model off the path, at its best lam."""
    engine, prior = _engine(fit.setup, "A fit")
    point = _at_best_level(engine, engine.problem.renumbered(support))
    return _finish(fit.setup, fit.trace, point, engine=engine, prior=prior, rule=rule)


@one_blas_thread()
def fit_at_size(setup: Setup, trace: Trace, size: int) -> Fit:
    """The path's best model of a size, after searching on if the path lacks that size."""
    study = setup.need_study("Another model of the path")
    if size > trace.sizes.max() and not trace.complete:
        trace = whole_path(study, setup.settings, size, shrunk=bool(trace.lam.any()))
    elif size not in trace.sizes:
        trace = filled_trace(setup, trace)
    points = np.flatnonzero(trace.sizes == size)
    if not len(points):
        sizes = np.unique(trace.sizes)
        near = np.sort(sizes[np.argsort(np.abs(sizes - size), kind="stable")[:2]])
        raise ValueError(
            f"The path has no model of size={size}; the nearest sizes are "
            f"{' and '.join(map(str, near))}. max_size sets how far it goes."
        )
    point = trace.point(_best_among(setup, trace, points))
    engine, prior = _engine(setup, "A fit")
    if setup.settings.adaptive and point.lam.any():
        terms = engine.problem.renumbered(point.supports[0])
        point = engine.trace([engine.solve(terms, engine.slab.level(point.lam[0]))], True)
    return _finish(setup, trace, point, engine=engine, prior=prior, rule="size")


def filled_trace(setup: Setup, trace: Trace) -> Trace:
    """The path with the sizes that a large fit strode over, if the data are there to find them."""
    sizes = trace.sizes
    strode = sizes[-1] > STRIDES_FROM and np.any(np.diff(sizes) > 1)
    if not (setup.settings.adaptive and strode) or setup.study is None:
        return trace
    with one_blas_thread():
        return whole_path(setup.study, setup.settings, 0, shrunk=bool(trace.lam.any()))


def _best_among(setup: Setup, trace: Trace, points: Ints) -> int:
    """By the fit's own rule; where that is undecided, by the Bayes factor."""
    if len(points) == 1:
        return int(points[0])
    found, rule = all_criteria(setup, trace), setup.settings.select
    name = {"cv": "cv_error", "cv_1se": "cv_error", "map": "map_objective"}.get(rule, rule)
    losses = found.get(name, np.zeros(len(trace.supports)))[points]
    losses = np.where(np.isnan(losses), np.inf, losses)
    return int(points[np.lexsort((-found["log_bayes_factor"][points], losses))[0]])


def path_psi(setup: Setup, trace: Trace) -> Floats:
    if "psi" not in trace.criteria:
        with one_blas_thread():
            criteria.add_psi(_engine(setup, "psi")[0], trace)
    return trace.criteria["psi"]


def all_criteria(setup: Setup, trace: Trace) -> dict[str, Floats]:
    """Every criterion; those that the fit did not need are computed now, once."""
    found = trace.criteria
    if not {"psi", "aic", "log_bayes_factor"} <= found.keys():
        with one_blas_thread():
            engine = _engine(setup, "The table of the path")[0]
            if "psi" not in found:
                criteria.add_psi(engine, trace)
            if "aic" not in found:
                criteria.add_information(setup.need_study(""), engine, trace)
            if "log_bayes_factor" not in found:
                criteria.add_evidence(engine, trace)
    return found


@one_blas_thread()
def log_bayes_factors(study: Study, settings: Settings, supports: Sequence[Support]) -> list[float]:
    """Of each set of terms, against the intercept and the included terms."""
    # A power without its lower terms is scored as it was typed.
    studies = [with_parents_among(study, terms) for terms in supports]
    engines = {own: engine_for(problem_for(own, settings), settings)[0] for own in set(studies)}
    models = [
        (engines[own], engines[own].problem.renumbered(support))
        for own, support in zip(studies, supports, strict=True)
    ]
    return [engine.about(terms).log_bayes_factor(terms) for engine, terms in models]
