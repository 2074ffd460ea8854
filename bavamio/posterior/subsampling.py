"""The paper's inclusion probabilities: how often the whole fit selects a term on a subsample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..exceptions import ConvergenceWarning, warn
from ..parallel import Pool
from ..records.fit import Settings, Study, Support
from ..selection.choice import choose
from ..selection.folds import make_subsamples, training_study


def _refit(study: Study, settings: Settings, which: Ints) -> tuple[Support, bool]:
    cv = settings.cv
    cv = min(cv, len(which)) if isinstance(cv, int) else cv[which]
    rows = training_study(study, which).rows("Subsampling").take(which)
    part = Study(replace(study.spec, n_given=-1), rows)
    choice = choose(part, replace(settings, cv=cv), Pool())
    return choice.engine.problem.original(choice.model.terms), choice.model.converged


def selection_shares(
    study: Study, settings: Settings, count: int, fraction: float, seed: int, pool: Pool
) -> Floats:
    jobs = [(study, settings, which) for which in make_subsamples(study, count, fraction, seed)]
    times, failed = np.zeros(len(study.spec.terms.names)), 0
    for support, converged in pool.map(_refit, jobs, "Subsamples"):
        times[list(support + study.spec.included)] += 1
        failed += not converged
    if failed:
        warn(f"The fit did not converge on {failed} of {count} subsamples.", ConvergenceWarning)
    return times / count
