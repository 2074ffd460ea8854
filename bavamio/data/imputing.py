"""missing="impute" for a formula: a gap in a column of numbers takes that column's median.

An expression first sees the gaps, so that is.na(x) works and knots are set by observed values.
Where it has no value, it is computed again from the medians.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..frames.dates import fill_times
from ..frames.table import Table
from ..frames.values import Block, Factor, Varying, is_missing
from .layout import Variable
from .medians import column_medians, fill_gaps


@dataclass(frozen=True)
class Medians:
    columns: Mapping[str, float]  # of the data's numbers and times
    # By variable, for an expression that has no value even then, as log(x) of a negative x.
    expressions: Mapping[int, tuple[float, ...]]

    @classmethod
    def learn(
        cls, variables: Sequence[Variable], values: Mapping[int, Varying], table: Table, rows: Ints
    ) -> Medians:
        """For the variables that `values` has, from these rows of the table."""
        columns, expressions = {}, {}
        for v, value in values.items():
            own = variables[v]
            for name, kind in _numeric_inputs(own, table).items():
                if name not in columns:
                    numbers = table.numbers(name, kind)[:, None]
                    columns[name] = float(column_medians(numbers, rows)[0])
            if own.recipe and not isinstance(value, Factor):
                expressions[v] = tuple(column_medians(_as_columns(value), rows).tolist())
        return cls(columns, expressions)

    def with_block(self, block: Floats, names: Sequence[str], rows: Ints | None = None) -> Medians:
        """With those of the plain numeric columns too."""
        medians = dict(zip(names, column_medians(block, rows).tolist(), strict=True))
        return replace(self, columns={**self.columns, **medians})

    def fill_block(self, block: Floats, names: Sequence[str]) -> Floats:
        return np.asarray(fill_gaps(block, np.array([self.columns[name] for name in names])))

    def fill(self, v: int, own: Variable, value: Varying, table: Table) -> Varying:
        """A variable without gaps. Labels keep theirs, to become a level of their own."""
        gaps = is_missing(value)
        if not gaps.any() or (isinstance(value, Factor) and value.kind != "logical"):
            return value
        inputs = _numeric_inputs(own, table)
        inputs = {name: kind for name, kind in inputs.items() if name in self.columns}
        if inputs and all(name in table for name in own.inputs):
            filled = {name: self.filled(table, name, kind) for name, kind in inputs.items()}
            again = own.read(table.with_columns(filled))
            if isinstance(value, Factor) and isinstance(again, Factor):
                return replace(value, codes=np.where(gaps, again.codes, value.codes))
            value = _like(value, np.where(gaps[:, None], _as_columns(again), _as_columns(value)))
        if isinstance(value, Factor) or v not in self.expressions:
            return value
        return _like(value, fill_gaps(_as_columns(value), np.array(self.expressions[v])))

    def filled(self, table: Table, name: str, kind: str) -> Any:
        """A column of the data, with its median in its gaps."""
        if kind == "time":
            return fill_times(table.instants(name).array, self.columns[name])
        numbers = table.numbers(name)
        return np.where(np.isnan(numbers), self.columns[name], numbers)

    def to_dict(self) -> dict[str, Any]:
        expressions = [[v, *medians] for v, medians in self.expressions.items()]
        return {"columns": dict(self.columns), "expressions": expressions}

    @classmethod
    def from_dict(cls, state: Mapping[str, Any], variables: Sequence[Variable]) -> Medians:
        columns = {str(name): finite(median) for name, median in state["columns"].items()}
        place = range(len(variables)).index
        expressions = {place(v): tuple(map(finite, own)) for v, *own in state["expressions"]}
        if any(len(own) != len(variables[v].suffixes) for v, own in expressions.items()):
            raise ValueError("an expression's medians do not match its columns")
        for own in variables:
            if own.recipe is None and own.coding is None and own.column not in columns:
                raise ValueError(f"the column {own.column!r} has no median")
        return cls(columns, expressions)


def finite(number: Any) -> float:
    if isinstance(number, str) or not math.isfinite(number):
        raise ValueError(f"it has {number!r} in place of a median")
    return float(number)


def _numeric_inputs(own: Variable, table: Table) -> dict[str, str]:
    kinds = own.inputs.items()
    if own.recipe is None and not own.time:  # labels, or numbers that are filled as one block
        return {}
    return {name: kind for name, kind in kinds if kind in ("number", "time") and name in table}


def _as_columns(value: Any) -> Floats:
    return np.asarray(value.values if isinstance(value, Block) else value[:, None])


def _like(value: Any, columns: Floats) -> Varying:
    return replace(value, values=columns) if isinstance(value, Block) else columns[:, 0]
