"""The posterior of one model's coefficients."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..records.design import Moments, Rows, prior_weights
from ..records.fit import Estimate, Study, Trace
from ..records.priors import Prior, ridge_slab
from . import criteria
from .engine import Engine, Limit, inverse_root
from .problem import Problem, Spread
from .reduced import Expanded


def estimate(
    study: Study, engine: Engine, prior: Prior, point: Trace, log_factor: float | None = None
) -> tuple[Estimate, Floats | None]:
    """The estimate at the mode that a trace of one point holds, and its predictor by row.

    `log_factor` is the model's log Bayes factor, if the caller has it already.
    """
    support, mode, lam, theta = (
        point.supports[0],
        point.linear,
        float(point.lam[0]),
        float(point.theta[0]),
    )
    problem, family, data = engine.problem, study.spec.family, study.data
    terms = problem.renumbered(support)
    columns = problem.columns_of(terms)
    mode = mode.over(study.spec.terms.columns_of(support + study.spec.included))
    mode = replace(mode, center=problem.center[mode.columns])
    etas = None if isinstance(data, Moments) else mode.split(criteria.predictors(data, mode))
    eta = None if etas is None else etas[0]
    measures = criteria.measure(study, problem, mode, [problem.rank(terms)], [theta], etas)[0]
    mean_weight = _mean_weight(data)
    m, df = problem.n_fixed, math.inf
    if family.least_squares:
        solved = engine.evidence.mode(terms, engine.slab.level(lam))
        root = np.eye(m + len(columns))
        root[m:, m:] = inverse_root(solved.chol)
        df = problem.count - problem.rank(()) + 2 * prior.tau1
        variance = (max(solved.objective, 0.0) + engine.extra) / df
        noise = variance * engine.dispersion_unit * (mean_weight or 1.0)
    else:
        if isinstance(problem, Expanded):
            information = np.asarray(problem.sums.information)
        else:
            assert eta is not None
            Z, units = np.hstack([problem.fixed, problem.columns.gather(columns)]), problem.units
            information = family.curvature(Z, units.y, eta / problem.unit, units.weights, theta)
        noise, variance = measures.scale, 1.0
        if family.own_scale:
            df = max(measures.df_resid, 1)
        elif family.dispersed:
            variance = noise / (engine.dispersion_unit * (mean_weight or 1.0))
        ridge = np.where(np.arange(len(information)) < m, 1e-13 * problem.norm, lam)
        values, vectors = np.linalg.eigh(information + np.diag(ridge))
        root = vectors / np.sqrt(np.maximum(values, 1e-15 * values.max(initial=0.0)))
    root *= math.sqrt(variance)
    spread = Spread(root, lam, variance, None if family.least_squares else eta, theta)
    found = Estimate(
        support=support,
        mode=mode,
        root=problem.covariance_root(terms, mode.columns, spread),
        sd=problem.sd[mode.columns],
        noise=noise,
        df=df,
        theta=theta,
        prior=replace(prior, lam=lam),
        log_bayes_factor=engine.log_bayes_factor(terms) if log_factor is None else log_factor,
        converged=point.converged[0],
        measures=measures,
        null_deviance=_null_deviance(study, problem, theta),
        mean_weight=mean_weight,
        aliased=problem.aliased,
        n_free=problem.n_terms,
        lost=problem.lost,
    )
    return found, eta


def _mean_weight(data: Rows | Moments) -> float | None:
    if isinstance(data, Moments):
        return (
            None if data.log_weight == 0 and data.weight == data.count else data.weight / data.count
        )
    plain = data.weights is None and data.trials is None
    return None if plain else float(prior_weights(data).mean())


def _null_deviance(study: Study, problem: Problem, theta: float) -> float:
    """The deviance with the intercept, if there is one, and the offset alone."""
    data, family = study.data, study.spec.family
    if isinstance(problem, Expanded):
        assert problem.reached.bare.sums is not None
        return problem.reached.bare.sums.deviance
    if isinstance(data, Moments):
        return float(data.cross[-1, -1] + data.weight * (data.mean[-1] - problem.rows.y_mean) ** 2)
    weights = prior_weights(data)
    eta = np.zeros(len(weights)) if data.offset is None else data.offset
    if family.least_squares:
        eta = eta + problem.rows.y_mean
    elif problem.intercept:
        eta = _null_eta(study, data, theta)
    elif family.classes:
        eta = np.zeros((len(eta), len(family.classes)))
    return family.deviance(data.outcome, eta, weights, theta)


def _null_eta(study: Study, rows: Rows, theta: float) -> Floats:
    family = study.spec.family
    eta = family.null_eta(rows.y, prior_weights(rows)) if rows.offset is None else None
    if eta is not None:
        return eta
    family = replace(family, theta=theta) if family.estimates_theta else family
    terms = replace(
        study.spec.terms, names=(), columns=(), term_of=np.zeros(0, np.intp), parents={}
    )
    spec = replace(study.spec, terms=terms, family=family, included=())
    problem = Problem(Study(spec, replace(rows, X=np.zeros((len(rows.y), 0)))))
    engine = Engine(problem, ridge_slab(Prior(lam=1), family, "refined"), None, Limit(0, 0))
    return problem.rows.offset + engine.solve((), 0).coef[0] * problem.unit
