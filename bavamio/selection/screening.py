"""Which terms are worth holding in the working set, judged in one pass over all the columns."""

from __future__ import annotations

import numpy as np

from .._core.moves import swap_falls
from ..arrays import Floats, Ints
from .engine import Candidate, Engine
from .problem import Problem

LEAST, MOST = 24, 200


def capacity(problem: Problem) -> int:
    """Columns to hold beside the model's: about as many as stay in cache."""
    return min(max((1 << 17) // len(problem.root), LEAST), MOST)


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


def move_gains(engine: Engine, model: Candidate) -> tuple[Floats, Floats]:
    """About how far each term would raise the log evidence: if added, and by its best swap.

    Exact for least squares with one-column terms. A GLM's rows all get the mean curvature.
    """
    problem = engine.problem
    found = engine.evidence.mode(model.terms, model.level, model.coef, model.theta, True)
    lam = max(engine.evidence.precision(model.level), 1e-8 * problem.norm)
    Z = problem.columns.gather(problem.columns_of(model.terms))
    if problem.family.least_squares:
        scores, curvature = found.scores * problem.root, 1.0
    else:
        scores, curvature = found.scores, max(found.curve.sum() / problem.rows.total, 1e-12)
        Z *= problem.root[:, None]
        Z -= problem.basis @ (problem.basis.T @ Z)
    k = Z.shape[1]
    b = found.coef[len(found.coef) - k :]
    inverse = np.linalg.inv(curvature * (Z.T @ Z) + lam * np.eye(k))
    a = np.maximum(np.diag(inverse), 1e-300)
    noise = (found.objective + engine.extra) / engine.df if engine.df else 1.0
    noise = max(noise, 1e-15)
    adds, swaps = np.empty(problem.n_columns), np.full(problem.n_columns, -np.inf)
    for part, G in problem.products(np.column_stack([scores, Z * problem.root[:, None]])):
        g, cross = G[:, 0], curvature * G[:, 1:].T
        U = np.ascontiguousarray(inverse @ cross)
        d = np.maximum(curvature * problem.left[part] - np.einsum("ij,ij->j", U, cross), 0) + lam
        adds[part] = 0.5 * (g**2 / (d * noise) - np.log(d / lam))
        if k:
            swaps[part] = swap_falls(np.ascontiguousarray(g), d, U, b, a) * (0.5 / noise)
    if problem.n_columns > problem.n_terms:
        swaps = np.maximum.reduceat(swaps, problem.starts[:-1])
    return problem.by_term(adds), swaps
