"""The rows that a problem is solved on: the data's own, or a few with the same cross-products."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from .._core import interrupt
from .._core.columns import DenseSource, Source, SparseSource
from ..arrays import Floats, Ints, Matrix, safe_root, stacked_root
from ..records.design import Moments, Rows, prior_weights
from ..records.fit import ModelSpec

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


def _blocks(rows: Rows, which: Ints | None, origin: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Some rows at a time: the weights' roots, and [X, y - offset] less `origin` times them."""
    count, width = len(rows.y if which is None else which), len(origin)
    y = rows.y if rows.offset is None else rows.y - rows.offset
    weights = prior_weights(rows)
    step = max(_CHUNK // width, 256)
    order = "F" if which is None and rows.X.flags.f_contiguous else "C"
    block = np.empty((0, width))
    for lo in range(0, count, step):
        part = slice(lo, lo + step) if which is None else which[lo : lo + step]
        root = np.sqrt(weights[part])
        if len(block) != len(root):
            block = np.empty((len(root), width), order=order)  # type: ignore[call-overload]
        np.subtract(rows.X[part], origin[:-1], out=block[:, :-1])
        block[:, -1] = y[part] - origin[-1]
        if rows.weights is not None:
            block *= root[:, None]
        yield root, block
        interrupt.check()


def reduce_rows(rows: Rows, which: Ints | None = None, factored: bool = False) -> Moments:
    """The moments of all or some rows, in one pass.

    If `factored` they have a root, which takes a second pass where the columns are nearly aliased.
    """
    width, weights = rows.X.shape[1] + 1, prior_weights(rows)
    cross, sums = np.zeros((width, width), order="F"), np.zeros(width)
    used = weights if which is None else weights[which]
    # About a row of the data, a large mean costs no digits and a constant column is zero.
    first = np.argmax(used) if which is None else which[np.argmax(used)]
    offset = 0.0 if rows.offset is None else rows.offset[first]
    origin = np.append(rows.X[first], rows.y[first] - offset)
    with np.errstate(over="ignore", invalid="ignore"):
        for roots, block in _blocks(rows, which, origin):
            sums += roots @ block
            tall = block.flags.f_contiguous
            cross = blas.dsyrk(1.0, block if tall else block.T, 1.0, cross, tall, overwrite_c=True)
        total = float(used.sum())
        cross += np.triu(cross, 1).T - np.outer(sums, sums / total)
    moments = Moments(len(used), total, float(np.log(used).sum()), origin + sums / total, cross)
    if not (factored and hasattr(moments, "root") and np.isfinite(cross).all()):
        return moments
    root = safe_root(cross)
    if root is None:
        root = np.zeros((width, width), order="F")
        for _, block in _blocks(rows, which, moments.mean):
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
    factored = getattr(moments, "root", None) is not None
    root = _pivoted_root(moments.cross * share) if not factored else moments.root * share**0.5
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
        y=y,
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
