"""The posterior by enumeration of every model."""

from __future__ import annotations

import math

import numpy as np

from .._core.enumeration import Elimination, Enumeration
from .._core.evidence import Kind
from .density import Density, Explored, Ranked, resample

MOST_TERMS = 30
QUICK = 5e6  # microseconds, by `Density.cost`


def _eliminates(density: Density) -> bool:
    """Elimination holds a Gram matrix for each column, so it is for models with few."""
    return density.problem.family.least_squares and density.problem.n_columns <= 100


def work(density: Density) -> float:
    """About the microseconds that enumeration takes."""
    problem, p = density.problem, density.problem.n_terms
    if p > MOST_TERMS:
        return math.inf
    models = sum(math.comb(p, k) for k in range(density.limit.terms + 1))
    modes = len(density.slab.values) if density.slab.kind == Kind.RIDGE else 1
    if _eliminates(density):
        width = problem.n_columns / max(p, 1)
        return models * (0.2 + modes * (0.08 + 0.01 * width**3) + 0.01 * len(density.slab.values))
    return models * modes * density.cost(problem.n_columns / 2)


def is_quick(density: Density) -> bool:
    return work(density) <= QUICK and density.problem.n_terms <= 20


def enumerate_models(density: Density, seed: int, n_top: int = 100) -> tuple[Explored, Ranked]:
    problem = density.problem
    if problem.n_terms > MOST_TERMS:
        raise ValueError(
            f"exact=True would enumerate 2^{problem.n_terms:,} models; the limit is "
            f"2^{MOST_TERMS}. Leave exact as None to sample instead."
        )
    order = np.argsort(np.diff(problem.parent_starts), kind="stable")
    engine = density.engine(order)
    kernel = Elimination if _eliminates(density) else Enumeration
    run = kernel(engine.evidence, order, n_top, density.picks, seed % 2**64)
    log_total, probabilities, mean, best, top, sample = run.run()

    def terms(bits: int) -> tuple[int, ...]:
        return tuple([t for t in range(problem.n_terms) if bits >> t & 1])

    # In a priority sample, a state weighs at least the priority of the first one left out.
    floor = sample.pop()[3] if len(sample) > density.picks else -math.inf
    weights = {
        (terms(bits), level): math.exp(max(weight, floor) - log_total)
        for bits, level, weight, _ in sorted(sample)
    }
    zeros = np.zeros(problem.n_terms)
    explored = Explored(
        probabilities=np.minimum(probabilities, 1.0),
        errors=zeros,
        spreads=zeros,
        mean=problem.to_data(np.arange(problem.n_columns), engine.with_fixed(mean)[:, None]),
        best=(terms(best[0]), best[1]),
        states=resample(weights, density.picks),
        evaluations=run.count,
        unconverged=run.unconverged,
        modes={},
        chains=[],
        acceptance=math.nan,
    )
    return explored, [(terms(bits), math.exp(weight - log_total)) for bits, _, _, weight in top]
