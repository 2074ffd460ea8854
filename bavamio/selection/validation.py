"""Cross-validation. Each fold standardises, screens and searches on its own rows alone."""

from __future__ import annotations

import math
from functools import reduce
from operator import add

import numpy as np

from ..arrays import Floats, Ints, take_columns
from ..parallel import Pool
from ..records.design import Moments, prior_weights
from ..records.fit import Settings, Study, Trace
from .criteria import predictors, squared_errors
from .engine import engine_for
from .folds import Split, training_study
from .reduced import problem_for
from .search.grid import grid_path
from .search.refined import Refined
from .standard.solver_rows import is_tall, reduce_rows

PARTS = 20  # into which a lone split's test rows are cut, for their standard error


class Validation:
    """The folds of one fit.

    Each is tested on one part, its test rows. A lone split is tested on several, so that the
    error's spread can be seen.
    """

    def __init__(self, study: Study, settings: Settings, splits: list[Split], pool: Pool) -> None:
        self.settings, self.pool = settings, pool
        rows = study.rows("Cross-validation")
        weights = prior_weights(rows)
        tests = [[test] for _, test in splits] if len(splits) > 1 else [_parts(splits[0][1])]
        parts = [part for own in tests for part in own]
        self.weights = np.array([weights[part].sum() for part in parts])
        # Repeats test the same rows again, so only one round's worth of parts is independent.
        tested = np.concatenate(parts)
        self.independent = len(parts) * np.count_nonzero(np.bincount(tested)) / len(tested)
        self.shares = [weights[train].sum() / weights.sum() for train, _ in splits]
        if study.spec.family.dispersed:
            self.shares = [len(train) / len(weights) for train, _ in splits]
        self.folds: list[tuple[Study, Ints | None, list[Ints] | Moments]]
        self.folds = [(study, train, own) for (train, _), own in zip(splits, tests, strict=True)]
        self.whole, self.converged = study, True
        shared = not study.spec.coder.account.imputed  # otherwise each fold has its own medians
        if shared and is_tall(study.spec, rows) and _partition(splits, len(weights)):
            factored = bool(study.spec.terms.parents)
            moments = pool.map(reduce_rows, [(rows, test, factored) for _, test in splits], "Folds")
            self.whole = Study(study.spec, reduce(add, moments))
            self.folds = [
                (Study(study.spec, reduce(add, moments[:f] + moments[f + 1 :])), None, moments[f])
                for f in range(len(moments))
            ]

    def add_errors(self, trace: Trace) -> None:
        """The mean held-out deviance of each point, and its standard error.

        Both are NaN at a point that some fold did not reach.
        """
        adaptive = self.settings.adaptive
        jobs = [
            (*fold, self.settings, trace.sizes if adaptive else share * trace.criteria["psi"])
            for fold, share in zip(self.folds, self.shares, strict=True)
        ]
        losses, converged = zip(*self.pool.map(_fold_errors, jobs, "Cross-validation"), strict=True)
        errors, self.converged = np.vstack(losses) / self.weights[:, None], all(converged)
        shares = self.weights / self.weights.sum()
        freedom = max(self.independent - 1, 1.0) if len(errors) > 1 else math.nan
        with np.errstate(invalid="ignore", over="ignore"):
            mean = trace.criteria["cv_error"] = shares @ errors
            trace.criteria["cv_se"] = np.sqrt(shares @ (errors - mean) ** 2 / freedom)


def _parts(test: Ints) -> list[Ints]:
    """The rows dealt out in turn, so that their order in the data matters little."""
    return [test[first::PARTS] for first in range(min(PARTS, len(test)))]


def _partition(splits: list[Split], n: int) -> bool:
    """Whether each fold trains on the other folds' test rows, and they are few enough to sum."""
    tested = np.bincount(np.concatenate([test for _, test in splits]), minlength=n)
    return (
        1 < len(splits) <= 30
        and bool(np.all(tested == 1))
        and all(np.all(np.bincount(np.concatenate(split), minlength=n) == 1) for split in splits)
    )


def _fold_errors(
    study: Study, train: Ints | None, test: list[Ints] | Moments, settings: Settings, points: Floats
) -> tuple[Floats, bool]:
    """The loss on each test part at each point (a size, or a psi), and whether all converged."""
    study = training_study(study, train)
    engine, prior = engine_for(problem_for(study, settings, train), settings)
    if settings.adaptive:
        search = Refined(engine, prior.tau3, settings.seed)
        search.run(int(points.max()))
        search.fill()
        trace = engine.trace([s for s in search.candidates() if len(s.terms) in points], True)
        places = np.searchsorted(points, trace.sizes)
    else:
        trace = grid_path(engine, prior.tau3, points)[1]
        places = np.arange(len(trace.supports))
    if isinstance(test, Moments):
        losses = squared_errors(test, trace.linear)[None]
    else:
        assert train is not None
        losses = _losses(study, train, test, trace)
    errors = np.full((len(losses), len(points)), np.nan)
    errors[:, places] = losses
    return errors, all(trace.converged)


def _losses(study: Study, train: Ints, parts: list[Ints], trace: Trace) -> Floats:
    """By test part and point."""
    family, linear, rows = study.spec.family, trace.linear, study.rows("Cross-validation")
    weights = prior_weights(rows)
    if family.least_squares:
        X = take_columns(rows.X, linear.columns)
        y = rows.y if rows.offset is None else rows.y - rows.offset
        return np.array([weights[at] @ (y[at, None] - linear.at(X[at])) ** 2 for at in parts])
    points = list(zip(linear.split(predictors(rows, linear)), trace.theta, strict=True))
    return np.array(
        [
            [
                family.held_out_loss(rows.outcome, eta, weights, (train, at), theta)
                for eta, theta in points
            ]
            for at in parts
        ]
    )
