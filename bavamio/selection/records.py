"""What a fit is asked, and what it finds: plain values, in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..design import Coder, Floats, Ints, Matrix, Moments, Rows, Terms
from ..families import Family
from ..priors import Prior

Support = tuple[int, ...]  # terms, ascending


@dataclass(frozen=True, eq=False)
class Spec:
    """A model without its data."""

    terms: Terms
    coder: Coder
    family: Family
    included: Support  # always in; under heredity, with their parents
    heredity: bool
    formula: str | None
    response: str
    event: str | None
    n_given: int
    n_missing: int


@dataclass(frozen=True, eq=False)
class Task:
    """A model and its data."""

    spec: Spec
    data: Rows | Moments

    def rows(self, purpose: str) -> Rows:
        if isinstance(self.data, Moments):
            raise ValueError(
                f"{purpose} needs the rows, and a Dask DataFrame is kept only as cross-products. "
                "Fit data that are in memory, as from data.sample(frac=0.1).compute()."
            )
        return self.data


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `fit` that decide its result."""

    method: str
    prior: Prior | str
    select: str
    max_size: int | None
    seed: int
    cv: Any = 10  # in results, a count or a label for each row in use

    @property
    def adaptive(self) -> bool:
        """Whether path points are ridge fits, which a large tau3 and the paper's grid are not."""
        return self.method == "refined" and (isinstance(self.prior, str) or self.prior.tau3 <= 1e-4)


def take_columns(X: Matrix, columns: Ints) -> Matrix:
    """A copy of some columns, sparse if X is."""
    by_rows = isinstance(X, np.ndarray) and X.flags.c_contiguous
    return X.take(columns, axis=1) if by_rows else X[:, columns]


@dataclass(frozen=True, eq=False)
class Linear:
    """Linear predictors coef[0] + (x[columns] - center) coef[1:], one for each column of `coef`.

    Centring keeps the digits of a column with a large mean.
    """

    columns: Ints
    center: Floats
    coef: Matrix  # dense, or sparse for posterior draws

    def at(self, X: Matrix) -> Floats:
        """Rows by predictors, for an X that has just these columns."""
        if isinstance(X, np.ndarray):
            values = (self.coef[1:].T @ (X - self.center).T).T  # each predictor contiguous
        else:
            values = _dense(X @ self.coef[1:]) - self.center @ self.coef[1:]
        values += _dense(self.coef[:1])
        return values

    def uncentred(self) -> Floats:
        """The coefficients, with the intercept in the first row."""
        coef = np.array(_dense(self.coef))
        coef[0] -= self.center @ coef[1:]
        return coef

    def pick(self, which: Any) -> Linear:
        return replace(self, coef=self.coef[:, which])

    def over(self, columns: Ints) -> Linear:
        """The same dense predictors over other columns, which must have all that matter."""
        _, here, there = np.intersect1d(self.columns, columns, True, return_indices=True)
        center, coef = np.zeros(len(columns)), np.zeros((1 + len(columns), self.coef.shape[1]))
        center[there], coef[0], coef[1 + there] = (
            self.center[here],
            self.coef[0],
            self.coef[1 + here],
        )
        return Linear(columns, center, coef)


def _dense(values: Matrix) -> Floats:
    return values if isinstance(values, np.ndarray) else values.toarray()


@dataclass(frozen=True, eq=False)
class Trace:
    """The points of a path. `criteria` gains its costlier columns when they are asked for."""

    supports: list[Support]  # the free terms of each point
    linear: Linear
    lam: Floats
    theta: Floats
    converged: list[bool]
    complete: bool  # false if it stopped before the size limit
    criteria: dict[str, Floats] = field(default_factory=dict)

    @property
    def sizes(self) -> Ints:
        return np.array([len(support) for support in self.supports], dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Measures:
    """How well one set of coefficients fits, by statsmodels' definitions."""

    nobs: int
    rank: int  # coefficients estimated, with the intercept
    deviance: float
    scale: float
    llf: float
    aic: float
    bic: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """One model's posterior: its mode, and a normal (or t) distribution about it."""

    support: Support  # the free terms
    mode: Linear  # one predictor, over the columns of the free and the included terms
    root: Floats  # the centred coefficients have covariance root root'
    sd: Floats  # of the mode's columns
    noise: float  # the dispersion of a row of weight one
    df: float  # of the t distribution; inf for the normal
    theta: float
    prior: Prior  # with lam a number
    log_bayes_factor: float
    converged: bool
    measures: Measures
    null_deviance: float  # with the intercept and the offset alone
    mean_weight: float | None  # None without weights
    aliased: Ints  # included columns that those before them span; their coefficients are zero
    n_free: int  # terms that could be selected
    cautions: tuple[str, ...] = ()  # warnings that the other fields do not imply


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws of every parameter from a posterior."""

    linear: Linear
    noise: Floats
    theta: Floats
