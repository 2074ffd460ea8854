"""A response of several classes: each class's coefficients, and the probabilities of all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from ..arrays import Floats, Matrix
from ..records.fit import Estimate, Fit, ModelSpec, Trace
from ..records.linear import Linear
from ..records.posterior import Average, Draws

T = TypeVar("T")

_CELLS = 1 << 21  # rows times draws times classes held at a time


def of_class(value: Any, place: int) -> Any:
    """A record with the coefficients of one class alone, for code that knows one linear predictor.

    It is fit for reading coefficients, not for predicting. Any other value is returned as it is.
    """
    if isinstance(value, Linear):
        return replace(value, coef=value.coef[:, place :: value.classes], classes=1)
    if isinstance(value, ModelSpec):
        return replace(value, family=value.family.with_classes(()))
    if isinstance(value, Estimate):
        root = value.root[:, place :: value.mode.classes]
        return replace(value, mode=of_class(value.mode, place), root=root)
    if isinstance(value, Draws | Trace):
        return replace(value, linear=of_class(value.linear, place))
    if isinstance(value, Average):
        return replace(value, fit=of_class(value.fit, place), mean=of_class(value.mean, place))
    if isinstance(value, Fit):
        return replace(
            value,
            setup=replace(value.setup, spec=of_class(value.spec, place)),
            trace=of_class(value.trace, place),
            estimate=of_class(value.estimate, place),
        )
    return value


def side_by_side(parts: dict[Any, Any]) -> pd.DataFrame:
    """Series become a column for each class. Frames get the class as their columns' outer level."""
    return pd.concat(parts, axis=1)


def one_under_another(parts: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    """With the class as the index's outer level."""
    return pd.concat(parts, names=["class", None])


def with_class_column(parts: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    return one_under_another(parts).reset_index("class").reset_index(drop=True)


def for_each_class(
    join: Callable[[dict[Any, Any]], pd.DataFrame],
) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Let a function whose first argument is a fit, an average or a spec serve several classes."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        @wraps(function)
        def serve(*arguments: Any, **options: Any) -> Any:
            first = arguments[0].fit if isinstance(arguments[0], Average) else arguments[0]
            classes = (first.spec if isinstance(first, Fit) else first).family.classes
            if not classes:
                return function(*arguments, **options)
            return join(
                {
                    label: function(*(of_class(value, place) for value in arguments), **options)
                    for place, label in enumerate(classes)
                }
            )

        return serve

    return decorate


def predict_one(
    X: Matrix, estimate: Estimate, *, linear_scale: bool, reach: float | None
) -> list[Floats]:
    """Rows by classes: the probabilities, and the ends of intervals of `reach` standard errors.

    A probability's interval is normal in its log odds.
    """
    mode = estimate.mode
    eta = mode.at(X)
    mean = eta if linear_scale else special.softmax(eta, axis=1)
    if reach is None:
        return [mean]
    root, centre, sd = replace(mode, coef=estimate.root), eta.copy(), np.empty_like(eta)
    for part in _chunks(len(eta), estimate.root.shape[1]):
        spread = root.split(root.at(X[part]))
        for place in range(mode.classes):
            own = spread[:, :, place]
            if not linear_scale:
                others = np.where(np.arange(mode.classes) == place, -np.inf, eta[part])
                centre[part, place] -= special.logsumexp(others, axis=1)
                own = own - np.einsum("dik,ik->di", spread, special.softmax(others, axis=1))
            sd[part, place] = np.linalg.norm(own, axis=0)
    ends = [centre - reach * sd, centre + reach * sd]
    return [mean, *(ends if linear_scale else map(special.expit, ends))]


def drift(mode: Floats, drawn: Floats) -> Floats:
    """What to add to draws of a linear predictor, from its averaged mode and their mean.

    Centring them on the mode removes most of their error. A large gap is no error: the posterior
    is lopsided, as it is for a level without events.
    """
    return np.clip(mode - drawn, -0.2, 0.2)


def predict_averaged(
    X: Matrix, eta: Floats, draws: Linear, *, linear_scale: bool, levels: list[float] | None
) -> list[Floats]:
    """Rows by classes: the mean over the draws, whose linear predictors have the known mean `eta`,
    and then its quantiles at any `levels`."""
    found = np.empty((1 if levels is None else 3, *eta.shape))
    draws = draws.pick(slice(None, None, 4)) if levels is None else draws
    for part in _chunks(len(eta), draws.coef.shape[1]):
        values = draws.split(draws.at(X[part]))
        values += drift(eta[part], values.mean(axis=0))
        values = values if linear_scale else special.softmax(values, axis=2)
        found[0, part] = values.mean(axis=0)
        if levels is not None:
            found[1:, part] = np.quantile(values, levels, axis=0)
    return list(found)


def _chunks(rows: int, width: int) -> list[slice]:
    step = max(_CELLS // max(width, 1), 1)
    return [slice(lo, lo + step) for lo in range(0, rows, step)]


def prediction_frame(parts: list[Floats], index: pd.Index, classes: tuple[Any, ...]) -> Any:
    """A column for each class; with intervals, under ``mean``, ``lower`` and ``upper``."""
    frames = [pd.DataFrame(part, index=index, columns=pd.Index(classes)) for part in parts]
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, axis=1, keys=["mean", "lower", "upper"])
