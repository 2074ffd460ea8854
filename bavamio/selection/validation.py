"""Cross-validation. Each fold standardises, screens and searches on its own rows alone."""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np

from ..arrays import Floats, Ints, take_columns
from ..parallel import Pool
from ..records.design import Moments, Rows, prior_weights
from ..records.fit import Settings, Study, Trace
from .criteria import squared_errors
from .engine import engine_for
from .folds import Split
from .grid import grid_path
from .problem import Problem
from .refined import Refined
from .solver_rows import is_tall, reduce_rows


class Validation:
    """The folds of one fit."""

    def __init__(self, study: Study, settings: Settings, splits: list[Split], pool: Pool) -> None:
        self.settings, self.pool = settings, pool
        rows = study.rows("Cross-validation")
        weights = prior_weights(rows)
        self.weights = np.array([weights[test].sum() for _, test in splits])
        self.shares = [weights[train].sum() / weights.sum() for train, _ in splits]
        if study.spec.family.dispersed:
            self.shares = [len(train) / len(weights) for train, _ in splits]
        self.folds: list[tuple[Study, Ints | None, Ints | Moments]]
        self.folds = [(study, train, test) for train, test in splits]
        self.whole, self.converged = study, True
        if is_tall(study.spec, rows) and _partition(splits, len(weights)):
            parts = pool.map(reduce_rows, [(rows, test) for _, test in splits], "Folds")
            self.whole = Study(study.spec, reduce(add, parts))
            self.folds = [
                (Study(study.spec, reduce(add, parts[:f] + parts[f + 1 :])), None, parts[f])
                for f in range(len(parts))
            ]

    def add_errors(self, trace: Trace) -> None:
        """The mean held-out deviance of each point, and its standard error over the folds.

        Both are NaN at a point that some fold did not reach.
        """
        adaptive = self.settings.adaptive
        jobs = [
            (*fold, self.settings, trace.sizes if adaptive else share * trace.criteria["psi"])
            for fold, share in zip(self.folds, self.shares, strict=True)
        ]
        losses, converged = zip(*self.pool.map(_fold_errors, jobs, "Cross-validation"), strict=True)
        errors, self.converged = np.array(losses) / self.weights[:, None], all(converged)
        shares = self.weights / self.weights.sum()
        with np.errstate(invalid="ignore", over="ignore"):
            mean = trace.criteria["cv_error"] = shares @ errors
            trace.criteria["cv_se"] = np.sqrt(shares @ (errors - mean) ** 2 / (len(errors) - 1))


def _partition(splits: list[Split], n: int) -> bool:
    """Whether each fold trains on the other folds' test rows, and they are few enough to sum."""
    tested = np.bincount(np.concatenate([test for _, test in splits]), minlength=n)
    return (
        len(splits) <= 30
        and bool(np.all(tested == 1))
        and all(np.all(np.bincount(np.concatenate(split), minlength=n) == 1) for split in splits)
    )


def _fold_errors(
    study: Study, train: Ints | None, test: Ints | Moments, settings: Settings, points: Floats
) -> tuple[Floats, bool]:
    """The held-out loss at each point (a size, or a psi), and whether all their fits converged."""
    engine, prior = engine_for(Problem(study, train), settings)
    if settings.adaptive:
        search = Refined(engine, prior.tau3, settings.seed)
        search.run(int(points.max()))
        search.fill()
        trace = engine.trace([s for s in search.candidates() if len(s.terms) in points], True)
        places = np.searchsorted(points, trace.sizes)
    else:
        trace = grid_path(engine, prior.tau3, points)[1]
        places = np.arange(len(trace.supports))
    errors = np.full(len(points), np.nan)
    if isinstance(test, Moments):
        errors[places] = squared_errors(test, trace.linear)
    else:
        errors[places] = _losses(study, study.rows("Cross-validation"), test, trace)
    return errors, all(trace.converged)


def _losses(study: Study, rows: Rows, test: Ints, trace: Trace) -> list[float]:
    etas = trace.linear.at(take_columns(rows.X, trace.linear.columns)[test])
    if rows.offset is not None:
        etas += rows.offset[test, None]
    family, y, weights = study.spec.family, rows.y[test], prior_weights(rows)[test]
    if family.least_squares:
        return (weights @ (y[:, None] - etas) ** 2).tolist()
    # Deviances at different theta cannot be compared; likelihoods can.
    loss = family.twice_loss if family.estimates_theta else family.deviance
    return [loss(y, eta, weights, theta) for eta, theta in zip(etas.T, trace.theta, strict=True)]
