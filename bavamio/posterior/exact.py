"""The posterior by enumeration of every model."""

from __future__ import annotations

import math

import numpy as np

from .._core.enumeration import Enumeration
from .._core.evidence import Kind
from .target import DRAWS, Explored, Ranked, Target, resample

MOST_TERMS = 30
QUICK = 2e7  # microseconds, by `Target.cost`


def work(target: Target) -> float:
    """About the microseconds that enumeration takes."""
    problem, p = target.problem, target.problem.n_terms
    if p > MOST_TERMS:
        return math.inf
    models = sum(math.comb(p, k) for k in range(target.limit.terms + 1))
    modes = len(target.slab.values) if target.slab.kind == Kind.RIDGE else 1
    return models * modes * target.cost(problem.n_columns / 2)


def is_quick(target: Target) -> bool:
    return work(target) <= QUICK and target.problem.n_terms <= 20


def enumerate_models(target: Target, seed: int, n_top: int = 100) -> tuple[Explored, Ranked]:
    problem = target.problem
    if problem.n_terms > MOST_TERMS:
        raise ValueError(
            f"exact=True would enumerate 2^{problem.n_terms:,} models; the limit is "
            f"2^{MOST_TERMS}. Leave exact as None to sample instead."
        )
    order = np.argsort(np.diff(problem.parent_starts), kind="stable")
    engine = target.engine(order)
    run = Enumeration(engine.evidence, order, n_top, DRAWS // 2, seed % 2**64)
    log_total, probabilities, mean, best, top, sample = run.run()

    def terms(bits: int) -> tuple[int, ...]:
        return tuple(t for t in range(problem.n_terms) if bits >> t & 1)

    # In a priority sample, a state weighs at least the priority of the first one left out.
    floor = sample.pop()[3] if len(sample) > DRAWS // 2 else -math.inf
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
        states=resample(weights),
        evaluations=run.count,
        unconverged=run.unconverged,
        chains=[],
        acceptance=math.nan,
    )
    return explored, [(terms(bits), math.exp(weight - log_total)) for bits, _, _, weight in top]
