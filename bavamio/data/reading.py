"""A formula's variables read from a table, and laid out once the rows to fit are known."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats, Ints
from ..formula import borrowed
from ..formula.algebra import Term, indicator_factors
from ..formula.evaluate import fit_expression
from ..formula.functions.contrasts import coding_for
from ..formula.plan import Plan
from ..formula.syntax import Node, quoting_hint
from ..frames import matrices
from ..frames.dates import iso_days
from ..frames.table import AbsentColumn, Table, as_series
from ..frames.values import Block, Factor, Level, Mask, Varying, as_factor, is_missing
from .layout import Layout, Variable

T = TypeVar("T")

_AS_NUMBERS = ("I", "as.numeric", "as.integer", "as.double")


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
    strata: Sequence[tuple[Variable, Varying]] = ()

    @cached_property
    def plain(self) -> list[int]:
        return [v for v in range(len(self.variables)) if v not in self.values]

    @cached_property
    def plain_columns(self) -> list[str]:
        return [str(self.variables[v].column) for v in self.plain]

    def without(self, columns: Collection[str]) -> Reading:
        """With no term that reads one of these columns as it is."""
        terms = [t for t in self.terms if not any(self.variables[v].column in columns for v in t)]
        kept = [v for v, own in enumerate(self.variables) if own.column not in columns]
        number = {v: i for i, v in enumerate(kept)}
        return replace(
            self,
            variables=[self.variables[v] for v in kept],
            values={number[v]: value for v, value in self.values.items() if v in number},
            terms=[tuple([number[v] for v in term]) for term in terms],
            dotted=[name for name in self.dotted if name not in columns],
        )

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
        strata = {own.label for own, _ in self.strata}
        absorbed = [v for v in values if variables[v].recipe and variables[v].label in strata]
        indicators = indicator_factors(self.terms, levels, self.intercept, absorbed)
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
        result, recipe = with_iso_dates(
            node, table, lambda own: fit_expression(node, own, env, streaming)
        )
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
        if (
            column is not None
            and isinstance(value, Factor)
            and (days := iso_days(value)) is not None
        ):
            variable, value = variable._replace(time=True), days
        variables.append(variable)
        if not variable.plain or isinstance(value, Factor):
            values[i] = value
    others = sorted(set(range(len(plan.labels))) - used - {*plan.offsets, *plan.strata})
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
        response=response,
        y=y,
        variables=variables,
        values=values,
        terms=terms,
        intercept=plan.intercept,
        offsets=offsets,
        subtracted=subtracted,
        dotted=dotted,
        strata=[numbered(v) for v in plan.strata],
    )


def with_iso_dates(node: Node, table: Table, evaluate: Callable[[Table], T]) -> T:
    """ISO text is dates, except to a function that takes it as it is, such as substr."""
    owners = {name.partition(".dt.")[0] for name in node.names()}
    dated = table.with_dates(owners)
    if dated is None:
        return evaluate(table)
    texts = {k for k in owners if k in table and dated.column(k)[1] != table.column(k)[1]}
    first, second = (table, dated) if _passes_on(node, texts) else (dated, table)
    try:
        return evaluate(first)
    except ValueError:
        return evaluate(second)


def _passes_on(node: Node, names: Collection[str]) -> bool:
    """Whether one of these columns is an argument of a function, other than a conversion."""
    passed = node.kind == "call" and node.value not in _AS_NUMBERS
    return any((passed and arg.name in names) or _passes_on(arg, names) for arg in node.args)


def with_vectors(table: Table, reading: Reading, env: Mapping[str, Any]) -> Table:
    """The table, with the caller's vectors that the predictors read as further columns."""
    vectors = {}
    for v in reading.values:
        for name, kind in reading.variables[v].inputs.items():
            if name not in table and kind != "matrix":
                found = borrowed.look_up(name, env)
                if borrowed.is_vector(found):
                    vectors[name] = as_series(found, table, name).array
    return table.with_columns(vectors) if vectors else table


def crossed(strata: Sequence[Varying]) -> Factor | None:
    """One level for each combination that occurs, the first changing slowest."""
    factors = list(map(as_factor, strata))
    if len(factors) < 2:
        return factors[0] if factors else None
    cells = np.column_stack([factor.codes for factor in factors])
    known = (cells >= 0).all(axis=1)
    combinations, places = np.unique(cells[known], axis=0, return_inverse=True)
    codes = np.full(len(cells), -1, dtype=np.intp)
    codes[known] = places.ravel()
    labels = [
        ", ".join(str(factor.levels[k]) for factor, k in zip(factors, cell, strict=True))
        for cell in combinations.tolist()
    ]
    return Factor(codes, tuple(labels), "factor")


def _blame(variables: Iterable[tuple[Variable, Mask]], table: Table) -> dict[str, Mask]:
    """The rows that each variable lacks, put down to the columns that it reads if they can be."""
    gaps: dict[str, Mask] = {}
    for own, lacking in variables:
        if own.recipe is None:
            gaps[str(own.column)] = lacking
            continue
        rest = lacking
        for name in own.inputs if lacking.any() else ():
            if name in table:
                blamed = lacking & is_missing(table.column(name)[0])
                gaps[name], rest = blamed | gaps.get(name, False), rest & ~blamed
        gaps[own.label] = rest
    return {name: mask for name, mask in gaps.items() if mask.any()}


def predictor_gaps(reading: Reading, table: Table, block: Floats) -> dict[str, Mask]:
    """The missing rows of the terms' columns, for those that have any."""
    values = reading.values.items()
    gaps = _blame(((reading.variables[v], is_missing(value)) for v, value in values), table)
    if not matrices.surely_finite(block):
        gaps |= matrices.gaps_in(block, reading.plain_columns)
    return gaps


def other_gaps(reading: Reading, table: Table) -> tuple[dict[str, Mask], dict[str, Mask]]:
    """The missing rows of the offsets and strata, and of the variables that are subtracted."""

    def gaps(variables: Iterable[tuple[Variable, Varying | None]]) -> Iterator[Any]:
        for own, value in variables:
            absent = table.series(str(own.column)).isna() if value is None else is_missing(value)
            yield own, np.asarray(absent)

    needed = _blame(gaps([*reading.offsets, *reading.strata]), table)
    return needed, _blame(gaps(reading.subtracted), table)


def find_gaps(reading: Reading, table: Table, block: Floats) -> dict[str, Mask]:
    """The missing rows of every column. As in R, one that is only subtracted counts too."""
    gaps = predictor_gaps(reading, table, block)
    for others in other_gaps(reading, table):
        gaps |= {name: mask | gaps.get(name, False) for name, mask in others.items()}
    return gaps


def kept_rows(block: Floats, positions: Ints) -> Floats:
    return block if len(positions) == len(block) else block[positions]
