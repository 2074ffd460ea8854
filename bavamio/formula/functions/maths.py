"""R's everyday maths: functions of each row, and vectors of constants."""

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
from .arguments import Call, choice, column, either, fixed, flag, number, whole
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


def _rounded(x: Floats, digits: Floats) -> Floats:
    """R 4's rule: the nearer of the two candidates as they are stored, and the even one in a tie.

    So 0.15, which is stored as a little less, rounds to 0.1; NumPy gives 0.2.
    """
    digits, size = np.floor(digits + 0.5), np.abs(x)
    unit = 10.0 ** np.clip(digits, -308, 308)
    below = np.floor(size * unit)
    down, up = below / unit, np.ceil(size * unit) / unit
    lower = (size - down < up - size) | ((size - down == up - size) & (below % 2 == 0))
    # Past 15 significant digits there is nothing to round.
    exact = (digits != 0) & (digits + (np.frexp(size)[1] - 0.5) * math.log10(2) > 15)
    return np.where(exact, x, np.copysign(np.where(lower, down, up), x))


def _round(x: Any, digits: Any = 0, decimals: Any = None) -> Any:
    return elementwise(_rounded, x, either(decimals, digits))


def _numpy_round(a: Any, decimals: Any = 0, *, digits: Any = None) -> Any:
    places = min(whole(either(digits, decimals), "decimals", -300), 300)
    return elementwise(lambda x: np.round(x, places), a)


def _significant(x: Floats, digits: Floats) -> Floats:
    shift = np.clip(np.floor(digits + 0.5), 1, 22) - 1 - np.floor(np.log10(np.abs(x)))
    unit = 10.0 ** np.abs(shift)
    near = np.where(shift > 0, np.rint(x * unit) / unit, np.rint(x / unit) * unit)
    return np.where(np.isfinite(near) | np.isnan(digits), near, x)


def _choose(n: Floats, k: Floats) -> Floats:
    k = np.rint(k)
    # SciPy has no value for a negative whole n, where R has (-1)^k choose(k - n - 1, k).
    binom = _special("binom")
    count = np.where(n < 0, (-1) ** k * binom(k - n - 1, k), binom(n, k))
    return np.where(k < 0, 0 * n, np.where(n % 1 == 0, np.rint(count), count))


def _without_poles(name: str) -> Function:
    """As in R, gamma and digamma are undefined at 0, -1, ..., and not infinite."""
    return lambda x: np.where((x <= 0) & (x % 1 == 0), np.nan, _special(name)(x))


def _log_gamma(x: Floats) -> Floats:
    return np.where(np.isinf(x), np.inf, _special("gammaln")(x))


def _probability(cdf: str, log_cdf: str) -> Function:
    """Of a distribution that is symmetric about its location."""

    def apply(x: Any, location: Any, scale: Any, *, lower_tail: Any, log_p: Any) -> Any:
        function = _special(log_cdf if flag(log_p, "log.p") else cdf)
        side = 1 if flag(lower_tail, "lower.tail") else -1
        return elementwise(
            lambda x, m, s: function(side * (x - m) / _positive(s)), x, location, scale
        )

    return apply


def _inverse(standard: Function, of_log: Function) -> Function:
    def apply(x: Any, location: Any, scale: Any, *, lower_tail: Any, log_p: Any) -> Any:
        function = of_log if flag(log_p, "log.p") else standard
        side = 1 if flag(lower_tail, "lower.tail") else -1
        return elementwise(
            lambda p, m, s: m + side * _positive(s) * function(p), x, location, scale
        )

    return apply


def _positive(scale: Floats) -> Floats:
    return np.where(scale < 0, np.nan, scale)


def _normal(apply: Function) -> Function:
    return lambda x, mean=0, sd=1, lower_tail=True, log_p=False: apply(
        x, mean, sd, lower_tail=lower_tail, log_p=log_p
    )


def _logistic(apply: Function) -> Function:
    return lambda x, location=0, scale=1, lower_tail=True, log_p=False: apply(
        x, location, scale, lower_tail=lower_tail, log_p=log_p
    )


def _dnorm(x: Any, mean: Any = 0, sd: Any = 1, log: Any = False) -> Any:
    logs = elementwise(
        lambda x, m, s: -(((x - m) / s) ** 2) / 2 - np.log(s * math.sqrt(2 * math.pi)), x, mean, sd
    )
    return logs if flag(log, "log") else elementwise(np.exp, logs)


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Function:
    def extreme(x: Any, *others: Any, na_rm: Any = False) -> Any:
        function = lenient if flag(na_rm, "na.rm") else strict
        return elementwise(lambda *arrays: reduce(function, arrays), x, *others)

    return extreme


def _clip(
    x: Any,
    lower: Any = None,
    upper: Any = None,
    *,
    a_min: Any = None,
    a_max: Any = None,
    min: Any = None,
    max: Any = None,
) -> Any:
    low, high = either(lower, a_min, min, -math.inf), either(upper, a_max, max, math.inf)
    return elementwise(np.clip, x, low, high)


def _between(x: Any, left: Any, right: Any, inclusive: Any = "both") -> Any:
    closed = choice(inclusive, "inclusive", ("both", "neither", "left", "right"))
    above = BINARY[">=" if closed in ("both", "left") else ">"](x, left)
    return BINARY["&"](above, BINARY["<=" if closed in ("both", "right") else "<"](x, right))


def _is_na(x: Any) -> Any:
    return logical(is_missing(x).astype(np.float64)) if varies(x) else is_na(x)


def _complete(x: Any, *others: Any) -> Any:
    return UNARY["!"](reduce(BINARY["|"], map(_is_na, (x, *others))))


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


def _combine(*values: Any, **named: Any) -> Any:
    parts = [value for value in (*values, *named.values()) if value is not None]
    if len(parts) == 1 and varies(parts[0]) and not isinstance(parts[0], Block):
        return parts[0]  # as in c(scale(x))
    if any(map(varies, parts)):
        raise ValueError("c() joins fixed values. To put columns side by side, use cbind()")
    entries = tuple(entry for part in parts for entry in items(part))
    check_constants(len(entries))
    return entries


def _seq(from_: Any = None, to: Any = None, by: Any = None, length_out: Any = None) -> Any:
    if from_ is None and to is not None and length_out is not None:
        steps = whole(length_out, "length.out", 1) - 1
        from_ = number(to, "to") - steps * number(either(by, 1), "by")
    start = number(either(from_, 1), "from")
    if length_out is not None:
        check_constants(count := whole(length_out, "length.out", 1))
        if to is None:
            return constant(start + np.arange(count) * number(either(by, 1), "by"))
        return constant(np.linspace(start, number(to, "to"), count))
    if by is None:
        return BINARY[":"](1, start) if to is None else BINARY[":"](start, to)
    span = np.float64(number(to, "to") - start) / number(by, "by")
    if not span >= 0:
        raise ValueError("by must lead from the first number to the second")
    check_constants(span)
    points = start + np.arange(int(span + 1e-10) + 1) * by
    return constant(np.clip(points, min(start, to), max(start, to)))


def _diff(x: Any, lag: Any = 1, differences: Any = 1) -> Any:
    values, gap = fixed(x, "its argument"), whole(lag, "lag", 1)
    for _ in range(min(whole(differences, "differences", 1), len(values))):
        values = values[gap:] - values[:-gap]
    return constant(values)


def _rank(call: Call, x: Any, *, na_last: Any = "keep", ties_method: Any = "average") -> Floats:
    call.across_rows()
    choice(na_last, "na.last", ("keep",))
    method: Any = choice(ties_method, "ties.method", ("average", "first", "min", "max"))
    return np.asarray(pd.Series(column(x)).rank(method=method))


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
    "expit": _special("expit"),
    "logit": _special("logit"),
    "gamma": _without_poles("gamma"),
    "lgamma": _log_gamma,
    "digamma": _without_poles("digamma"),
    "factorial": lambda x: _without_poles("gamma")(x + 1),
    "lfactorial": lambda x: _log_gamma(x + 1),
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
    "np.round": _numpy_round,
    "signif": lambda x, digits=6: elementwise(_significant, x, digits),
    "dnorm": _dnorm,
    "pnorm": _normal(_probability("ndtr", "log_ndtr")),
    "qnorm": _normal(_inverse(_special("ndtri"), _special("ndtri_exp"))),
    "plogis": _logistic(_probability("expit", "log_expit")),
    "qlogis": _logistic(_inverse(_special("logit"), lambda p: p - np.log(-np.expm1(p)))),
    "atan2": lambda y, x: elementwise(np.arctan2, y, x),
    "choose": lambda n, k: elementwise(_choose, n, k),
    "pow": lambda x, y: elementwise(np.power, x, y),
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "clip": _clip,
    "between": _between,
    "xor": lambda x, y: predicate(np.logical_xor, x, y),
    "is.element": is_in,
    "is.na": _is_na,
    "is.nan": _is_na,
    "complete.cases": _complete,
    "is.finite": lambda x: logical(np.isfinite(column(x)).astype(np.float64)),
    "is.infinite": lambda x: logical(np.isinf(column(x)).astype(np.float64)),
    "cbind": _cbind,
    "rowSums": _across(pd.DataFrame.sum),
    "rowMeans": _across(pd.DataFrame.mean),
    "c": _combine,
    "seq": _seq,
    "diff": _diff,
    "rank": _rank,
    "cumsum": _unlearnable(np.cumsum),
    "seq_along": _unlearnable(lambda x: np.arange(1, len(x) + 1)),
    ".shift": _shift,
    "np.linspace": lambda start, stop, num=50: _seq(start, stop, length_out=num),
}
