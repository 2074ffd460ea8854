"""Summaries of a column. They skip missing values, whatever na.rm says."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frames.values import is_missing, varies
from ...messages import listing
from .arguments import Call, column, fixed, flag, number, observed, whole
from .operators import constant, describe, floats, items

Function = Callable[..., Any]

# NumPy's names for the nine types of Hyndman and Fan (1996), in R's order, and then its others.
_METHODS = ["inverted_cdf", "averaged_inverted_cdf", "closest_observation"]
_METHODS += ["interpolated_inverted_cdf", "hazen", "weibull", "linear", "median_unbiased"]
_METHODS += ["normal_unbiased", "lower", "higher", "midpoint", "nearest"]


def _sample(call: Call, *values: Any) -> Floats:
    if any(map(varies, values)):
        call.need_rows()
    return observed(np.concatenate([floats(value).ravel() for value in values]))


def _deviation(values: Floats, ddof: int, power: float) -> Any:
    squares = np.sum((values - values.mean()) ** 2)
    return (squares / np.float64(len(values) - ddof)) ** power


def _of_r(function: Function) -> Function:
    def summarise(call: Call, x: Any, na_rm: Any = True) -> Any:
        flag(na_rm, "na.rm")
        return constant(function(_sample(call, x)))

    return summarise


def _check_axis(axis: Any) -> None:
    if not (axis is None or (isinstance(axis, int) and axis == 0)):
        raise ValueError(
            f"axis must be 0, not {describe(axis)}. For each row's own, use pmax, pmin or rowSums"
        )


def _of_python(function: Function) -> Function:
    def summarise(
        call: Call, a: Any, axis: Any = None, *, skipna: Any = True, na_rm: Any = True
    ) -> Any:
        _check_axis(axis)
        return constant(function(_sample(call, a)))

    return summarise


def _pooled(function: Function) -> Function:
    def summarise(
        call: Call, x: Any, *others: Any, na_rm: Any = True, skipna: Any = True, axis: Any = None
    ) -> Any:
        _check_axis(axis)
        if sum(map(varies, (x, *others))) > 1 or (others and function is not np.sum and varies(x)):
            # R agrees, but whoever writes max(x, 0) in a formula nearly always means each row's.
            raise ValueError(
                "this gives one number for all the rows together. For each row's own, use pmax, "
                "pmin or +; for the one number, write it as in max(max(x), 0)"
            )
        return constant(function(_sample(call, x, *others)))

    return summarise


def _spread(power: float, default: int) -> Function:
    def summarise(
        call: Call,
        x: Any,
        *,
        ddof: Any = default,
        na_rm: Any = True,
        skipna: Any = True,
        axis: Any = None,
    ) -> Any:
        _check_axis(axis)
        return constant(_deviation(_sample(call, x), whole(ddof, "ddof", 0), power))

    return summarise


def _sd(call: Call, x: Any, na_rm: Any = True, *, ddof: Any = 1) -> Any:
    flag(na_rm, "na.rm")
    return constant(_deviation(_sample(call, x), whole(ddof, "ddof", 0), 0.5))


def _mean(call: Call, x: Any, trim: Any = 0, na_rm: Any = True) -> Any:
    values = _sample(call, x)
    cut = min(int(len(values) * min(max(number(trim, "trim"), 0), 1)), (len(values) - 1) // 2)
    return constant(np.mean(np.sort(values)[cut:-cut] if cut else values))


def _weighted_mean(call: Call, x: Any, w: Any = None, *, na_rm: Any = True) -> Any:
    if w is None:
        return _mean(call, x)
    call.need_rows()
    products = column(x) * column(w)
    return constant(observed(products).sum() / column(w)[~np.isnan(products)].sum())


def _shares(probs: Any, name: str) -> Floats:
    shares = fixed(probs, name)
    if ((shares < 0) | (shares > 1 + 1e-12)).any():
        raise ValueError(f"{name} must lie between 0 and 1")
    return np.minimum(shares, 1)


def _quantile(
    call: Call,
    x: Any,
    probs: Any = (0, 0.25, 0.5, 0.75, 1),
    na_rm: Any = True,
    names: Any = True,
    type: Any = 7,
) -> Any:
    values, shares = _sample(call, x), _shares(probs, "probs")
    if whole(type, "type", 1) > 9:
        raise ValueError(f"type must be from 1 to 9, not {type}")
    if type != 7:
        return constant(np.quantile(values, shares, method=_METHODS[int(type) - 1]))  # type: ignore[call-overload]
    # Rounded just as in R, since the last bit decides the side of a break that a value is on.
    place = 1 + (len(values) - 1) * shares
    low, high = np.sort(values)[np.array([np.floor(place), np.ceil(place)], dtype=np.intp) - 1]
    return constant(np.where(low == high, low, (1 - place % 1) * low + place % 1 * high))


def _numpy_quantile(call: Call, a: Any, q: Any, *, method: Any = "linear") -> Any:
    if not (isinstance(method, str) and method in _METHODS):
        raise ValueError(f"the method must be one of {listing(_METHODS, 13)}")
    return constant(np.quantile(_sample(call, a), _shares(q, "q"), method=method))  # type: ignore[call-overload]


def _percentile(call: Call, a: Any, q: Any, *, method: Any = "linear") -> Any:
    return _numpy_quantile(call, a, constant(fixed(q, "q") / 100), method=method)


def _pandas_quantile(
    call: Call, x: Any, q: Any = 0.5, interpolation: Any = "linear", *, probs: Any = None
) -> Any:
    return _numpy_quantile(call, x, q if probs is None else probs, method=interpolation)


def _iqr(call: Call, x: Any, na_rm: Any = True, type: Any = 7) -> Any:
    low, high = _quantile(call, x, (0.25, 0.75), type=type)
    return high - low


def _mad(
    call: Call, x: Any, center: Any = None, constant: Any = 1.4826, na_rm: Any = True
) -> float:
    values = _sample(call, x)
    middle = np.median(values) if center is None else number(center, "center")
    return number(constant, "constant") * float(np.median(np.abs(values - middle)))


def _length(call: Call, x: Any) -> int:
    if not varies(x):
        return len(items(x))
    call.need_rows()
    return len(is_missing(x))


FUNCTIONS: dict[str, Function] = {
    "mean": _mean,
    "weighted.mean": _weighted_mean,
    "median": _of_r(np.median),
    "sd": _sd,
    "var": _spread(1, 1),
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum),
    "range": _of_r(lambda x: (x.min(), x.max())),
    "IQR": _iqr,
    "mad": _mad,
    "quantile": _quantile,
    "length": _length,
    "len": _length,
    "np.mean": _of_python(np.mean),
    "np.median": _of_python(np.median),
    "np.std": _spread(0.5, 0),
    "np.var": _spread(1, 0),
    "np.percentile": _percentile,
    "np.quantile": _numpy_quantile,
    ".std": _spread(0.5, 1),
    ".quantile": _pandas_quantile,
}
