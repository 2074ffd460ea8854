"""The effect of an exposure, adjusted for confounders, with errors that can be trusted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ... import checks
from ...arrays import Floats, Ints, take_columns
from ...data import read_labels
from ...exceptions import BavamioWarning, ConvergenceWarning, DataWarning, SelectionWarning, warn
from ...messages import counted, listing
from ...parallel import one_blas_thread
from ...records.design import Rows
from ...records.fit import ModelSpec, Study, Support
from .. import ratios
from ..coefficients import two_sided, wald_tail
from . import confounders
from .sandwich import Sandwich, Units
from .unpenalised import Unpenalised

Caution = tuple[str, type[BavamioWarning]]


class Clusters(NamedTuple):
    codes: Ints  # of every row given; -1 where missing
    name: str | None  # of the column, if they came from one


class JointTest(NamedTuple):
    """An F test that all the exposure's coefficients are zero."""

    statistic: float
    df1: int
    df2: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Adjusted:
    """What `Model.effect` found. `Effect` is its public face."""

    spec: ModelSpec
    exposure: Support
    adjusted_for: Support
    kept_all: bool  # no selection was needed
    n_candidates: int  # the terms that could be adjusted for
    columns: Ints  # the exposure's
    estimates: Floats  # NaN for a column that the data cannot estimate
    covariance: Floats
    df: Floats
    joint: JointTest | None  # for several columns
    nobs: int
    n_clusters: int | None
    cluster: str | None
    errors: str  # the kind of standard error
    notes: tuple[str, ...]


def tidy(found: Adjusted, alpha: float, exponentiate: bool = False) -> pd.DataFrame:
    alpha = checks.number(alpha, "alpha", 0, 1)
    errors = np.sqrt(np.diag(found.covariance))
    half = -special.stdtrit(found.df, alpha / 2) * errors
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has no error
        statistics = found.estimates / errors
    table = pd.DataFrame(
        {
            "term": [found.spec.terms.columns[j] for j in found.columns],
            "estimate": found.estimates,
            "std_error": errors,
            "conf_low": found.estimates - half,
            "conf_high": found.estimates + half,
            "statistic": statistics,
            "df": found.df,
            "p_value": two_sided(statistics, found.df),
        }
    )
    return ratios.as_asked(table, found.spec, exponentiate)


def _names(spec: ModelSpec, terms: Any) -> str:
    return listing([spec.terms.names[t] for t in sorted(set(terms))])


def _exposure(spec: ModelSpec, term: Any) -> Support:
    if spec.family.classes:
        raise ValueError(
            "effect() needs a model with one coefficient for each column. For two of the classes, "
            "fit logit() to their rows; for all of them, use marginal_effects() of the posterior."
        )
    try:
        exposure = tuple(spec.coder.find(term, "term"))
    except ValueError:  # a variable may stand for its own terms, as age does for ns(age, 3)
        every = range(len(spec.terms.names))
        exposure = tuple(t for t in every if spec.coder.variables_of(t) == (str(term),))
        if not exposure:
            raise
    if not exposure:
        raise ValueError(f"term must name the exposure, as in effect('dose'), but is {term!r}.")
    if not len(spec.terms.columns_of(exposure)):
        raise ValueError(f"The exposure {_names(spec, exposure)} is constant, so it has no effect.")
    return exposure


def _units(spec: ModelSpec, rows: Rows, clusters: Clusters | None) -> Units:
    ones = np.ones(len(rows.y))
    if clusters is None:
        counting = rows.weights is not None and confounders.counts_rows(spec, rows)
        return Units(None, rows.weights if counting else ones)  # type: ignore[arg-type]
    codes = clusters.codes[rows.positions]
    what = "cluster" if clusters.name is None else f"cluster={clusters.name!r}"
    if np.any(codes < 0):
        raise ValueError(
            f"{what} is missing in {counted(int(np.sum(codes < 0)), 'row')} of the model. Give "
            "those rows a cluster, or drop them from the data."
        )
    codes = np.unique(codes, return_inverse=True)[1]
    if not codes.any():
        raise ValueError(f"{what} puts every row in one cluster, but errors need at least two.")
    return Units(codes, ones)


def _naming_clusters(
    study: Study, exposure: Support, units: Units, clusters: Clusters | None
) -> set[int]:
    """The terms made from the clusters' own column, if the exposure is given to whole clusters."""
    if clusters is None or units.clusters is None:
        return set()
    spec = study.spec
    X = take_columns(study.rows("effect()").X, spec.terms.columns_of(exposure))
    first = np.unique(units.clusters, return_index=True)[1]
    if abs(X - X[first[units.clusters]]).max() > 0:
        return set()
    return {t for t in range(len(spec.terms.names)) if clusters.name in spec.coder.variables_of(t)}


def _with_honest_weights(study: Study) -> Study:
    """Survey weights say nothing of how many rows there are, so they are made to average one."""
    rows = study.rows("effect()")
    if rows.weights is None or np.all(rows.weights == np.round(rows.weights)):
        return study
    return Study(study.spec, replace(rows, weights=rows.weights / rows.weights.mean()))


def _fit(
    study: Study, exposure: Support, fixed: set[int], free: set[int]
) -> tuple[Unpenalised, set[int]]:
    """The adjusted fit, and the free terms that it has."""
    spec, rows = study.spec, study.rows("effect()")
    if not free or confounders.can_keep(spec, rows, {*exposure, *fixed, *free}):
        fit = Unpenalised(study, {*exposure, *fixed, *free})
        if not free or not fit.separated(spec.terms.columns_of(exposure)).all():
            return fit, free
    chosen = confounders.double_selection(study, exposure, fixed, free)
    width = len(spec.terms.columns_of({*exposure, *fixed, *chosen})) + spec.terms.intercept
    if width >= len(rows.y):
        raise ValueError(
            f"The exposure and the terms to adjust for ({_names(spec, fixed | chosen)}) have "
            f"{width:,} columns, too many for {len(rows.y):,} rows. Offer fewer candidates."
        )
    return Unpenalised(study, {*exposure, *fixed, *chosen}), chosen


def _estimable(spec: ModelSpec, fit: Unpenalised, columns: Ints) -> tuple[Any, list[Caution]]:
    """Which of the exposure's columns have an estimate, and why the others do not."""
    tied = fit.tied(columns)
    separated = fit.separated(columns) & ~tied
    problems = []
    if tied.any():
        names = listing([spec.terms.columns[j] for j in columns[tied]])
        others = _names(spec, spec.terms.term_of[fit.tied_with(columns)])
        problems.append(
            f"The effect of {names} cannot be told apart from that of {others}, which it is a "
            "combination of. Take what merely restates the exposure out of the model."
            if others
            else f"The effect of {names} cannot be estimated: it is constant or repeats itself."
        )
    if separated.any():
        names = listing([spec.terms.columns[j] for j in columns[separated]])
        problems.append(
            f"The effect of {names} has no finite estimate, since the response is separated: some "
            "rows are fitted perfectly. Merge rare levels, or use fit().posterior(), whose prior "
            "keeps it finite."
        )
    if (tied | separated).all():
        raise ValueError(" ".join(problems))
    return ~(tied | separated), [(problem, DataWarning) for problem in problems]


def _joint(estimates: Floats, covariance: Floats, df: float) -> JointTest | None:
    """Hotelling's: a Wald statistic whose covariance has df degrees of freedom."""
    q, errors = len(estimates), np.sqrt(np.diag(covariance))
    if df <= q - 1 or not errors.all():
        return None
    correlation, z = covariance / np.outer(errors, errors), estimates / errors
    if np.linalg.matrix_rank(correlation, 1e-10) < q:  # fewer clusters than columns
        return None
    statistic = float(z @ np.linalg.solve(correlation, z)) / q * (1 - (q - 1) / df)
    return JointTest(statistic, q, df - q + 1, wald_tail(statistic, q, df - q + 1))


def _cautions(study: Study, fit: Unpenalised, sandwich: Sandwich) -> list[Caution]:
    cautions: list[Caution] = []
    if not fit.converged:
        cautions.append(
            ("The fit did not converge, so the effect may be wrong.", ConvergenceWarning)
        )
    width, afforded = fit.Z.shape[1] - 1, confounders.affordable(study.spec, fit.rows)
    if not fit.family.least_squares and width > 1.5 * afforded + 1:
        message = (
            f"The adjusted model has {width:,} columns, but its events afford about "
            f"{afforded:,.0f}, so the effect is likely to be exaggerated."
        )
        cautions.append((message, SelectionWarning))
    unseen = (
        np.diag(sandwich.unseen) * fit.dispersion / (np.diag(sandwich.covariance(0.0)) + 1e-300)
    )
    if np.any(unseen > 1e-3):
        unit = "row" if sandwich.units.clusters is None else "cluster"
        message = (
            f"The estimate rests on a {unit} that is fitted exactly, as when a level has only one. "
            "That part of its error is the model's, for independent rows, and may be too small."
        )
        cautions.append((message, DataWarning))
    return cautions


def _about_shared_terms(spec: ModelSpec, left_out: set[int], kept: set[int]) -> list[str]:
    notes = []
    if left_out:
        notes.append(
            f"Left out, being made from the exposure: {_names(spec, left_out)}. To estimate them "
            "too, name them with it, as in effect('x * g')."
        )
    if kept:
        notes.append(
            f"The included terms {_names(spec, kept)} are made from the exposure too, so this is "
            "only a part of its effect: that where they are zero."
        )
    return notes


@one_blas_thread()
def adjust(study: Study, term: Any, cluster: Any, source: Any) -> Adjusted:
    """`source` is the data as given, from which a `cluster` is read."""
    study = _with_honest_weights(study)
    spec, rows = study.spec, study.rows("effect()")
    clusters = None
    if cluster is not None:
        name = cluster if isinstance(cluster, str) else None
        clusters = Clusters(read_labels(source, cluster, "cluster"), name)
    exposure, units = _exposure(spec, term), _units(spec, rows, clusters)
    shared = confounders.sharing(spec, exposure)
    fixed = confounders.with_parents(spec, {*exposure, *spec.included}) - set(exposure)
    free = set(spec.terms.term_of.tolist()) - shared - fixed - set(exposure)
    naming = free & _naming_clusters(study, exposure, units, clusters)
    free -= naming
    fit, chosen = _fit(study, exposure, fixed, free)

    columns = spec.terms.columns_of(exposure)
    known, cautions = _estimable(spec, fit, columns)
    # HC2 is unbiased for least squares. Other fits stray further than their curvature says.
    number = 2 if spec.family.least_squares else 3
    sandwich = fit.sandwich(columns[known], units, (number - 1) / 2)
    most = fit.df_resid if spec.family.dispersed else np.inf
    estimates, df = np.full((2, len(columns)), np.nan)
    covariance, each = np.full((len(columns),) * 2, np.nan), np.arange(known.sum())
    estimates[known] = fit.coef[fit.places(columns[known])]
    covariance[np.ix_(known, known)] = own = sandwich.covariance(fit.dispersion)
    df[known] = [min(sandwich.df(j), most) for j in each[:, None]]
    joint = _joint(estimates[known], own, min(sandwich.df(each), most)) if len(each) > 1 else None

    cautions += _cautions(study, fit, sandwich)
    for caution in cautions:
        warn(*caution)
    notes = [message for message, _ in cautions]
    variables = {name for t in exposure for name in spec.coder.variables_of(t)}
    if imputed := sorted(variables.intersection(spec.coder.account.imputed)):
        notes.append(
            f"Gaps in the exposure ({listing(imputed)}) were filled in, which can bias its effect. "
            "Compare the effect without those rows."
        )
    if naming:
        notes.append(f"Left out, since it fixes the exposure: {_names(spec, naming)}.")
    return Adjusted(
        spec=spec,
        exposure=exposure,
        adjusted_for=tuple(sorted(fixed | chosen)),
        kept_all=chosen == free,
        n_candidates=len(fixed | free),
        columns=columns,
        estimates=estimates,
        covariance=covariance,
        df=df,
        joint=joint,
        nobs=len(rows.y),
        n_clusters=None if clusters is None else len(units.counts),
        cluster=None if clusters is None else clusters.name,
        errors=f"sandwich ({'HC' if clusters is None else 'CR'}{number})",
        notes=(*notes, *_about_shared_terms(spec, shared - fixed, shared & fixed)),
    )
