"""The warnings that a fit calls for. Its summary repeats them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..arrays import Floats
from ..exceptions import BavamioWarning, ConvergenceWarning, DataWarning, SelectionWarning, warn
from ..messages import listing
from ..records.fit import Estimate, Study
from .criteria import pearson
from .engine import Engine

Caution = tuple[str, type[BavamioWarning]]

FOLDS_FAILED: Caution = (
    "Some fits in the folds did not converge, so their errors may be wrong.",
    ConvergenceWarning,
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
    cautions = [*known, *_blurred(study, engine)]
    if eta is not None and not study.spec.family.dispersed:
        cautions += _separation(study, engine) + _overdispersion(study, found, eta)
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


def _separation(study: Study, engine: Engine) -> list[Caution]:
    """Separation leaves the likelihood of the fixed columns flat in some direction at its mode."""
    spec, problem = study.spec, engine.problem
    if not spec.included:
        return []
    curve = engine.evidence.mode((), 0, None, 0.0, True).curve
    information = problem.fixed.T @ (problem.fixed * curve[:, None])
    if np.linalg.eigvalsh(information).min(initial=np.inf) > 1e-8 * problem.norm:
        return []
    message = (
        f"The included terms ({listing([spec.terms.names[t] for t in spec.included])}) separate "
        "the response: some rows are fitted perfectly, so their coefficients are as good as "
        "infinite and their standard errors mean nothing. Take the separating term out of include, "
        "so that the slab shrinks it."
    )
    return [(message, DataWarning)]


def _overdispersion(study: Study, found: Estimate, eta: Floats) -> list[Caution]:
    rows, family = study.rows("A check of dispersion"), study.spec.family
    whole = bool(np.all(rows.y == np.round(rows.y)))
    df = float(found.measures.nobs - found.measures.rank)
    remedy = family.overdispersion_remedy(rows.y)
    if df <= 0 or remedy is None:
        return []
    statistic = pearson(study, eta, found.theta)
    if whole and rows.weights is not None:  # then the weights count rows
        statistic /= rows.weights.mean()
    if statistic < 1.5 * df or special.chdtrc(df, statistic) > 1e-3:
        return []
    message = (
        f"The response is overdispersed: its variance is {statistic / df:.1f} times what the "
        f"{family.name} family allows, so too many terms are selected and intervals are "
        f"too narrow. {remedy}"
    )
    return [(message, DataWarning)]
