"""The selected terms, fitted again by statsmodels without a prior."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.tools.sm_exceptions import DomainWarning

from ..design import INTERCEPT, Rows
from ..exceptions import ConvergenceWarning, warn
from ..families import Family
from ..selection.records import take_columns
from .frames import own_columns

if TYPE_CHECKING:
    from ..results import Results

_FAMILIES = {"binomial": "Binomial", "poisson": "Poisson", "gamma": "Gamma"}
_LINKS = {
    "logit": "Logit", "probit": "Probit", "cloglog": "CLogLog", "log": "Log",
    "inverse": "InversePower",
}  # fmt: skip
_LOG_THETA = (-12.0, 16.0)  # at the upper end the distribution is Poisson's


def _exog(results: Results, rows: Rows) -> pd.DataFrame:
    terms, columns = results._spec.terms, own_columns(results)
    if not len(columns) and not terms.intercept:
        raise ValueError(
            "refit() has nothing to fit: no term was selected, and the model has no intercept."
        )
    X = take_columns(rows.X, columns)
    X = X if isinstance(X, np.ndarray) else X.toarray()
    names = [INTERCEPT] * terms.intercept + [terms.columns[j] for j in columns]
    ones = np.ones((len(X), int(terms.intercept)))
    return pd.DataFrame(np.hstack([ones, X]), rows.index, names)


def _family(family: Family, theta: float) -> Any:
    link = getattr(families.links, _LINKS[family.link])()
    if family.name == "negative_binomial":
        return families.NegativeBinomial(link, alpha=1 / theta)
    return getattr(families, _FAMILIES[family.name])(link)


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


def refit(results: Results) -> Any:
    spec, rows = results._spec, results._rows("refit()")[0]
    family, exog = spec.family, _exog(results, rows)
    endog: Any = pd.Series(rows.y, rows.index, name=spec.response, copy=True)
    if family.gaussian:
        if rows.offset is not None:
            endog = (endog - rows.offset).rename(f"{spec.response} - offset")
        return (OLS(endog, exog) if rows.weights is None else WLS(endog, exog, rows.weights)).fit()
    if rows.trials is not None:
        counts = np.column_stack([rows.y, 1 - rows.y]) * rows.trials[:, None]
        endog = pd.DataFrame(counts, rows.index, ["successes", "failures"])

    def fit(theta: float, start: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DomainWarning)  # given for every inverse link
            model = GLM(
                endog, exog, _family(family, theta), offset=rows.offset, var_weights=rows.weights
            )
        return model.fit(start_params=start)

    theta = results._estimate.theta
    fitted = fit(theta, results.params[exog.columns].to_numpy())
    if not family.estimates_theta:
        return fitted
    # As R's glm.nb does: alternate between the coefficients and theta.
    for _ in range(50):
        last, theta = fitted, _best_theta(family, rows, fitted.fittedvalues)
        fitted = fit(theta, last.params.to_numpy())
        if abs(fitted.llf - last.llf) <= 1e-6:
            return fitted
    warn("The refit's estimate of theta did not converge.", ConvergenceWarning)
    return fitted
