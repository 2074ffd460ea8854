"""Passes over a Dask DataFrame: its rows are coded a chunk at a time, and the results summed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from ...formula.evaluate import asks_for_gaps
from ...frames.table import Table
from ...frames.values import Factor, Varying, conform, is_missing, take
from ...records.design import Rows
from .. import rows
from ..layout import Layout
from ..reading import Reading, find_gaps, kept_rows

_FAN_IN = 8
_CHUNK_CELLS = 1 << 20  # of the model matrix at one time: 8 MB, however large a partition is


@dataclass(frozen=True, eq=False)
class Chunk:
    table: Table
    reading: Reading  # of all its rows
    sifted: rows.Sifted
    values: dict[int, Varying]  # of the rows kept
    rows: Rows

    def undefined(self) -> Counter[str]:
        """By expression, the rows where it has all its inputs and yet no value."""
        reading, found = self.reading, Counter[str]()
        terms = [(reading.variables[v], value) for v, value in reading.values.items()]
        for own, value in [(reading.response, reading.y), *terms, *reading.offsets]:
            gaps = is_missing(value)
            if own.recipe and gaps.any() and not asks_for_gaps(own.recipe.node()):
                for name in own.inputs:
                    gaps = gaps & ~is_missing(self.table.column(name)[0])
                found[own.recipe.expression] = int(gaps.sum())
        return +found


@dataclass(frozen=True, eq=False)
class ChunkReader:
    """What each worker is sent."""

    reading: Reading  # of no rows
    layout: Layout
    given: Mapping[str, Any]

    @property
    def step(self) -> int:
        return max(_CHUNK_CELLS // (sum(self.layout.widths) + 1), 4_000)

    def _response(self, table: Table) -> Varying:
        """Two levels become 0 and 1 here, since a chunk may hold only one of them."""
        own, known = self.reading.response, self.reading.y
        if not isinstance(known, Factor):
            return own.read(table, True)
        labels = own.read(table, True) if own.recipe else table.column(str(own.column))[0]
        codes = conform(labels, known.levels, own.what)
        return np.where(codes < 0, np.nan, codes)

    def __call__(self, frame: pd.DataFrame) -> Chunk:
        table, layout, empty = Table.of(frame), self.layout, self.reading
        y = self._response(table)
        reading = replace(
            empty,
            y=y,
            values={v: layout.variables[v].read(table, True) for v in empty.values},
            offsets=[(own, own.read(table, True)) for own, _ in empty.offsets],
            subtracted=[
                (own, own.read(table, True) if own.recipe else None) for own, _ in empty.subtracted
            ],
        )
        plain = reading.plain
        block = table.block([str(layout.variables[v].column) for v in plain])
        extras = rows.read_extras(table, self.given)
        response = (reading.response.label, y)
        sifted = rows.sift(response, extras, find_gaps(reading, table, block))
        positions = np.flatnonzero(sifted.keep)
        values = {v: take(value, positions) for v, value in reading.values.items()}
        block = kept_rows(block, positions)
        X = layout.dense_matrix(range(len(layout.terms)), plain, block, values)
        offsets = [own.coded(take(value, positions))[:, 0] for own, value in reading.offsets]
        kept = rows.gather(X, response, extras, offsets, table, positions)[0]
        return Chunk(table, reading, sifted, values, kept)


def _total(*parts: Any) -> Any:
    """The sum of those that are not None, if any."""
    present = [part for part in parts if part is not None]
    return reduce(add, present) if present else None


def _boxed(partition: pd.DataFrame, job: Callable[[pd.DataFrame], Any], step: int) -> pd.Series:
    total, box = None, np.empty(1, dtype=object)
    for lo in range(0, max(len(partition), 1), step):
        total = _total(total, job(partition.iloc[lo : lo + step]))
    box[0] = total
    return pd.Series(box)


def over_chunks(job: Callable[[pd.DataFrame], Any], data: Any, step: int) -> Any:
    """One pass: the sum of the job over chunks of at most `step` rows."""
    from dask import delayed

    # Dask fuses this with the task that reads a partition, so that partitions cannot pile up.
    boxes = data.map_partitions(_boxed, job, step, meta=(None, object), enforce_metadata=False)
    parts = [part.iloc[0] for part in boxes.to_delayed()]
    while len(parts) > 1:
        groups = range(0, len(parts), _FAN_IN)
        parts = [delayed(_total, pure=False)(*parts[i : i + _FAN_IN]) for i in groups]
    return parts[0].compute()


def _on_rows(reader: ChunkReader, job: Callable[[Rows], Any], frame: pd.DataFrame) -> Any:
    kept = reader(frame).rows
    return job(kept) if len(kept.y) else None


def over_rows(data: Any, reader: ChunkReader, job: Callable[[Rows], Any]) -> Any:
    """One pass: the sum of the job over the rows that are fitted."""
    return over_chunks(partial(_on_rows, reader, job), data, reader.step)
