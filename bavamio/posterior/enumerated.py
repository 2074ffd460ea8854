"""What a summary shows of a posterior that is small enough to enumerate."""

from __future__ import annotations

from ..parallel import Pool, one_blas_thread
from ..records.design import Rows
from ..records.fit import Fit
from ..records.posterior import Enumerated, PosteriorSettings
from . import exact
from .density import make_density
from .exploration import Exploration

# Microseconds by `exact.work`. Counting work, not time, gives the same summary on any machine.
SUMMARY_WORK = 1.5e6  # a linear model of 20 terms
DISPLAY_WORK = 1e5

_MOST_TERMS = 20
_SHOWN = 3  # the most probable models, to which the selected one is added
_SEARCHED = 100


def enumerated(fit: Fit, budget: float) -> Enumerated | None:
    """The figures; None if they would take too long or the data are not there."""
    if not _affordable(fit, budget):
        return None
    run, selected = Exploration(fit, PosteriorSettings(exact=True), Pool()), fit.estimate.support
    models = run.ranked(_SHOWN)
    if all(model.support != selected for model in models):
        models += [model for model in run.ranked(_SEARCHED) if model.support == selected]
    average, notes = run.average(), [message for message, _ in run.cautions()]
    return Enumerated(average.probabilities, average.evaluations, models, notes)


def _affordable(fit: Fit, budget: float) -> bool:
    study = fit.setup.study
    if study is None or not 0 < fit.estimate.n_free <= _MOST_TERMS:
        return False
    # Setting the problem up reads the data, at about 100 cells a microsecond.
    if isinstance(study.data, Rows) and study.data.X.size > 100 * budget:
        return False
    with one_blas_thread():
        density = make_density(study, fit.setup.settings, PosteriorSettings())
    return exact.is_quick(density) and exact.work(density) <= budget
