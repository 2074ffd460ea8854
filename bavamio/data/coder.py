"""What a design made from a formula keeps: how to find its terms, and how to code new rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Floats, Ints, Matrix
from ..formula.evaluate import replay
from ..formula.functions.arguments import column
from ..formula.functions.contrasts import Coding
from ..formula.limits import check_cells
from ..formula.lookup import Structure, find_terms
from ..formula.recipe import Recipe
from ..frames.matrices import check_finite
from ..frames.table import Table
from ..frames.values import Block, Factor, Varying, as_factor, conform, is_missing, relabelled
from ..records.design import NewRows, Part, Rows
from . import rows
from .base import BaseCoder, categorical, held, reference_first, shared_from_dict
from .imputing import Medians
from .layout import Layout, Variable
from .levels import UNSEEN, Coded
from .medians import refill, with_columns
from .reading import crossed


@dataclass(frozen=True, eq=False)
class FormulaCoder(BaseCoder):
    layout: Layout
    offsets: Sequence[Recipe]
    sources: rows.Sources
    stratifiers: Sequence[Recipe] = ()  # the strata() terms
    trials: Recipe | None = None  # a cbind() response
    medians: Medians | None = None

    @property
    def imputes(self) -> bool:
        return self.medians is not None

    def find(self, spec: Any, argument: str) -> list[int]:
        def structure() -> Structure:
            variables = self.layout.variables
            keys = [own.recipe.node().key() if own.recipe else own.column for own in variables]
            return [own.label for own in variables], keys, self.layout.terms

        return find_terms(spec, argument, self.layout.names, structure)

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
        checks.one_of(unseen, "unseen", UNSEEN)
        table = Table.of(data, "newdata")
        X = self._matrix(table, terms, unseen)
        offsets = [column(replay(recipe, table)) for recipe in self.offsets]
        for recipe, own in zip(self.offsets, offsets, strict=True):
            check_finite(own, f"The term {recipe.expression!r}")
        given = {"weights": weights, "offset": offset, "exposure": exposure}
        extras = rows.new_extras(table, self.sources, given)
        # Weights that the fit did not have are another way to give the trials.
        trials = self._trials_in(table) if weights is None or "weights" in self.sources else None
        total = rows.total_offset(extras, offsets)
        return NewRows(X, total, extras.get("weights"), table.index, trials)

    def columns(self, data: Any, terms: Sequence[int]) -> Matrix:
        return self._matrix(Table.of(data, "newdata"), terms, "raise")

    def _matrix(self, table: Table, terms: Sequence[int], unseen: str) -> Matrix:
        layout, variables = self.layout, self.layout.variables
        terms = sorted(set(map(int, terms)))
        needed = dict.fromkeys(v for t in terms if layout.widths[t] for v in layout.terms[t])
        plain = [v for v in needed if v in layout.plain]
        check_cells(table.rows, layout.dense_width(terms) - len(plain), "newdata")
        names = [str(variables[v].column) for v in plain]
        block = table.block(names)
        if self.medians is not None:
            block = self.medians.fill_block(block, names)
        values = {v: self._value(v, table, unseen) for v in needed if v not in layout.plain}
        return layout.matrix(terms, plain, block, values)

    def _value(self, v: int, table: Table, unseen: str) -> Varying | Coded:
        own = self.layout.variables[v]
        value = _read_new(own, table)
        if self.medians is not None:
            value = self.medians.fill(v, own, value, table)
        if own.coding is None or isinstance(value, Block):
            return value
        return self._coded(v, value, own.coding, own.what, unseen)

    def _trials_in(self, table: Table) -> Floats | None:
        """Successes plus failures. For cbind(k, n - k) the sum does not need k."""
        recipe = self.trials
        if recipe is None or not any(name in table for name in recipe.inputs):
            return None

        def total(guess: Callable[[int], float]) -> Floats:
            columns = {}
            for j, name in enumerate(recipe.inputs):
                own = table.numbers(name) if name in table else np.full(table.rows, np.nan)
                columns[name] = np.where(np.isnan(own), guess(j), own)
            counts = replay(recipe, Table.of(columns))
            return counts.values.sum(axis=1) if isinstance(counts, Block) else np.empty(0)

        try:
            first, second = total(lambda j: 0.0), total(lambda j: 1.0 + j)
        except ValueError:  # the response is not needed for a prediction, so it may be anything
            return None
        known = np.isclose(first, second, rtol=1e-12) & (first >= 0) & np.isfinite(first)
        return np.where(known, first, np.nan) if known.any() else None

    def _strata_in(self, table: Table) -> Floats | Factor:
        labels = crossed([replay(recipe, table) for recipe in self.stratifiers])
        if labels is None:
            raise ValueError("The model's strata are not in its formula. Pass strata=.")
        return labels

    def variables_of(self, term: int) -> tuple[str, ...]:
        variables = [self.layout.variables[v] for v in self.layout.terms[term]]
        return tuple(dict.fromkeys(name for own in variables for name in own.inputs))

    def parts_of(self, term: int) -> tuple[Part, ...]:
        return self.layout.parts_of(term)

    @cached_property
    def _readers(self) -> dict[str, list[Variable]]:
        """For each column of the data, the variables that read it."""
        readers = defaultdict(list)
        for own in self.layout.variables:
            for name in own.inputs:
                readers[name].append(own)
        return dict(readers)

    def _held(self, fitted: Rows, names: Iterable[str]) -> Table:
        columns = {name: held(fitted, name, self.layout.own_columns.get(name)) for name in names}
        return Table.of(pd.DataFrame(columns, pd.RangeIndex(len(fitted.y)), copy=False))

    def frame(self, rows: Rows, names: Iterable[str]) -> pd.DataFrame:
        table = self._held(rows, dict.fromkeys(names))
        columns = {name: self._as_modelled(table, name) for name in table.names}
        return pd.DataFrame(columns, table.index, copy=False).set_axis(rows.index)

    def _as_modelled(self, table: Table, name: str) -> Any:
        """A column as labels if it is, or if the formula only relabels it, as factor(cyl) does."""
        value, kind = table.column(name)
        readers = self._readers[name]
        coded = [own for own in readers if own.coding and len(own.inputs) == 1]
        if isinstance(value, Factor) or len(coded) == len(readers):
            labels = as_factor(value)
            for own in coded:
                assert own.coding is not None
                codes = conform(own.read(table), own.coding.levels, None)
                if len(np.unique(codes[labels.codes >= 0])) == len(labels.used()):
                    return reference_first(labels, codes, own.coding.reference)
            if isinstance(value, Factor):
                return reference_first(labels, labels.codes, 0)
        if self.medians is not None and name in self.medians.columns:
            return self.medians.filled(table, name, kind)
        return table.series(name).array if kind == "time" else value

    def refilled(self, rows: Rows, train: Ints) -> Rows:
        if self.medians is None or not self.account.imputed:
            return rows
        layout, variables, gaps = self.layout, self.layout.variables, self.account.imputed
        X = refill(rows.X, rows.filled, train)
        touched = {
            v
            for v, own in enumerate(variables)
            if (own.recipe or not own.coding) and any(k in gaps for k in (own.label, *own.inputs))
        }
        terms = [
            t
            for t, term in enumerate(layout.terms)
            if not touched.isdisjoint(term) and (len(term) > 1 or term[0] not in layout.plain)
        ]
        # A term that reads a matrix from outside the data keeps the medians of the whole fit.
        known = rows.raw.keys() | layout.own_columns.keys()
        terms = [t for t in terms if known.issuperset(self.variables_of(t))]
        if not terms:
            return replace(rows, X=X)
        table = self._held(rows, dict.fromkeys(k for t in terms for k in self.variables_of(t)))
        needed = {v for t in terms for v in layout.terms[t]}
        values = {v: variables[v].read(table) for v in needed - layout.plain}
        medians = Medians.learn(variables, values, table, train)
        names = [str(variables[v].column) for v in needed & layout.plain]
        medians = medians.with_block(table.block(names), names, train)
        new = replace(self, medians=medians)._matrix(table, terms, "average")
        places = np.concatenate([np.arange(*layout.starts[t : t + 2]) for t in terms])
        return replace(rows, X=with_columns(X, places, new))

    def to_dict(self) -> dict[str, Any]:
        layout = self.layout
        in_order = list(layout.terms) == [(v,) for v in range(len(layout.variables))]
        optional = {
            "stratifiers": [recipe.to_dict() for recipe in self.stratifiers],
            "trials": self.trials and self.trials.to_dict(),
            "medians": self.medians and self.medians.to_dict(),
        }
        return {
            "kind": "formula",
            "variables": [_variable_to_dict(own) for own in layout.variables],
            "terms": None if in_order else [list(term) for term in layout.terms],
            "indicators": [[t, *factors] for t, factors in layout.indicators.items()],
            "intercept": layout.intercept,
            "offsets": [recipe.to_dict() for recipe in self.offsets],
            "sources": dict(self.sources),
            **{part: own for part, own in optional.items() if own},
            **self._shared_state(),
        }

    @classmethod
    def from_dict(cls, state: Mapping[str, Any], functions: Mapping[str, Any]) -> FormulaCoder:
        variables = [_variable_from_dict(own, functions) for own in state["variables"]]
        place = range(len(variables)).index
        terms: list[tuple[int, ...]] = [(v,) for v in range(len(variables))]
        if state["terms"] is not None:
            terms = [tuple(map(place, term)) for term in state["terms"]]
        if not all(terms):
            raise ValueError("a term has no variable")
        indicators = {
            range(len(terms)).index(t): tuple(map(place, factors))
            for t, *factors in state["indicators"]
        }
        layout = Layout(variables, terms, indicators, bool(state["intercept"]))
        layout.check_size(1)
        offsets = [Recipe.from_dict(recipe, functions) for recipe in state["offsets"]]
        codings = {v: own.coding for v, own in enumerate(variables) if own.coding}
        return cls(
            layout,
            offsets,
            rows.sources_from_dict(state["sources"]),
            stratifiers=[Recipe.from_dict(own, functions) for own in state.get("stratifiers", ())],
            trials=Recipe.from_dict(state["trials"], functions) if "trials" in state else None,
            medians=Medians.from_dict(state["medians"], variables) if "medians" in state else None,
            **shared_from_dict(state, codings),
        )


def _read_new(own: Variable, table: Table) -> Varying:
    """A variable in new rows. A new label has no place in an order, so it skips the expression."""
    if own.recipe is None or own.coding is None or list(own.inputs.values()) != ["ordered"]:
        return own.read(table)
    ((name, known),) = own.recipe.levels.items()
    given = table.column(name)[0]
    codes = conform(given, known, None)
    new = (codes < 0) & ~is_missing(given)
    if not (isinstance(given, Factor) and new.any()):
        return own.read(table)
    value = as_factor(own.read(table.with_columns({name: categorical(codes, known)})))
    codes = np.where(new, len(value.levels) + given.codes, value.codes)
    return relabelled(codes, [*value.levels, *given.levels])


def _variable_to_dict(own: Variable) -> str | dict[str, Any]:
    """A numeric column is just its name."""
    if own.plain and own.label == own.column:
        return own.label
    state: dict[str, Any] = own.recipe.to_dict() if own.recipe else {"column": own.column}
    if own.label != (own.recipe.expression if own.recipe else own.column):
        state["label"] = own.label
    if own.time:
        state["time"] = True
    if own.coding:
        state["factor"] = own.coding.to_dict()
    elif own.suffixes != ("",):
        state["suffixes"] = list(own.suffixes)
    return state


def _variable_from_dict(state: Any, functions: Mapping[str, Any]) -> Variable:
    if isinstance(state, str):
        return Variable(state, state)
    recipe = None if "column" in state else Recipe.from_dict(state, functions)
    name = recipe.expression if recipe else str(state["column"])
    return Variable(
        str(state.get("label", name)),
        None if recipe else name,
        recipe,
        bool(state.get("time")),
        Coding.from_dict(state["factor"]) if "factor" in state else None,
        tuple(map(str, state.get("suffixes", [""]))) if recipe else ("",),
    )
