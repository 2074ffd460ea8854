"""Terms that pay only together, as `after` and `before` do when their difference matters.

Neither gains anything alone, so no add or swap leads to them. With more rows than columns they
stand out in the full model. Otherwise they are looked for among the most correlated pairs. Both
ways only name suspects, from which the search then climbs.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from .._core.subsets import eliminate_backward
from ..arrays import Floats, Ints
from .engine import Engine
from .problem import Problem
from .screening import Outlook, predictor_count

FULL_MODEL = 1000  # columns; the full model costs their cube
SAMPLE = 5  # rows for each column give every variance of the full model to within a small factor
JOINT = 2.0  # a suspect's chi-square must exceed the one it has alone by this much
SHORTLIST, PAIRS = 32, 3  # pairs that are scored exactly, and that are climbed from

_BITS, _TABLES = 64, 8
_BLOCK = 1 << 15  # columns of a sparse matrix that are signed at a time
_ONES = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).sum(axis=1)
_MIX = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplicative hash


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
        gram = _full_gram(problem, outlook)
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
            if jointly > max(price, g @ g / (problem.norm * unit) + 2 * JOINT):
                found.append((-jointly, tuple(pairs[place].tolist())))
        return [pair for _, pair in sorted(found)[:PAIRS]]


def _full_gram(problem: Problem, outlook: Outlook) -> Floats:
    """The curvature in the fixed and then all the free columns, from a sample if rows are many.

    Rows are taken in proportion to their curvature, so that all count the same.
    """
    weights, which = outlook.curve, np.arange(len(outlook.curve))
    count = max(SAMPLE * problem.n_columns, 1000)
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


def _standard_rows(problem: Problem, which: Ints) -> Floats:
    """These rows of the standardised columns, neither weighted nor projected."""
    depth, used = predictor_count(problem), np.unique(problem.T.indices)
    X = problem.rows.X[which // depth][:, used]
    X = X if isinstance(X, np.ndarray) else X.toarray()
    Z = (X - problem.rows.shift[used]) @ problem.T[used]
    if depth == 1:
        return Z
    copies = np.zeros((*Z.shape, depth))
    copies[np.arange(len(Z)), :, which % depth] = np.sqrt(depth) * Z
    return copies.reshape(len(Z), -1)


def similar_columns(problem: Problem) -> tuple[Ints, Floats]:
    """Pairs of raw columns that correlate at about 0.9 or more, in time linear in the columns.

    Two centred columns at an angle t differ in sign on a share t / pi of the rows (Charikar 2002).
    So such a pair is likely to agree on a random handful of signs, and to meet in a table that is
    indexed by them. Each correlation errs towards 1 or -1 by about a standard error.
    """
    signs = _signs(problem)
    bits, p = signs.shape
    codes = _packed(signs)
    rng, every = np.random.default_rng(0), np.uint64(2**bits - 1)
    width = min(p.bit_length() + 1, bits)
    chosen = np.argsort(rng.random((_TABLES, bits)), axis=1)[:, :width].astype(np.uint64)
    powers = np.uint64(1) << chosen
    keys = codes & powers.sum(axis=1, dtype=np.uint64)[:, None]
    # A column and its negative get one key.
    keys = np.minimum(keys, keys ^ powers.sum(axis=1, dtype=np.uint64)[:, None])
    keys = (keys * _MIX >> np.uint64(63 - width)).astype(np.intp)
    table, columns, met = np.empty(2 << width, dtype=np.intp), np.arange(p), []
    for own in keys:
        table[own] = columns
        last = table[own]
        met.append((p * columns + last)[last != columns])
    pairs = np.column_stack(np.divmod(np.concatenate(met), p))
    differing = (codes[pairs[:, 0]] ^ codes[pairs[:, 1]]) & every
    apart = _ONES[differing.view(np.uint8).reshape(-1, 8)].sum(axis=1).astype(float)
    near = np.flatnonzero(np.minimum(apart, bits - apart) <= bits // 5)
    near = near[np.unique(pairs[near] @ [p, 1], return_index=True)[1]]
    least = np.minimum(apart[near], bits - apart[near])
    angles = np.pi / bits * np.maximum(least - np.sqrt(least), 0.05)
    return pairs[near], np.cos(angles) * np.where(apart[near] == least, 1.0, -1.0)


def _signs(problem: Problem) -> np.ndarray:
    """Whether each column lies above its mean: on some rows, or if sparse on sums of rows."""
    X, mean = problem.rows.X, problem.rows.mean
    n, p = X.shape
    if isinstance(X, np.ndarray):
        if n <= _BITS:
            return np.greater(X, mean)
        run = _BITS // 4  # adjacent rows are cheap to read in either memory order
        return np.vstack([X[lo : lo + run] > mean for lo in np.arange(4) * (n // 4)])
    rng = np.random.default_rng(0)
    parts = rng.standard_normal(n), (rng.permutation(n) % _BITS, np.arange(n))
    sums = sparse.csr_array(parts, shape=(min(n, _BITS), n))
    totals = sums.sum(axis=1)[:, None]
    blocks = (slice(lo, lo + _BLOCK) for lo in range(0, p, _BLOCK))
    return np.hstack([(sums @ X[:, part]).toarray() > totals * mean[part] for part in blocks])


def _packed(signs: np.ndarray) -> np.ndarray:
    """Each column's signs as the bits of one integer."""
    octets = np.zeros((8, signs.shape[1]), dtype=np.uint8)
    for bit in range(8):
        rows = signs[bit::8].view(np.uint8)
        octets[: len(rows)] |= rows * np.uint8(1 << bit)
    return np.ascontiguousarray(octets.T).view("<u8")[:, 0].astype(np.uint64)
