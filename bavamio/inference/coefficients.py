"""Coefficients with their errors and intervals, for one model and averaged over models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Floats
from ..records import labels
from ..records.fit import Fit, ModelSpec
from ..records.linear import Linear
from ..records.posterior import Average, Draws
from .prediction import critical


def _by_column(fit: Fit, values: Floats) -> pd.Series:
    return labels.by_column(fit.spec, fit.estimate.mode.columns, values)


def params(fit: Fit) -> pd.Series:
    return _by_column(fit, fit.estimate.mode.uncentred()[:, 0])


def standardized(fit: Fit) -> pd.Series:
    return _by_column(fit, fit.estimate.mode.coef[:, 0] * np.append(1.0, fit.estimate.sd))


def _root(fit: Fit) -> Floats:
    mode = fit.estimate.mode
    return Linear(mode.columns, mode.center, fit.estimate.root).uncentred()


def errors(fit: Fit) -> pd.Series:
    return _by_column(fit, np.linalg.norm(_root(fit), axis=1))


def covariance(fit: Fit) -> pd.DataFrame:
    index, columns = labels.column_index(fit.spec), fit.estimate.mode.columns
    root = labels.spread(fit.spec, columns, _root(fit))
    if len(index) > 2000:
        own = labels.spread(fit.spec, columns, np.ones(1 + len(columns))) > 0
        index, root = index[own], root[own]
    return pd.DataFrame(root @ root.T, index=index, columns=index)


def intervals(fit: Fit, alpha: float) -> pd.DataFrame:
    alpha = checks.number(alpha, "alpha", 0, 1)
    centre, half = params(fit), critical(fit.estimate.df, alpha) * errors(fit)
    return pd.DataFrame({0: centre - half, 1: centre + half})


def _table(centre: pd.Series, spread: Floats, ends: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "term": centre.index,
            "estimate": centre.to_numpy(),
            "std_error": spread,
            "conf_low": ends[0].to_numpy(),
            "conf_high": ends[1].to_numpy(),
        }
    )


def tidy(fit: Fit, alpha: float) -> pd.DataFrame:
    table = _table(params(fit), errors(fit).to_numpy(), intervals(fit, alpha))
    start = int(fit.spec.terms.intercept)
    own = np.append(np.arange(start), start + fit.estimate.own_columns)
    return table.iloc[own].reset_index(drop=True)


def glance(fit: Fit) -> pd.DataFrame:
    spec, found, measures = fit.spec, fit.estimate, fit.estimate.measures
    row: dict[str, Any] = {
        "nobs": measures.nobs,
        "n_terms": len(spec.terms.names),
        "n_selected": len(labels.term_names(spec, found.support)),
        "df_model": measures.rank - spec.terms.intercept,
        "df_resid": measures.df_resid,
        "rsquared": found.rsquared,
        "scale": measures.scale,
        "deviance": measures.deviance,
        "null_deviance": found.null_deviance,
        "llf": measures.llf,
        "aic": measures.aic,
        "bic": measures.bic,
        "log_bayes_factor": found.log_bayes_factor,
    }
    if spec.family.has_theta:
        row["theta"] = found.theta
    return pd.DataFrame([row | {"lam": found.prior.lam, "converged": found.converged}])


def averaged_params(average: Average) -> pd.Series:
    return labels.by_column(average.fit.spec, average.mean.columns, average.mean.uncentred()[:, 0])


def credible_intervals(spec: ModelSpec, draws: Draws, alpha: float) -> pd.DataFrame:
    alpha, linear = checks.number(alpha, "alpha", 0, 1), draws.linear
    coef, levels = linear.coef.tocsr(), [alpha / 2, 1 - alpha / 2]
    ends = np.zeros((coef.shape[0], 2))
    ends[0] = np.quantile(linear.at(np.zeros((1, len(linear.columns)))), levels)
    for j in 1 + np.flatnonzero(np.diff(coef.indptr)[1:] >= levels[0] * coef.shape[1] - 1):
        ends[j] = np.quantile(coef[[j]].toarray(), levels)
    return pd.DataFrame(labels.spread(spec, linear.columns, ends), index=labels.column_index(spec))


def tidy_average(average: Average, draws: Draws, alpha: float) -> pd.DataFrame:
    spec = average.fit.spec
    spread = labels.spread(spec, draws.linear.columns, _posterior_sd(draws.linear))
    table = _table(averaged_params(average), spread, credible_intervals(spec, draws, alpha))
    by_column = average.probabilities[spec.terms.term_of]
    table["probability"] = np.append([1.0] * spec.terms.intercept, by_column)
    return table


def _posterior_sd(linear: Linear) -> Floats:
    """Of the intercept and the drawn columns, without making the sparse draws dense."""
    coef = linear.coef.tocsr()
    counts, total = np.diff(coef.indptr), coef.shape[1]
    rows = np.repeat(np.arange(len(counts)), counts)
    mean = np.bincount(rows, coef.data, len(counts)) / total
    squares = np.bincount(rows, (coef.data - mean[rows]) ** 2, len(counts))
    sd = np.sqrt((squares + (total - counts) * mean**2) / total)
    sd[0] = linear.at(np.zeros((1, len(linear.columns)))).std()
    return sd
