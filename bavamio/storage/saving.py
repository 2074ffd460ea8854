"""Results as the document of a saved model. docs/file-format.md describes every entry.

Entries are spelt out, not taken from the records' fields, so refactoring cannot change the format.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..data.naming import Numbered
from ..records.fit import Estimate, Fit, ModelSpec, Settings, Trace
from ..records.linear import Linear
from ..records.posterior import Enumerated
from ..records.priors import Prior
from ..version import VERSION
from . import archive
from .stored_data import data_to_dict


def _names(names: Sequence[str]) -> int | list[str]:
    return len(names) if isinstance(names, Numbered) else list(names)


def _model(spec: ModelSpec) -> dict[str, Any]:
    terms = spec.terms
    return {
        "formula": spec.formula,
        "response": spec.response,
        "event": spec.event,
        "family": spec.family.name,
        "link": spec.family.link,
        "theta": spec.family.theta,
        "intercept": terms.intercept,
        "terms": _names(terms.names),
        "columns": _names(terms.columns),
        "term_of": terms.term_of,
        "parents": [[term, *parents] for term, parents in terms.parents.items()],
        "included": spec.included,
        "heredity": spec.heredity,
        "n_given": spec.n_given,
        "n_missing": spec.n_missing,
        "coder": spec.coder.to_dict(),
    }


def _prior(prior: Prior | str) -> dict[str, Any] | str:
    if isinstance(prior, str):
        return prior
    return {name: getattr(prior, name) for name in ("lam", "tau1", "tau2", "tau3", "kappa")}


def _settings(settings: Settings, data: bool) -> dict[str, Any]:
    cv = settings.cv
    if isinstance(cv, np.ndarray) and not data:  # fold labels belong to the rows
        cv = len(np.unique(cv))
    return {
        "method": settings.method,
        "prior": _prior(settings.prior),
        "select": settings.select,
        "max_size": settings.max_size,
        "seed": settings.seed,
        "cv": cv,
    }


def _linear(linear: Linear) -> dict[str, Any]:
    return {"columns": linear.columns, "center": linear.center, "coef": linear.coef}


def _path(trace: Trace) -> dict[str, Any]:
    return {
        "supports": trace.supports,
        **_linear(trace.linear),
        "sd": trace.sd,
        "lam": trace.lam,
        "theta": trace.theta,
        "converged": [bool(flag) for flag in trace.converged],
        "complete": trace.complete,
        "criteria": dict(sorted(trace.criteria.items())),
    }


def _estimate(estimate: Estimate, rule: str) -> dict[str, Any]:
    measures = ("nobs", "rank", "deviance", "scale", "llf", "aic", "bic")
    return {
        "rule": rule,
        "support": estimate.support,
        **_linear(estimate.mode),
        "root": estimate.root,
        "sd": estimate.sd,
        "noise": estimate.noise,
        "df": estimate.df,
        "theta": estimate.theta,
        "prior": _prior(estimate.prior),
        "log_bayes_factor": estimate.log_bayes_factor,
        "converged": bool(estimate.converged),
        **{name: getattr(estimate.measures, name) for name in measures},
        "null_deviance": estimate.null_deviance,
        "mean_weight": estimate.mean_weight,
        "aliased": estimate.aliased,
        "n_free": estimate.n_free,
        "cautions": estimate.cautions,
    }


def _posterior(found: Enumerated) -> dict[str, Any]:
    return {
        "probabilities": found.probabilities,
        "n_models": found.n_models,
        "models": [
            {"support": support, "probability": probability, "log_bayes_factor": factor}
            for support, probability, factor in found.models
        ],
        "notes": found.notes,
    }


def save(fit: Fit, found: Enumerated | None, path: Any, data: bool) -> None:
    """The trace must have all its criteria."""
    path, data = archive.as_path(path), checks.flag(data, "data")
    rows = None
    if data:
        study = fit.setup.need_study("save(data=True)")
        rows = data_to_dict(study.data) | {"eta": fit.eta}
    document = {
        "written_by": f"bavamio {VERSION}",
        "model": _model(fit.spec),
        "settings": _settings(fit.setup.settings, data),
        "estimate": _estimate(fit.estimate, fit.rule),
        "path": _path(fit.trace),
        "posterior": None if found is None else _posterior(found),
        "data": rows,
    }
    archive.write(path, document)
