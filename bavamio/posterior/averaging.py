"""Coefficients averaged over models, and draws of them that carry the model's uncertainty."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._core.evidence import Kind
from ..design import Floats, Ints
from ..selection.engine import Engine
from ..selection.records import Draws, Linear
from .target import DRAWS, State, Target


def _modes(
    target: Target, states: dict[State, int]
) -> tuple[Engine, Ints, Iterator[tuple[int, Ints, Floats, float, Any]]]:
    """An engine, the columns in use, and for each state: its count, the places of its
    coefficients, their posterior mean, the shrinkage by g, and the kernel's mode."""
    problem, m = target.problem, target.problem.n_fixed
    used, counts = np.unique([t for terms, _ in states for t in terms], return_counts=True)
    used = used.astype(np.intp)
    most = max((1 << 23) // len(problem.root), 32)
    engine = target.engine(used[np.argsort(-counts, kind="stable")[: min(most, 1024)]])
    engine.evidence.tolerance = 1e-12
    columns = problem.columns_of(used)
    null = engine.with_fixed(engine.evidence.mode((), 0).coef)

    def each() -> Iterator[tuple[int, Ints, Floats, float, Any]]:
        for (terms, level), count in states.items():
            mode = engine.evidence.mode(terms, level)
            g = target.slab.values[level]
            shrinkage = g / (1 + g) if target.slab.kind == Kind.G else 1.0
            mean = shrinkage * engine.with_fixed(mode.coef)
            mean[:m] += (1 - shrinkage) * null
            places = np.concatenate(
                [np.arange(m), m + np.searchsorted(columns, problem.columns_of(terms))]
            )
            yield count, places, mean, shrinkage, mode

    return engine, columns, each()


def mean_of(target: Target, states: dict[State, int]) -> tuple[Linear, int]:
    """The averaged coefficients, and how many of the states' fits did not converge."""
    _, columns, modes = _modes(target, states)
    total, unconverged = np.zeros(target.problem.n_fixed + len(columns)), 0
    for count, places, mean, _, mode in modes:
        total[places] += count / DRAWS * mean
        unconverged += not mode.converged
    return target.problem.to_data(columns, total[:, None]), unconverged


def draw(target: Target, states: dict[State, int], weight: float, seed: int) -> Draws:
    """One draw of all parameters for each count. `weight` is the mean of the rows' weights."""
    problem, rng, m = target.problem, np.random.default_rng(seed), target.problem.n_fixed
    engine, columns, modes = _modes(target, states)
    null = engine.evidence.mode((), 0).objective
    values, rows, noise, theta = [], [], [], []
    for count, places, mean, shrinkage, mode in modes:
        variance = np.ones(count)
        if engine.df:
            df = engine.df
            if target.slab.kind == Kind.BIC:
                df = max(problem.count - len(places), 1)
            misfit = max(mode.objective + (1 - shrinkage) * (null - mode.objective), 0.0)
            variance = (misfit + engine.extra) / rng.chisquare(df, count)
        k = len(mode.coef)
        steps = rng.standard_normal((len(places), count))
        if k:
            L = np.zeros((k, k))
            L[np.tri(k, dtype=bool)] = mode.chol
            own = steps[len(places) - k :]
            own[len(own) - len(places) + m :] *= np.sqrt(shrinkage)
            own[:] = linalg.solve_triangular(L.T, own, check_finite=False)
        values.append((mean[:, None] + steps * np.sqrt(variance)).ravel("F"))
        rows.append(np.tile(places, count))
        noise.append(variance)
        theta.append(np.full(count, mode.theta))
    lengths = np.repeat([len(r) // len(v) for r, v in zip(rows, noise, strict=True)], list(states.values()))
    parts = np.concatenate(values), np.concatenate(rows), np.append(0, np.cumsum(lengths))
    coef = sparse.csc_array(parts, shape=(m + len(columns), DRAWS))
    unit = problem.unit**2 if problem.family.gaussian else 1.0
    scale = np.concatenate(noise) * (unit * weight if engine.df else 1.0)
    return Draws(problem.to_data(columns, coef), scale, np.concatenate(theta))
