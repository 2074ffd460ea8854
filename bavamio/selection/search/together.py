"""Terms that pay only together, as `after` and `before` do when their difference matters.

Neither gains anything alone, so no add or swap leads to them. With more rows than columns they
stand out in the full model. Otherwise they are looked for among the most correlated pairs. Both
ways only name suspects, from which the search then climbs.
"""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg

from ..._core.searching.subsets import eliminate_backward
from ..._core.similar import similar_pairs
from ...arrays import Floats, Ints, Matrix
from ...records.fit import ModelSpec
from ..engine import Engine
from ..problem import Problem
from .screening import Outlook, predictor_count

FULL_MODEL = 1000  # columns; the full model costs their cube
SAMPLE = 5  # rows for each column give every variance of the full model to within a small factor
HELD = 20  # rows for each column that a GLM holds: a false suspect costs a large one a dear climb
JOINT = 2.0  # a suspect's chi-square must exceed the one it has alone by this much
SHORTLIST, PAIRS = 32, 3  # pairs that are scored exactly, and that are climbed from

_BITS = 64  # signs of a column that are compared
_BLOCK = 1 << 11  # columns that are signed at a time: they stay in cache
_similar: WeakKeyDictionary[ModelSpec, tuple[Matrix, Ints, Floats]] = WeakKeyDictionary()


class Together:
    """Names the suspects of one problem."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.problem = engine, engine.problem

    def suspects(self, terms: tuple[int, ...], outlook: Outlook) -> list[tuple[int, ...]]:
        """Sets of further terms that may better the model, whose outlook this is."""
        problem, size = self.problem, len(terms)
        if size + 2 > self.engine.limit.terms:
            return []
        # In chi-square, a term must make up for its prior, and for about 3 of the slab's doing.
        price = max(2 * (self.engine.sizes[size] - self.engine.sizes[size + 1]), 0.0) + 3
        spare = (problem.count - problem.n_fixed) / problem.n_columns
        found = []
        narrow = spare > 1 and problem.n_columns <= FULL_MODEL
        if narrow:
            found.append(self._survivors(terms, outlook, price))
        if not narrow or spare < 2:
            found += self._paying_pairs(terms, outlook, 2 * price)
        return [suspects for suspects in found if suspects]

    def _survivors(self, terms: tuple[int, ...], outlook: Outlook, price: float) -> tuple[int, ...]:
        """The further terms that last when the full model's weakest columns are dropped in turn."""
        problem = self.problem
        gram = _full_gram(problem, outlook, problem.width(terms))
        m = len(gram) - problem.n_columns
        inside = np.zeros(len(gram), dtype=bool)
        inside[:m] = inside[m + problem.columns_of(terms)] = True
        gradient = np.concatenate([np.zeros(m), outlook.gradient])
        cross, g = gram[inside][:, ~inside], gradient[~inside]
        gram, own = gram[~inside][:, ~inside], gram[inside][:, inside]
        if inside.any():
            slopes = np.linalg.solve(own, cross)
            gram, g = gram - cross.T @ slopes, g - gradient[inside] @ slopes
        factor, failed = linalg.lapack.dpotrf(gram, lower=True)
        if failed:
            return ()
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse = np.ascontiguousarray(inverse + np.tril(inverse, -1).T)
        jointly = eliminate_backward(inverse, inverse @ g, price * outlook.noise)
        if not np.any(jointly > g**2 / np.diag(gram) + JOINT * outlook.noise):
            return ()
        columns = np.flatnonzero(~inside)[jointly > 0] - m
        return tuple(np.unique(np.searchsorted(problem.starts, columns, "right") - 1).tolist())

    @cached_property
    def _pairs(self) -> tuple[Ints, Floats]:
        """Highly correlated terms of one raw column each, and a hopeful guess at how highly."""
        problem = self.problem
        pairs, correlations = similar_columns(problem)
        if not len(pairs):
            return pairs, correlations
        owners = problem.spec.terms.term_of[pairs]
        terms = np.minimum(np.searchsorted(problem.free, owners), problem.n_terms - 1)
        plain = (problem.free[terms] == owners) & (
            problem.widths[terms] == predictor_count(problem)
        )
        kept = plain.all(axis=1) & (terms[:, 0] != terms[:, 1])
        return terms[kept], correlations[kept]

    def _paying_pairs(
        self, terms: tuple[int, ...], outlook: Outlook, price: float
    ) -> list[tuple[int, ...]]:
        problem, (pairs, correlations) = self.problem, self._pairs
        if not len(pairs):
            return []
        unit = outlook.curvature * outlook.noise
        g = outlook.gradient[problem.starts[pairs][..., None] + np.arange(predictor_count(problem))]
        gaps = ((g[:, 0] - np.sign(correlations)[:, None] * g[:, 1]) ** 2).sum(axis=1)
        hopes = gaps / (2 * (1 - np.abs(correlations)) * problem.norm * unit)
        hopes[np.isin(pairs, terms).any(axis=1)] = 0.0
        ranked = np.argsort(-hopes, kind="stable")[:SHORTLIST]
        found = []
        for place in ranked[hopes[ranked] > price]:
            columns = problem.columns_of(pairs[place])
            Z, g = problem.columns.gather(columns), outlook.gradient[columns]
            gram = Z.T @ (Z if problem.family.least_squares else Z * problem.rows.weights[:, None])
            gram += 1e-10 * problem.norm * np.eye(len(columns))
            jointly = g @ np.linalg.solve(gram, g) / unit
            if jointly > max(price, float(g @ g) / (problem.norm * unit) + 2 * JOINT):
                found.append((-jointly, tuple(pairs[place].tolist())))
        return [pair for _, pair in sorted(found)[:PAIRS]]


def _full_gram(problem: Problem, outlook: Outlook, held: int) -> Floats:
    """The curvature in the fixed and then all the free columns, from a sample if rows are many.

    Rows are taken in proportion to their curvature, so that all count the same.
    """
    weights, which = outlook.curve, np.arange(len(outlook.curve))
    count = max(
        SAMPLE * problem.n_columns, 0 if problem.family.least_squares else HELD * held, 1000
    )
    sampled = len(which) > count
    if sampled:
        totals = np.cumsum(weights)
        which = np.searchsorted(totals, (np.arange(count) + 0.5) * (totals[-1] / count))
        weights = np.full(count, totals[-1] / count)
    # Least squares has centred the columns already.
    fixed = problem.fixed[which, int(problem.intercept and problem.family.least_squares) :]
    Z = np.hstack([fixed, _standard_rows(problem, which)]) * np.sqrt(weights)[:, None]
    gram = Z.T @ Z
    usual = outlook.curvature * problem.norm
    # A rare level that the sample missed would otherwise seem to cost nothing to fit.
    missed = np.maximum(usual / 4 - np.diag(gram), 0.0) if sampled else 0.0
    gram[np.diag_indices(len(gram))] += missed + 1e-11 * usual
    return gram


def _dense(X: Matrix) -> Floats:
    return X if isinstance(X, np.ndarray) else X.toarray()


def _standard_rows(problem: Problem, which: Ints) -> Floats:
    """These rows of the standardised columns, neither weighted nor projected."""
    depth, T = predictor_count(problem), problem.T
    X, shift = problem.rows.X[which // depth], problem.rows.shift
    if len(T.indices) == T.shape[1]:  # T only scales columns
        Z = (_dense(X[:, T.indices]) - shift[T.indices]) * T.data
    else:
        used = np.unique(T.indices)
        Z = (_dense(X[:, used]) - shift[used]) @ T[used]
    if depth == 1:
        return Z
    copies = np.zeros((*Z.shape, depth))
    copies[np.arange(len(Z)), :, which % depth] = np.sqrt(depth) * Z
    return copies.reshape(len(Z), -1)


def similar_columns(problem: Problem) -> tuple[Ints, Floats]:
    """Pairs of raw columns that correlate at about 0.85 or more, with a guess at how highly that
    errs towards 1 or -1 by about a standard error. They follow from X alone, so folds share them.
    """
    X, known = problem.rows.X, _similar.get(problem.spec)
    if known is None or known[0] is not X:
        signs = np.ascontiguousarray(_signs(X)).view(np.uint8)
        found = similar_pairs(signs, len(signs) // 5)
        apart = np.minimum(found[:, 2], len(signs) - found[:, 2])
        angles = np.pi / len(signs) * np.maximum(apart - np.sqrt(apart), 0.05)
        correlations = np.cos(angles) * np.where(apart == found[:, 2], 1.0, -1.0)
        known = _similar[problem.spec] = X, found[:, :2], correlations
    return known[1], known[2]


def _signs(X: Matrix) -> np.ndarray:
    """Whether each column lies above its mean on some rows; if sparse, on random contrasts."""
    n, p = X.shape
    signs = np.empty((min(n, _BITS), p), dtype=bool)
    if isinstance(X, np.ndarray):
        # Four runs of adjacent rows are cheap to read in place, in either memory order.
        runs = X[None] if n <= _BITS else X[: n - n % 4].reshape(4, n // 4, p)[:, : _BITS // 4]
        for lo in range(0, p, _BLOCK):
            block = runs[..., lo : lo + _BLOCK]
            above = signs.reshape(runs.shape)[..., lo : lo + _BLOCK]
            np.greater(block, block.mean(axis=(0, 1)), out=above)
        return signs
    contrasts = np.random.default_rng(0).standard_normal((n, len(signs)))
    contrasts -= contrasts.mean(axis=0)
    for lo in range(0, p, 4 * _BLOCK):
        signs[:, lo : lo + 4 * _BLOCK] = (X[:, lo : lo + 4 * _BLOCK].T @ contrasts).T > 0
    return signs
