"""What a summary shows of a posterior that is small enough to enumerate."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..design import Floats, Rows
from ..exceptions import BavamioWarning
from ..parallel import one_blas_thread
from ..posterior import exact
from ..posterior.target import make_target
from ..selection.records import Support

if TYPE_CHECKING:
    from ..averaged import Posterior
    from ..results import Results

# Microseconds by `exact.work`. Counting work, not time, gives the same summary on any machine.
SUMMARY_WORK = 1.5e6  # a linear model of 20 terms
DISPLAY_WORK = 1e5

_MOST_TERMS = 20
_SHOWN = 3  # the most probable models, to which the selected one is added
_SEARCHED = 100


class RankedModel(NamedTuple):
    support: Support  # the free terms
    probability: float
    log_bayes_factor: float


@dataclass(frozen=True, eq=False)
class Enumerated:
    probabilities: Floats  # by term
    n_models: int
    models: list[RankedModel]  # the most probable first
    notes: list[str]  # what `Results.posterior` warns of


def enumerated(results: Results, budget: float = SUMMARY_WORK) -> Enumerated | None:
    """The figures, computed once; None if they would take too long or the data are not there."""
    if results._enumerated is None and _affordable(results, budget):
        results._enumerated = _enumerate(results)
    return results._enumerated


def _affordable(results: Results, budget: float) -> bool:
    task = results._task
    if task is None or not 0 < results._estimate.n_free <= _MOST_TERMS:
        return False
    # Setting the problem up reads the data, at about 100 cells a microsecond.
    if isinstance(task.data, Rows) and task.data.X.size > 100 * budget:
        return False
    with one_blas_thread():
        target = make_target(task, results._settings, None, None, None, None)
    return exact.is_quick(target) and exact.work(target) <= budget


def ranked_models(posterior: Posterior, n: int) -> list[RankedModel]:
    spec, top = posterior._spec, posterior.top_models(n)
    place, included = {name: t for t, name in enumerate(spec.terms.names)}, set(spec.included)
    return [
        RankedModel(tuple(sorted({place[name] for name in names} - included)), float(p), float(bf))
        for names, p, bf in top[["terms", "probability", "log_bayes_factor"]].to_numpy()
    ]


def _enumerate(results: Results) -> Enumerated:
    selected = results._estimate.support
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        posterior = results.posterior(exact=True, progress=False)
        models = ranked_models(posterior, _SHOWN)
        if all(model.support != selected for model in models):
            models += [m for m in ranked_models(posterior, _SEARCHED) if m.support == selected]
    return Enumerated(
        posterior.inclusion_probabilities.to_numpy(),
        int(posterior.diagnostics["n_evaluations"]),
        models,
        [str(found.message) for found in caught if issubclass(found.category, BavamioWarning)],
    )
