"""The rows that a problem is solved on: the data's own, or a few with the same cross-products."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from ..._core import interrupt, threads
from ..._core.columns import DenseSource, Source, SparseSource, add_cross
from ...arrays import Floats, Ints, Matrix, safe_root, stacked_root
from ...records.design import Moments, Rows, prior_weights
from ...records.fit import ModelSpec

_CHUNK = 1 << 17  # cells centred at a time: they stay in cache for the product


@dataclass(frozen=True, eq=False)
class SolverRows:
    """Rows, their weights, and the moments of their columns."""

    X: Matrix
    y: Floats  # least squares: less the offset and the mean
    weights: Floats  # zero for a row held out
    offset: Floats
    shift: Floats  # what centres X
    count: int
    total: float  # the sum of the weights that the rows stand for
    mean: Floats
    squares: Floats  # about the mean
    y_mean: float
    precision: float = 1e-11  # bounds a column's rounding error, as a share of its spread
    weight_unit: float = 1.0  # times `weights`, the weights as given


def source_of(X: Matrix) -> Source:
    if not X.shape[1]:
        return Source(*X.shape)
    return DenseSource(X) if isinstance(X, np.ndarray) else SparseSource(X)


def is_centred(spec: ModelSpec) -> bool:
    """Whether a constant in the linear predictor is free: an intercept, or a baseline hazard."""
    return spec.terms.intercept or spec.family.response == "survival"


def is_tall(spec: ModelSpec, rows: Rows, widest: int = 500) -> bool:
    """Whether cross-products are the faster way. Included terms keep QR's accuracy instead."""
    n, p = rows.X.shape
    dense = isinstance(rows.X, np.ndarray)
    return (
        spec.family.least_squares and dense and not spec.included and 0 < p <= widest and n >= 4 * p
    )


def _blocks(
    rows: Rows, weights: Floats, which: Ints | range, origin: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Some rows at a time: the weights' roots, and [X, y - offset] less `origin` times them."""
    step = max(_CHUNK // len(origin), 256)
    order = "F" if isinstance(which, range) and rows.X.flags.f_contiguous else "C"
    block = np.empty((0, len(origin)))
    for lo in range(0, len(which), step):
        some = which[lo : lo + step]
        part = slice(some.start, some.stop) if isinstance(some, range) else some
        root = np.sqrt(weights[part])
        if len(block) != len(root):
            block = np.empty((len(root), len(origin)), order=order)  # type: ignore[call-overload]
        np.subtract(rows.X[part], origin[:-1], out=block[:, :-1])
        block[:, -1] = rows.y[part] - (0.0 if rows.offset is None else rows.offset[part])
        block[:, -1] -= origin[-1]
        if rows.weights is not None:
            block *= root[:, None]
        yield root, block
        interrupt.check()


def reduce_rows(rows: Rows, which: Ints | None = None, factored: bool = False) -> Moments:
    """The moments of all or some rows, in one pass.

    If `factored` they have a root, which takes a second pass where the columns are nearly aliased.
    """
    width, weights = rows.X.shape[1] + 1, prior_weights(rows)
    used = weights if which is None else weights[which]
    every = range(len(weights)) if which is None else which
    # About a row of the data, a large mean costs no digits and a constant column is zero.
    first = every[int(np.argmax(used))]
    offset = 0.0 if rows.offset is None else rows.offset[first]
    origin = np.append(rows.X[first], rows.y[first] - offset)

    def sums_of(some: Ints | range) -> tuple[Floats, Floats]:
        sums, cross = np.zeros(width), np.zeros((width, width), order="F")
        with np.errstate(over="ignore", invalid="ignore"):
            for roots, block in _blocks(rows, weights, some, origin):
                sums += roots @ block
                add_cross(block, cross)
        return sums, cross

    parts = threads.count_parts(len(every) * min(width, 100) / 4)
    edges = [len(every) * part // parts for part in range(parts + 1)]
    found = threads.spread(sums_of, [every[lo:hi] for lo, hi in pairwise(edges)])
    with np.errstate(over="ignore", invalid="ignore"):
        sums, cross = (np.sum(own, axis=0) for own in zip(*found, strict=True))
        total = float(used.sum())
        cross += np.triu(cross, 1).T - np.outer(sums, sums / total)
    moments = Moments(len(used), total, float(np.log(used).sum()), origin + sums / total, cross)
    if not (factored and np.isfinite(cross).all()):
        return moments
    root = safe_root(cross)
    if root is None:
        root = np.zeros((width, width), order="F")
        for _, block in _blocks(rows, weights, every, moments.mean):
            root = stacked_root(root, block)
    return replace(moments, root=root)


def _pivoted_root(cross: Floats) -> Floats:
    """As many rows as the cross-products have rank, by a pivoted Cholesky factorisation."""
    norms = np.sqrt(np.maximum(np.diag(cross), 0.0))
    scale = np.where(norms > 0, norms, 1.0)
    factor, pivots, rank, _ = lapack.dpstrf(cross / scale / scale[:, None])
    root = np.zeros((rank, len(scale)))
    root[:, pivots - 1] = np.triu(factor[:rank])
    return root * norms


def from_moments(spec: ModelSpec, moments: Moments) -> SolverRows:
    """Rows R with R'R the cross-products."""
    share = moments.count / moments.weight
    squares = np.maximum(np.diag(moments.cross) * share, 0.0)
    _check_range(spec, squares, moments.mean)
    factored = moments.root is not None
    root = (
        _pivoted_root(moments.cross * share) if moments.root is None else moments.root * share**0.5
    )
    rank = len(root)
    R = np.zeros((rank + 1, len(squares)), order="F")
    R[:rank] = root
    if not spec.terms.intercept:
        R[rank] = np.sqrt(moments.count) * moments.mean
    zeros = np.zeros(rank + 1)
    return SolverRows(
        X=R[:, :-1],
        y=R[:, -1],
        weights=zeros + 1,
        offset=zeros,
        shift=np.zeros(len(squares) - 1),
        count=moments.count,
        total=moments.count,
        mean=moments.mean[:-1],
        squares=squares[:-1],
        y_mean=moments.mean[-1] * spec.terms.intercept,
        precision=1e-11 if factored else 2e-7,  # squaring loses half the digits
    )


def from_rows(spec: ModelSpec, rows: Rows, which: Ints | None) -> SolverRows:
    weights = prior_weights(rows)
    count = len(weights if which is None else which)
    if which is not None:
        given, weights = weights, np.zeros(len(weights))
        weights[which] = given[which]
    weight_unit = 1.0
    if spec.family.dispersed:
        largest = weights.max()
        weights = weights / largest
        weight_unit = float(largest * (weights.sum() / count))
        weights *= count / weights.sum()
    total = float(weights.sum())
    mean = squares = np.zeros(0)
    if rows.X.shape[1]:
        mean, squares = source_of(rows.X).moments(weights)
    y, y_mean = rows.y, 0.0
    offset = np.zeros(len(y)) if rows.offset is None else rows.offset
    with np.errstate(over="ignore", invalid="ignore"):
        if spec.family.least_squares:
            y = y - offset
            for _ in range(2 * spec.terms.intercept):  # the second pass removes the rounding
                step = float(weights @ y) / total
                y, y_mean = y - step, y_mean + step
        _check_range(spec, np.append(squares, weights @ y**2), np.append(mean, np.abs(y).max()))
    shift = mean if is_centred(spec) else np.zeros(len(mean))
    return SolverRows(
        X=rows.X,
        y=y if spec.family.least_squares else rows.outcome,
        weights=weights,
        offset=offset,
        shift=shift,
        count=count,
        total=total,
        mean=mean,
        squares=squares,
        y_mean=y_mean,
        weight_unit=weight_unit,
    )


def _check_range(spec: ModelSpec, squares: Floats, sizes: Floats) -> None:
    """Refuse a column, or y after them, whose squares overflow or would pass for a constant's."""
    tiny = (squares < 1e-280) & (sizes != 0) & (np.abs(sizes) < 1e-140)
    wrong = np.flatnonzero(~np.isfinite(squares) | tiny)
    if len(wrong):
        name = spec.response if wrong[0] == len(squares) - 1 else spec.terms.columns[wrong[0]]
        size = "small" if tiny[wrong[0]] else "large"
        raise ValueError(f"The values of {name!r} are too {size} to square; change its units.")
