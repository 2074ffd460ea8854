"""A formula's variables read from a table, and laid out once the rows to fit are known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..formula.algebra import Term, indicator_factors
from ..formula.evaluate import fit_expression
from ..formula.functions.contrasts import coding_for
from ..formula.plan import Plan
from ..formula.syntax import Node, quoting_hint
from ..frames import matrices
from ..frames.table import AbsentColumn, Table
from ..frames.values import Block, Factor, Level, Mask, Varying, is_missing
from .layout import Layout, Variable


@dataclass(frozen=True, eq=False)
class Reading:
    """The variables are those in some term, in order of appearance; factors have no coding yet."""

    response: Variable
    y: Varying
    variables: list[Variable]
    values: dict[int, Varying]  # of the variables that are not plain
    terms: list[Term]
    intercept: bool
    offsets: list[tuple[Variable, Varying]]
    subtracted: list[tuple[Variable, Varying | None]]  # a column's values are not needed
    dotted: list[str]  # the columns that only "." brought in

    @cached_property
    def plain(self) -> list[int]:
        return [v for v in range(len(self.variables)) if v not in self.values]

    def layout(
        self, values: Mapping[int, Varying], levels: Mapping[int, Sequence[Level]]
    ) -> Layout:
        """With the factors coded over these levels."""
        variables = list(self.variables)
        for v, value in values.items():
            if isinstance(value, Factor):
                own = value.levels if value.kind == "logical" else tuple(levels[v])
                coding = coding_for(value, own, variables[v].label)
                variables[v] = variables[v]._replace(coding=coding)
        indicators = indicator_factors(self.terms, levels, self.intercept)
        return Layout(variables, self.terms, indicators, self.intercept)


def read(plan: Plan, formula: str, env: Mapping[str, Any], streaming: bool = False) -> Reading:
    try:
        return _read(plan, env, streaming)
    except AbsentColumn as error:
        raise AbsentColumn(f"{error}{quoting_hint(formula, plan.table.names)}") from None


def _read(plan: Plan, env: Mapping[str, Any], streaming: bool) -> Reading:
    table = plan.table

    def one(label: str, column: str | None, node: Node | None) -> tuple[Variable, Varying]:
        if column is not None:
            value, kind = table.column(column)
            return Variable(label, column, time=kind == "time"), value
        assert node is not None
        result, recipe = fit_expression(node, table, env, streaming)
        suffixes = result.suffixes if isinstance(result, Block) else ("",)
        return Variable(label, recipe=recipe, suffixes=suffixes), result

    def numbered(v: int) -> tuple[Variable, Varying]:
        return one(plan.labels[v], plan.columns[v], plan.nodes.get(v))

    name = plan.response.name
    response, y = one(plan.response.text, name if name in table.places else None, plan.response)
    used = {v for term in plan.terms for v in term}
    number = {v: i for i, v in enumerate(sorted(used))}
    numeric = table.numeric.tolist()
    variables, values = [], {}
    for v, i in number.items():
        column = plan.columns[v]
        if column is not None and numeric[table.places[column]]:
            variables.append(Variable(plan.labels[v], column))
            continue
        variable, value = numbered(v)
        variables.append(variable)
        if not variable.plain or isinstance(value, Factor):
            values[i] = value
    others = sorted(set(range(len(plan.labels))) - used - set(plan.offsets))
    subtracted: list[tuple[Variable, Varying | None]] = [
        numbered(v) if v in plan.nodes else (Variable(plan.labels[v], plan.columns[v]), None)
        for v in others
    ]
    terms = plan.terms
    if len(used) < len(plan.labels):
        terms = [tuple([number[v] for v in term]) for term in terms]
    offsets = [numbered(v) for v in plan.offsets]
    dotted = [plan.labels[v] for v in sorted(plan.dotted & used)]
    return Reading(
        response, y, variables, values, terms, plan.intercept, offsets, subtracted, dotted
    )


def find_gaps(reading: Reading, table: Table, block: Floats) -> dict[str, Mask]:
    """The missing rows of each variable. As in R, one that is only subtracted counts too."""
    variables = reading.variables
    gaps = {variables[v].label: is_missing(value) for v, value in reading.values.items()}
    if not matrices.surely_finite(block):
        gaps |= matrices.gaps_in(block, [variables[v].label for v in reading.plain])
    for own, value in (*reading.offsets, *reading.subtracted):
        absent = table.series(str(own.column)).isna() if value is None else is_missing(value)
        gaps[own.label] = np.asarray(absent)
    return gaps


def kept_rows(block: Floats, positions: Ints) -> Floats:
    return block if len(positions) == len(block) else block[positions]
