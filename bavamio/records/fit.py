"""What a fit is asked, and what it finds: plain values, in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Matrix
from ..families import Family
from .design import Coder, Moments, Rows, Terms
from .linear import Linear, Lost
from .priors import Prior
from .survival import Baseline, SurvivalFacts

Support = tuple[int, ...]  # terms, ascending


@dataclass(frozen=True, eq=False)
class ModelSpec:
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
class Study:
    """A model and its data."""

    spec: ModelSpec
    data: Rows | Moments

    def rows(self, purpose: str) -> Rows:
        if isinstance(self.data, Moments):
            raise ValueError(
                f"{purpose} needs the rows, and a model of a Dask DataFrame or of summary "
                "statistics keeps only sums over them. Fit data that are in memory, as from "
                "data.sample(frac=0.1).compute()."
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


@dataclass(frozen=True, eq=False)
class Trace:
    """The points of a path. `criteria` gains its costlier columns when they are asked for."""

    supports: list[Support]  # the free terms of each point
    linear: Linear
    sd: Floats  # of the columns of `linear`
    lam: Floats  # zero at a maximum likelihood fit
    theta: Floats
    converged: list[bool]
    complete: bool  # false if it stopped before the size limit
    criteria: dict[str, Floats] = field(default_factory=dict)

    @property
    def sizes(self) -> Ints:
        return np.array([len(support) for support in self.supports], dtype=np.intp)

    def point(self, place: int) -> Trace:
        """One point, without the criteria."""
        part = slice(place, place + 1)
        return replace(
            self,
            supports=self.supports[part],
            linear=self.linear.pick(part),
            lam=self.lam[part],
            theta=self.theta[part],
            converged=self.converged[part],
            criteria={},
        )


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

    @property
    def df_resid(self) -> int:
        return self.nobs - self.rank


@dataclass(frozen=True, eq=False)
class Estimate:
    """One model's posterior: its mode, and a normal (or t) distribution about it."""

    support: Support  # the free terms
    mode: Linear  # one predictor, over the columns of the free and the included terms
    root: Matrix  # the centred coefficients have covariance root root'; sparse for a large factor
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
    shrunk: bool = True  # false for the maximum likelihood estimates of an information criterion
    lost: Lost | None = None  # what the rows cannot estimate, in any term of the design

    @property
    def rsquared(self) -> float:
        return 1 - self.measures.deviance / self.null_deviance if self.null_deviance > 0 else 0.0

    @property
    def own_columns(self) -> Ints:
        """The columns whose coefficients were estimated."""
        return np.setdiff1d(self.mode.columns, self.aliased)


@dataclass(frozen=True, eq=False)
class Setup:
    """What a fit was asked, with its data unless they were left out of a saved file."""

    spec: ModelSpec
    settings: Settings
    study: Study | None

    def need_study(self, purpose: str) -> Study:
        if self.study is None:
            raise ValueError(
                f"{purpose} needs the data, and these results were saved without them. Save with "
                "save(path, data=True), or fit again."
            )
        return self.study


@dataclass(frozen=True, eq=False)
class Fit:
    """Everything that a fit found. `Results` is its public face."""

    setup: Setup
    trace: Trace
    estimate: Estimate
    rule: str  # a `select`; or "size", from `at`; or "best" or "median", from the posterior
    eta: Floats | None  # the linear predictor of each row, if the rows are held
    # What a saved Cox model keeps in place of its rows.
    survival: SurvivalFacts | None = None
    averaged_baseline: Baseline | None = None

    @property
    def spec(self) -> ModelSpec:
        return self.setup.spec

    def rows(self, purpose: str) -> tuple[Rows, Floats]:
        """The rows, and their linear predictor."""
        rows = self.setup.need_study(purpose).rows(purpose)
        assert self.eta is not None
        return rows, self.eta
