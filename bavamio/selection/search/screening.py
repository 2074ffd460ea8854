"""Which terms are worth holding in the working set, judged in one pass over all the columns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._core import interrupt, threads
from ..._core.evidence import Kind
from ..._core.searching.moves import swap_falls
from ...arrays import Floats, Ints
from ..engine import Candidate, Engine, inverse_root
from ..problem import Problem

LEAST, MOST = 24, 200
_CELLS = 1 << 21  # of columns, gathered at a time


def capacity(problem: Problem) -> int:
    """Columns to hold beside the model's: about as many as stay in cache."""
    least = max(LEAST, LEAST // 2 * predictor_count(problem))  # a dozen terms, however many classes
    return max(min((1 << 17) // len(problem.root), MOST), least)


def predictor_count(problem: Problem) -> int:
    """The linear predictors of a row. The problem has a copy of each row and column for each."""
    return max(len(problem.family.classes) - 1, 1)


def holds_all(problem: Problem) -> bool:
    return problem.n_columns <= 2 * capacity(problem) or problem.reduced


def leading(problem: Problem, keys: Floats, columns: int) -> Ints:
    """The terms of largest key, largest first, until they have this many columns."""
    top = np.arange(len(keys))
    if columns < len(keys):
        top = np.sort(np.argpartition(keys, -columns)[-columns:])
    top = top[np.argsort(-keys[top], kind="stable")]
    if problem.n_columns == problem.n_terms:
        return top
    return top[: np.searchsorted(np.cumsum(problem.widths[top]), columns) + 1]


class Outlook(NamedTuple):
    """What lies one move from a model, among all the terms."""

    adds: Floats  # by term: about how far the log evidence and odds would rise if it were added
    swaps: Floats  # the same, by its best swap
    gradient: Floats  # by column
    curve: Floats  # by row: the curvature of the loss
    curvature: float  # its mean, for a row of weight one
    noise: float  # the dispersion: a fall in the objective over this is a chi-square


def survey(engine: Engine, model: Candidate, *, moves: bool = True, large: bool = False) -> Outlook:
    """A model's outlook, in one pass over the columns.

    It is exact for least squares with one-column terms. A GLM's rows all get the mean curvature.
    Without `moves` the pass is cheaper: the gains then ignore what a term shares with the model.
    If `large`, the working set's terms may get no gains, and the others' have six digits.
    """
    problem = engine.problem
    found = engine.evidence.mode(model.terms, model.level, model.coef, model.theta, True)
    lam = max(engine.evidence.precision(model.level), 1e-8 * problem.norm)
    Z = problem.columns.gather(problem.columns_of(model.terms if moves else ()))
    if problem.family.least_squares:
        scores, curve, curvature = found.scores * problem.root, problem.rows.weights, 1.0
    else:
        scores, curve = found.scores, found.curve
        curvature = max(curve.sum() / problem.rows.total, 1e-12)
        Z *= problem.root[:, None]
        Z -= problem.basis @ (problem.basis.T @ Z)
    k = Z.shape[1]
    b = found.coef[len(found.coef) - k :]
    if problem.family.least_squares and k and lam == engine.evidence.precision(model.level):
        inverse = (root := inverse_root(found.chol)) @ root.T
    else:
        inverse = np.asarray(np.linalg.inv(curvature * (Z.T @ Z) + lam * np.eye(k)), dtype=float)
    a = np.maximum(np.diag(inverse), 1e-300)
    noise = (found.objective + engine.extra) / engine.df if engine.df else 1.0
    noise = max(noise, 1e-15)
    gradient = np.empty(problem.n_columns)
    adds, swaps = np.full((2, problem.n_columns), -np.inf)
    rough = large and k and isinstance(problem.rows.X, np.ndarray)
    for part, G in (_outside if rough else _everywhere)(engine, scores, Z, gradient):
        cross = curvature * G.T
        U = np.ascontiguousarray(inverse @ cross)
        d = np.maximum(curvature * problem.left[part] - np.einsum("ij,ij->j", U, cross), 0) + lam
        price = np.log(d / lam if engine.slab.kind == Kind.RIDGE else engine.slab.values[0])
        adds[part] = 0.5 * (gradient[part] ** 2 / (d * noise) - price)
        if k:
            swaps[part] = swap_falls(gradient[part], d, U, b, a) * (0.5 / noise)
    if problem.n_columns > problem.n_terms:
        swaps = np.maximum.reduceat(swaps, problem.starts[:-1])
    # Equal gains must tie, such as a held term's zero, or rounding error would rank them.
    adds, swaps = np.round(np.array([problem.by_term(adds), swaps]) + engine.log_odds, 6)
    if engine.charge:
        term, charges = engine.charge
        adds[term] += charges[model.level]
        swaps[term] += charges[model.level]
    return Outlook(adds, swaps, gradient, curve, curvature, noise)


def _everywhere(
    engine: Engine, scores: Floats, Z: Floats, gradient: Floats
) -> Iterator[tuple[Any, Floats]]:
    """Some columns at a time, and their products with Z. Their `gradient` is set by then."""
    V = np.empty((len(Z), 1 + Z.shape[1]), order="F")
    V[:, 0] = scores
    np.multiply(Z, engine.problem.root[:, None], out=V[:, 1:])
    for part, G in engine.problem.products(V):
        gradient[part] = G[:, 0]
        yield part, G[:, 1:]


def _outside(
    engine: Engine, scores: Floats, Z: Floats, gradient: Floats
) -> Iterator[tuple[Any, Floats]]:
    """The same outside the working set, in single precision, which is twice as fast."""
    problem = engine.problem
    for part, G in problem.products(scores[:, None]):
        gradient[part] = G[:, 0]
    V = (Z if problem.family.least_squares else Z * problem.root[:, None]).astype(np.float32)
    columns = np.setdiff1d(
        np.arange(problem.n_columns, dtype=np.intp), problem.columns_of(engine.loaded)
    )

    def product(block: Floats) -> Floats:
        return (block.astype(np.float32).T @ V).astype(np.float64)

    for batch in np.array_split(columns, 1 + len(columns) * len(Z) // _CELLS):
        halves = np.array_split(problem.columns.gather(batch), 2, axis=1)
        yield batch, np.vstack(threads.spread(product, halves))
        interrupt.check()


def move_gains(engine: Engine, model: Candidate) -> tuple[Floats, Floats]:
    """About how far each term would raise the log evidence: if added, and by its best swap."""
    return survey(engine, model)[:2]
