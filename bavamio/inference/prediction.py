"""Predictions and their intervals, for one model and for an average of models."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import checks
from ..arrays import Floats, Ints, Matrix, take_columns
from ..data.levels import UNSEEN
from ..exceptions import DataWarning, warn
from ..families import LINKS, Family
from ..records.design import prior_weights
from ..records.fit import Estimate, ModelSpec, Setup
from ..records.linear import Linear
from ..records.posterior import Draws
from . import classes

_CELLS = 1 << 21  # rows times draws held at a time
_SIMULATIONS = 20_000


@dataclass(frozen=True, eq=False)
class Request:
    """Rows to predict for, over the columns of one `Linear`, and what is wanted of them."""

    spec: ModelSpec
    X: Matrix
    offset: Floats
    weights: Floats | None
    index: pd.Index
    linear_scale: bool
    interval: str | None
    alpha: float
    whole: tuple[Ints, Matrix] | None = None  # of new rows: every column of the terms, and its X

    def answer(self, mean: Floats, bounds: Floats | None) -> pd.Series | pd.DataFrame:
        if bounds is None:
            return pd.Series(mean, index=self.index)
        bounds[np.isnan(mean)] = np.nan
        return pd.DataFrame(
            {"mean": mean, "lower": bounds[:, 0], "upper": bounds[:, 1]}, self.index
        )

    def on_scale(self, eta: Floats) -> Floats:
        return eta if self.linear_scale else self.spec.family.mean(eta)

    def row_weights(self, mean_weight: float | None) -> Floats:
        """The weight of each new response, which sets its variance."""
        if self.weights is not None:
            return self.weights
        if mean_weight is None or not self.spec.family.dispersed:
            if mean_weight is not None and self.spec.family.binary:
                warn(
                    "The fit has trials or weights but the new rows have none, so their prediction "
                    "intervals are those of a single trial. Pass the trials as weights=.",
                    DataWarning,
                )
            return np.ones(len(self.offset))
        warn(
            "The fit has weights but the new rows have none, so their prediction intervals are "
            f"those of a row of the mean weight, {mean_weight:g}. Pass weights= to set them.",
            DataWarning,
        )
        return np.full(len(self.offset), mean_weight)

    def chunks(self, width: int) -> Iterator[slice]:
        step = max(_CELLS // width, 1)
        return (slice(lo, lo + step) for lo in range(0, len(self.offset), step))

    @property
    def levels(self) -> list[float]:
        return [self.alpha / 2, 1 - self.alpha / 2]


def make_request(
    setup: Setup,
    linear: Linear,
    newdata: Any,
    *,
    which: str,
    interval: str | None,
    alpha: float,
    extras: dict[str, Any],
    unseen: str = "raise",
) -> Request:
    spec, study = setup.spec, setup.study
    checks.one_of(which, "which", ("mean", "linear"))
    checks.one_of(interval, "interval", (None, "confidence", "prediction"))
    checks.one_of(unseen, "unseen", UNSEEN)
    alpha = checks.number(alpha, "alpha", 0, 1)
    if interval == "prediction" and spec.family.cannot_simulate:
        raise ValueError(f"interval='prediction' is not possible. {spec.family.cannot_simulate}")
    if interval == "prediction" and which == "linear" and not spec.family.least_squares:
        raise ValueError("A prediction interval is for a response, so it needs which='mean'.")
    whole = None
    if newdata is None:
        given = [name for name, value in extras.items() if value is not None]
        if given:
            raise ValueError(f"{given[0]}= belongs to new rows; pass newdata with it.")
        if study is None or not hasattr(study.data, "X"):
            raise ValueError("These results hold no rows of the data; pass newdata to predict.")
        rows = study.rows("Prediction")
        X, offset, index = take_columns(rows.X, linear.columns), rows.offset, rows.index
        weights: Floats | None = prior_weights(rows)
    else:
        terms = np.union1d(spec.terms.term_of[linear.columns], spec.included).astype(np.intp)
        new = spec.coder.encode(newdata, terms.tolist(), unseen=unseen, **extras)
        X, offset, weights, index = new.X, new.offset, new.weights, new.index
        if new.trials is not None and extras.get("weights") is None:  # which would be the trials
            weights = new.trials if weights is None else weights * new.trials
        whole = spec.terms.columns_of(terms), X
        if X.shape[1] > len(linear.columns):
            X = take_columns(X, np.searchsorted(whole[0], linear.columns))
    X = X if isinstance(X, np.ndarray) else X.tocsr()
    offset = np.zeros(len(index)) if offset is None else offset
    return Request(
        spec=spec,
        X=X,
        offset=offset,
        weights=weights,
        index=index,
        linear_scale=which == "linear",
        interval=interval,
        alpha=alpha,
        whole=whole,
    )


def _linear(request: Request, linear: Linear) -> Floats:
    eta = linear.at(request.X)[:, 0] + request.offset
    if LINKS[request.spec.family.link].positive and not request.linear_scale and np.any(eta <= 0):
        warn(
            f"The inverse link gives no positive mean for {np.sum(eta <= 0):,} rows, which get "
            "NaN. A fit with link='log' always gives one.",
            DataWarning,
        )
        eta[eta <= 0] = np.nan
    return eta


def critical(df: float, alpha: float) -> float:
    """The multiple of a standard error that a central interval spans on each side."""
    return -float(special.ndtri(alpha / 2) if np.isinf(df) else special.stdtrit(df, alpha / 2))


def _simulated(
    request: Request, eta: Floats, weight: float, noise: Any, theta: Any
) -> Floats | float:
    """Quantiles of a new response. Every row has the same stream, so rows do not interact."""
    family = request.spec.family
    if np.isnan(eta).any() or not weight > 0:
        return np.nan
    y = family.simulate(
        np.random.default_rng(0), family.mean(eta), weight=weight, scale=noise, theta=theta
    )
    return np.quantile(y, request.levels, method="inverted_cdf")


def predict_one(request: Request, estimate: Estimate) -> pd.Series | pd.DataFrame:
    """Conditional on one model."""
    if labels := request.spec.family.classes:
        reach = critical(estimate.df, request.alpha) if request.interval else None
        parts = classes.predict_one(
            request.X, estimate, linear_scale=request.linear_scale, reach=reach
        )
        return classes.prediction_frame(parts, request.index, labels)
    eta = _linear(request, estimate.mode)
    mean = request.on_scale(eta)
    if request.interval is None:
        return request.answer(mean, None)
    variance = Linear(estimate.mode.columns, estimate.mode.center, estimate.root).squares(request.X)
    if request.interval == "prediction":
        weights = request.row_weights(estimate.mean_weight)
        if not request.spec.family.least_squares:
            z = special.ndtri((np.arange(_SIMULATIONS) + 0.5) / _SIMULATIONS)
            bounds = np.empty((len(eta), 2))
            for i, (centre, sd) in enumerate(zip(eta, np.sqrt(variance), strict=True)):
                bounds[i] = _simulated(
                    request, centre + sd * z, weights[i], estimate.noise, estimate.theta
                )
            return request.answer(mean, bounds)
        variance += estimate.noise / np.where(weights > 0, weights, np.nan)
    half = critical(estimate.df, request.alpha) * np.sqrt(variance)
    ends = request.on_scale(np.column_stack([eta - half, eta + half]))
    return request.answer(mean, np.sort(ends, axis=1))


def is_curved(family: Family) -> bool:
    """A mean that is not linear in the coefficients is averaged over draws of them.

    Under the inverse link that average does not exist, so the linear predictor is averaged. So it
    is for a relative risk, whose plain mean would rank the rows by the choice of a reference row.
    """
    if family.response == "survival":
        return False
    return family.link != "identity" and not LINKS[family.link].positive


def _curved(request: Request) -> bool:
    return not request.linear_scale and is_curved(request.spec.family)


def needs_draws(request: Request) -> bool:
    return request.interval is not None or _curved(request)


def predict_averaged(
    request: Request, mean: Linear, draws: Draws | None, mean_weight: float | None
) -> pd.Series | pd.DataFrame:
    """Over the posterior. `mean` has every column that the draws have."""
    if labels := request.spec.family.classes:
        parts = [mean.at(request.X)]
        if draws is not None:
            X = take_columns(request.X, np.searchsorted(mean.columns, draws.linear.columns))
            levels = request.levels if request.interval else None
            parts = classes.predict_averaged(
                X, parts[0], draws.linear, linear_scale=request.linear_scale, levels=levels
            )
        return classes.prediction_frame(parts, request.index, labels)
    eta = _linear(request, mean)
    centre = request.on_scale(eta)
    if draws is None:
        return request.answer(centre, None)
    X = take_columns(request.X, np.searchsorted(mean.columns, draws.linear.columns))
    bounds = None if request.interval is None else np.empty((len(centre), 2))
    weights = request.row_weights(mean_weight) if request.interval == "prediction" else None
    few = draws.linear.pick(np.arange(0, len(draws.noise), 4))
    for part in request.chunks(len(draws.noise)):
        if _curved(request):
            etas = few.at(X[part]) + request.offset[part, None]
            etas += classes.drift(eta[part], etas.mean(axis=1))[:, None]
            centre[part] = request.on_scale(etas).mean(axis=1)
        if bounds is None:
            continue
        etas = np.ascontiguousarray(draws.linear.at(X[part])) + request.offset[part, None]
        if weights is None:
            ends = np.quantile(etas, request.levels, axis=1).T
            bounds[part] = np.sort(request.on_scale(ends), axis=1)
        else:
            for row, values, weight in zip(bounds[part], etas, weights[part], strict=True):
                row[:] = _simulated(request, values, weight, draws.noise, draws.theta)
    return request.answer(centre, bounds)
