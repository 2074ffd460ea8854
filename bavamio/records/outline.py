"""Which coefficients a table or a plot has room for, and what a reader calls them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .fit import Fit, ModelSpec
from .posterior import Average

AT_INTERCEPT = -1  # in place of a column of the design


class Entry(NamedTuple):
    """A term on show."""

    term: int
    columns: Ints
    folded: bool  # to one row, since its columns would crowd the other terms out


class Levels(NamedTuple):
    """A term whose columns stand for levels of its factors."""

    labels: dict[int, str]  # by column of the design
    reference: str | None  # of a lone factor, if its columns are differences from one level


def arrange(
    spec: ModelSpec, columns: Ints, ranking: Ints, limit: int | None
) -> tuple[list[Entry], Ints]:
    """The terms of these columns that fit in `limit` rows, and the terms that do not.

    Included terms come first and are not counted. The others follow in the order of `ranking`,
    which lists every term of the design.
    """
    owners = spec.terms.term_of[columns]
    widths = np.bincount(owners, minlength=len(spec.terms.names))
    included = [term for term in spec.included if widths[term]]
    free = ranking[(widths[ranking] > 0) & ~np.isin(ranking, included)]
    folded, count = np.zeros(len(widths), dtype=bool), len(free)
    if limit is not None:
        folded = widths > max(10, limit // 3)
        if np.where(folded, 1, widths)[free].sum() > limit:
            folded[free] = widths[free] > min(max(3, limit // 10), limit)
        count = int(np.sum(np.cumsum(np.where(folded, 1, widths)[free]) <= limit))
    order, ends = np.argsort(owners, kind="stable"), np.cumsum(widths)
    entries = [
        Entry(term, columns[order[ends[term] - widths[term] : ends[term]]], bool(folded[term]))
        for term in [*included, *free[:count].tolist()]
    ]
    return entries, free[count:]


def in_formula_order(spec: ModelSpec, entries: list[Entry]) -> list[Entry]:
    """With the included terms still first."""
    included = set(spec.included)
    return sorted(entries, key=lambda entry: (entry.term not in included, entry.term))


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Estimates of some columns of the design, with those columns' moments."""

    fit: Fit
    frames: Mapping[str | None, pd.DataFrame]  # tidy tables indexed by column, for each class
    columns: Ints
    means: Floats
    sd: Floats
    probabilities: Floats  # by term

    def _sizes(self) -> Floats:
        """By term: how far it moves the linear predictor."""
        spec, frames = self.fit.spec, self.frames.values()
        coef = np.column_stack([frame.loc[self.columns, "estimate"] for frame in frames])
        owners, count = spec.terms.term_of[self.columns], len(spec.terms.names)
        sizes = np.sqrt(np.bincount(owners, ((coef * self.sd[:, None]) ** 2).sum(axis=1), count))
        for term in np.flatnonzero((np.bincount(owners, minlength=count) > 1) & (sizes > 0)):
            own = owners == term
            by_class = term_size(spec, int(term), coef[own], self.means[own], self.sd[own])
            sizes[term] = np.linalg.norm(by_class)
        return sizes

    def arrange(self, limit: int | None) -> tuple[list[Entry], Ints]:
        """The most probable terms first, and among those the ones of largest effect."""
        ranking = np.lexsort((-self._sizes(), -self.probabilities.round(2)))
        return arrange(self.fit.spec, self.columns, ranking, limit)


def _by_class(spec: ModelSpec, tidy: pd.DataFrame, columns: Ints) -> dict[str | None, pd.DataFrame]:
    """The one frame of a response without classes is under None."""
    index = np.append(np.full(int(spec.terms.intercept), AT_INTERCEPT), columns)
    if "class" not in tidy:
        return {None: tidy.set_axis(index)}
    groups = tidy.groupby("class", sort=False, observed=True)
    return {str(label): rows.set_axis(index) for label, rows in groups}


def of_fit(fit: Fit, tidy: pd.DataFrame) -> Coefficients:
    estimate, columns = fit.estimate, fit.estimate.own_columns
    at = np.searchsorted(estimate.mode.columns, columns)
    return Coefficients(
        fit=fit,
        frames=_by_class(fit.spec, tidy, columns),
        columns=columns,
        means=estimate.mode.center[at],
        sd=estimate.sd[at],
        probabilities=np.ones(len(fit.spec.terms.names)),
    )


def of_average(average: Average, tidy: pd.DataFrame) -> Coefficients:
    columns, means = np.arange(len(average.sd)), np.zeros(len(average.sd))
    means[average.mean.columns] = average.mean.center
    return Coefficients(
        fit=average.fit,
        frames=_by_class(average.fit.spec, tidy, columns),
        columns=columns,
        means=means,
        sd=average.sd,
        probabilities=average.probabilities,
    )


def levels_of(spec: ModelSpec, term: int) -> Levels | None:
    """None unless the term is made of factors coded by level, and perhaps single numbers."""
    parts = spec.coder.parts_of(int(term))
    factors = [part for part in parts if part.column_levels is not None]
    if not factors or any(part.column_levels is None and part.width > 1 for part in parts):
        return None
    if ":".join(part.label for part in parts) != spec.terms.names[term]:
        return None  # a group of an array's columns, which lie side by side
    # The first factor varies fastest.
    cells = product(*(part.column_levels or () for part in reversed(factors)))
    labels = [":".join(map(str, reversed(cell))) for cell in cells]
    columns = spec.terms.columns_of([term]).tolist()
    if len(labels) != len(columns):
        return None
    reference = parts[0].reference if len(parts) == 1 else None
    return Levels(
        dict(zip(columns, labels, strict=True)), None if reference is None else str(reference)
    )


def is_factor(spec: ModelSpec, term: int) -> bool:
    """Whether the term is one factor, with a column for each level but the reference."""
    levels = levels_of(spec, term)
    return levels is not None and levels.reference is not None


def term_size(spec: ModelSpec, term: int, coef: Floats, means: Floats, sd: Floats) -> Floats:
    """About the standard deviation of a term's part of each predictor, a column of `coef`.

    It is exact for a factor, whichever level is the reference, and for uncorrelated columns.
    """
    if is_factor(spec, term) and means.any():
        return np.sqrt(np.maximum(means @ coef**2 - (means @ coef) ** 2, 0.0))
    return np.linalg.norm(coef * sd[:, None], axis=0)


def extent(spec: ModelSpec, entry: Entry) -> str:
    """How much a folded term stands for, as in "28 levels"."""
    parts = spec.coder.parts_of(entry.term)
    if len(parts) == 1 and parts[0].levels:
        return f"{len(parts[0].levels):,} levels"
    return f"{len(entry.columns):,} columns"
