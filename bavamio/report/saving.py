"""Results as the document of a saved model. docs/file-format.md describes every entry.

Entries are spelt out, not taken from the records' fields, so refactoring cannot change the format.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..formula.naming import Numbered
from ..priors import Prior
from ..selection.records import Estimate, Linear, Settings, Spec
from . import archive
from .enumerated import Enumerated, enumerated
from .frames import path_sd
from .stored_data import data_to_dict

if TYPE_CHECKING:
    from ..path import Path
    from ..results import Results


def _names(names: Sequence[str]) -> int | list[str]:
    return len(names) if isinstance(names, Numbered) else list(names)


def _model(spec: Spec) -> dict[str, Any]:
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


def _path(path: Path) -> dict[str, Any]:
    trace = path._trace
    return {
        "supports": trace.supports,
        **_linear(trace.linear),
        "sd": path_sd(path),
        "lam": trace.lam,
        "theta": trace.theta,
        "converged": [bool(flag) for flag in trace.converged],
        "complete": trace.complete,
        "criteria": dict(sorted(path._criteria().items())),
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


def save(results: Results, path: Any, data: bool) -> None:
    from .. import __version__

    path, data = archive.as_path(path), checks.flag(data, "data")
    rows = None
    if data:
        task = results._path._need_task("save(data=True)")
        rows = data_to_dict(task.data) | {"eta": results._eta}
    found = enumerated(results)
    document = {
        "written_by": f"bavamio {__version__}",
        "model": _model(results._spec),
        "settings": _settings(results._settings, data),
        "estimate": _estimate(results._estimate, results._rule),
        "path": _path(results._path),
        "posterior": None if found is None else _posterior(found),
        "data": rows,
    }
    archive.write(path, document)
