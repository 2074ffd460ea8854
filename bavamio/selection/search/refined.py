"""The refined method: an adaptive MM path on screened columns, then climbs and a short walk."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ..._core.sampling.sampler import Chain
from ..._core.searching.search import STRIDES_FROM, Search
from ...arrays import Floats, Ints
from ...parallel import Pool
from ..engine import Candidate, Engine
from .screening import Outlook, capacity, holds_all, leading, survey
from .together import Together

MARGIN = 15.0  # the path stops once its log posterior is this far below the best
ENUMERATED = 15  # with so few terms, branch and bound will find what the climbs miss
WHOLE_PATH = 30  # with so few terms it never stops early
CLIMBS = 4  # peaks of the path to climb from
WALK = 24_000  # steps, with 40 rows or fewer
LEGS = 4  # of the walk, each followed by a climb
FLAT = 30  # the term of rank r is proposed in proportion to 1 / (r + FLAT)
PROMISING = -1.0  # a large model's working set takes in only terms that may gain more than this


class Refined:
    """A search that can be asked for more sizes. It holds the best model seen of each."""

    def __init__(self, engine: Engine, tau3: float, seed: int, pool: Pool | None = None) -> None:
        self.engine, self.problem, self.pool = engine, engine.problem, pool or Pool()
        self.search = Search(engine.evidence, tau3, engine.slab.level(1.0))
        self.table = self.search.table
        self.together = Together(engine)
        self.rng = np.random.default_rng(seed)
        self.everything = holds_all(self.problem)
        self.complete = False
        self.checked: set[frozenset[int]] = set()

    def model(self, size: int) -> Candidate:
        """The best model of a size."""
        return Candidate(*self.table.entry(size))

    @property
    def best(self) -> Candidate:
        """The model of the most probable pair of a model and a level of the slab."""
        return self.model(self.table.best)

    @property
    def sizes(self) -> list[int]:
        """Those of which a model is known."""
        return np.flatnonzero(np.isfinite(self.table.posteriors())).tolist()

    def candidates(self) -> list[Candidate]:
        return [self.model(size) for size in self.sizes]

    def run(self, least: int = 0) -> None:
        """Search at least up to this size, and on until the posterior has clearly fallen."""
        if self.problem.n_terms <= WHOLE_PATH:
            least = self.problem.n_terms + 1
        if self.complete or not self.engine.limit.terms:
            self.complete = True
        else:
            self._work_through(self._stages(least), "Searching")

    def fill(self) -> None:
        """Find models of the sizes that the path strode over."""
        gaps = [(lower, upper) for lower, upper in pairwise(self.sizes) if upper > lower + 1]
        if gaps:
            self._work_through(self._fill(gaps), "Filling in the path")

    def climb_from(self, terms: Sequence[int], *, descend: bool = False) -> None:
        """Climb from these terms and their parents, if the size limit allows them."""
        start = self.problem.with_parents(np.array(terms, dtype=np.intp))
        if self.engine.allows(start.tolist()):
            self._hold(start)
            with self.loosely():
                self.search.climb_from(start.tolist(), self.best.level, descend)

    def consider(self, terms: Sequence[int], level: int) -> None:
        """Solve one model of the working set, starting at this level, and remember it."""
        with self.loosely():
            self.search.consider(terms, level)

    @contextmanager
    def loosely(self) -> Iterator[None]:
        """Stop a GLM's solves early. The more rows, the closer the loss is to the quadratic that
        corrects for it."""
        evidence = self.engine.evidence
        exact, evidence.tolerance = evidence.tolerance, min(1e-7 * self.problem.count**1.3, 0.1)
        try:
            yield
        finally:
            evidence.tolerance = exact

    def _work_through(self, stages: Iterator[None], what: str) -> None:
        with self.loosely():
            for _ in self.pool.shown(stages, None, what):
                pass

    def _stages(self, least: int) -> Iterator[None]:
        for _ in range(10):
            yield from self._grow(least)
            before = self.table.best
            yield from self._refine()
            if self.complete or self.table.best <= before:
                break

    def _grow(self, least: int) -> Iterator[None]:
        status = "stale"
        while status in ("stale", "paused"):
            if status == "stale":
                self._screen()
            status = self.search.grow(least, MARGIN)
            yield
        self.complete = status == "ended"

    def _screen(self) -> None:
        """Load the terms that pull hardest at the tip. Their order follows the data alone."""
        problem = self.problem
        if len(self.engine.loaded) == problem.n_terms and self.everything:
            return
        scores, tip = self.search.tip_scores(), self.search.tip_terms()
        pulls = problem.pulls(scores[:, None])[:, 0]
        columns = capacity(problem) + len(tip) // 2
        if len(tip) >= STRIDES_FROM:  # a stride may double the model, if enough terms pull hard
            held = problem.width(tip)
            notable = np.sum(pulls**2 > 4 * (scores @ scores) * problem.norm / problem.rows.total)
            columns = capacity(problem) + min(held // 4 + int(notable), held)
            self.everything |= 3 * (held + columns) >= 2 * problem.n_columns
        self._load(leading(problem, pulls, problem.n_columns if self.everything else columns), tip)
        pulls[self.engine.loaded] = -1.0
        self.search.screened(scores, pulls.max())

    def _load(self, terms: Ints, held: tuple[int, ...]) -> None:
        self.engine.load(np.concatenate([np.array(held + self.best.terms, dtype=np.intp), terms]))

    def _hold(self, terms: Ints) -> None:
        """Add to the working set those of these terms that it lacks."""
        if not np.isin(terms, self.engine.loaded).all():
            self.engine.load(np.concatenate([self.engine.loaded, terms]))

    def _refine(self) -> Iterator[None]:
        """Climb until no add, drop or swap among all the terms betters the best model, nor any
        terms that pay only together."""
        if self.table.best >= STRIDES_FROM:  # a survey is dear, so spend it on a local maximum
            self.search.climb(self.table.best)
        for _ in range(50):
            best = self.best
            if frozenset(best.terms) in self.checked:
                break
            self.checked.add(frozenset(best.terms))
            large, walks = len(best.terms) >= STRIDES_FROM, self._walk_steps() > 0
            moves = walks or not self.everything
            outlook = survey(self.engine, best, moves=moves, large=large and not walks)
            if large:
                self._climb_large(best, outlook)
            else:
                self._climb_peaks(best, outlook)
            self._walk(outlook)
            if self.problem.n_terms > ENUMERATED and set(self.best.terms) == set(best.terms):
                for suspects in self.together.suspects(best.terms, outlook):
                    self.climb_from(best.terms + suspects)
            yield
        self.search.spread()

    def _climb_peaks(self, best: Candidate, outlook: Outlook) -> None:
        problem, starts = self.problem, self._peaks()[:CLIMBS]
        if not self.everything:
            half = capacity(problem) // 2 + len(best.terms)
            held = sum((self.model(size).terms for size in starts), ())
            ranked = [leading(problem, gains, half) for gains in (outlook.swaps, outlook.adds)]
            self._load(np.concatenate(ranked), held)
        for size in starts:
            self.search.climb(size)

    def _climb_large(self, best: Candidate, outlook: Outlook) -> None:
        """Climb on from a local maximum of the working set, if a term outside may help."""
        if self.everything:
            return
        sizes, size = self.engine.sizes, len(best.terms)
        entry = sizes[size + 1] - sizes[size] if size + 1 < len(sizes) else -np.inf
        gains = np.maximum(outlook.adds + entry, outlook.swaps)
        gains[self.engine.loaded] = -np.inf
        promising = leading(self.problem, gains, capacity(self.problem) + size // 2)
        promising = promising[gains[promising] > PROMISING]
        if len(promising):
            self._hold(promising)
            self.search.climb(size)

    def _peaks(self) -> list[int]:
        """Sizes to climb from: the local maxima, best first."""
        posteriors = self.table.posteriors()
        sizes = np.flatnonzero(np.isfinite(posteriors))
        values = posteriors[sizes]
        padded = np.concatenate([[-np.inf], values, [-np.inf]])
        peaks = (values >= padded[:-2]) & (values > padded[2:]) & (values > values.max() - MARGIN)
        return sizes[peaks][np.argsort(-values[peaks], kind="stable")].tolist()

    def _walk_steps(self) -> int:
        """Rival modes are a trouble of few rows, so the steps fall quickly as the rows grow. For
        GLMs a walk costs twenty times as much, and in simulations it found nothing better."""
        steps = WALK * min(40 / self.problem.count, 1.0) ** 3.5
        steps = min(steps, 4 * 2.0 ** min(len(self.engine.loaded), 20))
        return int(steps) if steps >= 100 and self.problem.family.least_squares else 0

    def _walk(self, outlook: Outlook) -> None:
        """Sample near the best model, and climb from the best met: a climb cannot cross a
        valley."""
        engine, best, steps = self.engine, self.best, self._walk_steps()
        if not steps:
            return
        terms = engine.loaded
        gains: Floats = np.maximum(outlook.adds, outlook.swaps)[terms]
        weights = 1 / (np.argsort(np.argsort(-gains, kind="stable")) + FLAT)
        seed = int(self.rng.integers(2**63))
        chain = Chain(engine.evidence, terms, weights, np.zeros((0, 2), dtype=np.intp), seed)
        chain.start(best.terms, best.level)
        for _ in range(LEGS):
            chain.walk(steps // LEGS)
            found, level, value = chain.best
            if math.isfinite(value):
                self.search.climb_from(found, level)

    def _fill(self, gaps: list[tuple[int, int]]) -> Iterator[None]:
        for lower, upper in reversed(gaps):
            if not self.everything:
                ends = self.model(upper).terms + self.model(lower).terms
                self.engine.load(np.array(ends, dtype=np.intp))
            self.search.fill(lower, upper)
            yield
