"""Values as another type, and choices between values."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import Block, Factor, Level, as_factor, logical, relabelled, varies
from ...messages import listing
from .arguments import Call, column
from .factors import as_at_the_fit, over, to_factor
from .maths import FUNCTIONS as MATHS
from .operators import (
    as_truth,
    describe,
    elementwise,
    floats,
    has_labels,
    is_na,
    items,
    number_in,
    spelling,
)


def _parsed(x: Any) -> Any:
    """The numbers that labels spell."""
    if not isinstance(x, Factor):
        return number_in(x) if isinstance(x, str) else elementwise(np.positive, x)
    if x.kind == "logical":
        return floats(x)
    numbers = pd.to_numeric(pd.Series([str(k).strip() for k in x.levels], dtype=object), "coerce")
    return x.lookup(numbers.astype(np.float64))


def _as_numeric(call: Call, x: Any) -> Any:
    if isinstance(x, Factor) and x.kind in ("factor", "ordered"):
        if x.provisional:
            call.need_rows()
        codes = as_at_the_fit(call, x).codes
        return np.where(codes < 0, np.nan, codes + 1.0)
    numbers = _parsed(x)
    if isinstance(x, Factor) and call.fitting and x.used() and np.isnan(numbers).all():
        raise ValueError(
            f"the text {listing(x.used(), 3)} is not numbers. "
            "For the numbers of the levels, write as.numeric(factor(x))"
        )
    return numbers


def _as_logical(x: Any) -> Any:
    if isinstance(x, Factor) and str in map(type, x.levels):
        truth = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}
        return logical(x.lookup([truth.get(str(k).lower(), np.nan) for k in x.levels]))
    return as_truth(elementwise(np.positive, x))


def _astype(call: Call, x: Any, dtype: Any) -> Any:
    name = str(dtype).lower().removeprefix("np.").rstrip("0123456789")
    if name in ("int", "float"):
        return elementwise(np.trunc, _parsed(x)) if name == "int" else _parsed(x)
    if name == "bool":
        return _as_logical(x)
    if name in ("str", "string", "object", "category"):
        return to_factor(call, x)
    raise ValueError(f"the type must be int, float, bool, str or 'category', not {describe(dtype)}")


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    def choose(truth: Floats, a: Floats, b: Floats) -> Any:
        return np.where(np.isnan(truth), np.nan, np.where(truth != 0, a, b))

    if not (has_labels(yes) or has_labels(no)):
        chosen = elementwise(choose, test, yes, no)
        truths = [isinstance(v, bool | Factor) for v in (yes, no) if not is_na(v)]
        return as_truth(chosen) if truths and all(truths) else chosen
    labels: list[Level | None] = []
    codes: list[Any] = []
    for branch in (yes, no):
        if varies(branch):
            factor = as_factor(branch)
            codes.append(np.where(factor.codes < 0, np.nan, factor.codes + len(labels)))
            labels += map(spelling, factor.levels)
        else:
            codes.append(len(labels))
            labels.append(None if is_na(branch) else spelling(items((branch,))[0]))
    chosen = column(elementwise(choose, test, *codes))
    return relabelled(np.nan_to_num(chosen, nan=-1).astype(np.intp), labels)


def _filled(x: Any, value: Any) -> Any:
    out = _ifelse(MATHS["is.na"](x), value, x)
    if not (isinstance(x, Factor) and x.kind in ("factor", "ordered")):
        return out
    # The levels keep their order, and so the reference. A new one comes last.
    own = set(map(spelling, x.levels))
    return over(out, [*map(spelling, x.levels), *(k for k in out.levels if k not in own)], "factor")


def _coalesce(x: Any, value: Any, *others: Any) -> Any:
    return reduce(_filled, (x, value, *others))


def _if_else(condition: Any, true: Any, false: Any, missing: Any = None) -> Any:
    chosen = _ifelse(condition, true, false)
    return chosen if missing is None else _ifelse(MATHS["is.na"](condition), missing, chosen)


def _offset(x: Any) -> Floats:
    return column(x if isinstance(x, Block) else elementwise(np.positive, x))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "ifelse": _ifelse,
    "if_else": _if_else,
    "coalesce": _coalesce,
    "offset": _offset,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "unclass": _as_numeric,
    "as.integer": lambda call, x: elementwise(np.trunc, _as_numeric(call, x)),
    "as.logical": _as_logical,
    ".astype": _astype,
}
