"""How many degrees of freedom a quasi family's deviance has.

The evidence integrates the dispersion out as if the deviance were that times a chi-squared on the
residual degrees of freedom. With rare events or small counts it is far less: for events in 2% of
rows, a fifth. Taken at its word, it would let noise in. Pearson's statistic has the right mean, so
the degrees of freedom are multiplied by the ratio of the two, in one rough model for all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from .._core.evidence import Evidence
from ..arrays import Floats, Ints
from .problem import Problem

_ENTRANTS = (1, 2, 4, 8, 16)  # terms that join the rough model, round by round
_ROWS_A_COLUMN = 8
_known: WeakKeyDictionary[Problem, float] = WeakKeyDictionary()


def deviance_share(problem: Problem, make_evidence: Callable[[], Evidence]) -> float:
    """The deviance over Pearson's statistic. The evidence must have one level, and is made only
    the first time that a problem is asked about."""
    if problem not in _known:
        _known[problem] = _measure(problem, make_evidence())
    return _known[problem]


def _measure(problem: Problem, evidence: Evidence) -> float:
    terms, widest = np.zeros(0, dtype=np.intp), problem.count / _ROWS_A_COLUMN
    mode = evidence.mode((), 0, None, 0.0, True)
    deviance, pearson = _statistics(problem, terms, mode.coef)
    for count in _ENTRANTS if problem.n_terms else ():
        pulls = problem.pulls(mode.scores[:, None])[:, 0]
        pulls[terms] = pulls[problem.widths > widest] = -1.0
        entrants = np.argsort(-pulls, kind="stable")[:count]
        more = problem.with_parents(np.concatenate([terms, entrants[pulls[entrants] > 0]]))
        if len(more) == len(terms) or problem.width(more.tolist()) > widest:
            break
        larger = evidence.mode(more.tolist(), 0, None, 0.0, True)
        statistics = _statistics(problem, more, larger.coef)
        # The best of p noise columns lowers the deviance by about 2 log p dispersions.
        added = problem.rank(more.tolist()) - problem.rank(terms.tolist())
        chance = 2 * (added + count * math.log(problem.n_terms))
        if deviance - statistics[0] < 0.7 * chance * pearson / problem.count:
            break
        terms, mode, (deviance, pearson) = more, larger, statistics
    # A response that is fitted exactly leaves only rounding to compare.
    return min(deviance / pearson, 1.5) if deviance > 1e-10 * problem.count else 1.0


def _statistics(problem: Problem, terms: Ints, coef: Floats) -> tuple[float, float]:
    """A model's deviance, and Pearson's statistic."""
    Z = np.hstack([problem.fixed, problem.columns.gather(problem.columns_of(terms))])
    family, used = problem.family, problem.rows.weights > 0
    y, weights = problem.units.y[used], problem.units.weights[used]
    eta = (problem.rows.offset + Z @ coef)[used]
    deviance = family.deviance(y, eta, weights, 0.0)
    if family.binary and np.all((y == 0) | (y == 1)):  # its variance can only be mu (1 - mu)
        return deviance, float(weights.sum())
    return deviance, family.pearson(y, eta, weights, 0.0)
