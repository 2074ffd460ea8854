"""What a fit's summary shows of a posterior that is small enough to find at once."""

from __future__ import annotations

from ..parallel import Pool, one_blas_thread
from ..records.design import Rows
from ..records.fit import Fit
from ..records.posterior import Enumerated, PosteriorSettings
from .density import Density, make_density
from .exact import QUICK_TERMS
from .exploration import Exploration, plan_for

# Microseconds by `Plan.work`. Counting work, not time, gives the same summary on any machine.
SUMMARY_WORK = 1.5e6  # a linear model of 20 terms
DISPLAY_WORK = 1e5

_SHOWN = 3  # the most probable models, to which the selected one is added
_SOLUTIONS = 600  # about as many states of a GLM as a brief sample solves exactly


def enumerated(fit: Fit, budget: float) -> Enumerated | None:
    """The figures; None if they would take too long or the data are not there."""
    study = fit.setup.study
    if study is None or not 0 < fit.estimate.n_free <= QUICK_TERMS:
        return None
    # Setting the problem up reads the data, at about 100 cells a microsecond.
    if isinstance(study.data, Rows) and study.data.X.size > 100 * budget:
        return None
    with one_blas_thread():
        density = make_density(study, fit.setup.settings, PosteriorSettings())
        exact = plan_for(fit, density).work <= budget
    if not (exact or _can_sample(density, budget)):
        return None
    run = Exploration(fit, PosteriorSettings(exact=exact), Pool(), budget)
    average, notes = run.average(), [message for message, _ in run.cautions()]
    if not (exact or average.converged):
        return None
    models = run.ranked(_SHOWN)
    if all(model.support != fit.estimate.support for model in models):
        models += run.selected()
    error = float(average.errors.max(initial=0.0))
    count = average.evaluations if exact else len(run.explored.contenders)
    return Enumerated(average.probabilities, count, models, notes, None if exact else error)


def _can_sample(density: Density, budget: float) -> bool:
    """Whether a GLM can be sampled through its stand-in within the budget."""
    work = 5e5 + _SOLUTIONS * density.cost(density.problem.n_columns / 2)
    return not density.least_squares and work <= budget
