"""Residuals of a fit, on scales on which they can be compared."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..records.design import prior_weights
from ..records.fit import Fit


def pearson(fit: Fit, purpose: str) -> Floats:
    """Over the root of the dispersion, so of variance one."""
    (rows, eta), family = fit.rows(purpose), fit.spec.family
    mu = family.mean(eta)
    variance = family.variance(mu, fit.estimate.theta) * fit.estimate.measures.scale
    return (rows.y - mu) * np.sqrt(prior_weights(rows) / np.maximum(variance, 1e-300))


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
