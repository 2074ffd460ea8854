"""The selected terms, fitted again by statsmodels without a prior."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.tools.sm_exceptions import DomainWarning

from ..arrays import take_columns
from ..exceptions import ConvergenceWarning, warn
from ..families import Family
from ..records.design import INTERCEPT, Rows
from ..records.fit import Fit
from .coefficients import params

_LOG_THETA = (-12.0, 16.0)  # at the upper end the distribution is Poisson's


def _exog(fit: Fit, rows: Rows) -> pd.DataFrame:
    terms, columns = fit.spec.terms, fit.estimate.own_columns
    if not len(columns) and not terms.intercept:
        raise ValueError(
            "refit() has nothing to fit: no term was selected, and the model has no intercept."
        )
    X = take_columns(rows.X, columns)
    X = X if isinstance(X, np.ndarray) else X.toarray()
    names = [INTERCEPT] * terms.intercept + [terms.columns[j] for j in columns]
    ones = np.ones((len(X), int(terms.intercept)))
    return pd.DataFrame(np.hstack([ones, X]), rows.index, names)


def _best_theta(family: Family, rows: Rows, mean: Any) -> float:
    eta = np.log(np.maximum(np.asarray(mean), 1e-300))
    weights = np.ones(len(eta)) if rows.weights is None else rows.weights
    found = optimize.minimize_scalar(
        lambda log: family.twice_loss(rows.y, eta, weights, math.exp(log)),
        bounds=_LOG_THETA,
        method="bounded",
        options={"xatol": 1e-8},
    )
    return math.exp(found.x)


def refit(fit: Fit) -> Any:
    spec, rows = fit.spec, fit.rows("refit()")[0]
    family, exog = spec.family, _exog(fit, rows)
    endog: Any = pd.Series(rows.y, rows.index, name=spec.response, copy=True)
    if family.least_squares:
        if rows.offset is not None:
            endog = (endog - rows.offset).rename(f"{spec.response} - offset")
        return (OLS(endog, exog) if rows.weights is None else WLS(endog, exog, rows.weights)).fit()
    if rows.trials is not None:
        counts = np.column_stack([rows.y, 1 - rows.y]) * rows.trials[:, None]
        endog = pd.DataFrame(counts, rows.index, ["successes", "failures"])

    def solve(theta: float, start: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DomainWarning)  # given for every inverse link
            model = GLM(
                endog,
                exog,
                family.in_statsmodels(families, theta),
                offset=rows.offset,
                var_weights=rows.weights,
            )
        return model.fit(start_params=start)

    theta = fit.estimate.theta
    fitted = solve(theta, params(fit)[exog.columns].to_numpy())
    if not family.estimates_theta:
        return fitted
    # As R's glm.nb does: alternate between the coefficients and theta.
    for _ in range(50):
        last, theta = fitted, _best_theta(family, rows, fitted.fittedvalues)
        fitted = solve(theta, last.params.to_numpy())
        if abs(fitted.llf - last.llf) <= 1e-6:
            return fitted
    warn("The refit's estimate of theta did not converge.", ConvergenceWarning)
    return fitted
