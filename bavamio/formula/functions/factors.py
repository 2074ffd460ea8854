"""The functions that make factors, change them, or turn them into something else."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import (
    Block,
    Factor,
    Level,
    as_factor,
    as_level,
    conform,
    logical,
    relabelled,
    varies,
)
from ...messages import listing
from ..limits import MAX_TERMS, check_constants
from .arguments import Call, column, either, fixed, flag, observed, whole
from .contrasts import CONTRASTS, Contrast, place_of
from .maths import FUNCTIONS as MATHS
from .operators import (
    as_truth,
    constant,
    describe,
    elementwise,
    floats,
    has_labels,
    is_na,
    items,
    number_in,
    spelling,
)


def _levels(value: Any, name: str) -> tuple[Level, ...]:
    levels = tuple(as_level(entry) for entry in items(value) if not is_na(entry))
    if len(set(levels)) < len(levels):
        raise ValueError(f"{name} has repeats: {listing(levels, 10)}. Name each once")
    return levels


def _over(x: Factor, levels: Sequence[Level], kind: str) -> Factor:
    """The same rows over other levels, matched as text. Any other level becomes missing."""
    place = {spelling(level): i for i, level in enumerate(levels)}
    own = {level: i for i, level in enumerate(levels)}
    codes = [place.get(spelling(level), own.get(level, -1)) for level in x.levels]
    return Factor(x.lookup(codes, np.intp(-1)), tuple(levels), kind, None, x.provisional)


def _renamed(x: Factor, labels: Any) -> Factor:
    names = [as_level(entry) for entry in items(labels)]
    if len(names) == 1 and len(x.levels) > 1:
        names = [f"{names[0]}{i + 1}" for i in range(len(x.levels))]
    if len(names) != len(x.levels):
        raise ValueError(
            f"labels has {len(names):,} entries, but there are {len(x.levels):,} levels: "
            f"{listing(x.levels, 10)}. Give one label for each"
        )
    place = {name: i for i, name in enumerate(dict.fromkeys(names))}
    return Factor(x.lookup([place[name] for name in names], np.intp(-1)), tuple(place), x.kind)


def _as_at_the_fit(call: Call, x: Factor) -> Factor:
    """Over the levels that it had at the fit, for whatever goes by their order."""
    levels = tuple(call.learn(lambda: list(x.levels), from_rows=x.kind == "text"))
    return replace(x, codes=conform(x, levels, "its argument"), levels=levels)


def _factor(
    call: Call,
    x: Any,
    levels: Any = None,
    labels: Any = None,
    exclude: Any = math.nan,
    ordered: Any = None,
) -> Factor:
    source = as_factor(x)
    is_ordered = source.kind == "ordered" if ordered is None else flag(ordered, "ordered")
    kind = "ordered" if is_ordered else "factor"
    if levels is not None:
        out = _over(source, _levels(levels, "levels"), kind)
        if call.fitting and source.used() and not out.used():
            raise ValueError(
                f"none of the levels is in the data, which has {listing(source.used())}"
            )
    else:
        if call.streaming and (source.kind == "text" or labels is not None):
            call.need_rows()
        out = _over(source, source.levels if call.streaming else source.used(), kind)
        if labels is not None or is_ordered:
            out = _as_at_the_fit(call, out)
        out = replace(out, provisional=call.streaming)
    if exclude is None:
        out = _add_na(out)
    elif unwanted := set(map(spelling, _levels(exclude, "exclude"))):
        out = _over(out, [level for level in out.levels if spelling(level) not in unwanted], kind)
    return out if labels is None else _renamed(out, labels)


def _add_na(x: Any) -> Factor:
    factor = as_factor(x)
    levels = tuple(dict.fromkeys((*factor.levels, "NA")))
    codes = np.where(factor.codes < 0, levels.index("NA"), factor.codes)
    return Factor(codes, levels, "factor" if factor.kind == "logical" else factor.kind)


def _as_factor(call: Call, x: Any) -> Factor:
    return x if isinstance(x, Factor) and x.kind in ("factor", "ordered") else _factor(call, x)


def _with_contrast(
    call: Call,
    x: Any,
    contrast: Any = None,
    *,
    levels: Any = None,
    base: Any = None,
    contr: Any = None,
) -> Factor:
    factor = _as_factor(call, x)
    if levels is not None:
        wanted = _levels(levels, "levels")
        if others := [k for k in factor.used() if spelling(k) not in set(map(spelling, wanted))]:
            raise ValueError(f"the data has the level {listing(others)}. Add it to levels")
        factor = _over(factor, wanted, factor.kind)
    contrast = either(contrast, contr)
    if isinstance(contrast, str):
        make = CONTRASTS.get(contrast) or CONTRASTS.get(f"contr.{contrast}")
        contrast = make() if make else contrast
    if contrast is not None and not isinstance(contrast, Contrast):
        raise ValueError(f"the contrasts must be one of {listing(list(CONTRASTS), 12)}")
    if base is not None:
        contrast = Contrast("treatment", base, first=1)
    if contrast is not None and contrast.level is not None:
        items((contrast.level,))
    if contrast is not None and contrast.scores is not None:
        fixed(contrast.scores, "scores")
    return replace(factor, contrast=contrast)


def _relevel(call: Call, x: Any, ref: Any) -> Factor:
    factor = _as_factor(call, x)
    if not call.fitting:  # new rows are matched by label, and need not hold the reference
        return replace(factor, kind="factor")
    # In R a number is a position, even among levels that are numbers.
    by_place = isinstance(ref, int) and 1 <= ref <= len(factor.levels)
    if by_place and factor.provisional:
        call.need_rows()
    first = ref - 1 if by_place else place_of(items((ref,))[0], factor.levels, 1)
    others = factor.levels[:first] + factor.levels[first + 1 :]
    return _over(factor, (factor.levels[first], *others), "factor")


def _reorder(call: Call, x: Any, by: Any) -> Factor:
    factor = _as_factor(call, x)
    if not call.fitting:
        return factor
    call.need_rows()
    means = pd.Series(column(by)).groupby(factor.codes).mean().drop(-1, errors="ignore")
    order = means.sort_values(kind="stable").index
    return _over(factor, [factor.levels[i] for i in order], factor.kind)


def _interaction(call: Call, x: Any, *others: Any, drop: Any = False, sep: Any = ".") -> Factor:
    out = _as_factor(call, x)
    for other in others:
        factor = _as_factor(call, other)
        if len(out.levels) * len(factor.levels) > MAX_TERMS:
            raise ValueError(f"there are more than the limit of {MAX_TERMS:,} combinations")
        glue = spelling(items((sep,))[0])
        names = [f"{spelling(a)}{glue}{spelling(b)}" for b in factor.levels for a in out.levels]
        if len(set(names)) < len(names):
            raise ValueError("two combinations have the same name. Pass another sep, such as '_'")
        codes = out.codes + len(out.levels) * factor.codes
        out = Factor(
            np.where((out.codes < 0) | (factor.codes < 0), -1, codes), tuple(names), "factor"
        )
    return out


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
        codes = _as_at_the_fit(call, x).codes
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


def _as_date(x: Any) -> Any:
    if isinstance(x, Factor):
        used = set(x.used())
        x = x.lookup([number_in(str(level)) if level in used else np.nan for level in x.levels])
    return elementwise(np.floor, number_in(x) if isinstance(x, str) else x)


def _astype(call: Call, x: Any, dtype: Any) -> Any:
    name = str(dtype).lower().removeprefix("np.").rstrip("0123456789")
    if name in ("int", "float"):
        return elementwise(np.trunc, _parsed(x)) if name == "int" else _parsed(x)
    if name == "bool":
        return _as_logical(x)
    if name in ("str", "string", "object", "category"):
        return _as_factor(call, x)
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


def _fill(x: Any, value: Any) -> Any:
    return _ifelse(MATHS["is.na"](x), value, x)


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
    return out if labels is None else _renamed(out, labels)


def _pandas_cut(
    call: Call,
    x: Any,
    bins: Any,
    right: Any = True,
    labels: Any = None,
    include_lowest: Any = False,
) -> Any:
    out = _cut(call, x, bins, labels, include_lowest, right)
    return out - 1 if labels is False else out


def _pandas_qcut(call: Call, x: Any, q: Any, labels: Any = None) -> Any:
    shares = q if isinstance(q, tuple) else MATHS["seq"](0, 1, length_out=whole(q, "q", 2) + 1)
    ends = call.learn(lambda: list(items(MATHS["quantile"](call, x, shares))))
    return _pandas_cut(call, x, tuple(ends), True, labels, True)


def _find_interval(x: Any, vec: Any) -> Any:
    ends = np.sort(fixed(vec, "vec"))
    return elementwise(
        lambda a: np.where(np.isnan(a), np.nan, np.searchsorted(ends, a, "right")), x
    )


def _levels_of(call: Call, x: Any) -> tuple[Level, ...]:
    if as_factor(x).kind == "text":
        call.need_rows()
    check_constants(len(levels := as_factor(x).levels))
    return levels


def _unique(call: Call, x: Any) -> tuple[Any, ...]:
    if not varies(x):
        return tuple(dict.fromkeys(items(x)))
    call.need_rows()
    factor = as_factor(x)
    check_constants(len(factor.levels))
    return tuple(factor.levels[code] for code in pd.unique(factor.codes) if code >= 0)


def _group_means(call: Call, x: Any, by: Any, *others: Any) -> Floats:
    values, groups = column(x), _interaction(call, by, *others)

    def means() -> dict[str, Any]:
        found = pd.Series(values).groupby(groups.codes).mean().drop(-1, errors="ignore")
        return {"levels": [groups.levels[i] for i in found.index], "means": found.tolist()}

    state = call.learn(means)
    return np.append(state["means"], np.nan)[conform(groups, state["levels"], "the group")]


def _offset(x: Any) -> Floats:
    return column(x if isinstance(x, Block) else elementwise(np.positive, x))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **CONTRASTS,
    "factor": _factor,
    "ordered": lambda call, x, levels=None, labels=None: _factor(
        call, x, levels, labels, ordered=True
    ),
    "as.factor": _as_factor,
    "as.ordered": lambda call, x: _factor(call, x, ordered=True),
    "droplevels": lambda call, x: _factor(call, x),
    "addNA": _add_na,
    "C": _with_contrast,
    "relevel": _relevel,
    "reorder": _reorder,
    "interaction": _interaction,
    "cut": _cut,
    "pd.cut": _pandas_cut,
    "pd.qcut": _pandas_qcut,
    "findInterval": _find_interval,
    "ave": _group_means,
    "ifelse": _ifelse,
    "if_else": _ifelse,
    "coalesce": _fill,
    "offset": _offset,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "unclass": _as_numeric,
    "as.integer": lambda call, x: elementwise(np.trunc, _as_numeric(call, x)),
    "as.logical": _as_logical,
    "as.Date": _as_date,
    ".astype": _astype,
    "levels": _levels_of,
    "unique": _unique,
    "rev": lambda x: items(x)[::-1],
}
