"""The functions that make factors and change them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import Factor, Level, as_factor, as_level, conform, rounded, varies
from ...messages import listing
from ..limits import MAX_TERMS, check_constants
from .arguments import Call, column, either, fixed, flag
from .contrasts import CONTRASTS, Contrast, place_of
from .operators import is_na, items, spelling

# What FUN may be, with pandas' name for it.
_BY_GROUP = {name: name for name in ("mean", "median", "sum", "min", "max", "var")}
_BY_GROUP |= {"sd": "std", "length": "size", "np.mean": "mean", "np.median": "median"}


def _levels(value: Any, name: str) -> tuple[Level, ...]:
    levels = tuple(rounded(as_level(entry)) for entry in items(value) if not is_na(entry))
    if len(set(levels)) < len(levels):
        raise ValueError(f"{name} has repeats: {listing(levels, 10)}. Name each once")
    return levels


def over(x: Factor, levels: Sequence[Level], kind: str) -> Factor:
    """The same rows over other levels, matched as text. Any other level becomes missing."""
    place = {spelling(level): i for i, level in enumerate(levels)}
    own = {level: i for i, level in enumerate(levels)}
    codes = [own.get(level, place.get(spelling(level), -1)) for level in x.levels]
    return Factor(x.lookup(codes, np.intp(-1)), tuple(levels), kind, provisional=x.provisional)


def renamed(x: Factor, labels: Any) -> Factor:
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


def as_at_the_fit(call: Call, x: Factor) -> Factor:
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
        out = over(source, _levels(levels, "levels"), kind)
        if call.fitting and source.used() and not out.used():
            raise ValueError(
                f"none of the levels is in the data, which has {listing(source.used())}"
            )
    else:
        if call.streaming and (source.kind == "text" or labels is not None):
            call.need_rows()
        out = over(source, source.levels if call.streaming else source.used(), kind)
        if labels is not None or is_ordered:
            out = as_at_the_fit(call, out)
        out = replace(out, provisional=call.streaming)
    if exclude is None:
        out = _with_na(call, out, if_any=labels is not None)
    elif unwanted := set(map(spelling, _levels(exclude, "exclude"))):
        out = over(out, [level for level in out.levels if spelling(level) not in unwanted], kind)
    return out if labels is None else renamed(out, labels)


def _with_na(call: Call, x: Factor, *, if_any: bool) -> Factor:
    """With a last level for the missing values: "NA", or "<NA>" if that is a level already."""

    def name() -> str | None:
        if if_any and not call.streaming and (x.codes >= 0).all():
            return None
        return "<NA>" if "NA" in x.levels else "NA"

    place = call.part("NA")
    if not (call.fitting or place.text in call.learnt):  # format version 1 stored no name
        label = "NA"
    elif (label := place.learn(name, from_rows=False)) is None:
        return x
    elif label in x.used():
        raise ValueError(
            f"its argument has the level {label!r}, which the fit did not see. Recode those rows"
        )
    levels = tuple(dict.fromkeys((*x.levels, label)))
    return replace(x, codes=np.where(x.codes < 0, levels.index(label), x.codes), levels=levels)


def _add_na(call: Call, x: Any, ifany: Any = False) -> Factor:
    return _with_na(call, to_factor(call, x), if_any=flag(ifany, "ifany"))


def to_factor(call: Call, x: Any) -> Factor:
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
    factor = to_factor(call, x)
    if levels is not None:
        wanted = _levels(levels, "levels")
        if others := [k for k in factor.used() if spelling(k) not in set(map(spelling, wanted))]:
            raise ValueError(f"the data has the level {listing(others)}. Add it to levels")
        factor = over(factor, wanted, factor.kind)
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
    factor = to_factor(call, x)
    if not call.fitting:  # new rows are matched by label, and need not hold the reference
        return replace(factor, kind="factor")
    # In R a number is a position, even among levels that are numbers.
    by_place = isinstance(ref, int) and 1 <= ref <= len(factor.levels)
    if by_place and factor.provisional:
        call.need_rows()
    first = ref - 1 if by_place else place_of(items((ref,))[0], factor.levels, 1)
    others = factor.levels[:first] + factor.levels[first + 1 :]
    return over(factor, (factor.levels[first], *others), "factor")


def _by_group(values: Floats, groups: Factor, function: Any) -> pd.Series:
    """A summary for each code in use. Like our other summaries, it skips missing values."""
    how = _BY_GROUP.get(function) if isinstance(function, str) else None
    if how is None:
        raise ValueError(f"FUN must be one of {listing(list(_BY_GROUP), 12)}")
    return pd.Series(values).groupby(groups.codes).agg(how).drop(-1, errors="ignore")


def _reorder(
    call: Call, x: Any, X: Any, FUN: Any = "mean", *, na_rm: Any = True, decreasing: Any = False
) -> Factor:
    factor = to_factor(call, x)
    if not call.fitting:
        return factor
    call.need_rows()
    scores = _by_group(column(X), factor, FUN) * (-1 if flag(decreasing, "decreasing") else 1)
    order = scores.sort_values(kind="stable").index
    return over(factor, [factor.levels[i] for i in order], factor.kind)


def _interaction(
    call: Call, x: Any, *others: Any, drop: Any = False, sep: Any = ".", lex_order: Any = False
) -> Factor:
    out, glue = to_factor(call, x), spelling(items((sep,))[0])
    for other in others:
        pair = out, to_factor(call, other)
        if len(pair[0].levels) * len(pair[1].levels) > MAX_TERMS:
            raise ValueError(f"there are more than the limit of {MAX_TERMS:,} combinations")
        step = -1 if flag(lex_order, "lex.order") else 1
        fast, slow = pair[::step]
        names = [
            glue.join((spelling(a), spelling(b))[::step]) for b in slow.levels for a in fast.levels
        ]
        if len(set(names)) < len(names):
            raise ValueError("two combinations have the same name. Pass another sep, such as '_'")
        codes = fast.codes + len(fast.levels) * slow.codes
        out = Factor(
            np.where((fast.codes < 0) | (slow.codes < 0), -1, codes), tuple(names), "factor"
        )
    return _factor(call, out) if flag(drop, "drop") else out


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


def _ave(call: Call, x: Any, by: Any, *others: Any, FUN: Any = "mean") -> Floats:
    values, groups = column(x), _interaction(call, by, *others)

    def summaries() -> dict[str, Any]:
        found = _by_group(values, groups, FUN)
        return {"levels": [groups.levels[i] for i in found.index], "means": found.tolist()}

    state = call.learn(summaries)
    return np.append(state["means"], np.nan)[conform(groups, state["levels"], "the group")]


def _categorical(call: Call, values: Any, categories: Any = None, ordered: Any = None) -> Factor:
    if categories is None and ordered is None:
        return to_factor(call, values)
    return _factor(call, values, categories, ordered=ordered)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **CONTRASTS,
    "factor": _factor,
    "ordered": lambda call, x, levels=None, labels=None, exclude=math.nan: _factor(
        call, x, levels=levels, labels=labels, exclude=exclude, ordered=True
    ),
    "as.factor": to_factor,
    "as.ordered": lambda call, x: _factor(call, x, ordered=True),
    "droplevels": lambda call, x, exclude=math.nan: _factor(call, x, exclude=exclude),
    "addNA": _add_na,
    "C": _with_contrast,
    "relevel": _relevel,
    "reorder": _reorder,
    "interaction": _interaction,
    "ave": _ave,
    "pd.Categorical": _categorical,
    "levels": _levels_of,
    "unique": _unique,
    "rev": lambda x: items(x)[::-1],
}
