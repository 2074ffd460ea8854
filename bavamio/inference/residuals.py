"""Residuals of a fit, on scales on which they can be compared."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..records.design import prior_weights
from ..records.fit import Fit


def _by_row(fit: Fit, index: pd.Index, values: Floats) -> pd.Series | pd.DataFrame:
    if values.ndim == 1:
        return pd.Series(values, index=index, copy=True)
    return pd.DataFrame(values, index=index, columns=pd.Index(fit.spec.family.classes))


def fitted(fit: Fit) -> pd.Series | pd.DataFrame:
    rows, eta = fit.rows("fittedvalues")
    return _by_row(fit, rows.index, fit.spec.family.mean(eta))


def response(fit: Fit) -> pd.Series | pd.DataFrame:
    """Observed less expected: by class if there are classes, and for times the martingale's."""
    rows, eta = fit.rows("resid")
    values = fit.spec.family.residuals(rows.outcome, eta, prior_weights(rows))
    return _by_row(fit, rows.index, values)


def pearson(fit: Fit, purpose: str) -> Floats:
    """Over the root of the dispersion, so of variance one."""
    (rows, eta), family = fit.rows(purpose), fit.spec.family
    mu = family.mean(eta)
    variance = family.variance(mu, fit.estimate.theta) * fit.estimate.measures.scale
    weights = prior_weights(rows)
    scaled = family.residuals(rows.outcome, eta, weights) / np.sqrt(np.maximum(variance, 1e-300))
    return (scaled.T * np.sqrt(weights)).T


def quantile(fit: Fit, purpose: str) -> Floats:
    """Normal scores of the responses under the fit."""
    (rows, eta), family = fit.rows(purpose), fit.spec.family
    return family.normal_scores(
        rows.y,
        family.mean(eta),
        prior_weights(rows),
        trials=rows.trials,
        theta=fit.estimate.theta,
        scale=fit.estimate.measures.scale,
    )
