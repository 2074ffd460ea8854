"""R's everyday maths: functions of each row, summaries of a column, and vectors of constants."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import Block, is_missing, logical, varies
from ..limits import check_constants
from .arguments import Call, column, either, fixed, flag, number, observed, whole
from .operators import BINARY, UNARY, constant, elementwise, floats, is_in, is_na, items, predicate

Function = Callable[..., Any]


def _of_one(function: Function) -> Function:
    return lambda x: elementwise(function, x)


def _special(name: str) -> Function:
    def apply(*arrays: Floats) -> Any:
        from scipy import special

        return getattr(special, name)(*arrays)

    return apply


def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return elementwise(np.log, x)
    exact = {2: np.log2, 10: np.log10}.get(base) if isinstance(base, int) else None
    return (
        elementwise(exact, x) if exact else elementwise(lambda a, b: np.log(a) / np.log(b), x, base)
    )


def _round(x: Any, digits: Any = 0, decimals: Any = None) -> Any:
    places = whole(either(decimals, digits), "digits", -300)
    return elementwise(lambda a: np.round(a, min(places, 300)), x)


def _signif(x: Any, digits: Any = 6) -> Any:
    places = min(whole(digits, "digits", 1), 17) - 1
    return elementwise(np.vectorize(lambda a: float(f"{a:.{places}e}"), otypes=[float]), x)


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Function:
    def extreme(x: Any, *others: Any, na_rm: Any = False) -> Any:
        function = lenient if flag(na_rm, "na.rm") else strict
        return elementwise(lambda *arrays: reduce(function, arrays), x, *others)

    return extreme


def _clip(
    x: Any, lower: Any = None, upper: Any = None, a_min: Any = None, a_max: Any = None
) -> Any:
    return elementwise(np.clip, x, either(lower, a_min, -math.inf), either(upper, a_max, math.inf))


def _between(x: Any, left: Any, right: Any) -> Any:
    return BINARY["&"](BINARY[">="](x, left), BINARY["<="](x, right))


def _is_na(x: Any) -> Any:
    return logical(is_missing(x).astype(np.float64)) if varies(x) else is_na(x)


def _cbind(*columns: Any, **named: Any) -> Block:
    parts = [*columns, *named.values()]
    rows = next((len(floats(part)) for part in parts if varies(part)), None)
    if rows is None:
        raise ValueError("at least one column of the data is needed")
    arrays = [floats(p) if varies(p) else np.full(rows, number(p, "a constant")) for p in parts]
    return Block.numbered(np.column_stack(arrays))


def _across(function: Function) -> Function:
    def by_row(x: Any, na_rm: Any = False) -> Floats:
        values = floats(_cbind(x))
        return np.asarray(function(pd.DataFrame(values), axis=1, skipna=flag(na_rm, "na.rm")))

    return by_row


def _sample(call: Call, *values: Any) -> Floats:
    """What a summary is taken over. Missing values are skipped, whatever na.rm says."""
    if any(map(varies, values)):
        call.need_rows()
    return observed(np.concatenate([floats(value).ravel() for value in values]))


def _summary(function: Function) -> Function:
    def summarise(call: Call, x: Any, *, na_rm: Any = True) -> Any:
        return constant(function(_sample(call, x)))

    return summarise


def _pooled(function: Function) -> Function:
    def summarise(call: Call, x: Any, *others: Any, na_rm: Any = True) -> Any:
        if sum(map(varies, (x, *others))) > 1 or (others and function is not np.sum and varies(x)):
            # R agrees, but whoever writes max(x, 0) in a formula nearly always means each row's.
            raise ValueError(
                "this gives one number for all the rows together. For each row's own, use pmax, "
                "pmin or +; for the one number, write it as in max(max(x), 0)"
            )
        return constant(function(_sample(call, x, *others)))

    return summarise


def _spread(power: float, default: int) -> Function:
    def summarise(call: Call, x: Any, *, na_rm: Any = True, ddof: Any = default) -> Any:
        values = _sample(call, x)
        squares = np.sum((values - values.mean()) ** 2)
        return constant((squares / np.float64(len(values) - whole(ddof, "ddof", 0))) ** power)

    return summarise


def _mean(call: Call, x: Any, trim: Any = 0, *, na_rm: Any = True) -> Any:
    values = _sample(call, x)
    cut = min(int(len(values) * min(max(number(trim, "trim"), 0), 1)), (len(values) - 1) // 2)
    return constant(np.mean(np.sort(values)[cut:-cut] if cut else values))


def _weighted_mean(call: Call, x: Any, w: Any, *, na_rm: Any = True) -> Any:
    call.need_rows()
    products = column(x) * column(w)
    return constant(observed(products).sum() / column(w)[~np.isnan(products)].sum())


def _quantile(
    call: Call,
    x: Any,
    probs: Any = (0, 0.25, 0.5, 0.75, 1),
    *,
    na_rm: Any = True,
    names: Any = True,
) -> Any:
    shares = fixed(probs, "probs")
    if ((shares < 0) | (shares > 1 + 1e-12)).any():
        raise ValueError("probs must lie between 0 and 1")
    return constant(np.quantile(_sample(call, x), np.minimum(shares, 1)))


def _length(call: Call, x: Any) -> int:
    if not varies(x):
        return len(items(x))
    call.need_rows()
    return len(is_missing(x))


def _combine(*values: Any, **named: Any) -> Any:
    parts = [value for value in (*values, *named.values()) if value is not None]
    if len(parts) == 1 and varies(parts[0]) and not isinstance(parts[0], Block):
        return parts[0]  # as in c(scale(x))
    if any(map(varies, parts)):
        raise ValueError("c() joins fixed values. To put columns side by side, use cbind()")
    entries = tuple(entry for part in parts for entry in items(part))
    check_constants(len(entries))
    return entries


def _seq(from_: Any = 1, to: Any = None, by: Any = None, length_out: Any = None) -> Any:
    start = number(from_, "from")
    if length_out is not None:
        check_constants(count := whole(length_out, "length.out", 1))
        if to is None:
            return constant(start + np.arange(count) * number(either(by, 1), "by"))
        return constant(np.linspace(start, number(to, "to"), count))
    if by is None:
        return BINARY[":"](1, from_) if to is None else BINARY[":"](from_, to)
    steps = np.float64(number(to, "to") - start) / number(by, "by")
    if not steps >= 0:
        raise ValueError("by must lead from the first number to the second")
    check_constants(steps)
    points = start + np.arange(int(steps + 1e-10) + 1) * by
    return constant(np.clip(points, min(start, to), max(start, to)))


def _unlearnable(function: Callable[[Floats], Any]) -> Function:
    def apply(call: Call, x: Any) -> Floats:
        call.across_rows()
        return np.asarray(function(column(x)), dtype=np.float64)

    return apply


def _shift(call: Call, x: Any, periods: Any = 1) -> Floats:
    call.across_rows()
    return np.asarray(pd.Series(column(x)).shift(whole(periods, "periods", -(2**31))))


_AS_IN_NUMPY = "abs sign sqrt exp expm1 log2 log10 log1p floor trunc "
_TRIGONOMETRY = "sin cos tan sinh cosh tanh"
_OF_ONE: dict[str, Function] = {
    **{name: getattr(np, name) for name in (_AS_IN_NUMPY + _TRIGONOMETRY).split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _TRIGONOMETRY.split()},
    "ceiling": np.ceil,
    "ceil": np.ceil,
    "exp10": lambda x: 10.0**x,
    "sinpi": lambda x: np.sin(np.pi * x),
    "cospi": lambda x: np.cos(np.pi * x),
    "dnorm": lambda x: np.exp(-x * x / 2) / math.sqrt(2 * math.pi),
    "pnorm": _special("ndtr"),
    "qnorm": _special("ndtri"),
    "plogis": _special("expit"),
    "expit": _special("expit"),
    "qlogis": _special("logit"),
    "logit": _special("logit"),
    "gamma": _special("gamma"),
    "lgamma": _special("gammaln"),
    "digamma": _special("digamma"),
    "factorial": lambda x: _special("gamma")(x + 1),
    "lfactorial": lambda x: _special("gammaln")(x + 1),
}

FUNCTIONS: dict[str, Function] = {
    **{name: _of_one(function) for name, function in _OF_ONE.items()},
    "I": lambda x: x,
    "identity": lambda x: x,
    "as.vector": lambda x: x,
    "drop": lambda x: x,
    "log": _log,
    "logb": _log,
    "round": _round,
    "signif": _signif,
    "atan2": lambda y, x: elementwise(np.arctan2, y, x),
    "choose": lambda n, k: elementwise(_special("binom"), n, k),
    "pow": lambda x, y: elementwise(np.power, x, y),
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "clip": _clip,
    "between": _between,
    "xor": lambda x, y: predicate(np.logical_xor, x, y),
    "is.element": is_in,
    "is.na": _is_na,
    "is.nan": _is_na,
    "complete.cases": lambda x: UNARY["!"](_is_na(x)),
    "is.finite": lambda x: logical(np.isfinite(column(x)).astype(np.float64)),
    "is.infinite": lambda x: logical(np.isinf(column(x)).astype(np.float64)),
    "cbind": _cbind,
    "rowSums": _across(pd.DataFrame.sum),
    "rowMeans": _across(pd.DataFrame.mean),
    "mean": _mean,
    "weighted.mean": _weighted_mean,
    "median": _summary(np.median),
    "sd": _spread(0.5, 1),
    "var": _spread(1, 1),
    "min": _pooled(np.min),
    "max": _pooled(np.max),
    "sum": _pooled(np.sum),
    "range": _summary(lambda x: (x.min(), x.max())),
    "IQR": _summary(lambda x: np.diff(np.quantile(x, [0.25, 0.75]))),
    "mad": _summary(lambda x: 1.4826 * np.median(np.abs(x - np.median(x)))),
    "quantile": _quantile,
    "length": _length,
    "len": _length,
    "c": _combine,
    "seq": _seq,
    "diff": lambda x: constant(np.diff(fixed(x, "its argument"))),
    "rank": _unlearnable(lambda x: pd.Series(x).rank()),
    "cumsum": _unlearnable(np.cumsum),
    "seq_along": _unlearnable(lambda x: np.arange(1, len(x) + 1)),
    ".shift": _shift,
    "np.std": _spread(0.5, 0),
    "np.var": _spread(1, 0),
    "np.percentile": lambda call, a, q: _quantile(call, a, constant(fixed(q, "q") / 100)),
    "np.quantile": lambda call, a, q: _quantile(call, a, q),
    "np.linspace": lambda start, stop, num=50: _seq(start, stop, length_out=num),
}
