"""A formula's variables and terms, and the columns that they make."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Matrix
from ..formula.algebra import Term
from ..formula.evaluate import replay
from ..formula.functions.contrasts import Coding
from ..formula.heredity import heredity_of
from ..formula.limits import check_cells
from ..formula.recipe import Recipe
from ..frames.matrices import check_finite, contiguous, infinite_values, surely_finite
from ..frames.table import Table
from ..frames.values import Block, Factor, Varying, conform
from ..messages import listing
from ..records.design import INTERCEPT, Part, Terms, is_large_factor
from .levels import Coded, factor_part, with_block_at
from .naming import made_unique


class Variable(NamedTuple):
    """A column of the data, or an expression."""

    label: str
    column: str | None = None
    recipe: Recipe | None = None
    time: bool = False
    coding: Coding | None = None
    suffixes: tuple[str, ...] = ("",)  # of a numeric variable's columns

    @property
    def plain(self) -> bool:
        """Whether it is a numeric column, to be read in one block with the others."""
        return self.recipe is None and self.coding is None and not self.time

    @property
    def inputs(self) -> Mapping[str, str]:
        """The data's columns that it reads, and their kinds."""
        if self.recipe is not None:
            return self.recipe.inputs
        return {str(self.column): "time" if self.time else "factor" if self.coding else "number"}

    @property
    def what(self) -> str:
        return self.label if self.column is None else f"Column {self.column!r}"

    def read(self, table: Table, streaming: bool = False) -> Varying:
        if self.recipe is not None:
            return replay(self.recipe, table, streaming)
        if self.coding is not None:
            return table.column(str(self.column))[0]
        return table.numbers(str(self.column), "time" if self.time else "number")

    def coded(self, value: Varying | Coded) -> Any:
        """A factor's codes over the levels of the fit, or a numeric variable's columns."""
        what = self.what
        if isinstance(value, Coded):
            return value
        if self.coding is not None and not isinstance(value, Block):
            return Coded(conform(value, self.coding.levels, what))
        if isinstance(value, Factor):
            raise ValueError(f"{what} was numbers in the fit, but now is {listing(value.levels)}.")
        columns = value.values if isinstance(value, Block) else value[:, None]
        if self.coding is not None or columns.shape[1] != len(self.suffixes):
            raise ValueError(f"{what} has {columns.shape[1]:,} columns, which the fit did not.")
        check_finite(columns, f"The term {self.label!r}")
        return columns


@dataclass(frozen=True, eq=False)
class Layout:
    variables: Sequence[Variable]
    terms: Sequence[Term]
    indicators: Mapping[int, tuple[int, ...]]  # by term, its factors with a column for each level
    intercept: bool

    def _every_level(self, t: int, v: int) -> bool:
        return v in self.indicators.get(t, ())

    def _width(self, t: int, v: int) -> int:
        own = self.variables[v]
        return own.coding.width(self._every_level(t, v)) if own.coding else len(own.suffixes)

    def _suffixes(self, t: int, v: int) -> Sequence[str]:
        own = self.variables[v]
        return own.coding.suffixes(self._every_level(t, v)) if own.coding else own.suffixes

    @cached_property
    def plain(self) -> set[int]:
        return {v for v, own in enumerate(self.variables) if own.plain}

    @cached_property
    def widths(self) -> list[int]:
        single = self.plain
        return [
            1 if single.issuperset(term) else prod(self._width(t, v) for v in term)
            for t, term in enumerate(self.terms)
        ]

    @cached_property
    def names(self) -> list[str]:
        labels = [own.label for own in self.variables]
        names = [":".join(map(labels.__getitem__, term)) for term in self.terms]
        return made_unique(names, INTERCEPT if self.intercept else None)

    @cached_property
    def starts(self) -> list[int]:
        """Each term's first column, and then the end."""
        return [0, *accumulate(self.widths)]

    @cached_property
    def own_columns(self) -> dict[str, int]:
        """For each numeric column of the data that is a term as it is, its place in X."""
        return {
            str(self.variables[term[0]].column): self.starts[t]
            for t, term in enumerate(self.terms)
            if len(term) == 1 and term[0] in self.plain
        }

    @cached_property
    def large_factor(self) -> int | None:
        """The term that makes X sparse: a factor of many levels that is crossed with nothing."""
        if not self.terms:
            return None
        t = int(np.argmax(self.widths))
        v, *crossed = self.terms[t]
        coding = self.variables[v].coding
        if crossed or coding is None or not is_large_factor(self.widths[t], self.starts[-1]):
            return None
        alone = sum(v in term for term in self.terms) == 1
        return t if alone and (coding.matrix is None or self._every_level(t, v)) else None

    def dense_width(self, terms: Sequence[int]) -> int:
        return sum(self.widths[t] for t in terms if t != self.large_factor)

    def parts_of(self, t: int) -> tuple[Part, ...]:
        return tuple(
            factor_part(own.label, own.coding, self._every_level(t, v))
            if own.coding
            else Part(own.label, len(own.suffixes))
            for v, own in ((v, self.variables[v]) for v in self.terms[t])
        )

    def check_size(self, rows: int) -> None:
        # Columns that the data already holds are no expansion.
        given = len(self.plain.intersection([term[0] for term in self.terms if len(term) == 1]))
        check_cells(rows, self.dense_width(range(len(self.terms))) - given, "The formula")

    def describe(self) -> Terms:
        single = self.plain
        columns = []
        for t, term in enumerate(self.terms):
            if single.issuperset(term):
                columns.append(self.names[t])
                continue
            parts = [[self.variables[v].label + end for end in self._suffixes(t, v)] for v in term]
            # The first variable varies fastest, as in R and statsmodels.
            columns += [":".join(names[::-1]) for names in product(*parts[::-1])]
        heredity = heredity_of(self.terms, self.variables)
        return Terms(
            self.names,
            made_unique(columns, INTERCEPT if self.intercept else None),
            np.repeat(np.arange(len(self.terms), dtype=np.intp), self.widths),
            heredity.parents,
            self.intercept,
            implied_parents=heredity.implied,
        )

    def matrix(
        self,
        terms: Sequence[int],
        plain: Sequence[int],
        block: Floats,
        values: Mapping[int, Varying | Coded],
    ) -> Matrix:
        """The columns of these terms. `block` holds the `plain` variables, `values` the rest."""
        large = self.large_factor
        if large is None or large not in terms:
            return self.dense_matrix(terms, plain, block, values)
        (v,) = self.terms[large]
        own = self.variables[v]
        levels = own.coded(values[v]).sparse_columns(own.coding, self._every_level(large, v))
        others = [t for t in terms if t != large]
        X = self.dense_matrix(others, plain, block, {u: values[u] for u in values if u != v})
        return with_block_at(X, sum(self.widths[t] for t in others if t < large), levels)

    def dense_matrix(
        self,
        terms: Sequence[int],
        plain: Sequence[int],
        block: Floats,
        values: Mapping[int, Varying | Coded],
    ) -> Floats:
        if not surely_finite(block):
            counts = np.isinf(block).sum(axis=0)
            for j in np.flatnonzero(counts).tolist():
                raise infinite_values(
                    f"The term {self.variables[plain[j]].label!r}", int(counts[j])
                )
        if [self.terms[t] for t in terms] == [(v,) for v in plain]:
            return np.asarray(contiguous(block))
        place = {v: j for j, v in enumerate(plain)}
        coded = {v: self.variables[v].coded(value) for v, value in values.items()}

        def columns(t: int, v: int) -> Floats:
            if v in place:
                return block[:, place[v], None]
            coding = self.variables[v].coding
            return coded[v].columns(coding, self._every_level(t, v)) if coding else coded[v]

        X = np.empty((len(block), sum(self.widths[t] for t in terms)), order="F")
        start, copied, targets = 0, [], []
        for t in terms:
            term, width = self.terms[t], self.widths[t]
            if len(term) == 1 and term[0] in place:
                copied.append(place[term[0]])
                targets.append(start)
            elif width:
                self._fill(X[:, start : start + width], t, columns)
            start += width
        _copy_columns(block, np.array(copied, np.intp), X, np.array(targets, np.intp))
        return X

    def _fill(self, out: Floats, t: int, columns: Callable[[int, int], Floats]) -> None:
        first, *others = self.terms[t]
        width = (made := columns(t, first)).shape[1]
        out[:, :width] = made
        for v in others:
            by = columns(t, v)
            try:
                with np.errstate(over="raise"):
                    # Backwards, so that the columns so far are the last to be overwritten.
                    for j in range(by.shape[1] - 1, -1, -1):
                        target = out[:, j * width : (j + 1) * width]
                        np.multiply(out[:, :width], by[:, j, None], out=target)
            except FloatingPointError:
                raise ValueError(
                    f"The term {self.names[t]!r} is too large for floating point. "
                    "Rescale its variables."
                ) from None
            width *= by.shape[1]


def _copy_columns(source: Floats, columns: Ints, target: Floats, places: Ints) -> None:
    """By runs of neighbours, since indexing with a list would make a second copy."""
    breaks = np.flatnonzero((np.diff(columns) != 1) | (np.diff(places) != 1)) + 1
    for first, last in zip([0, *breaks], [*breaks, len(columns)], strict=True):
        if last > first:
            j, k, count = columns[first], places[first], last - first
            target[:, k : k + count] = source[:, j : j + count]
