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
    """R's order in most locales: by letter, and only then by accent and case."""
    if not isinstance(level, str):
        return (0, level)
    folded = level.casefold()
    bare = "".join(c for c in unicodedata.normalize("NFKD", folded) if not unicodedata.combining(c))
    return (1, [(c.isalpha(), c.isdigit(), c) for c in bare], folded, level.swapcase())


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
    return Factor(codes.astype(np.intp), tuple(map(as_level, uniques.tolist())), "text")


def conform(value: Any, levels: Iterable[Level], what: str | None) -> Ints:
    """Codes over the given levels. Any other level is an error about `what`, or else missing."""
    factor = as_factor(value)
    place = {level: i for i, level in enumerate(levels)}
    unseen = [level for level in factor.used() if level not in place]
    if unseen and what is not None:
        numbers = not isinstance(value, Factor) and all(isinstance(k, str) for k in place)
        remedy = "Pass the labels, not numbers." if numbers else "Recode or drop those rows."
        raise ValueError(
            f"{what} has the level {listing(unseen)}, which the fit did not see; "
            f"it knows {listing(list(place), 10)}. {remedy}"
        )
    codes: Ints = factor.lookup([place.get(level, -1) for level in factor.levels], np.intp(-1))
    return codes


def days(column: Any) -> Floats:
    """Instants as days since 1970-01-01 UTC."""
    instants = pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).to_numpy()
    return np.asarray((instants - np.datetime64(0, "s")) / _DAY, dtype=np.float64)


def _duration(column: Any) -> Floats:
    return np.asarray(pd.TimedeltaIndex(column).to_numpy() / _DAY, dtype=np.float64)


def read_column(column: pd.Series, name: str) -> tuple[Floats | Factor, str]:
    """A column of any dtype as a value, and its kind: "number", "time" or a factor's kind."""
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
    if dtype.kind in "Mm" and not isinstance(dtype, pd.ArrowDtype):
        return (days(column) if dtype.kind == "M" else _duration(column)), "time"
    return _read_objects(column, name)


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
