"""What a design made from a formula keeps: how to find its terms, and how to code new rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..formula.evaluate import replay
from ..formula.functions.arguments import column
from ..formula.functions.contrasts import Coding
from ..formula.limits import check_cells
from ..formula.lookup import Structure, find_terms
from ..formula.recipe import Recipe
from ..frames.matrices import check_finite
from ..frames.table import Table
from ..records.design import NewRows
from . import rows
from .layout import Layout, Variable


@dataclass(frozen=True, eq=False)
class FormulaCoder:
    layout: Layout
    offsets: Sequence[Recipe]
    sources: rows.Sources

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
    ) -> NewRows:
        table = Table.of(data, "newdata")
        layout, variables = self.layout, self.layout.variables
        terms = sorted(set(map(int, terms)))
        needed = dict.fromkeys(v for t in terms if layout.widths[t] for v in layout.terms[t])
        plain = [v for v in needed if v in layout.plain]
        check_cells(table.rows, sum(layout.widths[t] for t in terms) - len(plain), "newdata")
        block = table.block([str(variables[v].column) for v in plain])
        values = {v: variables[v].read(table) for v in needed if v not in layout.plain}
        X = layout.matrix(terms, plain, block, values)
        offsets = [column(replay(recipe, table)) for recipe in self.offsets]
        for recipe, own in zip(self.offsets, offsets, strict=True):
            check_finite(own, f"The term {recipe.expression!r}")
        given = {"weights": weights, "offset": offset, "exposure": exposure}
        extras = rows.new_extras(table, self.sources, given)
        return NewRows(X, rows.total_offset(extras, offsets), extras.get("weights"), table.index)

    def to_dict(self) -> dict[str, Any]:
        layout = self.layout
        in_order = list(layout.terms) == [(v,) for v in range(len(layout.variables))]
        return {
            "kind": "formula",
            "variables": [_variable_to_dict(own) for own in layout.variables],
            "terms": None if in_order else [list(term) for term in layout.terms],
            "indicators": [[t, *factors] for t, factors in layout.indicators.items()],
            "intercept": layout.intercept,
            "offsets": [recipe.to_dict() for recipe in self.offsets],
            "sources": dict(self.sources),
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
        return cls(layout, offsets, rows.sources_from_dict(state["sources"]))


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
