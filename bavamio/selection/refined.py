"""The refined method: an adaptive MM path on screened columns, then climbs and a short walk."""

from __future__ import annotations

import math

import numpy as np

from .._core.sampler import Chain
from .._core.search import Search
from ..arrays import Floats, Ints
from ..records.fit import Trace
from .engine import Candidate, Engine
from .screening import capacity, holds_all, leading, move_gains

MARGIN = 15.0  # the path stops once its log posterior is this far below the best
WHOLE_PATH = 30  # with so few terms it never stops early
CLIMBS = 4  # peaks of the path to climb from
WALK = 24_000  # steps, with 40 rows or fewer
LEGS = 4  # of the walk, each followed by a climb
FLAT = 30  # the term of rank r is proposed in proportion to 1 / (r + FLAT)


class Refined:
    """A search that can be asked for more sizes. It holds the best model seen of each."""

    def __init__(self, engine: Engine, tau3: float, seed: int) -> None:
        self.engine, self.problem = engine, engine.problem
        self.search = Search(engine.evidence, tau3, engine.slab.level(1.0))
        self.rng = np.random.default_rng(seed)
        self.everything = holds_all(self.problem)
        self.complete = False
        self.checked: set[tuple[int, ...]] = set()

    def model(self, size: int) -> Candidate:
        """The best model of a size; for -1, the tip of the path."""
        return Candidate(*self.search.entry(size))

    @property
    def best(self) -> Candidate:
        return self.model(self.search.best)

    def run(self, least: int = 0) -> None:
        """Search at least up to this size, and on until the posterior has clearly fallen."""
        problem, evidence = self.problem, self.engine.evidence
        if problem.n_terms <= WHOLE_PATH:
            least = problem.n_terms + 1
        if self.complete or not self.engine.limit.terms:
            self.complete = True
            return
        # The more rows, the closer the loss is to the quadratic that corrects an early stop.
        exact, evidence.tolerance = evidence.tolerance, min(1e-7 * problem.count**1.3, 0.1)
        try:
            for _ in range(10):
                self._grow(least)
                before = self.search.best
                self._refine()
                if self.complete or self.search.best <= before:
                    break
        finally:
            evidence.tolerance = exact

    def _grow(self, least: int) -> None:
        self._screen()
        while (status := self.search.grow(least, MARGIN)) == "stale":
            self._screen()
        self.complete = status == "ended"

    def _screen(self) -> None:
        """Load the terms that pull hardest at the tip. Their order follows the data alone."""
        if self.everything and len(self.engine.loaded):
            return
        problem, scores = self.problem, self.search.tip_scores()
        pulls = problem.pulls(scores[:, None])[:, 0]
        tip = self.model(-1).terms
        columns = problem.n_columns if self.everything else capacity(problem) + len(tip) // 2
        self._load(leading(problem, pulls, columns), tip)
        pulls[self.engine.loaded] = -1.0
        self.search.screened(scores, pulls.max())

    def _load(self, terms: Ints, held: tuple[int, ...]) -> None:
        self.engine.load(np.concatenate([np.array(held + self.best.terms, dtype=np.intp), terms]))

    def _refine(self) -> None:
        """Climb until no add, drop or swap among all the terms betters the best model."""
        search, problem = self.search, self.problem
        for _ in range(50):
            best = self.best
            if tuple(sorted(best.terms)) in self.checked:
                break
            self.checked.add(tuple(sorted(best.terms)))
            posteriors = search.posteriors()
            starts = _peaks(posteriors)[:CLIMBS]
            # Equal gains must tie, such as a held term's zero, or rounding error would rank them.
            adds, swaps = np.round(move_gains(self.engine, best), 6)
            if not self.everything:
                half = capacity(problem) // 2 + len(best.terms)
                held = sum((self.model(size).terms for size in starts), ())
                self._load(
                    np.concatenate([leading(problem, swaps, half), leading(problem, adds, half)]),
                    held,
                )
            for size in starts:
                search.climb(size)
            self._walk(np.maximum(adds, swaps))
        search.spread()

    def _walk(self, gains: Floats) -> None:
        """Sample near the best model, and climb from the best met: a climb cannot cross a valley.

        Rival modes are a trouble of few rows, so the steps fall quickly as the rows grow. For
        GLMs a walk costs twenty times as much, and in simulations it found nothing better.
        """
        engine, problem, best = self.engine, self.problem, self.best
        terms = engine.loaded
        steps = WALK * min(40 / problem.count, 1.0) ** 3.5
        steps = min(steps, 4 * 2.0 ** min(len(terms), 20))
        if steps < 100 or not problem.family.least_squares:
            return
        weights = 1 / (np.argsort(np.argsort(-gains[terms], kind="stable")) + FLAT)
        seed = int(self.rng.integers(2**63))
        chain = Chain(engine.evidence, terms, weights, np.zeros((0, 2), dtype=np.intp), seed)
        chain.start(best.terms, best.level)
        for _ in range(LEGS):
            chain.walk(int(steps / LEGS))
            found, level, value = chain.best
            if math.isfinite(value):
                self.search.climb_from(found, level)

    def candidates(self) -> list[Candidate]:
        sizes = np.flatnonzero(np.isfinite(self.search.posteriors()))
        return [self.model(size) for size in sizes.tolist()]

    def trace(self, candidates: list[Candidate]) -> Trace:
        trace = self.engine.trace(candidates, self.complete)
        posteriors = self.search.posteriors()[trace.sizes]
        trace.criteria["log_posterior"] = posteriors - posteriors[0]
        return trace


def _peaks(posteriors: Floats) -> list[int]:
    """Sizes to climb from: the local maxima, best first."""
    padded = np.concatenate([[-np.inf], posteriors, [-np.inf]])
    peaks = np.flatnonzero((posteriors >= padded[:-2]) & (posteriors > padded[2:]))
    peaks = peaks[posteriors[peaks] > posteriors.max() - MARGIN]
    return peaks[np.argsort(-posteriors[peaks], kind="stable")].tolist()
