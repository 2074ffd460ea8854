"""Results as data frames, after R's broom."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import labels
from ..design import Floats, Ints
from ..parallel import one_blas_thread
from ..selection.problem import Problem

if TYPE_CHECKING:
    from ..averaged import Posterior
    from ..path import Path
    from ..results import Results


def own_columns(results: Results) -> Ints:
    """The columns whose coefficients were estimated."""
    return np.setdiff1d(results._estimate.mode.columns, results._estimate.aliased)


def path_sd(path: Path) -> Floats:
    """The standard deviations of the columns that a path uses, computed once."""
    if path._sd is None:
        with one_blas_thread():
            path._sd = Problem(path._need_task("The path")).sd[path._trace.linear.columns]
    return path._sd


def _table(params: pd.Series, errors: Floats, ends: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "term": params.index,
            "estimate": params.to_numpy(),
            "std_error": errors,
            "conf_low": ends[0].to_numpy(),
            "conf_high": ends[1].to_numpy(),
        }
    )


def tidy(results: Results, alpha: float) -> pd.DataFrame:
    table = _table(results.params, results.bse.to_numpy(), results.conf_int(alpha))
    start = int(results._spec.terms.intercept)
    return table.iloc[np.append(np.arange(start), start + own_columns(results))].reset_index(
        drop=True
    )


def tidy_posterior(posterior: Posterior, alpha: float) -> pd.DataFrame:
    spec, ends = posterior._spec, posterior.conf_int(alpha)
    errors = labels.spread(spec, posterior._draws.linear.columns, _posterior_sd(posterior))
    table = _table(posterior.params, errors, ends)
    by_column = posterior.inclusion_probabilities.to_numpy()[spec.terms.term_of]
    table["probability"] = np.append([1.0] * spec.terms.intercept, by_column)
    return table


def _posterior_sd(posterior: Posterior) -> Floats:
    """Of the intercept and the drawn columns, without making the sparse draws dense."""
    linear = posterior._draws.linear
    coef = linear.coef.tocsr()
    counts, total = np.diff(coef.indptr), coef.shape[1]
    rows = np.repeat(np.arange(len(counts)), counts)
    mean = np.bincount(rows, coef.data, len(counts)) / total
    squares = np.bincount(rows, (coef.data - mean[rows]) ** 2, len(counts))
    sd = np.sqrt((squares + (total - counts) * mean**2) / total)
    sd[0] = linear.at(np.zeros((1, len(linear.columns)))).std()
    return sd


def glance(results: Results) -> pd.DataFrame:
    row: dict[str, Any] = {
        "nobs": results.nobs,
        "n_terms": len(results._spec.terms.names),
        "n_selected": len(results.selected),
    }
    names = (
        "df_model", "df_resid", "rsquared", "scale", "deviance", "null_deviance", "llf", "aic",
        "bic", "log_bayes_factor",
    )  # fmt: skip
    row |= {name: getattr(results, name) for name in names}
    if results.theta is not None:
        row["theta"] = results.theta
    return pd.DataFrame([row | {"lam": results.prior.lam, "converged": results.converged}])
