"""The few types that every column and every expression is reduced to.

A value that varies by row is a float64 vector (NaN where missing), a `Factor` or a `Block`.
A constant is a Python scalar or a tuple of them, so that it is never mistaken for rows.
"""

from __future__ import annotations

import datetime
import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..messages import listing

Level: TypeAlias = str | bool | int | float
Mask: TypeAlias = NDArray[np.bool_]

_DAY = np.timedelta64(1, "D")
# The orders of the Unicode Collation Algorithm.
_SIGNS = "\t\n\r _-–—,;:!?.·'‘’\"“”«»()[]{}§@*/\\&#%`^°+±÷×<=>|~−≤≥¢$£¥€"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
# Letters that sort as accented ones, though Unicode does not take them apart.
_UNDECOMPOSED = str.maketrans(
    {
        "ø": "o\u0338",
        "ł": "l\u0335",
        "đ": "d\u0335",
        "ð": "d\u0336",
        "æ": "a\u0336e",
        "œ": "o\u0336e",
    }
)


@dataclass(frozen=True, eq=False)
class Factor:
    """Labels by row. The levels of "text" follow the rows; those of other kinds are fixed."""

    codes: Ints  # -1 where missing
    levels: tuple[Level, ...]
    kind: str  # "text", "logical", "factor" or "ordered"
    contrast: Any = None  # as asked for by C()
    provisional: bool = False  # streamed, so that levels which should have gone may still be here

    def counts(self) -> Ints:
        return np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:]

    def used(self) -> tuple[Level, ...]:
        return tuple(level for level, n in zip(self.levels, self.counts(), strict=True) if n)

    def lookup(self, by_level: Any, missing: Any = np.nan) -> Any:
        """Spread one entry for each level over the rows."""
        return np.array([*by_level, missing], dtype=type(missing))[self.codes]

    def labels(self) -> NDArray[np.object_]:
        return np.array([*self.levels, None], dtype=object)[self.codes]


@dataclass(frozen=True, eq=False)
class Block:
    """Several numeric columns that make one variable, such as a spline basis."""

    values: Floats
    suffixes: tuple[str, ...]

    @classmethod
    def numbered(cls, values: Floats) -> Block:
        return cls(values, tuple(f"[{j + 1}]" for j in range(values.shape[1])))


Varying: TypeAlias = Floats | Factor | Block


def varies(value: Any) -> bool:
    return isinstance(value, np.ndarray | Factor | Block)


def take(value: Any, rows: Any) -> Any:
    if isinstance(value, Factor):
        return replace(value, codes=value.codes[rows])
    if isinstance(value, Block):
        return replace(value, values=value.values[rows])
    return value[rows]


def is_missing(value: Varying) -> Mask:
    if isinstance(value, Factor):
        return value.codes < 0
    if isinstance(value, Block):
        return np.asarray(np.isnan(value.values).any(axis=1))
    return np.isnan(value)


def logical(truth: Floats) -> Factor:
    """Zero as false, NaN as missing and anything else as true."""
    return Factor(
        np.where(np.isnan(truth), -1, truth != 0).astype(np.intp), (False, True), "logical"
    )


def as_level(value: Any) -> Level:
    """A label as plain data, the same for 4, 4.0 and numpy.int8(4)."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Real | Decimal) and math.isfinite(value):
        number = float(value)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def stored_levels(state: Any) -> tuple[Level, ...]:
    if not all(isinstance(level, str | int | float) for level in state):
        raise ValueError("a level is neither text nor a number")
    if len(set(state)) != len(state):
        raise ValueError("a factor's levels repeat")
    return tuple(state)


def collation(level: Level) -> tuple[Any, ...]:
    """R's order in an English locale: by sign, digit or letter, then by accent, then by case."""
    if not isinstance(level, str):
        return (0, level)
    folded = unicodedata.normalize("NFKD", level.casefold()).translate(_UNDECOMPOSED)
    letters, accents = [], []
    for c in folded:
        if not unicodedata.combining(c):
            letters.append(_rank(c))
            accents.append(-1)
        else:
            accents.append(_ACCENTS.index(c) if c in _ACCENTS else ord(c))
    return (1, letters, accents, level.swapcase(), level)


@cache
def _rank(c: str) -> tuple[int, int]:
    """Spaces, punctuation, symbols, currencies, digits, letters."""
    kind = unicodedata.category(c)
    group = 0 if c.isspace() else 3 if kind == "Sc" else "_PS_NL".find(kind[0])
    return group, _SIGNS.index(c) if c in _SIGNS else len(_SIGNS) + ord(c)


def relabelled(codes: Ints, labels: Sequence[Level | None], kind: str = "text") -> Factor:
    """A factor with sorted levels, from labels that may repeat or be missing."""
    levels = tuple(sorted({label for label in labels if label is not None}, key=collation))
    place = {level: i for i, level in enumerate(levels)}
    new = [-1 if label is None else place[label] for label in labels]
    return Factor(np.array([*new, -1], dtype=np.intp)[codes], levels, kind)


def as_factor(value: Any) -> Factor:
    if isinstance(value, Factor):
        return value
    if not isinstance(value, np.ndarray):
        raise ValueError("a single column is needed")
    codes, uniques = pd.factorize(value, sort=True)
    if np.any(np.isfinite(uniques) & (np.abs(uniques) >= 2.0**53)):
        raise ValueError(
            "numbers of 2^53 or more lose digits, so different labels could merge; convert the "
            "column with astype(str) first"
        )
    labels = [rounded(as_level(number)) for number in uniques.tolist()]
    if len(set(labels)) < len(labels):
        return relabelled(codes, labels)
    return Factor(codes.astype(np.intp), tuple(labels), "text")


def rounded(level: Level) -> Level:
    """As in R, fractions that agree to 15 digits are one level: 0.3 - 0.2 and 0.1."""
    return as_level(float(f"{level:.15g}")) if isinstance(level, float) else level


def places_among(levels: Iterable[Level], known: Sequence[Level]) -> list[int]:
    """Where each level is among the known ones, or -1."""
    place = {rounded(level): i for i, level in enumerate(known)}
    place.update({level: i for i, level in enumerate(known)})
    return [place.get(level, place.get(rounded(level), -1)) for level in levels]


def unknown_levels(what: str, unseen: Sequence[Level], known: Sequence[Level], remedy: str) -> str:
    return (
        f"{what} has the level {listing(unseen)}, which the fit did not see; "
        f"it knows {listing(known, 10)}. {remedy}"
    )


def conform(value: Any, levels: Iterable[Level], what: str | None) -> Ints:
    """Codes over the given levels. Any other level is an error about `what`, or else missing."""
    factor, known = as_factor(value), tuple(levels)
    codes: Ints = factor.lookup(places_among(factor.levels, known), np.intp(-1))
    lost = (codes < 0) & (factor.codes >= 0)
    if what is not None and lost.any():
        numbers = not isinstance(value, Factor) and all(isinstance(k, str) for k in known)
        remedy = "Pass the labels, not numbers." if numbers else "Recode or drop those rows."
        raise ValueError(unknown_levels(what, take(factor, lost).used(), known, remedy))
    return codes


def days(column: Any) -> Floats:
    """Instants as days since 1970-01-01 UTC."""
    instants = pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).to_numpy()
    return np.asarray((instants - np.datetime64(0, "s")) / _DAY, dtype=np.float64)


def _duration(column: Any) -> Floats:
    return np.asarray(pd.TimedeltaIndex(column).to_numpy() / _DAY, dtype=np.float64)


def read_column(column: pd.Series, name: str) -> tuple[Floats | Factor, str]:
    """A column of any dtype as a value, and its kind: "number", "time" or a factor's kind."""
    if isinstance(column.dtype, pd.ArrowDtype):
        column = _from_arrow(column)
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kind = "ordered" if dtype.ordered else "factor"
        levels = tuple(map(as_level, dtype.categories))
        return Factor(column.cat.codes.to_numpy(dtype=np.intp), levels, kind), kind
    if dtype.kind in "iufb":
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan)
        return (logical(numbers), "logical") if dtype.kind == "b" else (numbers, "number")
    if isinstance(dtype, pd.PeriodDtype):
        return days(column.dt.to_timestamp()), "time"
    if dtype.kind in "Mm":
        return (days(column) if dtype.kind == "M" else _duration(column)), "time"
    return _read_objects(column, name)


def _from_arrow(column: pd.Series) -> pd.Series:
    """Arrow's dictionaries as categoricals, in their own order, and its times as NumPy's."""
    import pyarrow as pa

    values = pa.array(column.array)
    if pa.types.is_dictionary(values.type) or column.dtype.kind in "Mm":
        converted: pd.Series = values.to_pandas(date_as_object=False)
        return converted
    return column


def _read_objects(column: pd.Series, name: str) -> tuple[Floats | Factor, str]:
    try:
        codes, uniques = pd.factorize(column.to_numpy(dtype=object))
    except TypeError:
        raise TypeError(
            f"Column {name!r} holds lists or other containers. Give it one value a row, "
            "or drop it from the data."
        ) from None

    def all_are(*types: type) -> bool:
        return all(isinstance(item, types) for item in uniques)

    def spread(numbers: Any) -> Floats:
        return np.append(np.asarray(numbers, dtype=np.float64), np.nan)[codes]

    if len(uniques) and all_are(bool, np.bool_):
        return logical(spread(uniques)), "logical"
    if all_are(datetime.timedelta, np.timedelta64) and len(uniques):
        return spread(_duration(uniques)), "time"
    if all_are(Real, Decimal, np.bool_):
        return spread(uniques), "number"
    if all_are(datetime.date, np.datetime64):
        return spread(days(uniques)), "time"
    if all_are(complex, np.complexfloating):
        raise TypeError(f"Column {name!r} holds complex numbers. Pass their real parts or moduli.")
    return relabelled(codes, [str(as_level(item)) for item in uniques]), "text"
