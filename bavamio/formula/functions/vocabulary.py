"""The names that a formula knows without being told, and how a call's arguments are matched."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...messages import listing, nearest
from . import bases, conversions, dates, factors, intervals, maths, summaries, survival, text
from .operators import BINARY, elementwise, predicate

Function = Callable[..., Any]

RESERVED: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "True"], True),
    **dict.fromkeys(["FALSE", "False"], False),
    **dict.fromkeys(["NULL", "None"], None),
    **dict.fromkeys(["NA", "NaN", "NA_real_", "NA_integer_", "NA_character_"], math.nan),
    "Inf": math.inf,
    **{
        f"{module}.{name}": getattr(math, name)
        for module in ("np", "numpy", "math")
        for name in ("pi", "e", "inf", "nan")
    },
}
# A column or a variable of the caller's hides these.
DEFAULTS: dict[str, Any] = {"T": True, "F": False, "pi": math.pi}

_MODULES = (maths, summaries, factors, intervals, conversions, bases, dates, text, survival)
_FUNCTIONS: dict[str, Function] = {
    name: function for module in _MODULES for name, function in module.FUNCTIONS.items()
}
_FUNCTIONS |= {
    spelling: _FUNCTIONS[name]
    for name, spellings in {
        "np.mean": "np.nanmean .mean",
        "np.median": "np.nanmedian .median",
        "sum": "np.sum .sum",
        "clip": "np.clip .clip",
        "min": "np.min np.nanmin np.amin .min",
        "max": "np.max np.nanmax np.amax .max",
        "np.std": "np.nanstd",
        "var": ".var",
        "np.quantile": "np.nanquantile",
        "np.percentile": "np.nanpercentile",
        "abs": ".abs",
        "pow": ".pow",
        "np.round": "np.around .round",
        "between": ".between",
        "ifelse": "np.where",
        "coalesce": ".fillna",
        "is.na": "np.isnan pd.isna pd.isnull .isna .isnull",
        "complete.cases": "pd.notna pd.notnull .notna .notnull",
        "is.finite": "np.isfinite",
        "is.element": "np.isin .isin",
        "I": "np.array np.asarray",
    }.items()
    for spelling in spellings.split()
}
_FUNCTIONS |= {"np.equal": BINARY["=="], "np.not_equal": BINARY["!="]}

_SMOOTH = "Penalised smooths are not supported. Use a fixed basis, such as ns(x, df = 4)."
_GROUPS = "Random effects are not supported. Enter the group as a factor, or in coxph as strata()."
_UNSUPPORTED = {
    **dict.fromkeys(["s", "te", "ti", "t2", "lo", "pspline", "rcs"], _SMOOTH),
    **dict.fromkeys(["Error", "frailty"], _GROUPS),
    "cluster": "It is not supported in a formula. For errors by cluster, use effect(cluster=...).",
    "tt": "It is not supported. Split each row in time, and use Surv(start, stop, status).",
    "lag": "It is not supported, as R's packages disagree on what it does. Write x.shift(1).",
}

# Parameters that never vary by row. In them T is TRUE, and a vector is not a column.
SETTINGS = {"levels", "labels", "exclude", "knots", "Boundary_knots", "breaks", "bins", "vec", "q"}
SETTINGS |= {"probs", "table", "scores", "raw", "center", "scale", "intercept", "right", "na_rm"}
SETTINGS |= {"include_lowest", "ordered", "ordered_result", "drop", "names", "fixed", "ignore_case"}
SETTINGS |= {"na_group", "shortlabel", "lower_tail", "log_p", "log", "perl", "ifany", "lex_order"}
SETTINGS |= {"decreasing", "rightmost_closed", "all_inside", "left_open", "label", "abbr"}
SETTINGS |= {"abbreviate", "categories", "tryFormats"}
# Parameters that take a bare word, as in C(g, Sum) or x.astype(float).
WORDS = frozenset(["contrast", "contr", "dtype", "FUN"])
# Functions that take their columns as text, and so a date as in "2020-01-31".
OF_TEXT = frozenset([*text.FUNCTIONS, "interaction"])
OF_LABELS = OF_TEXT | {"factor", "as.factor", "ordered", "as.ordered", "C", "relevel", "strata"}


def _from_ufunc(ufunc: np.ufunc) -> Function:
    apply = predicate if all(types.endswith(("?", "O")) for types in ufunc.types) else elementwise

    def function(*values: Any) -> Any:
        if len(values) != ufunc.nin:  # one more would be written to
            raise ValueError(f"{ufunc.__name__} takes {ufunc.nin} arguments, not {len(values)}")
        return apply(ufunc, *values)

    return function


def from_ufunc(candidate: Any) -> Function | None:
    """The formula function for an elementwise NumPy function of floats."""
    if not isinstance(candidate, np.ufunc) or candidate.signature or candidate.nout != 1:
        return None
    takes_floats = any(types.startswith("d" * candidate.nin + "-") for types in candidate.types)
    return _from_ufunc(candidate) if takes_floats else None


def known_function(name: str) -> Function | None:
    """One of ours, or of NumPy's elementwise ones. Nothing is imported or looked up elsewhere."""
    module, _, rest = name.partition(".")
    name = {"numpy": f"np.{rest}", "pandas": f"pd.{rest}", "math": rest}.get(module, name)
    if name.startswith("np.") and name not in _FUNCTIONS:
        return from_ufunc(vars(np).get(rest))
    return _FUNCTIONS.get(name)


def method_call(name: str) -> tuple[str, str]:
    """The owner and the method, as we name it, of x.mean or t.dt.day_name."""
    owner, _, method = name.rpartition(".")
    return (owner[:-3], f".dt.{method}") if owner.endswith(".dt") else (owner, f".{method}")


def unknown_function(name: str) -> str:
    if name in _UNSUPPORTED:
        return _UNSUPPORTED[name]
    close = nearest(name, (known for known in _FUNCTIONS if not known.startswith(".")), 0.75)
    return (
        f"There is no function {name!r}.{close} Define it in Python where the model is made, "
        "or compute the value as a column of the data."
    )


@cache
def _signature(function: Function) -> inspect.Signature:
    return inspect.signature(function)


def signature_of(function: Function) -> inspect.Signature:
    # The wrappers of NumPy's functions are made anew for each call, and would fill the cache.
    return _signature(function) if function in _FUNCTIONS.values() else inspect.signature(function)


def bind(
    function: Function, call: Any, args: Sequence[Any], keywords: Sequence[str | None]
) -> inspect.BoundArguments:
    """Match as R does: names first, by any unique start, and then the rest in order."""
    signature = signature_of(function)
    parameters = [p for p in signature.parameters.values() if p.name != "call"]
    names = [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    shown = listing([name.replace("_", ".").rstrip(".") for name in names], 12)
    open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
    named: dict[str, Any] = {}
    for keyword, arg in zip(keywords, args, strict=True):
        if keyword is None:
            continue
        spelt = keyword.replace(".", "_")
        matches = [spelt] if spelt in names else [n for n in names if n.startswith(spelt)]
        if open_ended:
            matches = [f"_{len(named)}"]
        if len(matches) != 1 or matches[0] in named:
            raise ValueError(f"the argument {keyword!r} is unknown or repeated; it takes {shown}")
        named[matches[0]] = arg
    loose = [arg for keyword, arg in zip(keywords, args, strict=True) if keyword is None]
    leading = [call] if "call" in signature.parameters else []
    for p in parameters:
        if p.kind is not p.POSITIONAL_OR_KEYWORD or not loose:
            break
        leading.append(named.pop(p.name) if p.name in named else loose.pop(0))
    try:
        return signature.bind(*leading, *loose, **named)
    except TypeError as error:
        raise ValueError(f"{error}; it takes {shown or 'none by name'}") from None
