"""A design from a Dask DataFrame: one pass reduces its rows to means and cross-products.

Which levels are in use is known only after the pass. So it gives every level of every factor a
column, and the contrasts are applied afterwards, to the cross-products.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Real
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, safe_root, stacked_root, triangular_root
from ..formula.functions.contrasts import Coding
from ..formula.limits import MAX_STREAMED
from ..formula.plan import Plan
from ..frames.table import Table
from ..frames.values import Factor, as_factor, conform, take
from ..records.design import Design, Moments
from . import rows
from .coder import FormulaCoder
from .layout import Layout
from .reading import Reading, find_gaps, kept_rows, read

_FAN_IN = 8
_QR_CELLS = 1 << 17  # they stay in cache
_CHUNK_CELLS = 4_000_000  # of the model matrix at one time: 32 MB, however large a partition is


@dataclass(frozen=True, eq=False)
class _Summary:
    # Measured from a row of the data, a timestamp keeps its digits and a constant is exactly zero.
    origin: Floats
    moments: Moments
    given: int
    missing: int
    gaps: Counter[str]
    seen: dict[int, Ints]  # for each factor, the rows kept at each level

    def __add__(self, other: _Summary) -> _Summary:
        origin = self.origin if self.moments.count else other.origin
        return _Summary(
            origin,
            self.moments
            + replace(other.moments, mean=other.moments.mean + (other.origin - origin)),
            self.given + other.given,
            self.missing + other.missing,
            self.gaps + other.gaps,
            {v: counts + other.seen[v] for v, counts in self.seen.items()},
        )


def _moments(Z: Floats, weights: Floats | None, factored: bool) -> tuple[Floats, Moments]:
    """The first row of Z, and the moments of the rows less that one. Z is overwritten."""
    count, width = Z.shape
    if not count:
        return np.zeros(width), Moments(0, 0.0, 0.0, np.zeros(width), np.zeros((width, width)))
    w = np.ones(count) if weights is None else weights
    origin = Z[0].copy()
    Z -= origin
    mean = w @ Z / w.sum()
    Z -= mean
    if weights is not None:
        Z *= np.sqrt(w)[:, None]
    cross, root = Z.T @ Z, None
    if factored and np.isfinite(cross).all() and (root := safe_root(cross)) is None:
        pieces = np.array_split(Z, -(-count // max(_QR_CELLS // width, 256)))
        root = reduce(stacked_root, pieces, np.zeros((width, width), order="F"))
    return origin, Moments(count, float(w.sum()), float(np.log(w).sum()), mean, cross, root)


@dataclass(frozen=True, eq=False)
class _Pass:
    """What each worker is sent."""

    reading: Reading  # of no rows
    layout: Layout  # with a column for every level
    given: Mapping[str, Any]
    factored: bool  # whether the moments need a root, as products and powers do

    def __call__(self, partition: pd.DataFrame) -> _Summary:
        step = max(_CHUNK_CELLS // (sum(self.layout.widths) + 1), 1_000)
        starts = range(0, max(len(partition), 1), step)
        return reduce(add, (self.summarise(partition.iloc[i : i + step]) for i in starts))

    def summarise(self, frame: pd.DataFrame) -> _Summary:
        table, layout, empty = Table.of(frame), self.layout, self.reading
        reading = replace(
            empty,
            y=empty.response.read(table, True),
            values={v: layout.variables[v].read(table, True) for v in empty.values},
            offsets=[(own, own.read(table, True)) for own, _ in empty.offsets],
            subtracted=[
                (own, own.read(table, True) if own.recipe else None) for own, _ in empty.subtracted
            ],
        )
        plain = reading.plain
        block = table.block([str(layout.variables[v].column) for v in plain])
        extras = rows.read_extras(table, self.given)
        response = (reading.response.label, reading.y)
        sifted = rows.sift(response, extras, find_gaps(reading, table, block))
        positions = np.flatnonzero(sifted.keep)
        values = {v: take(value, positions) for v, value in reading.values.items()}
        block = kept_rows(block, positions)
        X = layout.dense_matrix(range(len(layout.terms)), plain, block, values)
        offsets = [own.coded(take(value, positions))[:, 0] for own, value in reading.offsets]
        kept = rows.gather(X, response, extras, offsets, table, positions)[0]
        y = kept.y if kept.offset is None else kept.y - kept.offset
        seen = {
            v: np.bincount(conform(values[v], coding.levels, None), minlength=len(coding.levels))
            for v in values
            if (coding := layout.variables[v].coding)
        }
        gaps = Counter({label: int(mask.sum()) for label, mask in sifted.gaps.items()})
        origin, moments = _moments(np.column_stack([X, y]), kept.weights, self.factored)
        return _Summary(origin, moments, table.rows, int(sifted.missing.sum()), gaps, seen)


def _boxed(partition: pd.DataFrame, job: _Pass) -> pd.Series:
    return pd.Series([job(partition)], dtype=object)


def _total(*summaries: _Summary) -> _Summary:
    return reduce(add, summaries)


def _run(job: _Pass, data: Any) -> _Summary:
    from dask import delayed

    # Dask fuses this with the task that reads a partition, so that partitions cannot pile up.
    summaries = data.map_partitions(_boxed, job, meta=(None, object), enforce_metadata=False)
    parts = [part.iloc[0] for part in summaries.to_delayed()]
    while len(parts) > 1:
        groups = range(0, len(parts), _FAN_IN)
        parts = [delayed(_total, pure=False)(*parts[i : i + _FAN_IN]) for i in groups]
    summary: _Summary = parts[0].compute()
    return summary


def _columns_used(reading: Reading, given: Mapping[str, Any]) -> set[str]:
    extra = [own for own, _ in (*reading.offsets, *reading.subtracted)]
    names = {source for source in given.values() if isinstance(source, str)}
    for own in (reading.response, *reading.variables, *extra):
        names.update(own.recipe.inputs if own.recipe else [str(own.column)])
    return names


def _empty_table(data: Any) -> Table:
    """The columns and their types, with no rows. Text stands for whatever has unknown levels."""
    from dask.dataframe.utils import has_known_categories

    table = Table.of(data._meta)
    for j, dtype in enumerate(data._meta.dtypes.tolist()):
        if isinstance(dtype, pd.CategoricalDtype):
            if not has_known_categories(data._meta.iloc[:, j]):
                table.assume_text(table.names[j])
        elif pd.api.types.is_string_dtype(dtype):
            table.assume_text(table.names[j])
    return table


def _check_streamable(reading: Reading) -> None:
    if isinstance(reading.y, Factor) and reading.y.kind != "logical":
        raise ValueError(
            f"The response {reading.response.label!r} must hold numbers. Convert it with astype."
        )
    rows.check_response(reading.response.label, reading.y, binomial=False)
    for v, value in reading.values.items():
        if isinstance(value, Factor) and value.kind == "text":
            own = reading.variables[v]
            remedy = f"Name them, as in factor({own.label}, levels = c('a', 'b'))"
            if own.column is not None:
                remedy = f"Make them known with data.categorize(columns=[{own.column!r}])"
            raise ValueError(
                f"The levels of {own.label!r} are unknown, so it cannot be streamed from a Dask "
                f"DataFrame. {remedy}, or leave it out."
            )


def _every_level(reading: Reading) -> Layout:
    variables = list(reading.variables)
    for v, value in reading.values.items():
        if isinstance(value, Factor):
            variables[v] = variables[v]._replace(coding=Coding(value.levels))
    layout = Layout(variables, reading.terms, dict(enumerate(reading.terms)), reading.intercept)
    if sum(layout.widths) > MAX_STREAMED:
        raise ValueError(
            f"The formula expands to {sum(layout.widths):,} columns; for a Dask DataFrame the "
            f"limit is {MAX_STREAMED:,}. Use fewer terms, or factors with fewer levels."
        )
    return layout


def _recoded(moments: Moments, full: Layout, final: Layout) -> Moments:
    """The moments of the final columns, each of which combines columns of the same term."""
    from scipy import sparse

    if not any(own.coding for own in full.variables):
        return moments
    blocks = []
    for t, term in enumerate(final.terms):
        block: Any = np.ones((1, 1))
        for v in term:
            before, after = full.variables[v].coding, final.variables[v].coding
            if before and after:
                own = Factor(np.arange(len(before.levels)), before.levels, "factor")
                every_level = v in final.indicators.get(t, ())
                part = np.nan_to_num(after.columns(conform(own, after.levels, None), every_level))
            else:
                part = np.eye(len(final.variables[v].suffixes))
            block = np.kron(part, block)
        blocks.append(sparse.csr_array(block))
    change = sparse.block_diag([*blocks, sparse.csr_array([[1.0]])], format="csr").T
    cross = np.ascontiguousarray(change @ (change @ moments.cross).T)
    root = None if moments.root is None else triangular_root((change @ moments.root.T).T)
    return replace(moments, mean=change @ moments.mean, cross=(cross + cross.T) / 2, root=root)


def from_dask(
    formula: str,
    data: Any,
    binomial: bool,
    given: Mapping[str, Any],
    missing: str,
    env: Mapping[str, Any],
) -> Design:
    if not isinstance(getattr(data, "_meta", None), pd.DataFrame):
        raise TypeError(f"data must be a Dask DataFrame, not a Dask {type(data).__name__}.")
    if binomial:
        raise ValueError(
            "Only the Gaussian family can be streamed from a Dask DataFrame. "
            "Call .compute() on the data, or on a sample of it."
        )
    for argument, source in given.items():
        if not (source is None or isinstance(source, str | Real)):
            raise TypeError(
                f"With a Dask DataFrame, {argument} must be the name of a column, "
                f"not {type(source).__name__}. Add it to the data with assign."
            )
    table = _empty_table(data)
    sources = rows.sources_of(given)
    reading = read(Plan(formula, table, sources.values()), formula, env, streaming=True)
    rows.read_extras(table, given)
    _check_streamable(reading)
    full = _every_level(reading)
    used = _columns_used(reading, given)
    table.require_unique(list(used))
    wanted = [label for label, name in zip(data.columns, table.names, strict=True) if name in used]
    total = _run(_Pass(reading, full, given, bool(full.describe().parents)), data[wanted])
    rows.report_drop(total.gaps, total.given, total.missing, total.moments.count, missing)

    levels = {}
    for v, counts in total.seen.items():
        known = as_factor(reading.values[v]).levels
        levels[v] = [known[i] for i in np.flatnonzero(counts)]
    layout = reading.layout(reading.values, levels)
    coder = FormulaCoder(layout, [own.recipe for own, _ in reading.offsets if own.recipe], sources)
    moments = _recoded(replace(total.moments, mean=total.origin + total.moments.mean), full, layout)
    name = reading.response.label
    event = "True" if isinstance(reading.y, Factor) else None
    return Design(
        layout.describe(), coder, moments, formula, name, event, total.given, total.missing
    )
