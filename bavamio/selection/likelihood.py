"""AIC, BIC and the extended BIC as stepwise selection knows them: at the maximum likelihood.

Each is minus twice a log posterior under a slab that charges a fixed price for a column, so the
one search serves them too. In a trace, a lam of zero marks such a fit.
"""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum

import numpy as np

from ..arrays import Floats
from ..exceptions import DataWarning
from ..records.fit import Estimate, Settings, Study, Trace
from ..records.priors import Prior, criterion_slab
from . import criteria
from .cautions import Caution
from .engine import Candidate, Engine, inverse_root, unpacked
from .estimate import estimate
from .search.refined import Refined

CRITERIA = ("aic", "bic", "ebic")
DESCENT = 2e10  # multiplications that coming down from the full model may take
FLAT = 1e-8  # a likelihood with less curvature than this in some direction has no maximum


class Separation(Enum):
    NONE = 0
    PARTIAL = 1  # some rows are fitted perfectly
    COMPLETE = 2  # all are


def applies(settings: Settings) -> bool:
    """Whether the rule is an information criterion, and no prior of the user's is to be heeded."""
    return settings.select in CRITERIA and settings.adaptive and settings.prior == Prior()


def size_rule(rule: str) -> str | None:
    """The extended BIC's further penalty is the default prior on size."""
    return None if rule == "ebic" else "uniform"


def criterion_engine(study: Study, engine: Engine, rule: str) -> Engine:
    """An engine on the same problem, whose log posterior is minus half the criterion."""
    slab = criterion_slab(2.0 if rule == "aic" else math.log(criteria.sample_size(study)))
    return Engine(engine.problem, slab, size_rule(rule), engine.limit)


def come_down(search: Refined) -> None:
    """Search as R's `step` does too: from the full model, by drops."""
    problem = search.problem
    rows = problem.n_columns if problem.family.least_squares else 10 * problem.count
    if rows * problem.n_columns**2 * problem.n_terms <= DESCENT:
        search.climb_from(range(problem.n_terms), descend=True)


def unshrunk(trace: Trace) -> Trace:
    """A trace of a criterion's engine, marked as such."""
    return replace(trace, lam=np.zeros(len(trace.lam)))


def separation(engine: Engine, model: Candidate) -> Separation:
    """Whether the likelihood of a criterion's engine rises for ever along some direction.

    Where it does, the curvature dies away although the columns vary in that direction.
    """
    problem = engine.problem
    if problem.family.least_squares or not model.terms:
        return Separation.NONE
    mode = engine.evidence.mode(model.terms, 0, model.coef, model.theta)
    values, vectors = np.linalg.eigh(problem.gram(model.terms))
    varying = values > 1e-10 * problem.norm
    directions = vectors[:, varying] / np.sqrt(values[varying])
    root = unpacked(mode.chol)
    curvature = root @ root.T - engine.evidence.precision(0) * np.eye(len(values))
    if mode.converged and np.linalg.eigvalsh(directions.T @ curvature @ directions)[0] > FLAT:
        return Separation.NONE
    return Separation.COMPLETE if mode.objective < 1e-2 else Separation.PARTIAL


def separated(rule: str, kind: Separation) -> Caution:
    if kind is Separation.COMPLETE:
        return (
            f"Some terms separate the response completely, so the likelihood has no maximum and "
            f"{rule.upper()} is not defined. The models were compared, and the estimates shrunk, "
            "under the default prior instead.",
            DataWarning,
        )
    return (
        "The selected terms separate part of the response, as a level without events does, so "
        f"some maximum likelihood estimates are infinite. {rule.upper()} chose the terms, but the "
        "estimates are shrunk by the default prior instead.",
        DataWarning,
    )


def plain_estimate(
    study: Study, engine: Engine, model: Candidate, *, under_slab: Engine
) -> tuple[Estimate, Floats | None]:
    """A model of a criterion's engine at its maximum likelihood, with the usual standard errors.

    Its Bayes factor, and the lam behind it, are still those of the default prior.
    """
    if engine.problem.family.least_squares:
        # One step undoes the kernels' tiny ridge, which shows where columns are all but aliased.
        root = inverse_root(engine.evidence.mode(model.terms, 0).chol)
        step = root @ (root.T @ model.coef) * engine.evidence.precision(0)
        model = model._replace(coef=model.coef + step)
    point = engine.trace([model], True)
    point = replace(point, lam=np.array([engine.evidence.precision(0)]))
    posteriors = under_slab.level_weights(model.terms)
    log_factor = float(np.logaddexp.reduce(posteriors)) if model.terms else 0.0
    found, eta = estimate(study, engine, Prior(), point, log_factor)
    rank = criteria.ranks(engine.problem, [found.support], shrunk=False)[0]
    measures = criteria.measure(study, engine.problem, found.mode, [rank], [found.theta])[0]
    if engine.problem.family.least_squares:  # the posterior's divisor counted no free columns
        df = max(measures.df_resid, 1)
        growth = found.df / df
        found = replace(found, root=found.root * math.sqrt(growth), noise=found.noise * growth)
        found = replace(found, df=df)
    prior = Prior(lam=float(under_slab.slab.values[np.argmax(posteriors)]))
    return replace(found, measures=measures, prior=prior, shrunk=False), eta
