"""A design from a formula and a data frame."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from ..exceptions import DataWarning, warn
from ..formula.plan import Plan, check_formula
from ..frames import damage
from ..frames.table import Table, library_of
from ..frames.values import Factor, take
from ..messages import counted, listing, typed
from ..records.design import Design
from . import rows
from .coder import FormulaCoder
from .reading import Reading, find_gaps, kept_rows, read
from .streaming import from_dask


def from_formula(
    formula: str,
    data: Any,
    *,
    binomial: bool,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: str = "drop",
    env: Mapping[str, Any] | None = None,
) -> Design:
    """The design for a formula. `env` holds the caller's variables; only those used are kept."""
    check_formula(formula)
    rows.check_missing_rule(missing)
    env = {} if env is None else env
    given = {"weights": weights, "offset": offset, "exposure": exposure}
    if library_of(data) in ("dask", "dask_expr"):
        return from_dask(formula, data, binomial, given, missing, env)
    table = Table.of(data)
    sources = rows.sources_of(given)
    plan = Plan(formula, table, sources.values())
    if not table.rows and table.names:
        rows.report_drop({}, 0, 0, 0, missing)
    reading = read(plan, formula, env)
    response = (reading.response.label, reading.y)
    rows.check_response(*response, binomial)
    _check_for_damage(reading, table)
    extras = rows.read_extras(table, given)

    plain = reading.plain
    block = table.block([str(reading.variables[v].column) for v in plain])
    sifted = rows.sift(response, extras, find_gaps(reading, table, block))
    positions = rows.settle(sifted, missing)
    _check_subtracted(reading, sifted)
    if isinstance(reading.y, np.ndarray) and sifted.keep[-1]:
        damage.check_totals(reading.y, block)
    values = {v: take(value, positions) for v, value in reading.values.items()}
    levels = {v: value.used() for v, value in values.items() if isinstance(value, Factor)}
    layout = reading.layout(values, levels)
    layout.check_size(len(positions))
    terms = layout.describe()
    X = layout.matrix(range(len(layout.terms)), plain, kept_rows(block, positions), values)

    offsets = [own.coded(take(value, positions))[:, 0] for own, value in reading.offsets]
    fitted, event = rows.gather(X, response, extras, offsets, table, positions)
    coder = FormulaCoder(layout, [own.recipe for own, _ in reading.offsets if own.recipe], sources)
    n_missing = int(np.count_nonzero(sifted.missing))
    return Design(terms, coder, fitted, formula, response[0], event, table.rows, n_missing)


def _subtract(names: list[str]) -> str:
    return f"leave it out with '{' '.join(f'- {typed(name)}' for name in names)}' in the formula"


def _check_subtracted(reading: Reading, sifted: rows.Sifted) -> None:
    """R drops the rows that lack a subtracted variable. So do we, but few would expect it."""
    idle = [own.label for own, _ in reading.subtracted if own.label in sifted.gaps]
    idle = [label for label in idle if label != reading.response.label]
    if not idle:
        return
    lost = sifted.missing.copy()
    for label in sifted.gaps.keys() - idle:
        lost &= ~sifted.gaps[label]
    if lost.any():
        warn(
            f"As in R, {counted(int(lost.sum()), 'row')} went for a missing value in "
            f"{listing(idle)}, which the formula only subtracts. "
            "To keep them, drop it from the data.",
            DataWarning,
        )


def _check_for_damage(reading: Reading, table: Table) -> None:
    dotted = set(reading.dotted)
    for v, value in reading.values.items():
        name = reading.variables[v].column
        if name is not None and isinstance(value, Factor):
            if value.kind == "text":
                damage.check_text(name, value, _subtract([name]) if name in dotted else None)
            damage.check_levels(name, value)
    numbers = set(compress(table.names, table.numeric.tolist()))
    numeric = [name for name in reading.dotted if name in numbers]
    damage.check_ids(numeric, table.numbers, _subtract)
