"""Arithmetic, comparisons and logic on values. A missing value stays missing, as in R."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ...arrays import Floats
from ...frames.damage import not_numbers
from ...frames.values import (
    Block,
    Factor,
    as_factor,
    as_level,
    collation,
    days,
    is_missing,
    logical,
    rounded,
    varies,
)
from ...messages import listing, shorten
from ..limits import check_constants

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.+Z-]+)?")


def describe(value: Any) -> str:
    if isinstance(value, Block):
        return "a matrix"
    return "a column" if varies(value) else shorten(repr(value))


def items(value: Any) -> tuple[Any, ...]:
    """The entries of a constant."""
    entries = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(entry, str | int | float) for entry in entries):
        raise ValueError(f"fixed values are needed, as in c(1, 2), not {describe(value)}")
    return entries


def is_na(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def has_labels(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, Factor) and value.kind != "logical")


def floats(value: Any) -> Floats:
    """Any value that stands for numbers, as an array."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Block):
        return value.values
    if isinstance(value, Factor):
        if any(isinstance(level, str) for level in value.used()):
            raise ValueError(not_numbers("its argument", value))
        return np.asarray(value.lookup([np.nan if isinstance(k, str) else k for k in value.levels]))
    entries = value if isinstance(value, tuple) else (value,)
    if not all(isinstance(entry, int | float) for entry in entries):
        raise ValueError(f"numbers are needed, not {describe(value)}")
    return np.array(value, dtype=np.float64)


def constant(array: Any) -> Any:
    """A result that does not vary by row, as a scalar or a tuple."""
    entries = np.ravel(array).tolist()
    check_constants(len(entries))
    entries = [
        int(x) if isinstance(x, float) and abs(x) < 2**53 and x % 1 == 0 else x for x in entries
    ]
    return entries[0] if len(entries) == 1 else tuple(entries)


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a function of arrays to columns, matrices and constants."""
    arrays = [floats(value) for value in values]
    sizes = {len(value) for value in values if isinstance(value, tuple)} - {1}
    by_row = any(map(varies, values))
    if len(sizes) > (0 if by_row else 1):
        raise ValueError(
            f"a vector of {max(sizes):,} values cannot be recycled. Give one value, or one for "
            "each row; to test for any of several values, use %in%"
        )
    blocks = [value for value in values if isinstance(value, Block)]
    if blocks:
        if len({block.values.shape[1] for block in blocks}) > 1:
            raise ValueError("the matrices have different numbers of columns")
        arrays = [array[:, None] if array.ndim == 1 else array for array in arrays]
    result = np.asarray(function(*arrays), dtype=np.float64)
    if blocks:
        return Block(result, blocks[0].suffixes)
    return result if by_row else constant(result)


def as_truth(value: Any) -> Any:
    """The result of `elementwise` as true, false or missing."""
    if isinstance(value, np.ndarray):
        return logical(value)
    if isinstance(value, tuple):
        return tuple(map(as_truth, value))
    return value if isinstance(value, Block) or is_na(value) else bool(value)


def predicate(function: Callable[..., Any], *values: Any) -> Any:
    def unless_missing(*arrays: Floats) -> Any:
        return np.where(reduce(np.logical_or, map(np.isnan, arrays)), np.nan, function(*arrays))

    return as_truth(elementwise(unless_missing, *values))


def _logic(decisive: bool) -> Callable[[Any, Any], Any]:
    """R's & and |: one decisive side settles the answer, even if the other is missing."""

    def combine(a: Floats, b: Floats) -> Any:
        settled = (np.abs(a) > 0) | (np.abs(b) > 0) if decisive else (a == 0) | (b == 0)
        otherwise = np.where(np.isnan(a) | np.isnan(b), np.nan, not decisive)
        return np.where(settled, decisive, otherwise)

    return lambda a, b: as_truth(elementwise(combine, a, b))


def number_in(text: str) -> float:
    """The number or the ISO date that a piece of text spells."""
    try:
        return float(days([text])[0] if _ISO_DATE.fullmatch(text) else text)
    except ValueError:
        raise ValueError(
            f"{shorten(text)!r} is neither a number nor a date like '2020-01-31'"
        ) from None


def spelling(level: Any) -> str:
    """A level as text, so that 4 matches "4" and 0.1 + 0.2 matches 0.3, as they do in R."""
    if is_na(level):
        return "NA"
    return str(level).upper() if isinstance(level, bool) else str(rounded(as_level(level)))


def _ranks(a: Any, b: Any, ordering: bool) -> list[Any]:
    """Two values, of which one has labels, as numbers that compare as they do."""
    ordered = [v for v in (a, b) if isinstance(v, Factor) and v.kind == "ordered"]
    # A level matches a fraction as text, which has 15 digits.
    if not (ordering and ordered) and (ordering or float not in (type(a), type(b))):
        worded = [
            isinstance(v, str) or (isinstance(v, Factor) and str in map(type, v.used()))
            for v in (a, b)
        ]
        empty = [isinstance(v, Factor) and not v.used() for v in (a, b)]
        truths = any(isinstance(v, Factor) and v.kind == "logical" for v in (a, b))
        if not (all(worded) or any(empty) or truths):
            # Text beside numbers: a constant is read as a number, a column only matched as text.
            if ordering or not any(w and varies(v) for w, v in zip(worded, (a, b), strict=True)):
                return [number_in(v) if isinstance(v, str) else v for v in (a, b)]
        elif ordering and any(isinstance(v, Factor) and v.kind == "factor" for v in (a, b)):
            raise ValueError("the levels have no order. Give them one with ordered(x, levels=...)")
    sides = [as_factor(v) if varies(v) else v for v in (a, b)]
    labels = [v.levels if isinstance(v, Factor) else items(v) for v in sides]
    texts = {spelling(k) for side in labels for k in side if not is_na(k)}
    scale = list(map(spelling, ordered[0].levels)) if ordering and ordered else None
    if scale is not None and texts - set(scale):
        raise ValueError(
            f"{min(texts - set(scale))!r} is not among the levels {listing(scale, 10)}"
        )
    rank = {text: i for i, text in enumerate(scale or sorted(texts, key=collation))}
    ranks = [[np.nan if is_na(k) else rank[spelling(k)] for k in side] for side in labels]
    return [
        v.lookup(r) if isinstance(v, Factor) else tuple(r)
        for v, r in zip(sides, ranks, strict=True)
    ]


def _comparison(function: np.ufunc) -> Callable[[Any, Any], Any]:
    def compare(a: Any, b: Any) -> Any:
        if has_labels(a) or has_labels(b):
            a, b = _ranks(a, b, ordering=function not in (np.equal, np.not_equal))
        return predicate(function, a, b)

    return compare


def _number_or_none(text: str) -> float | None:
    try:
        return number_in(text)
    except ValueError:
        return None


def is_in(x: Any, table: Any) -> Any:
    """R's %in%, which is false, not missing, for a missing value."""
    entries = items(table)
    if isinstance(x, np.ndarray):  # numbers match exactly; text matches as a number or a date
        numbers = [_number_or_none(k) if isinstance(k, str) else k for k in entries]
        found = np.isin(x, [k for k in numbers if k is not None])
        return logical((found | (np.isnan(x) & any(map(is_na, entries)))).astype(np.float64))
    wanted = {*entries, *(spelling(k) for k in entries if not is_na(k))}

    def matches(level: Any) -> bool:
        return level in wanted or spelling(level) in wanted

    if not varies(x):
        return as_truth(constant(list(map(matches, items(x)))))
    factor = as_factor(x)
    found = factor.lookup(list(map(matches, factor.levels)), 0.0)
    if any(map(is_na, items(table))):
        found[is_missing(factor)] = 1
    return logical(found)


def _sequence(a: Any, b: Any) -> Any:
    if not all(isinstance(end, int | float) and math.isfinite(end) for end in (a, b)):
        raise ValueError(
            "inside a function, a:b counts from one number to another. "
            "For a product write a * b, and to cross factors interaction(a, b)"
        )
    check_constants(abs(b - a))
    return constant(a + np.arange(int(abs(b - a) + 1e-10) + 1) * (1.0 if b >= a else -1.0))


def _matrix_column(first: int) -> Callable[[Any, Any], Floats]:
    def pick(matrix: Any, number: Any) -> Floats:
        if not varies(matrix):
            raise ValueError(f"a matrix is needed, not {describe(matrix)}")
        columns = matrix.values if isinstance(matrix, Block) else floats(matrix)[:, None]
        last = columns.shape[1] + first - 1
        if not isinstance(number, int) or not first <= number <= last:
            raise ValueError(f"the column must be one number from {first} to {last}")
        return columns[:, number - first]

    return pick


def _arithmetic(function: np.ufunc) -> Callable[..., Any]:
    return lambda *values: elementwise(function, *values)


UNARY: dict[str, Callable[[Any], Any]] = {
    "+": _arithmetic(np.positive),
    "-": _arithmetic(np.negative),
    "!": lambda a: predicate(np.logical_not, a),
}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": _arithmetic(np.add),
    "-": _arithmetic(np.subtract),
    "*": _arithmetic(np.multiply),
    "/": _arithmetic(np.divide),
    "^": _arithmetic(np.power),
    "%%": _arithmetic(np.mod),
    "%/%": _arithmetic(np.floor_divide),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "&": _logic(decisive=False),
    "|": _logic(decisive=True),
    "%in%": is_in,
    ":": _sequence,
    "[,": _matrix_column(first=1),
    "[:,": _matrix_column(first=0),
}
