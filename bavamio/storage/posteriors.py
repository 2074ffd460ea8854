"""A posterior, to and from the entries of a saved model. None of them holds a row of the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .. import checks
from ..exceptions import warn
from ..records.fit import Fit
from ..records.posterior import Average, Details, Draws, Enumerated, RankedModel, Visits
from ..records.priors import SLABS
from . import entries
from .archive import Reader
from .entries import State
from .matrices import linear_from_dict, linear_to_dict, matrix_from_dict, matrix_to_dict

KEPT_MODELS = 100


@dataclass(frozen=True, eq=False)
class StoredDetails:
    """The `Details` of a posterior that was read from a file."""

    draws: Draws
    visits: Visits
    models: list[RankedModel]

    def ranked(self, n: int) -> list[RankedModel]:
        if n > len(self.models) >= KEPT_MODELS:
            warn(f"A saved posterior keeps only its {len(self.models)} most probable models.")
        return self.models[:n]


def _models_to_list(models: Sequence[RankedModel]) -> list[dict[str, Any]]:
    return [
        {"support": support, "probability": probability, "log_bayes_factor": factor}
        for support, probability, factor in models
    ]


def _models_from_list(state: Any, names: Sequence[str]) -> list[RankedModel]:
    if not state:
        raise ValueError("its posterior has no models")
    return [
        RankedModel(
            entries.support(own["support"], names),
            float(own["probability"]),
            float(own["log_bayes_factor"]),
        )
        for own in state
    ]


def enumerated_to_dict(found: Enumerated) -> dict[str, Any]:
    return {
        "probabilities": found.probabilities,
        "n_models": found.n_models,
        "models": _models_to_list(found.models),
        "notes": found.notes,
        "error": found.error,
    }


def enumerated_from_dict(file: Reader, state: State, names: Sequence[str]) -> Enumerated:
    return Enumerated(
        probabilities=file.floats(state["probabilities"], len(names)),
        n_models=checks.whole(state["n_models"], "n_models", 1),
        models=_models_from_list(state["models"], names),
        notes=list(map(entries.text, state["notes"])),
        error=entries.optional(float, state.get("error")),
    )


def average_to_dict(average: Average) -> dict[str, Any]:
    return {
        "slab": average.slab,
        "g": average.g,
        "model_prior": average.model_prior,
        "probabilities": average.probabilities,
        "errors": average.errors,
        "spreads": average.spreads,
        **linear_to_dict(average.mean),
        "sd": average.sd,
        "best": average.best,
        "median": average.median,
        "exact": bool(average.exact),
        "converged": bool(average.converged),
        "n_chains": average.n_chains,
        "evaluations": average.evaluations,
        "acceptance": average.acceptance,
        "copies": average.copies,
    }


def average_from_dict(file: Reader, state: State, fit: Fit) -> Average:
    names, n_columns = fit.spec.terms.names, len(fit.spec.terms.columns)
    rule = state["model_prior"]
    return Average(
        fit=fit,
        slab=checks.one_of(state["slab"], "slab", (None, *SLABS)),
        g=entries.optional(float, state["g"]),
        model_prior=rule if isinstance(rule, str) else entries.optional(float, rule),
        probabilities=file.floats(state["probabilities"], len(names)),
        errors=file.floats(state["errors"], len(names)),
        spreads=file.floats(state["spreads"], len(names)),
        mean=linear_from_dict(file, state, fit.spec, 1),
        sd=file.floats(state["sd"], n_columns),
        best=entries.support(state["best"], names),
        median=entries.support(state["median"], names),
        exact=checks.flag(state["exact"], "exact"),
        converged=checks.flag(state["converged"], "converged"),
        n_chains=checks.whole(state["n_chains"], "n_chains", 0),
        evaluations=checks.whole(state["evaluations"], "evaluations", 0),
        acceptance=float(state["acceptance"]),
        copies=checks.whole(state["copies"], "copies", 1),
    )


def details_to_dict(details: Details) -> dict[str, Any]:
    draws, visits = details.draws, details.visits
    return {
        "draws": {**linear_to_dict(draws.linear), "noise": draws.noise, "theta": draws.theta},
        "models": _models_to_list(details.ranked(KEPT_MODELS)),
        "visits": {
            "terms": visits.terms,
            "models": matrix_to_dict(visits.models),
            "weights": visits.weights,
            "correlations": visits.correlations,
        },
    }


def _visits_from_dict(file: Reader, state: State, n_terms: int) -> Visits:
    terms, weights = file.places(state["terms"], n_terms), file.floats(state["weights"], None)
    models = matrix_from_dict(file, state["models"], len(weights), len(terms))
    correlations = file.floats(state["correlations"], len(terms), len(terms))
    return Visits(terms, sparse.csc_array(models), weights, correlations.astype(np.float32))


def details_from_dict(file: Reader, document: State, fit: Fit) -> StoredDetails:
    terms, state = fit.spec.terms, document["draws"]
    noise = file.floats(state["noise"], None)
    if not len(noise):
        raise ValueError("its posterior has no draws")
    draws = Draws(
        linear=linear_from_dict(file, state, fit.spec, len(noise)),
        noise=noise,
        theta=file.floats(state["theta"], len(noise)),
    )
    visits = _visits_from_dict(file, document["visits"], len(terms.names))
    return StoredDetails(draws, visits, _models_from_list(document["models"], terms.names))
