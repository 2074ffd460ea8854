"""The selected terms, fitted again by statsmodels without a prior.

statsmodels judges rank on the columns as they come, and so drops a real one beside a population
squared. Each fit is therefore made on an orthogonal basis, and its results are then put back in
the columns' own units.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.discrete.discrete_model import MNLogit
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults
from statsmodels.regression.linear_model import OLS, WLS, OLSResults, RegressionResults
from statsmodels.tools.sm_exceptions import DomainWarning

from .. import checks
from ..arrays import Floats, take_columns
from ..exceptions import ConvergenceWarning, warn
from ..families import Family
from ..records.design import Rows, prior_weights
from ..records.fit import Fit
from . import refitted

_LOG_THETA = (-12.0, 16.0)  # at the upper end the distribution is Poisson's
_RANK = 1e-11  # of standardised columns, a singular value this share of the largest is rounding
_OPTIONS = ("cov_type", "cov_kwds", "use_t")


class _Basis:
    """Orthogonal columns Z of mean square one, with Z = exog T up to a Cox model's constants."""

    def __init__(self, exog: pd.DataFrame, fit: Fit) -> None:
        X, intercept = exog.to_numpy(), int(fit.spec.terms.intercept)
        mean = X.mean(axis=0) * (intercept or fit.spec.family.coupled)
        mean[:intercept] = 0.0
        X = X - mean
        size = np.sqrt(np.mean(X**2, axis=0))
        size[size <= 1e-13 * np.abs(mean)] = np.inf  # a constant
        U, values, Vt = np.linalg.svd(X / size, full_matrices=False)
        kept = values > _RANK * values[0]
        self.rank, root = int(kept.sum()), math.sqrt(len(X))
        self.Z = U[:, kept] * root
        self.T = Vt[kept].T * (root / values[kept]) / size[:, None]
        self.T[:intercept] -= mean @ self.T

    def covariance(self, own: Floats) -> Floats:
        return self.T @ own @ self.T.T

    def set_rank(self, model: Any, count: float, constant: int) -> None:
        model.rank = self.rank
        model.df_model, model.df_resid = float(self.rank - constant), float(count - self.rank)


def _least_squares(fit: Fit, rows: Rows, exog: pd.DataFrame, options: dict[str, Any]) -> Any:
    endog = pd.Series(rows.y, rows.index, name=fit.spec.response, copy=True)
    if rows.offset is not None:
        endog = (endog - rows.offset).rename(f"{fit.spec.response} - offset")
    basis, plain = _Basis(exog, fit), rows.weights is None
    ones = np.ones(len(endog))
    constant = np.allclose(basis.Z @ (ones @ basis.Z) / len(ones), ones)  # perhaps as a factor
    if plain:
        model = OLS(endog, exog, hasconst=bool(constant))
    else:
        model = WLS(endog, exog, rows.weights, hasconst=bool(constant))
    inverse = np.linalg.pinv(model.whiten(basis.Z))
    basis.set_rank(model, len(endog), int(constant))
    model.pinv_wexog = basis.T @ inverse
    model.normalized_cov_params = basis.covariance(inverse @ inverse.T)
    model.wexog_singular_values = np.linalg.svd(model.wexog, compute_uv=False)
    results = (OLSResults if plain else RegressionResults)(
        model, basis.T @ (inverse @ model.wendog), model.normalized_cov_params, **options
    )
    return refitted.RegressionResultsWrapper(results)


def _best_theta(family: Family, rows: Rows, mean: Any) -> float:
    eta, weights = np.log(np.maximum(np.asarray(mean), 1e-300)), prior_weights(rows)
    found = optimize.minimize_scalar(
        lambda log: family.twice_loss(rows.y, eta, weights, math.exp(log)),
        bounds=_LOG_THETA,
        method="bounded",
        options={"xatol": 1e-8},
    )
    return math.exp(found.x)


def _response(fit: Fit, rows: Rows) -> tuple[Any, Floats | None]:
    """GLM's endog and var_weights. Its likelihood knows trials only as two columns of counts,
    and its dispersion only as weights."""
    family, trials, weights = fit.spec.family, rows.trials, rows.weights
    if family.binary and family.dispersed and trials is not None:
        trials, weights = None, prior_weights(rows)
    elif family.binary and not family.dispersed and trials is None and np.any(rows.y % 1):
        trials, weights = weights, None
    if trials is None:
        return pd.Series(rows.y, rows.index, name=fit.spec.response, copy=True), weights
    counts = np.column_stack([rows.y, 1 - rows.y]) * trials[:, None]
    return pd.DataFrame(counts, rows.index, ["successes", "failures"]), weights


def _alternate(solve: Callable[[float, Any], Any], fitted: Any, family: Family, rows: Rows) -> Any:
    """As R's glm.nb does: between the coefficients and theta."""
    for _ in range(50):
        last = fitted
        fitted = solve(_best_theta(family, rows, last.fittedvalues), np.asarray(last.params))
        if abs(fitted.llf - last.llf) <= 1e-6:
            return fitted
    warn("The refit's estimate of theta did not converge.", ConvergenceWarning)
    return fitted


def _generalized(fit: Fit, rows: Rows, exog: pd.DataFrame, options: dict[str, Any]) -> Any:
    family, basis, (endog, weights) = fit.spec.family, _Basis(exog, fit), _response(fit, rows)
    scale = "X2" if family.dispersed else None

    def model_of(columns: Any, own: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DomainWarning)  # given for every inverse link
            return GLM(endog, columns, own, offset=rows.offset, var_weights=weights)

    def solve(theta: float, start: Any) -> Any:
        model = model_of(basis.Z, family.in_statsmodels(families, theta))
        return model.fit(start_params=start, scale=scale)

    eta = fit.rows("refit()")[1] - (0.0 if rows.offset is None else rows.offset)
    fitted = solve(fit.estimate.theta, eta @ basis.Z / len(eta))
    if family.estimates_theta:
        fitted = _alternate(solve, fitted, family, rows)
    model = model_of(exog, fitted.family)
    basis.set_rank(model, len(eta), 1)  # as GLM counts, with an intercept or without
    for name in ("mu", "scale", "scaletype", "weights"):
        setattr(model, name, getattr(fitted.model, name))
    params = basis.T @ np.asarray(fitted.params)
    covariance = basis.covariance(np.asarray(fitted.normalized_cov_params))
    results = GLMResults(model, params, covariance, fitted.scale, **options)
    for name in ("method", "mle_settings", "fit_history", "converged"):
        setattr(results, name, getattr(fitted, name))
    return refitted.GLMResultsWrapper(results)


def _survival(fit: Fit, rows: Rows, exog: pd.DataFrame, options: dict[str, Any]) -> Any:
    if options:
        raise ValueError(
            f"statsmodels' PHReg takes no {next(iter(options))}. For robust errors, use "
            "model.effect(term, cluster=...)."
        )
    times, basis = rows.times, _Basis(exog, fit)
    assert times is not None
    # statsmodels counts a row as at risk at its very start, and R only after it.
    entry = None if times.start is None else np.nextafter(times.start, np.inf)
    stop = pd.Series(times.stop, rows.index, name=fit.spec.response)
    given = {"status": rows.y, "entry": entry, "strata": times.strata, "offset": rows.offset}
    given["ties"] = fit.spec.family.options()["ties"]
    fitted = PHReg(times.stop, basis.Z, **given).fit()
    model = PHReg(stop, exog, **given)
    model.groups = None
    basis.set_rank(model, len(stop), 0)
    covariance = basis.covariance(fitted.cov_params())
    return refitted.PHRegResults(model, basis.T @ fitted.params, covariance)


def _classes(fit: Fit, rows: Rows, exog: pd.DataFrame, options: dict[str, Any]) -> Any:
    basis, codes = _Basis(exog, fit), rows.y.astype(np.intp)
    start = basis.T @ MNLogit(codes, basis.Z).fit(disp=0, maxiter=100).params
    labels = pd.Categorical.from_codes(codes, pd.Index(map(str, fit.spec.family.classes)))
    model = MNLogit(pd.Series(labels, rows.index, name=fit.spec.response), exog, check_rank=False)
    fitted = model.fit(start_params=start.ravel(order="F"), disp=0, **options)
    return refitted.MultinomialResultsWrapper(vars(fitted)["_results"])


def _counterpart(fit: Fit, rows: Rows) -> Callable[..., Any]:
    family = fit.spec.family
    if family.least_squares:
        return _least_squares
    if family.coupled and rows.weights is None:
        return _classes if family.classes else _survival
    if not family.coupled and family.in_statsmodels(families, fit.estimate.theta) is not None:
        return _generalized
    raise ValueError(
        f"statsmodels has no {family.title}{' with weights' if family.coupled else ''}, so there "
        "is nothing to refit with. For estimates without a prior, and their p-values, build the "
        "model again with the selected terms alone and include='.'."
    )


def refit(fit: Fit, **options: Any) -> Any:
    """`options` are those of statsmodels' `fit` that choose the covariance."""
    for name in options:
        checks.one_of(name, "An option of refit()", _OPTIONS)
    rows, design = fit.rows("refit()")[0], refitted.Exog(fit.spec, fit.estimate.own_columns)
    if not design.names:
        raise ValueError(
            "refit() has nothing to fit: no term was selected, and the model has no intercept."
        )
    exog = design.frame(take_columns(rows.X, design.columns), rows.index)
    results = _counterpart(fit, rows)(fit, rows, exog, options)
    results.exog_terms = design
    if fit.spec.family.least_squares:  # for anova_lm
        results.model.data.__class__ = refitted.DataWithTerms
        results.model.data.exog_terms = design
    return results
