"""A regression problem as numbers, in the data's units: what formulas and arrays become."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Matrix, triangular_root

INTERCEPT = "Intercept"


def is_large_factor(width: int, all_columns: int) -> bool:
    """Whether a factor has so many columns, and so large a share of all, that it is kept sparse."""
    return width >= 63 and 3 * width > 4 * (all_columns - width)


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of a model and the columns they own. The intercept is neither."""

    names: Sequence[str]  # unique, in formula order
    columns: Sequence[str]  # unique, and none is INTERCEPT while `intercept` holds
    term_of: Ints  # each column's term; a term may own no column (a one-level factor)
    parents: Mapping[int, tuple[int, ...]]  # a product's or power's lower terms, of every order
    intercept: bool
    # Those of the parents that come from arithmetic, as x for I(x^2), and not from `:` alone.
    implied_parents: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    def columns_of(self, terms: Iterable[int]) -> Ints:
        """The positions of the columns that these terms own, ascending."""
        wanted = np.zeros(len(self.names), dtype=bool)
        wanted[np.fromiter(terms, dtype=np.intp)] = True
        return np.flatnonzero(wanted[self.term_of])


@dataclass(frozen=True)
class Part:
    """One of the expressions that a term crosses. The first part's columns vary fastest."""

    label: str
    width: int
    levels: tuple[Any, ...] = ()  # none for numbers
    reference: Any = None  # the level without a column, under treatment contrasts
    column_levels: tuple[Any, ...] | None = None  # None unless each column marks one level


@dataclass(frozen=True)
class Account:
    """What became of the data as given. Counts are by column, the largest first."""

    excluded: int = 0  # rows outside `subset`
    gaps: Mapping[str, int] = field(default_factory=dict)  # the dropped rows that lack it
    imputed: Mapping[str, int] = field(default_factory=dict)  # its cells that were filled
    left_out: Mapping[str, str] = field(default_factory=dict)  # why "." does not have it


@dataclass(frozen=True, eq=False)
class NewRows:
    """Data to predict for: one row for each row given, NaN where a needed value is missing."""

    X: Matrix  # the columns `Terms.columns_of(terms)` of the terms asked for
    offset: Floats | None  # every offset and the log exposure, summed
    weights: Floats | None  # None unless passed, or the fit's weights column is in the data
    index: pd.Index
    trials: Floats | None = None  # of a cbind() response; NaN in a row that does not give them


class Coder(Protocol):
    """What a design learnt from its data, and so how it reads new data. Holds no rows.

    A variable here is a column of the user's data, such as the age of ns(age, 3).
    """

    @property
    def account(self) -> Account: ...

    @property
    def classes(self) -> tuple[Any, ...]:
        """The levels of a response of several classes, which `Rows.y` numbers from 0."""

    @property
    def strata(self) -> tuple[Any, ...]:
        """The labels of a survival model's strata, which `Times.strata` numbers from 0."""

    @property
    def imputes(self) -> bool:
        """Whether gaps in the predictors are filled."""

    def find(self, spec: Any, argument: str) -> list[int]:
        """The terms that a list of names, a right-hand side or "." refers to, ascending."""

    def encode(
        self,
        data: Any,
        terms: Sequence[int],
        *,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        unseen: str = "raise",
    ) -> NewRows:
        """Code new data for these terms alone; other terms' variables need not be there."""

    def columns(self, data: Any, terms: Sequence[int]) -> Matrix:
        """The X of `encode` alone, so that no offset is needed."""

    def strata_of(self, data: Any, strata: Any = None) -> Ints:
        """Each new row's stratum, from the data or as given; -1 where it is missing."""

    def variables_of(self, term: int) -> tuple[str, ...]:
        """The variables that a term reads."""

    def parts_of(self, term: int) -> tuple[Part, ...]:
        """What a term crosses. A group of an array's columns has a part for each, side by side."""

    def frame(self, rows: Rows, names: Iterable[str]) -> pd.DataFrame:
        """These variables in the fit's own rows, fit for `columns`.

        One that the model treats as labels is categorical, with the reference level first.
        Imputed numbers are filled in; a missing label stays missing.
        """

    def refilled(self, rows: Rows, train: Ints) -> Rows:
        """All the rows, with their gaps filled from the rows at `train` alone."""

    def to_dict(self) -> dict[str, Any]:
        """The coder as plain data, fit for JSON."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Weighted means and centred cross-products of [X, y - offset]: all that least squares uses."""

    count: int
    weight: float  # the sum of the weights
    log_weight: float  # the sum of their logarithms
    mean: Floats
    cross: Floats
    root: Floats | None = None  # upper triangular, with root'root = cross and twice its digits

    def __add__(self, other: Moments) -> Moments:
        if not (self.count and other.count):
            return self if self.count else other
        weight = self.weight + other.weight
        step = other.mean - self.mean
        share = self.weight * other.weight / weight
        root = None
        if self.root is not None and other.root is not None:
            root = triangular_root(np.vstack([self.root, other.root, step * share**0.5]))
        return Moments(
            self.count + other.count,
            weight,
            self.log_weight + other.log_weight,
            self.mean + step * (other.weight / weight),
            self.cross + other.cross + np.outer(step, step * share),
            root,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Stream(Moments):
    """A GLM's rows, which are never all in memory. The moments are those of [X, y]."""

    total: Callable[[Callable[[Rows], Any]], Any]  # one pass: the sum of a function of some rows
    extremes: Floats  # the least y, the largest, and one that is not whole if there is any
    weighted: bool  # whether the rows have weights or trials
    counted: float  # the mean of the weights, without the trials
    known: dict[Any, Any] = field(default_factory=dict)  # what earlier passes found


@dataclass(frozen=True, eq=False)
class Times:
    """When each row of a survival model is at risk: after its start, up to and at its stop."""

    stop: Floats
    start: Floats | None = None
    strata: Ints | None = None

    def take(self, which: Ints) -> Times:
        return Times(self.stop[which], _taken(self.start, which), _taken(self.strata, which))


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that a fit uses: complete, of positive weight, and finite."""

    X: Matrix  # without the intercept; never written to, since it may be the caller's array
    y: Floats  # a number, the share of events, the class's code, or the status of a time
    weights: Floats | None  # as given, without the trials
    trials: Floats | None  # from cbind(successes, failures)
    offset: Floats | None  # every offset and the log exposure, summed
    index: pd.Index  # the rows' labels
    positions: Ints  # the rows' places in the data as given
    times: Times | None = None
    # The variables that X does not hold as they are, gaps and all: numbers, categoricals or times.
    raw: Mapping[str, Any] = field(default_factory=dict)
    filled: Matrix | None = None  # sparse: the cells of X that hold their own column's median

    @cached_property
    def outcome(self) -> Floats:
        """The response as a family takes it: y, or the columns start, stop, status, stratum."""
        if self.times is None:
            return self.y
        n, times = len(self.y), self.times
        start = np.full(n, -np.inf) if times.start is None else times.start
        strata = np.zeros(n) if times.strata is None else times.strata
        return np.column_stack([start, times.stop, self.y, strata])

    def take(self, which: Ints) -> Rows:
        """A copy of some rows."""
        return Rows(
            X=self.X[which],
            y=self.y[which],
            weights=_taken(self.weights, which),
            trials=_taken(self.trials, which),
            offset=_taken(self.offset, which),
            index=self.index[which],
            positions=self.positions[which],
            times=self.times and self.times.take(which),
            raw={name: values[which] for name, values in self.raw.items()},
            filled=_taken(self.filled, which),
        )


def _taken(values: Any, which: Ints) -> Any:
    return None if values is None else values[which]


@dataclass(frozen=True, eq=False)
class Design:
    """A response and its candidate terms."""

    terms: Terms
    coder: Coder
    data: Rows | Moments  # moments when the rows were streamed
    formula: str | None  # as typed; None for arrays
    response: str
    event: str | None  # the level modelled, for a two-level response that is not 0 and 1
    n_given: int  # rows before any was dropped
    n_missing: int  # rows dropped for a gap; the rest were outside `subset` or had zero weight
    source: Any = None  # the data as given, for `data.read_labels`; never saved


def prior_weights(rows: Rows) -> Floats:
    """The weights times the binomial trials."""
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    return weights if rows.trials is None else weights * rows.trials
