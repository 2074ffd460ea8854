"""Numbers sorted into intervals: R's cut and findInterval, and pandas' cut and qcut."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import Factor
from ...messages import listing
from ..limits import check_constants
from .arguments import Call, choice, column, fixed, flag, observed, whole
from .factors import renamed
from .operators import constant, elementwise


def _even_breaks(x: Floats, count: int) -> list[float]:
    low, high = observed(x).min(), observed(x).max()
    margin = ((high - low) or abs(low) or 1) / 1000
    breaks = np.linspace(low, high, count + 1)
    if low == high:
        breaks = np.linspace(low - margin, high + margin, count + 1)
    return [float(low - margin), *breaks[1:-1].tolist(), float(high + margin)]


def _interval_names(breaks: Floats, digits: int, right: bool, closed: bool) -> list[str]:
    for places in range(min(digits, 17), 18):
        ends = [f"{end + 0:.{places}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in zip(ends, ends[1:], strict=False)]
    if closed:
        names[0 if right else -1] = f"[{names[0 if right else -1][1:-1]}]"
    return names


def _cut(
    call: Call,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
    dig_lab: Any = 3,
    ordered_result: Any = False,
) -> Any:
    values, ends = column(x), np.sort(fixed(breaks, "breaks"))
    if len(ends) < 2:
        check_constants(count := whole(constant(ends), "breaks", 2))
        ends = np.array(call.learn(lambda: _even_breaks(values, count)), dtype=np.float64)
    if not (ends[1:] > ends[:-1]).all():
        raise ValueError(f"the breaks {listing(ends.tolist(), 12)} repeat. Use fewer, or unique()")
    right, closed = flag(right, "right"), flag(include_lowest, "include.lowest")
    codes = np.searchsorted(ends, values, side="left" if right else "right") - 1
    if closed:
        codes[values == ends[0 if right else -1]] = 0 if right else len(ends) - 2
    codes[codes >= len(ends) - 1] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1.0)
    names = _interval_names(ends, whole(dig_lab, "dig.lab", 1), right, closed)
    out = Factor(codes, tuple(names), "ordered" if flag(ordered_result, "ordered") else "factor")
    return out if labels is None else renamed(out, labels)


def _pandas_cut(
    call: Call,
    x: Any,
    bins: Any,
    right: Any = True,
    labels: Any = None,
    *,
    include_lowest: Any = False,
    precision: Any = 3,
    duplicates: Any = "raise",
    ordered: Any = True,
) -> Any:
    if choice(duplicates, "duplicates", ("raise", "drop")) == "drop":
        bins = constant(np.unique(fixed(bins, "bins")))
    digits = max(whole(precision, "precision", 0), 1)
    out = _cut(
        call, x, bins, labels=labels, include_lowest=include_lowest, right=right, dig_lab=digits
    )
    return out - 1 if labels is False else out


def _pandas_qcut(
    call: Call, x: Any, q: Any, labels: Any = None, *, precision: Any = 3, duplicates: Any = "raise"
) -> Any:
    def quantiles() -> list[float]:
        asked: Any = np.sort(fixed(q, "q")) if isinstance(q, tuple) else whole(q, "q", 2)
        check_constants(wanted := len(asked) if isinstance(q, tuple) else asked + 1)
        if isinstance(q, tuple) and not (wanted > 1 and 0 <= asked[0] <= asked[-1] <= 1):
            raise ValueError("q must be a number of groups, or shares between 0 and 1")
        ends = pd.qcut(observed(column(x)), asked, retbins=True, duplicates="drop")[1]
        dropping = choice(duplicates, "duplicates", ("raise", "drop")) == "drop"
        if len(np.unique(ends)) < (2 if dropping else wanted):
            raise ValueError("the quantiles repeat. Use fewer, or pass duplicates='drop'")
        return list(map(float, ends))

    ends = tuple(call.learn(quantiles))
    return _pandas_cut(call, x, ends, labels=labels, include_lowest=True, precision=precision)


def _find_interval(
    x: Any, vec: Any, rightmost_closed: Any = False, all_inside: Any = False, left_open: Any = False
) -> Any:
    ends, left_open = np.sort(fixed(vec, "vec")), flag(left_open, "left.open")

    def find(values: Floats) -> Floats:
        places = np.searchsorted(ends, values, "left" if left_open else "right")
        if flag(rightmost_closed, "rightmost.closed") and len(ends):
            outer, step = (ends[0], 1) if left_open else (ends[-1], -1)
            places = places + step * (values == outer)
        if flag(all_inside, "all.inside"):
            places = np.clip(places, 1, len(ends) - 1)
        return np.where(np.isnan(values), np.nan, places)

    return elementwise(find, x)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "cut": _cut,
    "pd.cut": _pandas_cut,
    "pd.qcut": _pandas_qcut,
    "findInterval": _find_interval,
}
