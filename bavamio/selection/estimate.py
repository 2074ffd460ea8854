"""The posterior of one model's coefficients, and the warnings that its fit calls for."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from ..design import Floats, Moments, Rows
from ..exceptions import ConvergenceWarning, DataWarning, warn
from ..formula.messages import listing
from ..priors import Prior, ridge_slab
from . import criteria
from .engine import Engine, Limit
from .problem import Problem
from .records import Estimate, Linear, Support, Task
from .sample import prior_weights


def estimate(
    task: Task, engine: Engine, prior: Prior, support: Support, mode: Linear, lam: float,
    theta: float, converged: bool,
) -> tuple[Estimate, Floats | None]:  # fmt: skip
    """The estimate at a mode, and its linear predictor by row."""
    problem, family, data = engine.problem, task.spec.family, task.data
    terms = problem.renumbered(support)
    columns = problem.columns_of(terms)
    mode = mode.over(task.spec.terms.columns_of(support + task.spec.included))
    mode = replace(mode, center=problem.center[mode.columns])
    fit = criteria.fits(task, mode)[0]
    measures = criteria.measure(task, problem.n_fixed + len(columns), theta, fit)
    mean_weight = _mean_weight(data)
    Z = problem.columns.gather(columns)
    m, df = problem.n_fixed, math.inf
    if family.gaussian:
        information = linalg.block_diag(np.eye(m), Z.T @ Z)
        objective = engine.evidence.mode(terms, engine.slab.level(lam)).objective
        df = problem.count - m + 2 * prior.tau1
        variance = (max(objective, 0.0) + engine.extra) / df
        noise = variance * problem.unit**2 * (mean_weight or 1.0)
    else:
        weights = problem.sample.weights * family.information(fit / problem.unit, theta)
        Z = np.hstack([problem.fixed, Z]) * np.sqrt(weights)[:, None]
        information = Z.T @ Z
        noise = measures.scale
        variance = noise / (mean_weight or 1.0) if family.dispersed else 1.0
    ridge = np.full(len(information), lam)
    ridge[:m] = 0.0 if family.gaussian else 1e-13 * problem.norm
    values, vectors = np.linalg.eigh(information + np.diag(ridge))
    root = vectors * np.sqrt(variance / np.maximum(values, 1e-15 * values.max(initial=0.0)))
    found = Estimate(
        support=support,
        mode=mode,
        root=problem.to_data(columns, root, mode.columns).coef,
        sd=problem.sd[mode.columns],
        noise=noise,
        df=df,
        theta=theta,
        prior=replace(prior, lam=lam),
        log_bayes_factor=engine.log_bayes_factor(terms),
        converged=converged,
        measures=measures,
        null_deviance=_null_deviance(task, problem, theta),
        mean_weight=mean_weight,
        aliased=problem.aliased,
        n_free=problem.n_terms,
    )
    return found, None if isinstance(data, Moments) else fit


def _mean_weight(data: Rows | Moments) -> float | None:
    if isinstance(data, Moments):
        return None if data.log_weight == 0 and data.weight == data.count else data.weight / data.count
    plain = data.weights is None and data.trials is None
    return None if plain else float(prior_weights(data).mean())


def _null_deviance(task: Task, problem: Problem, theta: float) -> float:
    """The deviance with the intercept, if there is one, and the offset alone."""
    data, family = task.data, task.spec.family
    if isinstance(data, Moments):
        return float(data.cross[-1, -1] + data.weight * (data.mean[-1] - problem.sample.y_mean) ** 2)
    weights = prior_weights(data)
    eta = np.zeros(len(weights)) if data.offset is None else data.offset
    if family.gaussian:
        eta = eta + problem.sample.y_mean
    elif problem.intercept:
        eta = eta + _null_intercept(task, data, theta)
    return family.deviance(data.y, eta, weights, theta)


def _null_intercept(task: Task, rows: Rows, theta: float) -> float:
    family = task.spec.family
    family = replace(family, theta=theta) if family.estimates_theta else family
    terms = replace(task.spec.terms, names=(), columns=(), term_of=np.zeros(0, np.intp), parents={})
    spec = replace(task.spec, terms=terms, family=family, included=())
    problem = Problem(Task(spec, replace(rows, X=np.zeros((len(rows.y), 0)))))
    engine = Engine(problem, ridge_slab(Prior(lam=1), family.name, "refined"), None, Limit(0, 0))
    return float(engine.solve((), 0).coef[0]) * problem.unit


def warn_about(task: Task, engine: Engine, found: Estimate, eta: Floats | None) -> None:
    """Say what makes this fit other than it seems."""
    spec, problem = task.spec, engine.problem
    if len(found.aliased):
        names = listing([spec.terms.columns[j] for j in found.aliased])
        warn(
            f"These included columns are aliased, being constant or combinations of those before "
            f"them, and get a coefficient of zero: {names}.",
            DataWarning,
        )
    if not found.converged:
        warn(
            "The fit did not converge, so its estimates may be wrong. Look for extreme values in "
            "the data, or give a Prior with a larger lam.",
            ConvergenceWarning,
        )
    if eta is None or spec.family.dispersed:
        return
    if spec.included and _separated(engine):
        names = listing([spec.terms.names[t] for t in spec.included])
        warn(
            f"The included terms ({names}) separate the response: some rows are fitted perfectly, "
            "so coefficients that have no prior are as good as infinite, and their standard errors "
            "mean nothing. Take the separating term out of include, so that the slab shrinks it.",
            DataWarning,
        )
    rows, df = task.rows("A check of dispersion"), problem.count - found.measures.rank
    grouped = spec.family.name == "binomial" and np.any((rows.y > 0) & (rows.y < 1))
    if df > 0 and (spec.family.name == "poisson" or grouped):
        statistic = criteria.pearson(task, eta, found.theta)
        if spec.family.name == "poisson" and rows.weights is not None and _whole(rows.y):
            df *= rows.weights.mean()  # the weights count rows
        if statistic > 1.5 * df and special.chdtrc(df, statistic) < 1e-3:
            remedy = "Model the missing source of variation, or trust only strong effects."
            if not grouped:
                remedy = "Use the negative binomial: glm(..., family='negative_binomial')."
            warn(
                f"The response is overdispersed: its variance is {statistic / df:.1f} times what "
                f"the {spec.family.name} family allows, so too many terms are selected and "
                f"intervals are too narrow. {remedy}",
                DataWarning,
            )


def _whole(y: Floats) -> bool:
    return bool(np.all(y == np.round(y)))


def _separated(engine: Engine) -> bool:
    """Whether the likelihood of the fixed columns is flat in some direction at its mode."""
    problem = engine.problem
    curve = engine.evidence.mode((), 0, None, 0.0, True).curve
    information = problem.fixed.T @ (problem.fixed * curve[:, None])
    return bool(np.linalg.eigvalsh(information).min(initial=np.inf) < 1e-7 * problem.norm)
