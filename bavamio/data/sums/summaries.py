"""A design from summary statistics: marginal z scores, the columns' correlations, and n.

Take y and every column to have mean 0 and variance 1. A column's correlation with y is then
z / sqrt(z^2 + n - 2), so the statistics give all the cross-products that least squares needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ... import checks
from ...arrays import Floats
from ...exceptions import DataWarning, warn
from ...frames import matrices
from ...messages import listing
from ...records.design import Design, Moments
from ..array_coder import ArrayCoder
from ..naming import Numbered

_ROUNDED = 0.011  # how far a correlation printed to two digits may be from its mirror image
_BLENDS = 10.0 ** np.arange(-4, 0.01, 0.125)  # shares of the identity that are tried in R
# A z score is at odds if it lies so many standard errors from what the others predict, and a real
# effect would have to be so many times the largest z score to put it there.
_FAR, _CANCELLING = 5.0, 3.0
_NOTABLE = 0.002  # a blend that mends the statistics is warned of from this share on


def _names(z: Any, corr: Any, count: int) -> Sequence[str]:
    labelled = [corr.columns] if isinstance(corr, pd.DataFrame) else []
    labelled += [z.index] if isinstance(z, pd.Series) else []
    for labels in reversed(labelled):
        if not labels.equals(pd.RangeIndex(count)):
            names = list(map(str, labels))
            if len(set(names)) < count:
                twice = pd.Index(names)[pd.Index(names).duplicated()].unique().tolist()
                raise ValueError(f"The statistics name {listing(twice)} twice. Name each once.")
            return names
    return Numbered(count)


def _in_order(z: Any, corr: Any) -> Any:
    """Labelled correlations, with their rows and columns in the order of z."""
    if not isinstance(corr, pd.DataFrame) or not corr.columns.is_unique:
        return corr
    if corr.index.is_unique and set(corr.index) == set(corr.columns):
        corr = corr.loc[corr.columns]
    plain = pd.RangeIndex(len(corr.columns))
    if not isinstance(z, pd.Series) or z.index.equals(plain) or corr.columns.equals(plain):
        return corr
    if odd := [*z.index.difference(corr.columns), *corr.columns.difference(z.index)]:
        raise ValueError(f"z and corr must name the same columns, but only one has {listing(odd)}.")
    places = corr.columns.get_indexer(z.index)
    return corr.iloc[places, places] if corr.shape[0] == corr.shape[1] else corr


def _read(z: Any, corr: Any) -> tuple[Floats, Floats, Sequence[str]]:
    z = pd.Series(z) if isinstance(z, dict) else z
    corr = _in_order(z, corr)
    scores, R = np.array(matrices.as_matrix(z, "z")), matrices.as_matrix(corr, "corr")
    R = np.array(R if isinstance(R, np.ndarray) else R.toarray())
    scores = scores[:, 0] if scores.ndim == 2 and scores.shape[1] == 1 else scores
    if scores.ndim != 1 or not len(scores):
        raise ValueError(f"z must have one score for each column, but its shape is {scores.shape}.")
    if R.shape != (len(scores), len(scores)):
        raise ValueError(
            f"corr must be {len(scores):,} by {len(scores):,}, as z has that many scores, but its "
            f"shape is {R.shape}."
        )
    names = _names(z, corr, len(scores))
    for what, wrong in (
        ("z is missing or infinite", ~np.isfinite(scores)),
        ("corr is missing or infinite", ~np.isfinite(np.diag(R))),
        ("corr is missing or infinite", ~np.isfinite(R).all(axis=0)),
        ("corr does not have 1 on its diagonal", np.abs(np.diag(R) - 1) > _ROUNDED),
        ("corr is not between -1 and 1", (np.abs(R) > 1 + _ROUNDED).any(axis=0)),
    ):
        if wrong.any():
            named = listing([names[j] for j in np.flatnonzero(wrong).tolist()])
            raise ValueError(f"{what} for {named}. Correct that, or leave such columns out.")
    if np.abs(R - R.T).max() > _ROUNDED:
        raise ValueError("corr is not symmetric. Pass the whole matrix, not one triangle of it.")
    R = (R + R.T) / 2
    np.fill_diagonal(R, 1.0)
    return scores, R, names


def _least_blend(values: Floats, along: Floats) -> float | None:
    """The least s for which (1 - s) R + s I could have given these correlations with y, if any.

    `values` are R's eigenvalues, and `along` the correlations in its eigenvectors.
    """

    def possible(s: float) -> bool:
        blended = (1 - s) * values + s + 1e-9  # so that rounding alone needs no blend
        return bool(blended[0] > 0 and np.sum(along**2 / blended) <= 1 + 1e-6)

    if possible(0.0):
        return 0.0
    # The explained share is convex in s, so the possible blends are one interval.
    low, high = 0.0, next(filter(possible, _BLENDS.tolist()), None)
    if high is None:
        return None
    for _ in range(50):
        low, high = (low, middle) if possible(middle := (low + high) / 2) else (middle, high)
    return high


def _at_odds(z: Floats, values: Floats, vectors: Floats) -> tuple[int, float] | None:
    """The z score that least fits the others, with their prediction of it; None if all fit.

    Without effects, z is normal with covariance R. The blend that makes z most likely allows for
    correlations that are only roughly right, as a reference panel's are.
    """
    along, blends = vectors.T @ z, _BLENDS[-2 * values[0] <= _BLENDS]
    if not len(blends):
        return None
    variances = np.maximum(values, 0.0) * (1 - blends[:, None]) + blends[:, None]
    misfit = np.sum(np.log(variances) + along**2 / variances, axis=1)
    joint, precision = (along / variances) @ vectors.T, (1 / variances) @ (vectors**2).T
    # One wrong sign among strong signals can pass for a large blend, so each flip is tried too.
    flipped = misfit[:, None] + 4 * z * (z * precision - joint)
    blend, flip = np.unravel_index(np.argmin(flipped), flipped.shape)
    mended = flipped[blend, flip] < misfit.min() - _FAR**2
    joint, precision = (own[blend if mended else np.argmin(misfit)] for own in (joint, precision))
    distance = np.abs(joint) / np.sqrt(precision) * (np.abs(joint) > _CANCELLING * np.abs(z).max())
    worst = int(flip if mended else np.argmax(distance))
    return (worst, z[worst] - joint[worst] / precision[worst]) if distance[worst] > _FAR else None


def from_summary(z: Any, corr: Any, n: Any) -> Design:
    n = checks.whole(int(n) if isinstance(n, float) and n.is_integer() else n, "n", 3)
    scores, R, names = _read(z, corr)
    with_y = scores / np.hypot(scores, np.sqrt(n - 2))
    values, vectors = np.linalg.eigh(R)
    odd = _at_odds(with_y * np.sqrt(n - 1), values, vectors)
    blend = _least_blend(values, vectors.T @ with_y)
    if odd is not None:
        place, predicted = odd[0], float(np.clip(odd[1] / np.sqrt(n - 1), -0.999, 0.999))
        harm = "and gives false terms a high probability"
        if blend is None:
            harm = "and since no data set could have that score, the predicted one is used"
            with_y[place] = predicted
            blend = _least_blend(values, vectors.T @ with_y)
        warn(
            f"The z score of {names[place]!r} is {scores[place]:.1f}, where the other scores and "
            f"corr predict {predicted * np.sqrt((n - 2) / (1 - predicted**2)):.1f}. A flipped sign "
            f"or a column out of order does that, {harm}. Correct it or leave it out, and check "
            "again.",
            DataWarning,
        )
    if blend is None:
        raise ValueError(
            "The z scores explain more than all of the response's variance, so they cannot go with "
            "these correlations and this n. Check n, and the order and signs of the columns."
        )
    if blend > _NOTABLE and odd is None:
        warn(
            "No data set has both these z scores and these correlations, as happens when corr is "
            f"rounded or comes from other rows. The correlations were shrunk by {blend:.1%}. "
            "Terms whose effects nearly cancel may be false; use the study's own corr if you can.",
            DataWarning,
        )
    cross = np.eye(len(scores) + 1)
    cross[:-1, :-1] = (1 - blend) * R + blend * np.eye(len(scores))
    cross[-1, :-1] = cross[:-1, -1] = with_y
    coder = ArrayCoder(
        inputs=names, ones=None, groups=None, factors={}, times=(), intercept=True, sources={}
    )
    moments = Moments(n, float(n), 0.0, np.zeros(len(cross)), (n - 1) * cross)
    return Design(coder.terms(), coder, moments, None, "y", None, n, 0)
