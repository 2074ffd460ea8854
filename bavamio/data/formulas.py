"""A design from a formula and a data frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..exceptions import DataWarning, warn
from ..formula.plan import Plan, check_formula
from ..formula.recipe import Recipe
from ..frames import damage, matrices
from ..frames.table import Table, library_of
from ..frames.values import Block, Factor, Mask, Varying, take
from ..messages import counted, listing
from ..records.design import Design
from . import rows
from .base import raw_column
from .coder import FormulaCoder
from .imputing import Medians
from .inspection import EMPTY, Inspection, subtract
from .layout import Layout
from .levels import level_counts, with_missing_level
from .medians import gap_cells, marked
from .reading import Reading, crossed, kept_rows, other_gaps, predictor_gaps, read, with_vectors
from .responses import Response, check_kind
from .sums.streaming import from_dask


def from_formula(
    formula: str,
    data: Any,
    *,
    response: str = "number",
    binomial: bool = False,
    linear: bool = True,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    subset: Any = None,
    missing: str = "drop",
    env: Mapping[str, Any] | None = None,
) -> Design:
    """The design for a formula and a family's kind of response.

    `env` holds the caller's variables; only those used are kept. Of a Dask DataFrame, a `linear`
    model needs nothing but cross-products.
    """
    response = "binary" if binomial else response
    check_formula(formula)
    rows.check_missing_rule(missing)
    env = {} if env is None else env
    given = {"weights": weights, "offset": offset, "exposure": exposure}
    if library_of(data) in ("dask", "dask_expr"):
        data = rows.dask_subset(data, subset, missing, env)
        return from_dask(formula, data, response, given, missing, env, linear=linear)
    table = Table.of(data)
    sources = rows.sources_of(given)
    plan = Plan(formula, table, sources.values())
    if not table.rows and table.names:
        rows.report_drop({}, 0, 0, 0, missing)
    table.chosen = rows.read_subset(subset, table, env)
    reading = read(plan, formula, env)
    outcome = Response(reading.response.label, reading.y, response)
    check_kind(outcome)
    reading = _for_response(reading, response)
    extras = rows.read_extras(table, given)
    source, table = table.snapshot(), with_vectors(table, reading, env)

    inspection = Inspection(table.chosen, subtract)
    reading, block = _inspected(reading, table, inspection)
    gaps = predictor_gaps(reading, table, block)
    sifted = _sift(reading, table, extras, gaps, missing)
    if missing == "impute":
        inspection.refuse_empty(gaps)
    if not matrices.surely_finite(block):
        inspection.refuse_infinite(block, reading.plain_columns, sifted.keep)
    inspection.report()
    _check_rows(reading, table, block, sifted)
    positions = rows.settle(sifted, missing)

    block, values, medians = kept_rows(block, positions), reading.values, None
    cells = gap_cells(block if missing == "impute" else block[:0])
    if missing == "impute":
        medians = Medians.learn(reading.variables, values, table, positions)
        medians = medians.with_block(block, reading.plain_columns)
        block = medians.fill_block(block, reading.plain_columns)
        values = {v: medians.fill(v, reading.variables[v], x, table) for v, x in values.items()}
    values = {v: take(value, positions) for v, value in values.items()}
    factors = {v: with_missing_level(x) for v, x in values.items() if isinstance(x, Factor)}
    values.update(factors)
    layout = reading.layout(values, {v: value.used() for v, value in factors.items()})
    layout.check_size(len(positions))
    terms = layout.describe()
    X = layout.matrix(range(len(layout.terms)), reading.plain, block, values)

    offsets = [own.coded(take(value, positions))[:, 0] for own, value in reading.offsets]
    fitted, coded = rows.gather(X, outcome, extras, offsets, table, positions)
    fitted, strata = rows.stratified(fitted, crossed([value for _, value in reading.strata]))
    # A numeric column that is no term of its own has no place in X.
    places = np.array([layout.own_columns.get(name, -1) for name in reading.plain_columns], np.intp)
    in_X = places[cells[1]] >= 0
    fitted = replace(
        fitted,
        raw=_raw(layout, table, positions, gaps),
        filled=marked(cells[0][in_X], places[cells[1][in_X]], X.shape),
    )
    coder = FormulaCoder(
        layout,
        [own.recipe for own, _ in reading.offsets if own.recipe],
        sources,
        stratifiers=[own.recipe for own, _ in reading.strata if own.recipe],
        trials=_counts_recipe(reading, response),
        medians=medians,
        account=rows.account(sifted, gaps if medians else {}, inspection.left_out),
        classes=coded.classes,
        strata=strata,
        counts=_counts(layout, factors),
    )
    n_missing = int(np.count_nonzero(sifted.missing))
    return Design(
        terms=replace(terms, intercept=False) if response == "survival" else terms,
        coder=coder,
        data=fitted,
        formula=formula,
        response=outcome.name,
        event=coded.event,
        n_given=table.rows,
        n_missing=n_missing,
        source=source,
    )


def _for_response(reading: Reading, kind: str) -> Reading:
    if kind == "survival":  # the baseline hazard stands in for an intercept
        return replace(reading, intercept=True)
    if reading.strata:
        raise ValueError(
            f"{reading.strata[0][0].label} gives each group its own baseline hazard, which only "
            "coxph() has. Enter the group as a factor, and name it in include=."
        )
    if kind == "classes" and reading.offsets:
        rows.refuse_class_offset(reading.offsets[0][0].label)
    return reading


def _inspected(reading: Reading, table: Table, inspection: Inspection) -> tuple[Reading, Floats]:
    """The reading without the columns that "." leaves out, and its plain numbers as a block."""
    dotted = set(reading.dotted)
    for v, value in reading.values.items():
        name = reading.variables[v].column
        if name is not None and isinstance(value, Factor):
            inspection.labels(name, value, named=name not in dotted, optional=name in dotted)
    block = table.block(reading.plain_columns)
    empty = inspection.empty(predictor_gaps(reading, table, block))
    inspection.left_out.update({name: EMPTY for name in empty if name in dotted})
    if not inspection.left_out:
        return reading, block
    if inspection.left_out.get(table.names[-1]) == EMPTY:
        inspection.hint = damage.trailing_separator(table.frame)
    kept = [name not in inspection.left_out for name in reading.plain_columns]
    return reading.without(inspection.left_out), block if all(kept) else block[:, kept]


def _sift(
    reading: Reading, table: Table, extras: Mapping[str, Floats], gaps: dict[str, Mask], rule: str
) -> rows.Sifted:
    needed, subtracted = other_gaps(reading, table)
    response = (reading.response.label, reading.y)
    if rule == "impute":
        return rows.sift(response, extras, {}, needed=needed, chosen=table.chosen)
    sifted = rows.sift(response, extras, gaps, needed=needed, chosen=table.chosen)
    # R drops the rows that lack a subtracted variable. So do we, but few would expect it.
    idle = {name: mask for name, mask in subtracted.items() if (mask & sifted.keep).any()}
    idle = {name: mask for name, mask in idle.items() if not mask[sifted.keep].all()}
    if not idle:
        return sifted
    fewer = rows.sift(response, extras, gaps | idle, needed=needed, chosen=table.chosen)
    if rule == "drop":
        warn(
            f"As in R, {counted(int(np.sum(sifted.keep & ~fewer.keep)), 'row')} went for a missing "
            f"value in {listing(list(idle))}, which the formula only subtracts. "
            "To keep them, drop it from the data.",
            DataWarning,
        )
    return fewer


def _check_rows(reading: Reading, table: Table, block: Floats, sifted: rows.Sifted) -> None:
    """Warn of columns that only number the rows, and of a row that only adds them up."""
    numbers = set(compress(table.names, table.numeric.tolist()))
    numeric = [name for name in reading.dotted if name in numbers]
    damage.check_ids(numeric, table.numbers, subtract)
    if isinstance(reading.y, np.ndarray) and sifted.keep[-1:].any():
        damage.check_totals(reading.y, block)


def _raw(layout: Layout, table: Table, positions: Ints, gaps: Mapping[str, Mask]) -> dict[str, Any]:
    """The variables that X does not give back, or whose gaps reach more than their own column."""
    crossed = {v for term in layout.terms if len(term) > 1 for v in term}
    kinds: dict[str, str] = {}
    for v, own in enumerate(layout.variables):
        lost = own.column not in layout.own_columns or (v in crossed and own.column in gaps)
        if lost:
            kinds.update(own.inputs)
    return {
        name: raw_column(table, name, kind, positions)
        for name, kind in kinds.items()
        if name in table
    }


def _counts(layout: Layout, factors: Mapping[int, Varying]) -> dict[int, tuple[int, ...]]:
    return {
        v: level_counts(value, coding)
        for v, value in factors.items()
        if isinstance(value, Factor) and (coding := layout.variables[v].coding)
    }


def _counts_recipe(reading: Reading, kind: str) -> Recipe | None:
    """The recipe of cbind(successes, failures), if new rows can follow it with no more help."""
    recipe = reading.response.recipe
    if kind != "binary" or not isinstance(reading.y, Block) or recipe is None or recipe.borrowed:
        return None
    return recipe if set(recipe.inputs.values()) == {"number"} else None
