"""The posterior by enumeration of every model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.evidence import Kind
from .._core.sampling.enumeration import Elimination, Enumeration
from ..records.fit import Support
from ..records.posterior import DRAWS
from ..selection.levels import needed_slab
from .density import STRIDE, Density, Effort, Explored
from .states import Model, States

MOST_TERMS = 30
QUICK_TERMS = 20
QUICK = 5e6  # microseconds, by `Density.cost`
_GLM_LEVELS = 4  # about as many levels of a GLM are solved; the others are forecast


class Plan:
    """An enumeration that is yet to be run. `supports` are good models, the fit's own first."""

    def __init__(self, density: Density, supports: Sequence[Support]) -> None:
        self.whole = self.density = density
        problem = density.problem
        self.start = supports[0]
        # Elimination holds a Gram matrix for each column, so it is for models with few.
        self.eliminates = density.least_squares and problem.n_columns <= 100
        if density.least_squares and problem.n_terms <= MOST_TERMS:
            everything = tuple(range(problem.n_terms))
            models = [*map(problem.renumbered, supports), everything]
            self.density = replace(density, slab=needed_slab(density.engine(everything), models))

    @property
    def work(self) -> float:
        """About the microseconds that it takes."""
        density, problem, p = self.density, self.density.problem, self.density.problem.n_terms
        if p > MOST_TERMS:
            return math.inf
        models = sum(math.comb(p, k) for k in range(density.limit.terms + 1))
        levels = len(density.slab.values)
        modes = levels if density.slab.kind == Kind.RIDGE else 1
        if self.eliminates:
            width = problem.n_columns / max(p, 1)
            return models * (0.2 + modes * (0.08 + 0.01 * width**3) + 0.01 * levels)
        modes = modes if density.least_squares else min(modes, _GLM_LEVELS)
        return models * modes * density.cost(problem.n_columns / 2)

    @property
    def is_quick(self) -> bool:
        return self.density.problem.n_terms <= QUICK_TERMS and self.work <= QUICK

    def run(self, seed: int, n_top: int = 100, precision: float = 1e-9) -> Explored:
        """`precision` is the share of the posterior that a GLM's forecast may put in doubt."""
        density, problem = self.density, self.density.problem
        if problem.n_terms > MOST_TERMS:
            raise ValueError(
                f"exact=True would enumerate 2^{problem.n_terms:,} models; the limit is "
                f"2^{MOST_TERMS}. Leave exact as None to sample instead."
            )
        order = np.argsort(np.diff(problem.parent_starts), kind="stable")
        engine = density.engine(order)
        kernel = Elimination if self.eliminates else Enumeration
        run = kernel(engine.evidence, order, n_top, DRAWS, seed % 2**64)
        if not density.least_squares:
            terms, level = density.state_of(self.start)
            run.known = engine.evidence.mode(terms, level).score + engine.log_prior(terms)
            run.known += density.slab.log_weights[level]
            run.precision = precision
            run.separating = density.slab.is_unusual(level) and not problem.family.dispersed
            engine.evidence.tolerance = min(1e4 * precision**2, 1e-4)
            engine.evidence.stride = STRIDE
        log_total, probabilities, mean, top, sample = run.run()
        # In a priority sample, a state weighs at least the priority of the first one left out.
        floor = sample.pop()[3] if len(sample) > DRAWS else -math.inf
        bits, levels, values, _ = map(np.array, zip(*sorted(sample), strict=True))
        weights = np.exp(np.maximum(values, floor) - log_total)
        dropped = len(self.whole.slab.values) - len(density.slab.values)
        if dropped and weights[levels == 0].sum() > 1e-5:  # a model off the path needs more levels
            self.density = self.whole
            return self.run(seed, n_top, precision)
        inside = bits[:, None] >> np.arange(problem.n_terms) & 1
        starts = np.append(0, np.cumsum(inside.sum(axis=1))).astype(np.intp)
        terms_held = np.ascontiguousarray(np.nonzero(inside)[1])
        zeros, columns = np.zeros(problem.n_terms), np.arange(problem.n_columns, dtype=np.intp)
        return Explored(
            probabilities=np.minimum(probabilities, 1.0),
            errors=zeros,
            spreads=zeros,
            mean=problem.to_data(columns, engine.with_fixed(mean)[:, None]),
            states=States(terms_held, starts, levels.astype(np.intp) + dropped, values),
            weights=weights / weights.sum(),
            contenders=[_model(bits) for bits, *_ in top],
            log_total=log_total,
            unconverged=run.unconverged,
            effort=Effort(run.count),
        )


def _model(bits: int) -> Model:
    return tuple([term for term in range(bits.bit_length()) if bits >> term & 1])
