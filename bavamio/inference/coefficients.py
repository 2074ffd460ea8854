"""Coefficients with their errors and intervals, for one model and averaged over models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.linalg import lsqr, norm

from .. import checks
from ..arrays import Floats, Matrix
from ..exceptions import warn
from ..records import labels
from ..records.fit import Fit, ModelSpec
from ..records.linear import Linear
from ..records.posterior import Average, Draws
from . import habits, ratios
from .classes import for_each_class, of_class, one_under_another, side_by_side, with_class_column
from .prediction import critical


def _by_column(fit: Fit, values: Floats) -> pd.Series:
    return labels.by_column(fit.spec, fit.estimate.mode.columns, values)


@for_each_class(side_by_side)
def params(fit: Fit) -> pd.Series:
    return _by_column(fit, fit.estimate.mode.uncentred()[:, 0])


@for_each_class(side_by_side)
def standardized(fit: Fit) -> pd.Series:
    return _by_column(fit, fit.estimate.mode.coef[:, 0] * np.append(1.0, fit.estimate.sd))


@for_each_class(side_by_side)
def along_path(spec: ModelSpec, linear: Linear) -> pd.DataFrame:
    values = labels.spread(spec, linear.columns, linear.uncentred())
    return pd.DataFrame(values.T, columns=labels.column_index(spec), copy=False)


def _root(fit: Fit) -> Linear:
    return replace(fit.estimate.mode, coef=fit.estimate.root)


@for_each_class(side_by_side)
def errors(fit: Fit) -> pd.Series:
    root = _root(fit)
    if isinstance(root.coef, np.ndarray):
        return _by_column(fit, np.linalg.norm(root.uncentred(), axis=1))
    return _by_column(fit, norm(root.uncentred_sparsely(), axis=1))


@for_each_class(one_under_another)
def _labelled_root(fit: Fit) -> pd.DataFrame:
    index, columns = labels.column_index(fit.spec), fit.estimate.mode.columns
    root = pd.DataFrame(labels.spread(fit.spec, columns, _root(fit).uncentred()), index)
    if len(index) <= 2000:
        return root
    return root[labels.spread(fit.spec, columns, np.ones(1 + len(columns))) > 0]


def covariance(fit: Fit) -> pd.DataFrame:
    root = _labelled_root(fit)
    return pd.DataFrame(root.to_numpy() @ root.to_numpy().T, index=root.index, columns=root.index)


@for_each_class(one_under_another)
def intervals(fit: Fit, alpha: float) -> pd.DataFrame:
    alpha = checks.number(alpha, "alpha", 0, 1)
    centre, half = params(fit), critical(fit.estimate.df, alpha) * errors(fit)
    return pd.DataFrame({0: centre - half, 1: centre + half})


def nothing_selected(fit: Fit) -> bool:
    """Whether every term is included, so that the estimates are the classical ones."""
    return not fit.estimate.n_free


def tvalues(fit: Fit) -> pd.Series:
    """NaN for an aliased column."""
    if not nothing_selected(fit):
        raise habits.no_attribute("Results", "tvalues")
    return params(fit) / errors(fit)


@for_each_class(side_by_side)
def pvalues(fit: Fit) -> pd.Series:
    statistics = tvalues(fit)
    return pd.Series(two_sided(statistics.to_numpy(), fit.estimate.df), statistics.index)


def term_pvalues(fit: Fit) -> dict[int, float]:
    """Wald's test of each term that has several columns: by F, or by chi-squared for a GLM."""
    found, classes = fit.estimate, fit.estimate.mode.classes
    owners, found_p = fit.spec.terms.term_of[found.mode.columns], {}
    for term in np.unique(owners).tolist():
        rows = 1 + np.flatnonzero(owners == term)
        root, coef = found.root[rows], found.mode.coef[rows].ravel()
        if classes > 1:
            root = root.reshape(len(rows), -1, classes).swapaxes(1, 2).reshape(len(coef), -1)
        if len(coef) > 1:
            steps, df = _shortest_steps(root, coef)
            if df:
                found_p[term] = wald_tail(float(steps @ steps) / df, df, found.df)
    return found_p


def _shortest_steps(root: Matrix, coef: Floats) -> tuple[Floats, int]:
    """The shortest z with root z = coef, whose square is Wald's statistic, and the root's rank."""
    if not isinstance(root, np.ndarray):
        if root.shape[1] < 2 * root.shape[0]:  # the large factor, which has full rank
            errors = norm(root, axis=1)
            scaled = sparse.diags_array(1 / errors) @ root
            return lsqr(scaled, coef / errors, atol=1e-12, btol=1e-12, conlim=0)[0], len(coef)
        root = root.toarray()
    errors = np.linalg.norm(root, axis=1)
    used = errors > 0  # not the aliased columns
    scaled = root[used] / errors[used, None]
    steps, _, rank, _ = np.linalg.lstsq(scaled, coef[used] / errors[used], rcond=1e-10)
    return steps, int(rank)


def wald_tail(statistic: float, df1: int, df2: float) -> float:
    """The p-value of an F statistic, whose second degrees of freedom may be infinite."""
    if np.isinf(df2):
        return float(special.chdtrc(df1, df1 * statistic))
    return float(special.fdtrc(df1, df2, statistic))


def two_sided(statistics: Floats, df: Any) -> Floats:
    """P-values under the t distribution, which is the normal if df is infinite."""
    tails: Floats = special.stdtr(df, -np.abs(statistics))
    return 2 * tails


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


@for_each_class(with_class_column)
def tidy(fit: Fit, alpha: float, exponentiate: bool = False) -> pd.DataFrame:
    table = _table(params(fit), errors(fit).to_numpy(), intervals(fit, alpha))
    start = int(fit.spec.terms.intercept)
    own = np.append(np.arange(start), start + fit.estimate.own_columns)
    return ratios.as_asked(table.iloc[own].reset_index(drop=True), fit.spec, exponentiate)


def glance(fit: Fit) -> pd.DataFrame:
    spec, found, measures = fit.spec, fit.estimate, fit.estimate.measures
    row: dict[str, Any] = {
        "nobs": measures.nobs,
        "n_terms": len(spec.terms.names),
        "n_selected": len(labels.term_names(spec, found.support)),
        "df_model": measures.rank - spec.terms.intercept * spec.family.contrasts.shape[1],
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


@for_each_class(side_by_side)
def averaged_params(average: Average) -> pd.Series:
    return labels.by_column(average.fit.spec, average.mean.columns, average.mean.uncentred()[:, 0])


@for_each_class(one_under_another)
def credible_intervals(spec: ModelSpec, draws: Draws, alpha: float) -> pd.DataFrame:
    alpha, linear = checks.number(alpha, "alpha", 0, 1), draws.linear
    coef, levels = linear.coef.tocsr(), [alpha / 2, 1 - alpha / 2]
    ends = np.zeros((coef.shape[0], 2))
    ends[0] = np.quantile(linear.at(np.zeros((1, len(linear.columns)))), levels)
    for j in 1 + np.flatnonzero(np.diff(coef.indptr)[1:] >= levels[0] * coef.shape[1] - 1):
        ends[j] = np.quantile(coef[[j]].toarray(), levels)
    return pd.DataFrame(labels.spread(spec, linear.columns, ends), index=labels.column_index(spec))


@for_each_class(with_class_column)
def tidy_average(
    average: Average, draws: Draws, alpha: float, exponentiate: bool = False
) -> pd.DataFrame:
    spec = average.fit.spec
    spread = labels.spread(spec, draws.linear.columns, _posterior_sd(draws.linear))
    table = _table(averaged_params(average), spread, credible_intervals(spec, draws, alpha))
    by_column = average.probabilities[spec.terms.term_of]
    table["probability"] = np.append([1.0] * spec.terms.intercept, by_column)
    positive, drawn = (labels.spread(spec, draws.linear.columns, s) for s in _shares(draws.linear))
    probability, never = table["probability"].to_numpy(), np.zeros(len(table))
    # The draws give the sign's odds within the models that have the term, and no more.
    sign = np.divide(positive, drawn, out=np.full(len(table), 0.5), where=drawn > 0)
    table["probability_positive"] = probability * sign
    # A sampled mean is over the models drawn, so it is divided by their share.
    share = probability if average.exact else drawn
    table["estimate_if_included"] = np.divide(
        table["estimate"].to_numpy(), share, out=never, where=share > 0
    )
    return ratios.as_asked(table, spec, exponentiate)


def _shares(linear: Linear) -> tuple[Floats, Floats]:
    """The shares of the draws in which each coefficient is positive, and is not zero."""
    coef = linear.uncentred_sparsely()
    return (coef > 0).sum(axis=1) / coef.shape[1], (coef != 0).sum(axis=1) / coef.shape[1]


def _ever_in(spec: ModelSpec, draws: Draws) -> tuple[Any, pd.Index]:
    """The draws of the coefficients that are not always zero, a row each, and their names."""
    if spec.family.classes:
        each = range(len(spec.family.classes))
        coefs, names = zip(
            *(_ever_in(of_class(spec, k), of_class(draws, k)) for k in each), strict=True
        )
        labelled = {
            label: own.to_series() for label, own in zip(spec.family.classes, names, strict=True)
        }
        return sparse.vstack(coefs, format="csr"), one_under_another(labelled).index
    coef, start = draws.linear.uncentred_sparsely(), int(spec.terms.intercept)
    ever = 1 + np.flatnonzero((coef[1:] != 0).sum(axis=1))
    places = np.append(np.arange(start), start + draws.linear.columns[ever - 1])
    return coef[np.append(np.arange(start), ever)], labels.column_index(spec)[places]


def draws_frame(spec: ModelSpec, draws: Draws, n: int | None = None) -> pd.DataFrame:
    """In a fixed random order, since they are stored model by model."""
    coef, names = _ever_in(spec, draws)
    held = coef.shape[1]
    n = held if n is None else checks.whole(n, "n", 1)
    if n > held:
        warn(f"The posterior holds {held:,} draws, so n={n:,} repeats some of them.")
    order = np.resize(np.random.default_rng(0).permutation(held), n)
    return pd.DataFrame(coef.T.tocsr()[order].toarray(), columns=names, copy=False)


def draws_of(spec: ModelSpec, draws: Draws, column: int) -> Floats:
    """The draws of one column's coefficient: zero in the models without it."""
    place = np.flatnonzero(draws.linear.columns == column)
    values: Floats = sparse.csr_array(draws.linear.coef)[1 + place].sum(axis=0)
    return values


def posterior_covariance(spec: ModelSpec, draws: Draws) -> pd.DataFrame:
    """That of `draws_frame`, without making the sparse draws dense."""
    coef, names = _ever_in(spec, draws)
    counts, held = np.diff(coef.indptr), coef.shape[1]
    mean = coef.sum(axis=1) / held
    # Only a coefficient that is always in can have a mean that swamps its spread.
    shift = np.where(counts == held, mean, 0.0)
    coef.data -= np.repeat(shift, counts)
    cross = (coef @ coef.T).toarray() - held * np.outer(mean - shift, mean - shift)
    return pd.DataFrame(cross / (held - 1), index=names, columns=names)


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
