"""A design from a response and a matrix of predictors, as OLS and GLM take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints, Matrix
from ..formula.functions.contrasts import Coding, coding_for
from ..formula.limits import check_cells
from ..formula.lookup import Structure, find_terms
from ..frames import damage, matrices
from ..frames.table import Table, check_aligned, frame_to_floats, is_frame, read_vector
from ..frames.values import Block, Factor, Varying, conform, is_missing, take
from ..messages import listing
from ..records.design import INTERCEPT, Design, NewRows, Terms
from . import rows
from .naming import Numbered, made_unique


@dataclass(frozen=True, eq=False)
class ArrayCoder:
    """The layout of a fit's `exog`. Its inputs are its columns other than that of ones."""

    inputs: Sequence[str]
    ones: int | None  # the place of the column taken as the intercept
    groups: Sequence[str] | None  # each input's term
    factors: Mapping[int, Coding]  # by input
    times: tuple[int, ...]  # the inputs that were dates or durations
    intercept: bool
    sources: rows.Sources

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

    def spread(self, wanted: Sequence[int], numbers: Matrix, labels: Mapping[int, Any]) -> Matrix:
        """The columns of these inputs, from the numeric ones as a block and the factors."""
        if not labels:
            return numbers
        widths = [self.factors[j].width(self._every_level(j)) if j in labels else 1 for j in wanted]
        check_cells(len(numbers), sum(widths) - numbers.shape[1], "exog")
        starts = dict(zip(wanted, np.cumsum([0, *widths]), strict=False))
        X = np.empty((len(numbers), sum(widths)), order="F")
        X[:, [starts[j] for j in wanted if j not in labels]] = numbers
        for j, value in labels.items():
            codes = conform(value, self.factors[j].levels, f"Column {self.inputs[j]!r}")
            columns = self.factors[j].columns(codes, self._every_level(j))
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
    ) -> NewRows:
        wanted = np.flatnonzero(np.isin(self._grouping[1], np.asarray(terms, dtype=np.intp)))
        named = not isinstance(self.inputs, Numbered)
        a_row = named and isinstance(data, pd.Series) and data.index.isin(self.inputs).any()
        if is_frame(data) or (a_row and len(self.inputs) > 1):
            table = Table.of(data, "newdata")
            # A frame made from an array has no names to match.
            unnamed = isinstance(table.frame.columns, pd.RangeIndex)
            by_name = any(name in table for name in self.inputs) or (named and not unnamed)
            X = self._by_name(table, wanted) if by_name else self._by_place(table.frame, wanted)
        else:
            X = self._by_place(data, wanted)
            own = isinstance(data, pd.Series) and len(data) == X.shape[0]
            table = Table(None, X.shape[0], data.index if own else None, "newdata")
        if not matrices.surely_finite(X):
            layout = self.terms()
            matrices.check_no_infinity(X, [layout.columns[j] for j in layout.columns_of(terms)])
        given = {"weights": weights, "offset": offset, "exposure": exposure}
        extras = rows.new_extras(table, self.sources, given)
        return NewRows(X, rows.total_offset(extras), extras.get("weights"), table.index)

    def _by_name(self, table: Table, wanted: Ints) -> Matrix:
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
        return self.spread(inputs, numbers, labels)

    def _by_place(self, data: Any, wanted: Ints) -> Matrix:
        if self.factors or self.times:
            raise TypeError(
                "The model was fitted on a data frame with factors or dates, so newdata must be "
                f"a data frame with the columns {listing([self.inputs[j] for j in wanted])}."
            )
        X = matrices.as_matrix(data, "newdata")
        width = len(self.inputs)
        if X.ndim == 1:
            X = X[:, None] if width == 1 else X[None, :]
        if self.ones is not None and X.shape[1] == width + 1:
            wanted = wanted + (wanted >= self.ones)
        elif X.shape[1] != width:
            ones = "" if self.ones is None else f" ({width + 1:,} with the column of ones)"
            raise ValueError(
                f"newdata has {X.shape[1]:,} columns, but the model was fitted on {width:,}{ones}. "
                "Pass the same columns in the same order."
            )
        return matrices.take_columns(X, wanted)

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
        return cls(
            inputs,
            None if ones is None else range(len(inputs) + 1).index(ones),
            None if groups is None else list(map(str, groups)),
            {place(factor["input"]): Coding.from_dict(factor) for factor in state["factors"]},
            tuple(map(place, state["times"])),
            bool(state["intercept"]),
            rows.sources_from_dict(state["sources"]),
        )


def _read_frame(table: Table) -> tuple[Matrix, dict[int, Factor], list[int]]:
    """A frame's numeric columns as a block, its factors, and the places of its dates."""
    table.require_unique()
    frame = table.frame
    dtypes = frame.dtypes.tolist()
    if dtypes and all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return matrices.as_matrix(frame.sparse.to_coo(), "exog"), {}, []
    others = [j for j, dtype in enumerate(dtypes) if dtype.kind not in "iufb"]
    if not others:
        return matrices.contiguous(frame_to_floats(frame)), {}, []
    read = {j: table.column(table.names[j]) for j in others}
    factors = {j: v for j, (v, kind) in read.items() if isinstance(v, Factor) and kind != "logical"}
    for j, factor in factors.items():
        name = table.names[j]
        if factor.kind == "text":
            damage.check_text(name, factor, f"drop it with exog.drop(columns={name!r})")
        damage.check_levels(name, factor)
    times = [j for j in others if read[j][1] == "time"]
    numeric = [j for j in range(len(dtypes)) if j not in factors]
    undated = [k for k, j in enumerate(numeric) if j not in times]
    X = np.empty((table.rows, len(numeric)), order="F")
    X[:, undated] = table.block([table.names[numeric[k]] for k in undated])
    for j in times:
        X[:, numeric.index(j)] = table.numbers(table.names[j], "time")
    return X, factors, times


def _read_endog(endog: Any, table: Table) -> tuple[str, Varying]:
    if isinstance(endog, str):
        raise TypeError(
            f"endog must hold the response's values, not the text {endog!r}. "
            "For a formula, use ols() or glm()."
        )
    if table.labels is None and isinstance(endog, pd.Series | pd.DataFrame):
        check_aligned(endog, table, "endog")
        table.labels = endog.index
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    nested = isinstance(endog, list | tuple) and len(endog) > 0 and np.ndim(endog[0]) > 0
    if nested or (len(getattr(endog, "shape", ())) == 2 and not matrices.is_sparse(endog)):
        check_aligned(endog, table, "endog")
        if np.size(endog[0] if nested else np.asarray(endog)[:1]) != 1:
            return "y", Block.numbered(matrices.as_matrix(endog, "endog"))
    name = getattr(endog, "name", None)
    return "y" if name is None or name == "" else str(name), read_vector(endog, table, "endog")


def _read_groups(groups: Any, table: Table, width: int, ones: int | None) -> list[str] | None:
    """A label for each of the `width` inputs; one for the column of ones may be there or not."""
    if groups is None:
        return None
    if isinstance(groups, pd.Series) and set(map(str, groups.index)) == set(table.names):
        groups = groups.to_dict()
    if isinstance(groups, Mapping):
        given = {str(name): label for name, label in groups.items()}
        for name in given:
            if name not in table:
                raise ValueError(f"groups: {table.absent(name)}")
        groups = [given.get(name, name) for name in table.names]
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise TypeError(f"groups must give each column of exog a label, but is {groups!r}.")
    labels = list(groups)
    if ones is not None and len(labels) == width + 1:
        del labels[ones]
    if len(labels) != width:
        raise ValueError(
            f"groups has {len(labels):,} labels, but exog has {width:,} columns. "
            "Give each column one label; columns that share a label enter together."
        )
    if pd.Series(labels, dtype=object).isna().any() or any(isinstance(x, list) for x in labels):
        raise ValueError("groups has a missing value or a list. Give each column one label.")
    return list(map(str, labels))


def from_arrays(
    endog: Any,
    exog: Any,
    *,
    binomial: bool,
    intercept: bool = True,
    groups: Any = None,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: str = "drop",
) -> Design:
    """The design for a response and a matrix. Clean float64 input is read once and not copied."""
    rows.check_missing_rule(missing)
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}.")
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    factors: dict[int, Factor] = {}
    times: list[int] = []
    if is_frame(exog):
        table = Table.of(exog, "exog")
        X, factors, times = _read_frame(table)
    else:
        X = matrices.as_matrix(exog, "exog")
        X = X[:, None] if X.ndim == 1 else X
        table = Table(None, X.shape[0], None, "exog")
    response = _read_endog(endog, table)
    rows.check_response(*response, binomial)
    given = {"weights": weights, "offset": offset, "exposure": exposure}
    extras = rows.read_extras(table, given)

    names = table.names
    ones = matrices.ones_column(X)
    if ones is not None:
        X = matrices.take_columns(X, np.delete(np.arange(X.shape[1]), ones))
        if table.frame is not None:
            place = ones = [j for j in range(len(names)) if j not in factors][ones]
            names = names[:place] + names[place + 1 :]
            factors = {j - (j > place): factor for j, factor in factors.items()}
            times = [j - (j > place) for j in times]
    inputs = Numbered(X.shape[1]) if table.frame is None else names
    numeric = [name for j, name in enumerate(names) if j not in factors] if factors else inputs
    if "Unnamed: 0" in table and "Unnamed: 0" in numeric:
        damage.check_ids(["Unnamed: 0"], table.numbers, lambda _: "drop it from exog")

    clean = matrices.surely_finite(X)
    gaps = {} if clean else matrices.gaps_in(X, numeric)
    gaps.update({inputs[j]: is_missing(factor) for j, factor in factors.items()})
    sifted = rows.sift(response, extras, gaps)
    positions = rows.settle(sifted, missing)
    X = matrices.take_rows(X, positions)
    if not clean:
        matrices.check_no_infinity(X, numeric)

    labels = _read_groups(groups, table, len(inputs), ones)
    intercept = bool(intercept) or ones is not None
    coder = ArrayCoder(inputs, ones, labels, {}, tuple(times), intercept, rows.sources_of(given))
    if factors:
        factors = {j: take(factor, positions) for j, factor in factors.items()}
        codings = {j: coding_for(f, f.used(), inputs[j]) for j, f in factors.items()}
        coder = replace(coder, factors=codings)
        X = coder.spread(range(len(inputs)), X, factors)
    data, event = rows.gather(X, response, extras, (), table, positions)
    n_missing = int(np.count_nonzero(sifted.missing))
    return Design(coder.terms(), coder, data, None, response[0], event, table.rows, n_missing)
