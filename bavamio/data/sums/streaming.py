"""A design from a Dask DataFrame: one pass reduces its rows to means and cross-products.

Which levels are in use is known only after the pass. So it gives every level of every factor a
column, and the contrasts are applied afterwards, to the cross-products. A GLM also keeps the
means of making further passes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, safe_root, stacked_root, triangular_root
from ...formula.evaluate import warn_of_undefined
from ...formula.functions.contrasts import Coding
from ...formula.limits import MAX_STREAMED
from ...formula.plan import Plan
from ...frames.table import Table
from ...frames.values import Block, Factor, as_factor, conform
from ...records.design import Design, Moments, Stream, prior_weights
from .. import rows
from ..coder import FormulaCoder
from ..layout import Layout
from ..reading import Reading, read
from .chunks import ChunkReader, over_chunks, over_rows

_QR_CELLS = 1 << 17  # they stay in cache


@dataclass(frozen=True, eq=False)
class _Summary:
    # Measured from a row of the data, a timestamp keeps its digits and a constant is exactly zero.
    origin: Floats
    moments: Moments
    given: int
    missing: int
    gaps: Counter[str]
    undefined: Counter[str]  # by expression: the rows where it has its inputs, and no value
    seen: dict[int, Ints]  # for each factor, the rows kept at each level
    extremes: Floats  # of the response
    weight: float  # the sum of the weights, without any trials

    def __add__(self, other: _Summary) -> _Summary:
        origin = self.origin if self.moments.count else other.origin
        return _Summary(
            origin,
            self.moments
            + replace(other.moments, mean=other.moments.mean + (other.origin - origin)),
            self.given + other.given,
            self.missing + other.missing,
            self.gaps + other.gaps,
            self.undefined + other.undefined,
            {v: counts + other.seen[v] for v, counts in self.seen.items()},
            _extremes(np.append(self.extremes, other.extremes)),
            self.weight + other.weight,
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


def _extremes(y: Floats) -> Floats:
    """The least, the largest, and one that is not a whole number if there is any."""
    return np.unique([y.min(), y.max(), *y[y != np.round(y)][:1]]) if len(y) else y


def _summarise(reader: ChunkReader, factored: bool, linear: bool, frame: pd.DataFrame) -> _Summary:
    """`factored` says that the moments need a root, as products and powers do."""
    chunk, layout = reader(frame), reader.layout
    kept, sifted = chunk.rows, chunk.sifted
    y = kept.y - kept.offset if linear and kept.offset is not None else kept.y
    seen = {
        v: np.bincount(conform(value, coding.levels, None), minlength=len(coding.levels))
        for v, value in chunk.values.items()
        if (coding := layout.variables[v].coding)
    }
    weighted = kept.weights is not None or kept.trials is not None
    weights = prior_weights(kept) if weighted else None
    return _Summary(
        *_moments(np.column_stack([kept.X, y]), weights, factored),
        given=len(frame),
        missing=int(sifted.missing.sum()),
        gaps=Counter({label: int(mask.sum()) for label, mask in sifted.gaps.items()}),
        undefined=chunk.undefined(),
        seen=seen,
        extremes=_extremes(y),
        weight=float(len(y) if kept.weights is None else kept.weights.sum()),
    )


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


def _event(reading: Reading, kind: str) -> str | None:
    """The level that a response of labels counts. Other labels than two known ones are refused."""
    name, y = reading.response.label, reading.y
    if not isinstance(y, Factor):
        rows.check_response(name, y, binomial=kind == "binary")
        return None
    if y.kind == "logical":
        return "True"
    if kind != "binary":
        raise ValueError(f"The response {name!r} must hold numbers. Convert it with astype.")
    if y.kind == "text" or len(y.levels) != 2:
        raise ValueError(
            f"The response {name!r} of a Dask DataFrame must have two known levels. Name the "
            f"event, as in I({name} == 'yes')."
        )
    return None if y.levels == (0, 1) else str(y.levels[1])


def _check_levels_known(reading: Reading) -> None:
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
    response: str,
    given: Mapping[str, Any],
    missing: str,
    env: Mapping[str, Any],
    *,
    linear: bool,
) -> Design:
    if not isinstance(getattr(data, "_meta", None), pd.DataFrame):
        raise TypeError(f"data must be a Dask DataFrame, not a Dask {type(data).__name__}.")
    if response in ("classes", "survival"):
        raise ValueError(
            "A survival or multinomial model cannot be streamed from a Dask DataFrame. "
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
    event = _event(reading, response)
    _check_levels_known(reading)
    full = _every_level(reading)
    used = _columns_used(reading, given)
    table.require_unique(list(used))
    wanted = [label for label, name in zip(data.columns, table.names, strict=True) if name in used]
    data, reader = data[wanted], ChunkReader(reading, full, given)
    summarise = partial(_summarise, reader, bool(full.describe().parents), linear)
    total: _Summary = over_chunks(summarise, data, reader.step)
    for text, count in total.undefined.items():
        warn_of_undefined(text, count)
    rows.report_drop(total.gaps, total.given, total.missing, total.moments.count, missing)

    levels = {}
    for v, counts in total.seen.items():
        known = as_factor(reading.values[v]).levels
        levels[v] = [known[i] for i in np.flatnonzero(counts)]
    layout = reading.layout(reading.values, levels)
    coder = FormulaCoder(layout, [own.recipe for own, _ in reading.offsets if own.recipe], sources)
    moments = _recoded(replace(total.moments, mean=total.origin + total.moments.mean), full, layout)
    name = reading.response.label
    if not linear:
        moments = Stream(
            **vars(moments),
            total=partial(over_rows, data, replace(reader, layout=layout)),
            extremes=total.extremes,
            weighted=given["weights"] is not None or isinstance(reading.y, Block),
            counted=total.weight / moments.count,
        )
    return Design(
        layout.describe(), coder, moments, formula, name, event, total.given, total.missing
    )
