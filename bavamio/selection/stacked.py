"""A problem with several linear predictors, presented to the kernels as one with more rows.

With `depth` predictors, each row becomes a block of that many rows, and each column that many
columns: one for each place in the block, and zero in the other places. A term owns every copy of
its columns, so it enters for all the predictors or for none. The copies are scaled by sqrt(depth),
which makes them standardised columns of the longer problem.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._core.columns import Columns
from .._core.stacking import StackedColumns
from ..arrays import Floats, Ints, Matrix, take_columns
from ..records.linear import Linear, Lost
from .problem import Problem


def stacked(problem: Problem) -> Problem:
    """The problem as the kernels need it: itself, unless its family has several predictors."""
    if not problem.family.classes or isinstance(problem, Stacked):
        return problem
    return Stacked(problem)


class Stacked(Problem):
    """Terms are those of the `single` problem. Rows and columns are counted with their copies."""

    def __init__(self, single: Problem) -> None:
        self.__dict__.update(single.__getstate__())
        self.single, self.depth = single, single.family.contrasts.shape[1]
        depth, rows = self.depth, single.rows
        self.count, self.norm = depth * single.count, depth * single.norm
        self.n_fixed, self.n_columns = depth * single.n_fixed, depth * single.n_columns
        self.starts, self.widths = depth * single.starts, depth * single.widths
        self.root, self.left = single.root.repeat(depth), depth * single.left.repeat(depth)
        self.basis = self._copies(single.basis)
        self.fixed = math.sqrt(depth) * self._copies(single.fixed)
        self.rows = replace(
            rows,
            weights=rows.weights.repeat(depth),
            offset=np.zeros(depth * len(rows.y)),
            count=self.count,
            total=depth * rows.total,
        )

    def _copies(self, columns: Floats) -> Floats:
        copies = np.zeros((self.depth * len(columns), self.depth * columns.shape[1]), order="F")
        for place in range(self.depth):
            copies[place :: self.depth, place :: self.depth] = columns
        return copies

    @cached_property
    def columns(self) -> Columns:
        return StackedColumns(self.single.columns, self.depth, math.sqrt(self.depth))

    @cached_property
    def lost(self) -> Lost | None:
        return self.single.lost

    def products(self, V: Floats) -> Iterator[tuple[slice, Floats]]:
        depth, width = self.depth, V.shape[1]
        for part, G in self.single.products(math.sqrt(depth) * V.reshape(-1, depth * width)):
            yield slice(depth * part.start, depth * part.stop), G.reshape(-1, width)

    def scores(self, linear: Linear, theta: Floats) -> Floats:
        etas = linear.split(linear.at(take_columns(self.rows.X, linear.columns)))
        loss = self.loss()
        return np.column_stack([loss(self.family.stack(eta))[1] for eta in etas])

    def to_data(self, columns: Ints, coef: Matrix, raw: Ints | None = None) -> Linear:
        """`columns` must be whole terms. The result has a predictor for each class."""
        depth, contrasts = self.depth, math.sqrt(self.depth) * self.family.contrasts
        classes, points = len(contrasts), coef.shape[1]
        by_class: Any
        if isinstance(coef, np.ndarray):
            by_class = coef.reshape(len(coef) // depth, depth, points).swapaxes(1, 2) @ contrasts.T
            by_class = by_class.reshape(len(by_class), points * classes)
        else:
            rows = coef.tocsr()
            by_class = sum(
                sparse.kron(rows[place::depth], contrasts[None, :, place], format="csc")
                for place in range(depth)
            )
        linear = self.single.to_data(columns[::depth] // depth, by_class, raw)
        return replace(linear, classes=classes)
