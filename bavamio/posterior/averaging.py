"""Coefficients averaged over models, and draws of them that carry the model's uncertainty."""

from __future__ import annotations

from itertools import chain

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .._core.evidence import Kind, Quadratic
from ..arrays import Floats, Ints
from ..records.linear import Linear
from ..records.posterior import Draws
from .density import DRAWS, Density, Explored, State


def _terms_of(states: dict[State, int]) -> Ints:
    return np.fromiter(chain.from_iterable(terms for terms, _ in states), dtype=np.intp)


def solve_states(density: Density, states: dict[State, int]) -> dict[State, Quadratic]:
    used, counts = np.unique(_terms_of(states), return_counts=True)
    most = min(max((1 << 23) // len(density.problem.root), 32), 1024)
    engine = density.engine(used[np.argsort(-counts, kind="stable")[:most]])
    engine.evidence.tolerance = 1e-10
    return {state: engine.evidence.mode(*state) for state in states}


class _Layout:
    """The states' coefficients end to end, each with the fixed ones first."""

    def __init__(
        self, density: Density, states: dict[State, int], modes: dict[State, Quadratic]
    ) -> None:
        problem, m = density.problem, density.problem.n_fixed
        self.engine = engine = density.engine(np.zeros(0, dtype=np.intp))
        self.null = engine.evidence.mode((), 0)
        self.counts = np.array(list(states.values()))
        g = density.slab.values[[level for _, level in states]]
        self.shrinkage = g / (1 + g) if density.slab.kind == Kind.G else np.ones(len(g))
        coefs = [engine.with_fixed(modes[state].coef) for state in states]
        self.lengths = np.array([len(coef) for coef in coefs])
        self.starts = np.cumsum(self.lengths) - self.lengths
        # Each coefficient's row, among the fixed columns and then `columns`.
        self.rows = np.arange(self.lengths.sum()) - np.repeat(self.starts, self.lengths)
        fixed = self.rows < m
        self.columns, places = np.unique(problem.columns_of(_terms_of(states)), return_inverse=True)
        self.rows[~fixed] = m + places
        # A g slab moves the coefficients only part of the way from the empty model's.
        shrinkage = np.repeat(self.shrinkage, self.lengths)
        self.means: Floats = shrinkage * np.concatenate(coefs)
        self.means[fixed] += (1 - shrinkage[fixed]) * engine.with_fixed(self.null.coef)[
            self.rows[fixed]
        ]


def mean_of(density: Density, states: dict[State, int], modes: dict[State, Quadratic]) -> Linear:
    layout = _Layout(density, states, modes)
    shares = np.repeat(layout.counts / DRAWS, layout.lengths)
    size = density.problem.n_fixed + len(layout.columns)
    total = np.bincount(layout.rows, shares * layout.means, minlength=size)
    return density.problem.to_data(layout.columns, total[:, None])


def draw(density: Density, explored: Explored, weight: float, seed: int) -> Draws:
    """DRAWS draws of all the parameters. `weight` is the mean of the rows' weights."""
    problem, rng, m = density.problem, np.random.default_rng(seed), density.problem.n_fixed
    states = explored.states
    modes = explored.modes or solve_states(density, states)
    layout = _Layout(density, states, modes)
    engine, counts = layout.engine, layout.counts
    variance = np.ones(DRAWS)
    if engine.df:
        misfit = np.array([modes[state].objective for state in states])
        misfit += (1 - layout.shrinkage) * (layout.null.objective - misfit)
        df = np.full(len(counts), engine.df)
        if density.slab.kind == Kind.BIC:
            df = np.maximum(problem.count - layout.lengths, 1.0)
        variance = np.repeat(np.maximum(misfit, 0.0) + engine.extra, counts)
        variance /= rng.chisquare(np.repeat(df, counts))
    values, rows = [], []
    spreads = np.split(np.sqrt(variance)[:, None], np.cumsum(counts)[:-1])
    for i, (state, spread) in enumerate(zip(states, spreads, strict=True)):
        own, k = (
            slice(layout.starts[i], layout.starts[i] + layout.lengths[i]),
            len(modes[state].coef),
        )
        steps = rng.standard_normal((len(spread), layout.lengths[i]))
        steps[:, m:] *= layout.shrinkage[i] ** 0.5
        if k:  # L packed by rows is L' packed by columns
            upper = lapack.dtpttr(k, modes[state].chol)[0]
            steps[:, -k:] = lapack.dtrtrs(upper, steps[:, -k:].T)[0].T
        values.append((layout.means[own] + steps * spread).ravel())
        rows += [layout.rows[own]] * len(spread)
    ends = np.append(0, np.cumsum(np.repeat(layout.lengths, counts)))
    parts = np.concatenate(values), np.concatenate(rows), ends
    coef = sparse.csc_array(parts, shape=(m + len(layout.columns), DRAWS))
    unit = problem.unit**2 if problem.family.least_squares else 1.0
    theta = np.repeat([modes[state].theta for state in states], counts)
    noise = variance * (unit * weight if engine.df else 1.0)
    return Draws(problem.to_data(layout.columns, coef), noise, theta)
