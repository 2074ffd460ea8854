"""Findings from a posterior: sets of terms that stand in for each other, and discoveries."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import sparse

from .. import checks
from ..arrays import Flags, Floats, Ints
from ..records.posterior import DRAWS, Average, CredibleSet, Visits
from ..selection.problem import Problem
from .density import Explored
from .states import first_and_sum, resample

MOST_TERMS = 1000  # that can be in a set: the most probable
LEAST = 2e-4  # the probability that such a term must have
CLOSE = 0.9  # terms that correlate this highly are near copies
_CELLS = 1 << 25  # of their columns, held at once


def visits_of(problem: Problem, explored: Explored) -> Visits:
    """What `credible_sets` needs of a posterior. It holds no rows."""
    states, weights = explored.states, explored.weights
    first, weights = first_and_sum(states.model_keys(), weights)
    if len(first) > DRAWS:
        which, counts = resample(weights, DRAWS)
        first, weights = first[which], counts / DRAWS
    inside = sparse.csc_array(states.take(first).matrix(problem.n_terms))
    seen = np.flatnonzero(np.diff(inside.indptr))
    seen = seen[explored.probabilities[seen] >= LEAST]
    terms = seen[np.argsort(-explored.probabilities[seen], kind="stable")[:MOST_TERMS]]
    room = np.cumsum(problem.widths[terms]) <= np.clip(_CELLS // problem.columns.rows, 64, 4096)
    terms = np.sort(terms[room | (problem.widths[terms] == 1)][: max(room.sum(), 64)])
    return Visits(problem.free[terms], inside[:, terms], weights, correlations(problem, terms))


def correlations(problem: Problem, terms: Ints) -> Floats:
    """Between terms, in absolute value and given the included ones. For terms of several columns,
    it is the root mean square of their canonical correlations."""
    if not len(terms):
        return np.zeros((0, 0), dtype=np.float32)
    Z, widths = problem.columns.gather(problem.columns_of(terms)), problem.widths[terms]
    if not problem.family.least_squares:
        Z *= problem.root[:, None]
        Z -= problem.basis @ (problem.basis.T @ Z)
    starts = np.cumsum(widths) - widths
    Z /= np.linalg.norm(Z, axis=0) + 1e-300
    for lo, width in zip(starts[widths > 1], widths[widths > 1], strict=True):
        Z[:, lo : lo + width] = np.linalg.qr(Z[:, lo : lo + width])[0]
    found = np.abs(Z.T @ Z)
    if len(terms) < Z.shape[1]:
        squares = np.add.reduceat(np.add.reduceat(found**2, starts), starts, axis=1)
        found = np.sqrt(squares / np.minimum.outer(widths, widths))
    # Rounded, exact copies are at 1, and the matrix takes little room in a file.
    return np.minimum(found, 1.0).round(4).astype(np.float32)


def credible_sets(
    average: Average, visits: Visits, level: float = 0.95, min_correlation: float = 0.5
) -> list[CredibleSet]:
    """Disjoint sets, each of which has a term in the model with probability `level` or more.

    Each grows from the most probable term that is in no set yet. Near copies are grouped first,
    so that a looser set cannot take one of them. Smaller sets come first in the result.
    """
    level = checks.number(level, "level", 0, 1)
    least = checks.number(min_correlation, "min_correlation", 0, 1, ends="[]")
    probabilities = average.probabilities[visits.terms]
    sure = probabilities >= level
    found = [CredibleSet((int(t),), float(p), 1.0) for t, p in _likely(average) if p >= level]
    free, seeds = ~sure, np.argsort(-probabilities, kind="stable")
    nears = [visits.correlations >= bar - 1e-6 for bar in sorted({max(least, CLOSE), least})[::-1]]
    for near, seed in product(nears, seeds):
        others = np.flatnonzero(free & near[seed])
        if not free[seed] or probabilities[others].sum() < level:
            continue
        members, probability = _grow(visits, near, others, seed, probabilities[seed], level)
        if probability >= level:
            free[members] = False
            members = members[np.argsort(-probabilities[members], kind="stable")]
            purity = float(visits.correlations[np.ix_(members, members)].min())
            terms = tuple(visits.terms[members].tolist())
            found.append(CredibleSet(terms, probability, round(purity, 4)))
    return sorted(found, key=lambda own: (len(own.terms), -own.probability))


def _grow(
    visits: Visits, near: Flags, others: Ints, seed: int, chance: float, level: float
) -> tuple[Ints, float]:
    """Add to the seed, from among the others, until the set is probable enough or none is left.

    The best next term is often in the model when the set is not, and seldom when it is: one that is
    as often in beside the set belongs to another signal.
    """
    inside = sparse.csc_array(visits.models[:, others])
    by_term = sparse.csr_array(inside.T)
    totals, members = by_term @ visits.weights, [int(np.searchsorted(others, seed))]

    def holders(member: int) -> Ints:
        return inside.indices[inside.indptr[member] : inside.indptr[member + 1]]

    missed = visits.weights.copy()  # of the models that hold none of the set
    missed[holders(members[0])] = 0.0
    # The seed's own probability is known better than the visits show it.
    scale = (1 - chance) / max(missed.sum(), 1e-300)
    allowed = np.ones(len(others), dtype=bool)
    while scale * missed.sum() > 1 - level or not missed.any() and len(members) == 1:
        allowed &= near[others[members[-1]], others]
        gains = np.where(allowed, by_term @ missed, 0.0)
        if not gains.any() or scale * (missed.sum() - gains.sum()) > 1 - level:
            return others[members], 0.0
        members.append(int(np.argmax(gains**2 / np.maximum(totals, 1e-300))))
        missed[holders(members[-1])] = 0.0
    return others[members], float(1 - scale * missed.sum())


def _likely(average: Average) -> list[tuple[int, float]]:
    """The terms that could be selected, with their probabilities, the most probable first."""
    order = np.argsort(-average.probabilities, kind="stable")
    order = order[~np.isin(order, average.fit.spec.included) & (average.probabilities[order] > 0)]
    return list(zip(order.tolist(), average.probabilities[order].tolist(), strict=True))


def discoveries(average: Average, fdr: float = 0.05) -> list[int]:
    """The most terms whose mean probability of being out is at most `fdr`, the most probable first.

    Included terms were not discovered, so they are not listed and do not count.
    """
    fdr, likely = checks.number(fdr, "fdr", 0, 1), _likely(average)
    false = np.cumsum([1 - probability for _, probability in likely])
    count = int(np.sum(false <= (fdr + 1e-12) * np.arange(1, len(likely) + 1)))
    return [term for term, _ in likely[:count]]
