"""What a design made from a matrix keeps: its columns' terms, and how to code new rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Floats, Ints, Matrix
from ..exceptions import DataWarning, warn
from ..formula.functions.contrasts import Coding
from ..formula.limits import check_cells
from ..formula.lookup import Structure, find_terms
from ..frames import matrices
from ..frames.dates import fill_times
from ..frames.table import Table, is_frame
from ..frames.values import Factor, conform, read_column
from ..messages import listing
from ..records.design import INTERCEPT, NewRows, Part, Rows, Terms, is_large_factor
from . import rows
from .base import BaseCoder, held, reference_first, shared_from_dict
from .imputing import finite
from .levels import UNSEEN, factor_part, with_block_at
from .medians import fill_gaps, refill
from .naming import Numbered, made_unique


@dataclass(frozen=True, eq=False)
class ArrayCoder(BaseCoder):
    """The layout of a fit's `exog`. Its inputs are its columns other than that of ones."""

    inputs: Sequence[str]
    ones: int | None  # the place of the column taken as the intercept
    groups: Sequence[str] | None  # each input's term
    factors: Mapping[int, Coding]  # by input
    times: tuple[int, ...]  # the inputs that were dates or durations
    intercept: bool
    sources: rows.Sources
    medians: Floats | None = None  # by input; 0 for a factor
    strata_column: str | None = None

    @property
    def imputes(self) -> bool:
        return self.medians is not None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.inputs)}

    @cached_property
    def starts(self) -> Ints:
        """Each input's first column of X."""
        widths = np.ones(len(self.inputs), dtype=np.intp)
        for j, coding in self.factors.items():
            widths[j] = coding.width(self._every_level(j))
        return np.cumsum(widths) - widths

    @cached_property
    def _grouping(self) -> tuple[Sequence[str], Ints]:
        """The terms' names, and each input's term."""
        if self.groups is None:
            return self.inputs, np.arange(len(self.inputs))
        codes, names = pd.factorize(np.array(self.groups, dtype=object))
        return names.tolist(), codes.astype(np.intp)

    def _every_level(self, j: int) -> bool:
        return not self.intercept and j == min(self.factors)

    def terms(self) -> Terms:
        names, term_of = self._grouping
        if isinstance(self.inputs, Numbered):
            return Terms(names, self.inputs, term_of, {}, self.intercept)
        columns = list(self.inputs)
        if self.factors:
            suffixes = [
                self.factors[j].suffixes(self._every_level(j)) if j in self.factors else [""]
                for j in range(len(columns))
            ]
            columns = [c + end for c, ends in zip(columns, suffixes, strict=True) for end in ends]
            term_of = np.repeat(term_of, [len(ends) for ends in suffixes])
        columns = made_unique(columns, INTERCEPT if self.intercept else None)
        return Terms(names, columns, term_of, {}, self.intercept)

    def find(self, spec: Any, argument: str) -> list[int]:
        names = self._grouping[0]

        def structure() -> Structure:
            return names, names, [(t,) for t in range(len(names))]

        return find_terms(spec, argument, names, structure)

    def _is_large(self, j: int, width: int, all_columns: int) -> bool:
        return is_large_factor(width, all_columns) and (
            self.factors[j].matrix is None or self._every_level(j)
        )

    def spread(
        self,
        wanted: Sequence[int],
        numbers: Matrix,
        labels: Mapping[int, Any],
        unseen: str = "raise",
    ) -> Matrix:
        """The columns of these inputs, from the numeric ones as a block and the factors."""
        if not labels:
            return numbers
        widths = [self.factors[j].width(self._every_level(j)) if j in labels else 1 for j in wanted]
        place = int(np.argmax(widths))
        large = wanted[place]
        if self._is_large(large, widths[place], sum(widths)):
            others = {j: value for j, value in labels.items() if j != large}
            X = self.spread([j for j in wanted if j != large], numbers, others, unseen)
            coding, what = self.factors[large], f"Column {self.inputs[large]!r}"
            coded = self._coded(large, labels[large], coding, what, unseen)
            levels = coded.sparse_columns(coding, self._every_level(large))
            return with_block_at(X, sum(widths[:place]), levels)
        check_cells(len(numbers), sum(widths) - numbers.shape[1], "exog")
        starts = dict(zip(wanted, np.cumsum([0, *widths]), strict=False))
        X = np.empty((len(numbers), sum(widths)), order="F")
        X[:, [starts[j] for j in wanted if j not in labels]] = numbers
        for j, value in labels.items():
            coded = self._coded(j, value, self.factors[j], f"Column {self.inputs[j]!r}", unseen)
            columns = coded.columns(self.factors[j], self._every_level(j))
            X[:, starts[j] : starts[j] + columns.shape[1]] = columns
        return X

    def encode(
        self,
        data: Any,
        terms: Sequence[int],
        *,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        unseen: str = "raise",
    ) -> NewRows:
        X, table = self._read(data, terms, checks.one_of(unseen, "unseen", UNSEEN))
        given = {"weights": weights, "offset": offset, "exposure": exposure}
        extras = rows.new_extras(table, self.sources, given)
        return NewRows(X, rows.total_offset(extras), extras.get("weights"), table.index)

    def columns(self, data: Any, terms: Sequence[int]) -> Matrix:
        table = Table.of(data, "newdata")
        return self._by_name(table, self._inputs_of(terms), "raise")

    def _inputs_of(self, terms: Sequence[int]) -> Ints:
        return np.flatnonzero(np.isin(self._grouping[1], np.asarray(terms, dtype=np.intp)))

    def _read(self, data: Any, terms: Sequence[int], unseen: str) -> tuple[Matrix, Table]:
        wanted = self._inputs_of(terms)
        named = not isinstance(self.inputs, Numbered)
        a_row = named and isinstance(data, pd.Series) and data.index.isin(self.inputs).any()
        if is_frame(data) or (a_row and len(self.inputs) > 1):
            table = Table.of(data, "newdata")
            if self._has_names(table):
                X = self._by_name(table, wanted, unseen)
            else:
                X = self._by_place(table.frame, wanted)
        else:
            X = self._by_place(data, wanted)
            own = isinstance(data, pd.Series) and len(data) == X.shape[0]
            table = Table(None, X.shape[0], data.index if own else None, "newdata")
        if not matrices.surely_finite(X):
            layout = self.terms()
            matrices.check_no_infinity(X, [layout.columns[j] for j in layout.columns_of(terms)])
        return X, table

    def _has_names(self, table: Table) -> bool:
        """Whether a frame's columns are matched by name, and not by place."""
        shared = [name for name in table.names if name in self._places]
        if not isinstance(self.inputs, Numbered):
            # A frame made from an array has no names to match.
            return bool(shared) or not isinstance(table.frame.columns, pd.RangeIndex)
        # We made up the names x1, x2, ..., and the frame's own may count differently.
        width = len(table.names)
        whole = width - len(self.inputs) in ((0,) if self.ones is None else (0, 1))
        if not shared or (whole and table.names == [f"x{j}" for j in range(width)]):
            return False
        shifted = any(table.places[name] != self._places[name] for name in shared)
        if "x0" in table or (whole and shifted and len(shared) < len(self.inputs)):
            warn(
                "The model was fitted on an array, whose columns it calls x1, x2 and so on. "
                f"newdata is matched by those names, though it has {listing(table.names, 4)}. "
                "To match by position, pass newdata.to_numpy().",
                DataWarning,
            )
        return True

    def _filled(self, numbers: Matrix, inputs: Any) -> Matrix:
        if self.medians is None or matrices.surely_finite(numbers):
            return numbers
        return fill_gaps(numbers, self.medians[inputs])

    def _by_name(self, table: Table, wanted: Ints, unseen: str) -> Matrix:
        inputs = wanted.tolist()
        numeric = [j for j in inputs if j not in self.factors]
        if self.times:
            numbers = np.empty((table.rows, len(numeric)), order="F")
            for k, j in enumerate(numeric):
                kind = "time" if j in self.times else "number"
                numbers[:, k] = table.numbers(self.inputs[j], kind)
        else:
            numbers = matrices.contiguous(table.block([self.inputs[j] for j in numeric]))
        labels = {j: table.column(self.inputs[j])[0] for j in inputs if j in self.factors}
        return self.spread(inputs, self._filled(numbers, numeric), labels, unseen)

    def _by_place(self, data: Any, wanted: Ints) -> Matrix:
        if self.factors or self.times:
            raise TypeError(
                "The model was fitted on a data frame with factors or dates, so newdata must be "
                f"a data frame with the columns {listing([self.inputs[j] for j in wanted])}."
            )
        X = matrices.as_matrix(data, "newdata", narrow=True)
        width = len(self.inputs)
        if X.ndim == 1:
            X = X[:, None] if width == 1 else X[None, :]
        places = wanted
        if self.ones is not None and X.shape[1] == width + 1:
            places = wanted + (wanted >= self.ones)
        elif X.shape[1] != width:
            ones = "" if self.ones is None else f" ({width + 1:,} with the column of ones)"
            raise ValueError(
                f"newdata has {X.shape[1]:,} columns, but the model was fitted on {width:,}{ones}. "
                "Pass the same columns in the same order."
            )
        X = matrices.take_columns(X, places).astype(np.float64, copy=False)
        return self._filled(X, wanted)

    def _strata_in(self, table: Table) -> Floats | Factor:
        if self.strata_column is None:
            raise ValueError(
                "The model was fitted with a vector as strata, so new rows need strata= too, "
                "with one label for each."
            )
        return table.column(self.strata_column)[0]

    def variables_of(self, term: int) -> tuple[str, ...]:
        own = [term] if self.groups is None else self._inputs_of([term]).tolist()
        return tuple(self.inputs[j] for j in own)

    def parts_of(self, term: int) -> tuple[Part, ...]:
        return tuple(
            factor_part(self.inputs[j], self.factors[j], self._every_level(j))
            if j in self.factors
            else Part(self.inputs[j], 1)
            for j in ([term] if self.groups is None else self._inputs_of([term]).tolist())
        )

    def frame(self, rows: Rows, names: Iterable[str]) -> pd.DataFrame:
        columns = {}
        for name in names:
            j = self._places[name]
            plain = j not in self.factors and j not in self.times
            values = held(rows, name, int(self.starts[j]) if plain else None)
            if j in self.factors:
                labels, coding = read_column(pd.Series(values), name)[0], self.factors[j]
                codes = conform(labels, coding.levels, None)
                values = reference_first(labels, codes, coding.reference)
            elif j in self.times and self.medians is not None:
                values = fill_times(values, self.medians[j])
            columns[name] = values
        return pd.DataFrame(columns, pd.RangeIndex(len(rows.y)), copy=False).set_axis(rows.index)

    def refilled(self, rows: Rows, train: Ints) -> Rows:
        return rows if rows.filled is None else replace(rows, X=refill(rows.X, rows.filled, train))

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "arrays",
            "inputs": len(self.inputs) if isinstance(self.inputs, Numbered) else list(self.inputs),
            "ones": self.ones,
            "groups": None if self.groups is None else list(self.groups),
            "factors": [{"input": j, **coding.to_dict()} for j, coding in self.factors.items()],
            "times": list(self.times),
            "intercept": self.intercept,
            "sources": dict(self.sources),
            **({} if self.medians is None else {"medians": self.medians.tolist()}),
            **({} if self.strata_column is None else {"strata_column": self.strata_column}),
            **self._shared_state(),
        }

    @classmethod
    def from_dict(cls, state: Mapping[str, Any]) -> ArrayCoder:
        inputs, groups, ones = state["inputs"], state["groups"], state["ones"]
        inputs = Numbered(inputs) if isinstance(inputs, int) else list(map(str, inputs))
        if groups is not None and len(groups) != len(inputs):
            raise ValueError("the groups do not match the columns")
        if isinstance(inputs, Numbered) and (state["factors"] or state["times"]):
            raise ValueError("unnamed columns can only be numbers")
        place = range(len(inputs)).index
        factors = {place(own["input"]): Coding.from_dict(own) for own in state["factors"]}
        medians = np.array(list(map(finite, state["medians"]))) if "medians" in state else None
        if medians is not None and len(medians) != len(inputs):
            raise ValueError("the medians do not match the columns")
        return cls(
            inputs,
            None if ones is None else range(len(inputs) + 1).index(ones),
            None if groups is None else list(map(str, groups)),
            factors,
            tuple(map(place, state["times"])),
            bool(state["intercept"]),
            rows.sources_from_dict(state["sources"]),
            medians=medians,
            strata_column=str(state["strata_column"]) if "strata_column" in state else None,
            **shared_from_dict(state, factors),
        )
