"""Coefficients averaged over models, and draws of them that carry the model's uncertainty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core.evidence import Evidence, Kind
from .._core.sampling.states import Drawer, Solver
from ..arrays import Floats, Ints, Matrix
from ..records.linear import Linear
from ..records.posterior import DRAWS, Draws
from .density import STRIDE, Density, Target, solve_cost
from .states import States, resample

SOLVING = 3e5  # microseconds for the states that stand for the posterior in an average
CORRECTING = 5e5  # and for checking a GLM's draws against its likelihood


@dataclass(frozen=True, eq=False)
class Solved:
    """States and their coefficients in standard units: a GLM's fixed ones, then every column's."""

    states: States
    modes: Matrix  # sparse, one column a state
    means: Matrix  # the same, unless a g slab shrinks them
    objectives: Floats
    thetas: Floats
    converged: Floats


def scorer_for(target: Target, states: States, tolerance: float) -> Evidence:
    """A scorer whose working set has the terms that these states use most."""
    used, counts = np.unique(states.terms, return_counts=True)
    most = int(np.clip((1 << 23) // target.columns.rows, 32, 1024))
    evidence = target.evidence(used[np.argsort(-counts, kind="stable")[:most]])
    evidence.tolerance, evidence.stride = tolerance, STRIDE
    return evidence


def _as_matrix(target: Target, states: States, values: Floats) -> Matrix:
    """A kernel's coefficients, end to end, as one column for each state."""
    problem = target.problem
    m = 0 if target.least_squares else problem.n_fixed
    lengths = m + states.totals(problem.widths)
    ends = np.append(0, np.cumsum(lengths))
    rows = np.arange(ends[-1]) - np.repeat(ends[:-1], lengths)
    rows[rows >= m] = m + problem.columns_of(states.terms)
    return sparse.csc_array((values, rows, ends), shape=(m + problem.n_columns, len(states)))


def _as_arguments(states: States) -> tuple[Any, ...]:
    guesses = () if states.modes is None else (states.modes.coef, states.modes.thetas)
    return states.terms, states.starts, states.levels, *guesses


def solve(target: Target, states: States, tolerance: float = 1e-6) -> Solved:
    solver = Solver(scorer_for(target, states, tolerance), *_as_arguments(states))
    modes, means, values, *rest = solver.run()
    matrices = _as_matrix(target, states, modes), _as_matrix(target, states, means)
    return Solved(replace(states, values=values), *matrices, *rest)


def representatives(target: Target, states: States, weights: Floats) -> tuple[States, Ints]:
    """As many states as can be solved quickly, with counts that sum to DRAWS."""
    columns = float(weights @ states.totals(target.problem.widths))
    affordable = SOLVING / solve_cost(target, columns)
    picks = next((n for n in (DRAWS, DRAWS // 2, DRAWS // 4) if n <= affordable), DRAWS // 8)
    # The counts of a GLM are even, since its draws come in pairs.
    most = DRAWS if target.least_squares else DRAWS // 2
    which, counts = resample(weights, most if len(states) <= picks else min(picks, most))
    return states.take(which), counts * (DRAWS // counts.sum())


def in_data_units(density: Density, mean: Floats, states: States) -> Linear:
    """Averaged standard coefficients, over the columns that they or these states use."""
    problem, m = density.problem, density.problem.n_fixed
    if density.least_squares:
        mean = np.concatenate([problem.fixed_coef, mean])
    columns = np.union1d(np.flatnonzero(mean[m:]), problem.columns_of(np.unique(states.terms)))
    return problem.to_data(columns, np.append(mean[:m], mean[m + columns])[:, None])


def draw(density: Density, states: States, weights: Floats, row_weight: float, seed: int) -> Draws:
    """DRAWS draws of all the parameters. `row_weight` is the mean of the rows' weights."""
    problem, rng, m = density.problem, np.random.default_rng(seed), density.problem.n_fixed
    states, counts = representatives(density, states, weights)
    drawn = replace(states, modes=None).take(np.repeat(np.arange(len(states)), counts))
    widths, engine = drawn.totals(problem.widths), density.engine()
    held = np.zeros(DRAWS, dtype=bool)
    ranks = problem.rank(()) + widths
    if engine.charge:
        term = engine.charge[0]
        held = drawn.totals(1 * (np.arange(problem.n_terms) == term)) > 0
        ranks = ranks + held * (problem.rank([term]) - problem.rank(()) - problem.widths[term])
    df: Any = engine.df
    chi_squares = np.ones(DRAWS)
    if engine.df:
        if density.slab.kind == Kind.BIC:  # its score counts every row; the noise's law does not
            df = np.maximum(engine.df * (1 - ranks / problem.count), 1.0)
        chi_squares = rng.chisquare(df, DRAWS)
    effort = max(CORRECTING / DRAWS / density.pass_cost(widths.mean()), 0.75)
    # Modes that were solved before are near enough, so one pass gives each one's curvature.
    tolerance = 1e-8 if states.modes is None else 2e-3
    drawer = Drawer(scorer_for(density, states, tolerance), *_as_arguments(states))
    values, variance, theta = drawer.draw(counts, chi_squares, effort, int(rng.integers(2**63)))
    coef = _as_matrix(density, drawn, values).tocsr()
    if density.least_squares:  # the fixed columns are orthonormal, and orthogonal to the others
        fixed = problem.fixed_coef[:, None] + np.sqrt(variance) * rng.standard_normal((m, DRAWS))
        coef = sparse.vstack([sparse.csr_array(fixed), coef], format="csr")
    columns = problem.columns_of(np.unique(states.terms))
    linear = problem.to_data(columns, coef[np.append(np.arange(m), m + columns)])
    kind, values = density.slab.kind, density.slab.values[drawn.levels]
    shrinkage = values / (1 + values) if kind == Kind.G else 1.0
    linear = problem.scattered(
        linear, held, values * (kind == Kind.RIDGE), variance * shrinkage, rng
    )
    noise = variance * (engine.dispersion_unit * row_weight if engine.df else 1.0)
    return Draws(replace(linear, coef=_compact(linear.coef)), noise, theta)


def _compact(coef: Matrix) -> Matrix:
    """By draw, with indices of 32 bits where they fit."""
    coef = sparse.csc_array(coef)
    kind = np.int32 if coef.nnz < 2**31 else np.int64
    parts = coef.data, coef.indices.astype(kind), coef.indptr.astype(kind)
    return sparse.csc_array(parts, shape=coef.shape)
