"""Measures of fit, and the criteria that choose a point of a path."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.special import betaln

from ..arrays import Floats, Ints, take_columns
from ..families.gaussian import normal_log_likelihood
from ..records.design import Moments, Rows, prior_weights
from ..records.fit import Measures, Study, Support, Trace
from ..records.linear import Linear
from .engine import Engine
from .problem import Problem
from .reduced import Expanded
from .search.grid import data_unit

_CELLS = 1 << 22  # row scores, or pulls, held at a time
_SPANNED = 1e-10  # the share of a column's variance that others must leave, as the kernels have it


def predictors(rows: Rows, linear: Linear) -> Floats:
    """Rows by predictors (and classes), with the offset."""
    eta = linear.at(take_columns(rows.X, linear.columns))
    return eta if rows.offset is None else eta + rows.offset[:, None]


def squared_errors(moments: Moments, linear: Linear) -> Floats:
    """The weighted sum of squared residuals of each predictor, from cross-products."""
    used = np.append(linear.columns, -1)
    coef = np.vstack([-linear.coef[1:], np.ones(linear.coef.shape[1])])
    bias = moments.mean[-1] - linear.at(moments.mean[None, linear.columns])[0]
    if moments.root is None:
        spread = np.einsum("ij,ij->j", coef, moments.cross[np.ix_(used, used)] @ coef)
    else:
        spread = np.square(moments.root[:, used] @ coef).sum(axis=0)
    return np.maximum(spread, 0.0) + moments.weight * bias**2


def measure(
    study: Study,
    problem: Problem,
    linear: Linear,
    ranks: Sequence[int],
    thetas: Iterable[float],
    etas: Iterable[Floats] | None = None,
) -> list[Measures]:
    """Of each predictor, which estimates so many coefficients. `etas` are its values, if known."""
    family, data = study.spec.family, study.data
    n, size = data.count if isinstance(data, Moments) else len(data.y), sample_size(study)
    dfs = [max(n - rank, 1) for rank in ranks]
    if isinstance(problem, Expanded):
        found = map(partial(_from_quadratic, problem), problem.deviance_rises(linear), dfs)
    elif isinstance(data, Moments):
        found = map(partial(_from_squares, n, data.log_weight), squared_errors(data, linear), dfs)
    else:
        etas = linear.split(predictors(data, linear)) if etas is None else etas
        found = map(partial(_from_rows, study), etas, dfs, thetas)
    measures = []
    for rank, (deviance, scale, llf) in zip(ranks, found, strict=True):
        k = rank + (family.estimates_theta and not family.own_scale)  # a scale is never counted
        criteria = 2 * k - 2 * llf, k * math.log(size) - 2 * llf
        measures.append(Measures(n, rank, deviance, scale, llf, *criteria))
    return measures


# Each of the next three gives a deviance, a dispersion and a log likelihood.


def _from_squares(n: int, log_weight: float, squares: float, df: int) -> tuple[float, float, float]:
    return float(squares), float(squares) / df, normal_log_likelihood(n, squares, log_weight)


def _from_rows(study: Study, eta: Floats, df: int, theta: float) -> tuple[float, float, float]:
    family, rows, eta = study.spec.family, study.rows("A deviance"), np.ascontiguousarray(eta)
    weights, scale = prior_weights(rows), 1.0
    deviance = family.deviance(rows.outcome, eta, weights, theta)
    if family.least_squares:
        log_weight = 0.0 if rows.weights is None else float(np.log(weights).sum())
        return _from_squares(len(eta), log_weight, deviance, df)
    if family.dispersed:
        scale = theta if family.own_scale else pearson(study, eta, theta) / df
    llf = family.log_likelihood(
        rows.outcome, eta, weights, trials=rows.trials, theta=theta, scale=scale
    )
    return deviance, scale, llf


def _from_quadratic(problem: Expanded, rise: float, df: int) -> tuple[float, float, float]:
    sums = problem.sums
    deviance = max(sums.deviance + float(rise), 0.0)
    if not problem.family.dispersed:
        return deviance, 1.0, sums.llf - float(rise) / 2
    growth = max(deviance, 1e-300) / max(sums.deviance, 1e-300)
    return deviance, sums.pearson * growth / df, sums.llf - problem.count / 2 * math.log(growth)


def sample_size(study: Study) -> int:
    """The n of BIC."""
    data = study.data
    return data.count if isinstance(data, Moments) else study.spec.family.sample_size(data.outcome)


def pearson(study: Study, eta: Floats, theta: float) -> float:
    rows, family = study.rows("Pearson's statistic"), study.spec.family
    return family.pearson(rows.y, eta, prior_weights(rows), theta)


def add_information(study: Study, engine: Engine, trace: Trace) -> None:
    """The deviance, AIC, BIC and the extended BIC of Chen and Chen (2008) with gamma = 1."""
    problem = engine.problem
    counts = ranks(problem, trace.supports, shrunk=bool(trace.lam.any()))
    found = measure(study, problem, trace.linear, counts, trace.theta)
    for name in ("deviance", "aic", "bic"):
        trace.criteria[name] = np.array([getattr(measures, name) for measures in found])
    if np.isnan(
        trace.criteria["aic"]
    ).all():  # no likelihood: the deviance stands in, as in the evidence
        deviances = np.maximum(trace.criteria["deviance"], 1e-300)
        df = engine.df * problem.count / (problem.count - problem.rank(()))
        misfit = df * np.log(deviances / deviances[0])
        for name, price in (("aic", 2.0), ("bic", math.log(problem.count))):
            trace.criteria[name] = misfit + price * np.array(counts)
    # As in the size prior, a model does not gain from there being few so large.
    p, k = problem.n_terms, np.minimum(trace.sizes, problem.n_terms // 2)
    log_models = -math.log(p + 1) - betaln(k + 1, p - k + 1)
    trace.criteria["ebic"] = trace.criteria["bic"] + 2 * log_models


def ranks(problem: Problem, supports: Sequence[Support], *, shrunk: bool) -> list[int]:
    """The coefficients that each model estimates.

    A slab gives every column one. Without it, a column that the others span has none.
    """
    columns = [problem.columns_of(problem.renumbered(support)) for support in supports]
    counts = [problem.rank(problem.renumbered(support)) for support in supports]
    used = np.unique(np.concatenate(columns))
    if shrunk or not len(used):
        return counts
    Z = problem.columns.gather(used)
    if not problem.family.least_squares:
        Z *= problem.root[:, None]
        Z -= problem.basis @ (problem.basis.T @ Z)
    gram = Z.T @ Z

    def spanned(own: Ints) -> int:
        at = np.searchsorted(used, own)
        block = gram[np.ix_(at, at)]
        return len(own) and len(own) - lapack.dpstrf(block, tol=_SPANNED * problem.norm)[2]

    if not spanned(used):
        return counts
    return [count - spanned(own) for count, own in zip(counts, columns, strict=True)]


def add_evidence(engine: Engine, trace: Trace) -> None:
    """Each point's log Bayes factor, and its log posterior odds against the empty model."""
    supports = {support: engine.problem.renumbered(support) for support in trace.supports}
    engine.load(np.array(sum(supports.values(), ()), dtype=np.intp))
    factors = {support: engine.log_bayes_factor(terms) for support, terms in supports.items()}
    values = trace.criteria["log_bayes_factor"] = np.array([factors[s] for s in trace.supports])
    priors = np.array([engine.log_prior(supports[support]) for support in trace.supports])
    trace.criteria["log_posterior"] = values + priors - engine.log_prior(())


def add_psi(engine: Engine, trace: Trace) -> None:
    """The least falling sequence such that no term outside a point pulls harder than its psi."""
    problem, points = engine.problem, len(trace.supports)
    largest = np.zeros(points)
    step = max(_CELLS // max(problem.n_columns, len(problem.root)), 1)
    for lo in range(0, points if problem.n_terms else 0, step):
        part = slice(lo, lo + step)
        pulls = problem.pulls(problem.scores(trace.linear.pick(part), trace.theta[part]))
        for column, support in zip(pulls.T, trace.supports[part], strict=True):
            column[list(problem.renumbered(support))] = 0.0
        largest[part] = pulls.max(axis=0)
    trace.criteria["psi"] = data_unit(engine) * np.maximum.accumulate(largest[::-1])[::-1]
