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
from ..records.posterior import Average, Details, Enumerated
from ..records.priors import Prior
from ..version import VERSION
from . import archive, posteriors, survival
from .matrices import linear_to_dict, root_to_dict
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
        "family_options": spec.family.options(),
        "intercept": terms.intercept,
        "terms": _names(terms.names),
        "columns": _names(terms.columns),
        "term_of": terms.term_of,
        "parents": [[term, *parents] for term, parents in terms.parents.items()],
        "implied_parents": [[term, *own] for term, own in terms.implied_parents.items()],
        "included": spec.included,
        "heredity": spec.heredity,
        "n_given": spec.n_given,
        "n_missing": spec.n_missing,
        "coder": spec.coder.to_dict(),
    }


def _prior(prior: Prior | str) -> dict[str, Any] | str:
    if isinstance(prior, str):
        return prior
    names = ("lam", "tau1", "tau2", "tau3", "kappa", "odds")
    return {name: getattr(prior, name) for name in names}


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


def _path(trace: Trace) -> dict[str, Any]:
    return {
        "supports": trace.supports,
        **linear_to_dict(trace.linear),
        "sd": trace.sd,
        "lam": trace.lam,
        "theta": trace.theta,
        "converged": [bool(flag) for flag in trace.converged],
        "complete": trace.complete,
        "criteria": dict(sorted(trace.criteria.items())),
    }


def _estimate(estimate: Estimate, rule: str) -> dict[str, Any]:
    lost = estimate.lost
    measures = ("nobs", "rank", "deviance", "scale", "llf", "aic", "bic")
    return {
        "rule": rule,
        "support": estimate.support,
        **linear_to_dict(estimate.mode),
        "root": root_to_dict(estimate.root),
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
        "shrunk": bool(estimate.shrunk),
        "lost": lost and {"terms": lost.terms, **linear_to_dict(lost.linear)},
    }


def _document(fit: Fit, data: bool) -> dict[str, Any]:
    """What every file holds. The trace must have all its criteria."""
    rows = None
    if checks.flag(data, "data"):
        study = fit.setup.need_study("save(data=True)")
        rows = data_to_dict(study.data) | {"eta": fit.eta}
    return {
        "written_by": f"bavamio {VERSION}",
        "model": _model(fit.spec),
        "settings": _settings(fit.setup.settings, data),
        "estimate": _estimate(fit.estimate, fit.rule),
        "path": _path(fit.trace),
        "survival": None if fit.survival is None else survival.facts_to_dict(fit.survival),
        "posterior": None,
        "data": rows,
    }


def save(fit: Fit, found: Enumerated | None, path: Any, data: bool) -> None:
    path, document = archive.as_path(path), _document(fit, data)
    if found is not None:
        document["posterior"] = posteriors.enumerated_to_dict(found)
    archive.write(path, document)


def save_posterior(average: Average, details: Details, path: Any, data: bool) -> None:
    path, document = archive.as_path(path), _document(average.fit, data)
    document["average"] = posteriors.average_to_dict(average)
    document |= posteriors.details_to_dict(details)
    if average.fit.averaged_baseline is not None:
        document["draws"]["baseline"] = survival.baseline_to_dict(average.fit.averaged_baseline)
    archive.write(path, document)
