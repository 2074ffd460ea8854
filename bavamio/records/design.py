"""A regression problem as numbers, in the data's units: what formulas and arrays become."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Matrix

INTERCEPT = "Intercept"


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


@dataclass(frozen=True, eq=False)
class NewRows:
    """Data to predict for: one row for each row given, NaN where a needed value is missing."""

    X: Matrix  # the columns `Terms.columns_of(terms)` of the terms asked for
    offset: Floats | None  # every offset and the log exposure, summed
    weights: Floats | None  # None unless passed, or the fit's weights column is in the data
    index: pd.Index


class Coder(Protocol):
    """What a design learnt from its data, and so how it reads new data. Holds no rows."""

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
    ) -> NewRows:
        """Code new data for these terms alone; other terms' variables need not be there."""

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

    def __add__(self, other: Moments) -> Moments:
        if not (self.count and other.count):
            return self if self.count else other
        weight = self.weight + other.weight
        step = other.mean - self.mean
        between = np.outer(step, step * (self.weight * other.weight / weight))
        return Moments(
            self.count + other.count,
            weight,
            self.log_weight + other.log_weight,
            self.mean + step * (other.weight / weight),
            self.cross + other.cross + between,
        )


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that a fit uses: complete, of positive weight, and finite."""

    X: Matrix  # without the intercept; never written to, since it may be the caller's array
    y: Floats  # for a binomial response, the share of events
    weights: Floats | None  # as given, without the trials
    trials: Floats | None  # from cbind(successes, failures)
    offset: Floats | None  # every offset and the log exposure, summed
    index: pd.Index  # the rows' labels
    positions: Ints  # the rows' places in the data as given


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
    n_missing: int  # rows dropped for a missing value; the rest of the drop had zero weight


def prior_weights(rows: Rows) -> Floats:
    """The weights times the binomial trials."""
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    return weights if rows.trials is None else weights * rows.trials
