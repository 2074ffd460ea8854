"""The warnings that a fit calls for. Its summary repeats them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from ..arrays import Floats
from ..exceptions import BavamioWarning, ConvergenceWarning, DataWarning, SelectionWarning, warn
from ..families.student import robust_spread
from ..messages import counted, listing
from ..records.design import Stream, prior_weights
from ..records.fit import Estimate, Study
from .criteria import pearson
from .engine import Engine, unpacked
from .reduced import Expanded

Caution = tuple[str, type[BavamioWarning]]

_MISWEIGHTED = 1.5  # weights that misjudge the evidence by this factor get a warning
_GROSS = 5.0  # robust standard deviations
_FALSE_ALARMS = 0.002  # the share of fits to normal noise that may be said to have outliers
_HARMFUL = 1.1  # outliers that raise the noise variance by a smaller factor are left unsaid
_PERFECT = 1e-6  # a fit that leaves this share of the deviance has no noise left to measure
_SAMPLE = 10_000  # residuals, at least, from which their median deviation is taken

FOLDS_FAILED: Caution = (
    "Some fits in the folds did not converge, so their errors may be wrong.",
    ConvergenceWarning,
)


def warn_of_rough_path(study: Study | None) -> None:
    if study is not None and isinstance(study.data, Stream):
        warn(
            "The path of a GLM on a Dask DataFrame comes from a quadratic approximation, which is "
            "poor for models far from the selected one. at(size) fits one of them exactly."
        )


def held_back(size: int) -> Caution:
    return (
        f"The size limit held the model back at {size} terms; a larger one may be better. Raise "
        "max_size to see.",
        SelectionWarning,
    )


def with_warnings(
    study: Study, engine: Engine, found: Estimate, eta: Floats | None, known: Sequence[Caution]
) -> Estimate:
    """Give every warning, and keep with the estimate those that it does not show by itself."""
    if len(found.aliased):
        names = listing([study.spec.terms.columns[j] for j in found.aliased])
        warn(
            "These included columns are aliased, being constant or combinations of those before "
            f"them, and get a coefficient of zero: {names}.",
            DataWarning,
        )
    if not found.converged:
        warn(
            "The fit did not converge, so its estimates may be wrong. Look for extreme values in "
            "the data, or give a Prior with a larger lam.",
            ConvergenceWarning,
        )
    cautions = [*known, *_blurred(study, engine), *_no_dispersion(study, found)]
    if eta is not None:
        rows = study.rows("A check of dispersion")
        weight = 1.0 if rows.weights is None else float(rows.weights.mean())
        statistic = partial(pearson, study, eta, found.theta)
        cautions += _weights(study) + _separation(study, engine)
        cautions += _overdispersion(study, found, rows.y, weight, statistic)
        cautions += _outliers(study, found, eta)
    elif isinstance(engine.problem, Expanded):
        stream, sums = engine.problem.streamer.stream, engine.problem.sums
        cautions += _separation(study, engine)
        cautions += _overdispersion(
            study, found, stream.extremes, stream.counted, lambda: sums.pearson
        )
    for caution in cautions:
        warn(*caution)
    return replace(found, cautions=tuple(message for message, _ in cautions))


def _blurred(study: Study, engine: Engine) -> list[Caution]:
    if not len(engine.problem.blurred):
        return []
    names = listing([study.spec.terms.names[t] for t in engine.problem.blurred])
    message = (
        f"Rounding hides what {names} may add to the lower terms, since a variable is far from "
        "zero for its spread. Subtract a central value from it, as in year - 2000."
    )
    return [(message, DataWarning)]


def _weights(study: Study) -> list[Caution]:
    """Where weights count rows, the evidence is sum(w^2) / sum(w) times what one row each gives."""
    rows, family = study.rows("A check of weights"), study.spec.family
    weights = rows.weights
    if weights is None or family.dispersed or _whole(weights):
        return []
    if not _whole(rows.y) and _whole(rows.y * prior_weights(rows)):  # rates, with their exposures
        return []
    factor = float(np.average(weights, weights=weights))
    if 1 / _MISWEIGHTED < factor < _MISWEIGHTED:
        return []
    effect = (
        f"{factor:.3g} times too strong: noise is selected and intervals are too narrow"
        if factor > 1
        else f"{1 / factor:.3g} times too weak: real terms are missed and intervals are too wide"
    )
    message = (
        f"Under the {family.name} family a row of weight 3 counts as three rows, but these weights "
        f"are not whole numbers, and make {len(weights):,} rows count as {weights.sum():,.6g}. If "
        f"they are sampling or relative weights, the evidence is about {effect}. Divide them by "
        f"{factor:.4g}."
    )
    return [(message, DataWarning)]


def _whole(values: Floats) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) <= 1e-9 * np.abs(values)))


def _separation(study: Study, engine: Engine) -> list[Caution]:
    """Separation leaves the likelihood of the fixed columns flat in some direction at its mode."""
    spec, problem, family = study.spec, engine.problem, study.spec.family
    if not (spec.included and problem.n_fixed) or (family.dispersed and not family.quasi):
        return []
    root = unpacked(engine.evidence.mode((), 0).chol)
    if np.linalg.eigvalsh(root @ root.T)[0] > 1e-8 * problem.norm:
        return []
    cause = "some rows are fitted perfectly"
    if family.response == "survival":
        cause = "they put some events in a perfect order, or are constant within the strata"
    message = (
        f"The included terms ({listing([spec.terms.names[t] for t in spec.included])}) separate "
        f"the response: {cause}, so their coefficients are as good as infinite and their standard "
        "errors mean nothing. Take the separating term out of include, so that the slab shrinks it."
    )
    return [(message, DataWarning)]


def _no_dispersion(study: Study, found: Estimate) -> list[Caution]:
    """Under complete separation an estimated dispersion falls to zero, and the errors with it."""
    family, perfect = study.spec.family, found.measures.deviance < _PERFECT * found.null_deviance
    if not (family.binary and family.dispersed and perfect):
        return []
    message = (
        "Every row is fitted perfectly, so the dispersion is estimated as zero, and the standard "
        "errors, the evidence and the inclusion probabilities mean nothing. Use family='binomial', "
        "under which the slab keeps them finite."
    )
    return [(message, DataWarning)]


def _overdispersion(
    study: Study, found: Estimate, y: Floats, mean_weight: float, measure: Callable[[], float]
) -> list[Caution]:
    """`measure` gives Pearson's statistic."""
    family = study.spec.family
    df = float(found.measures.nobs - found.measures.rank)
    remedy = family.overdispersion_remedy(y)
    if df <= 0 or remedy is None:
        return []
    statistic = measure() / (mean_weight if _whole(y) else 1.0)  # then the weights count rows
    if statistic < 1.5 * df or special.chdtrc(df, statistic) > 1e-3:
        return []
    message = (
        f"The response is overdispersed: its variance is {statistic / df:.1f} times what the "
        f"{family.name} family allows, so too many terms are selected and intervals are "
        f"too narrow. {remedy}"
    )
    return [(message, DataWarning)]


def _outliers(study: Study, found: Estimate, eta: Floats) -> list[Caution]:
    """Residuals are judged by their median deviation, which outliers do not inflate.

    That has about 0.37 of the degrees of freedom of a standard deviation, and Bonferroni's bound
    on so many gives the limit.
    """
    rows, remedy = study.rows("A check for outliers"), study.spec.family.outlier_remedy()
    if remedy is None or found.measures.df_resid < 5:
        return []
    root = np.sqrt(prior_weights(rows))
    residuals = root * (rows.y - eta)
    step = max(len(eta) // _SAMPLE, 1) | 1
    centre, spread = np.median(residuals[::step]), robust_spread(residuals[::step])
    limit = -special.stdtrit(0.37 * found.measures.df_resid, _FALSE_ALARMS / (2 * len(eta)))
    sizes = np.abs(residuals - centre)
    far = np.flatnonzero(sizes > max(limit, _GROSS) * spread)
    # Many far rows are a skewed or a discrete response; tiny ones are an exact fit's rounding.
    if not 0 < len(far) <= 0.2 * len(eta) + 1 or spread <= 1e-8 * np.std(root * rows.y):
        return []
    inflation = float(residuals @ residuals / np.square(np.delete(residuals, far)).sum())
    if inflation < _HARMFUL:
        return []
    far = far[np.argsort(-sizes[far], kind="stable")]
    names = listing(rows.index[far[:6]].tolist())
    names += f" and {len(far) - 6:,} more" if len(far) > 6 else ""
    message = (
        f"The residuals have gross outliers, up to {sizes[far[0]] / spread:,.0f} robust standard "
        f"deviations out, in {counted(len(far), 'row')}: {names}. They make the noise variance "
        f"{inflation:,.1f} times what the other rows give, and can hide real terms. {remedy}"
    )
    return [(message, DataWarning)]
