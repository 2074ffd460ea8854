"""The caller's own variables and functions, as a formula meets them."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..frames.matrices import as_matrix
from ..frames.table import Table, as_series, check_aligned, is_frame, library_of
from ..frames.values import (
    Block,
    Factor,
    Varying,
    as_level,
    days,
    is_missing,
    read_column,
    take,
    varies,
)
from .limits import check_cells

ABSENT: Any = object()

# Their log, scale or bs is ours, but for failing on a column or forgetting what it learnt.
_LIBRARIES = {"builtins", "math", "cmath", "statistics", "numpy", "scipy", "pandas", "matplotlib"}
_LIBRARIES |= {"sklearn", "patsy", "formulaic", "statsmodels", "sympy", "ISLP"}
_SYNTAX = frozenset(["I", "C", "c", "offset", "Surv", "strata"])


def look_up(name: str, env: Mapping[str, Any]) -> Any:
    """A variable, or an attribute of one, as in stats.zscore."""
    root, *path = name.split(".")
    found = env.get(root, ABSENT)
    for part in path:
        if found is ABSENT or part.startswith("_") or not part:
            return ABSENT
        found = getattr(found, part, ABSENT)
    return found


def member(owner: Any, field: str) -> Any:
    """R's owner$field."""
    if isinstance(owner, Mapping) or is_frame(owner):
        try:
            return owner[field]
        except Exception:  # each library has its own error for an absent column
            return ABSENT
    return ABSENT


def hides_ours(name: str, function: Any) -> bool:
    """Whether the caller wrote a function of this name, and so means it rather than ours."""
    module = str(getattr(function, "__module__", None) or type(function).__module__)
    return (
        callable(function)
        and not isinstance(function, type)
        and name not in _SYNTAX
        and module.partition(".")[0] not in _LIBRARIES
    )


def is_code(value: Any) -> bool:
    return callable(value) or isinstance(value, ModuleType)


def is_vector(value: Any) -> bool:
    if isinstance(value, list | tuple | range):
        return True
    if library_of(value) in ("dask", "scipy"):
        return False
    shape = getattr(value, "shape", None)
    return isinstance(shape, tuple) and len(shape) > 0


def as_constant(value: Any) -> Any:
    """A scalar or a flat vector as plain data; ABSENT for anything else."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if value is pd.NaT or value is pd.NA:
        return float("nan")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return float(pd.Timedelta(value) / pd.Timedelta(days=1))
    if isinstance(value, datetime.date | np.datetime64):
        return float(days([value])[0])
    if isinstance(value, Real | np.bool_):
        return as_level(value) if np.isfinite(float(value)) else float(value)
    if value is None or isinstance(value, str):
        return value and str(value)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if is_vector(value) and len(getattr(value, "shape", (0,))) == 1:
        entries = [ABSENT if is_vector(entry) else as_constant(entry) for entry in value]
        if not any(entry is ABSENT for entry in entries):
            return tuple(float("nan") if entry is None else entry for entry in entries)
    return ABSENT


def as_rows(value: Any, table: Table, what: str) -> tuple[Varying, str]:
    """A vector or a matrix with one entry for each row, and its kind."""
    shape: Any = getattr(value, "shape", ())
    if len(shape) == 2 and shape[1] > 1:
        check_aligned(value, table, what)
        check_cells(shape[0], shape[1], what)
        return Block.numbered(as_matrix(value, what)), "matrix"
    return read_column(as_series(value, table, what), what)


def to_pandas(value: Any, index: pd.Index) -> Any:
    """A value as the caller's function expects it."""
    if isinstance(value, Block):
        return value.values.copy()
    if not isinstance(value, Factor):
        return pd.Series(value, index, copy=True) if varies(value) else value
    if value.kind in ("factor", "ordered"):
        levels = pd.Index(value.levels, dtype=object)
        return pd.Series(
            pd.Categorical.from_codes(value.codes, levels, value.kind == "ordered"), index
        )
    return pd.Series(value.labels(), index).infer_objects()


@dataclass(frozen=True, eq=False)
class Invocation:
    """One of the caller's functions with its arguments. Errors are clauses."""

    function: Callable[..., Any]
    args: Sequence[Any]
    keywords: Sequence[str | None]
    by_row: Sequence[bool]  # which of the arguments have a value for each row

    def run(self) -> Any:
        pairs = list(zip(self.keywords, self.args, strict=True))
        named = {keyword: arg for keyword, arg in pairs if keyword is not None}
        try:
            return self.function(*(arg for keyword, arg in pairs if keyword is None), **named)
        except Exception as error:
            raise ValueError(
                f"the function raised {type(error).__name__}: {error}. "
                "It is given whole columns, as pandas Series"
            ) from error

    def _with_rows(self, change: Callable[[Any], Any]) -> Invocation:
        args = [
            change(arg) if own else arg for arg, own in zip(self.args, self.by_row, strict=True)
        ]
        return replace(self, args=args)

    def _keeps_labels(self, index: pd.Index) -> bool:
        """Whether the result's index is that of the arguments, as seen from other labels."""
        moved = pd.Index(np.asarray(index, dtype=np.int64) + len(index))
        again = self._with_rows(
            lambda a: a.set_axis(moved) if isinstance(a, pd.Series) else a
        ).run()
        return isinstance(again, pd.Series | pd.DataFrame) and bool(again.index.isin(moved).all())

    def rows_of(self, result: Any, table: Table) -> Varying:
        """A result in the table's order. As in pandas, its labels say which row is which."""
        index = table.index
        if isinstance(result, pd.Series | pd.DataFrame) and not result.index.equals(index):
            unique = index.is_unique and result.index.is_unique and len(result) == len(index)
            shuffled = unique and result.index.nlevels == index.nlevels
            shuffled = shuffled and bool(result.index.isin(index).all())
            # 0, 1, 2, ... is the index of a Series built anew, or of shuffled rows once sorted.
            fresh = result.index.equals(pd.RangeIndex(len(index)))
            if shuffled and (not fresh or self._keeps_labels(index)):
                result = result.reindex(index)
            elif fresh:
                result = result.set_axis(index)
        return as_rows(result, table, "its result")[0]

    def is_row_by_row(self, result: Varying) -> bool:
        """Whether some of the rows, passed alone, get the values that they got among the rest."""
        count = len(is_missing(result))
        some = np.arange(count)[1 :: max(count // 7, 2)]
        part = self._with_rows(lambda a: a.iloc[some] if isinstance(a, pd.Series) else a[some])
        labels = next((arg.index for arg in part.args if isinstance(arg, pd.Series)), None)
        try:
            alone = part.rows_of(part.run(), Table(None, len(some), labels, "data"))
        except (TypeError, ValueError):
            return False
        among = take(result, some)
        if isinstance(alone, Factor):
            return isinstance(among, Factor) and list(alone.labels()) == list(among.labels())
        if isinstance(among, Factor):
            return False
        a, b = (value.values if isinstance(value, Block) else value for value in (alone, among))
        return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True))
