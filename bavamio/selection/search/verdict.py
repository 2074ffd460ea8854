"""The most probable model, summed over the slab's levels.

The search compares pairs of a model and a level, which is cheaper, and leaves a few rivals near
its best. With few terms, branch and bound adds every other model that could win.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._core.searching.search import STRIDES_FROM
from ..._core.searching.subsets import Subsets
from ..engine import Candidate, Engine
from .refined import ENUMERATED, Refined

TRIED = 24  # terms among which branch and bound is tried
BUDGETS = 2e9, 3e6  # multiplications: for up to ENUMERATED terms, and for more
WIDEST = 250  # columns

DEAR_RIVALS = 10  # where a solve is iterative or large, only so many rivals are solved
CLOSE = 0.3  # GLMs whose forecast sums are within this of the best are summed exactly
SEPARATING = 6.0  # the same near separation, where the forecasts of low levels fall short
FEW_ROWS = 40  # for each column: with large effects, so few may separate
MISJUDGED = 1.5  # how far a GLM's quadratic may underrate a model near the best


def log_evidence(engine: Engine, model: Candidate, *, rough: bool = False) -> float:
    """A solved model's log Bayes factor. If `rough`, a GLM's other levels are only forecast."""
    if not model.terms:
        return 0.0
    scores = engine.evidence.scores(model.terms, (model.level, model.coef, model.theta), rough)
    return float(np.logaddexp.reduce(scores + engine.slab.log_weights))


@dataclass
class _Rival:
    total: float  # the log posterior, summed over the levels
    model: Candidate
    rough: bool  # the other levels are forecast from the model's own


class _Judge:
    """Sums the search's rivals over the levels, each once."""

    def __init__(self, search: Refined) -> None:
        self.search, self.engine = search, search.engine
        self.exact = search.problem.family.least_squares
        self.rivals: dict[frozenset[int], _Rival] = {}
        # A sum over the levels is at most their best evidence: its pair's, less its weight.
        self.reach = -float(self.engine.slab.log_weights.max())

    def _sum(self, model: Candidate, *, rough: bool) -> _Rival:
        total = self.engine.log_prior(model.terms) + log_evidence(self.engine, model, rough=rough)
        rival = _Rival(-math.inf if math.isnan(total) else total, model, rough and not self.exact)
        self.rivals[frozenset(model.terms)] = rival
        return rival

    def _sum_afresh(self, terms: tuple[int, ...]) -> None:
        """Sum a model exactly. If it takes the lead, keep it, solved at its best level."""
        engine = self.engine
        values = engine.level_weights(terms)
        total = engine.log_prior(terms) + float(np.logaddexp.reduce(values))
        if total > self._leader().total:
            model = engine.solve(terms, int(np.argmax(values)))
            self.rivals[frozenset(terms)] = _Rival(total, model, rough=False)

    def _leader(self) -> _Rival:
        """Of equals, the one with the fewest terms, and then the one that was met first."""
        top = max(rival.total for rival in self.rivals.values())
        level = (rival for rival in self.rivals.values() if rival.total >= top - 1e-7)
        return min(level, key=lambda rival: len(rival.model.terms))

    def may_separate(self, model: Candidate) -> bool:
        slab, problem = self.engine.slab, self.search.problem
        if problem.family.dispersed or not model.terms or slab.values[model.level] >= 1:
            return False
        few_rows = problem.count < FEW_ROWS * problem.width(model.terms)
        return slab.is_unusual(model.level) or few_rows

    def _sum_near_separation(self, found: list[Candidate], top: float) -> None:
        """There the evidence can rise again as lam falls, which no forecast shows."""
        for model in [*found, *self.search.candidates()]:
            known = self.rivals.get(frozenset(model.terms))
            if self.may_separate(model):
                rival = known or self._sum(model, rough=True)
                if rival.rough and rival.total > top - SEPARATING:
                    self._sum(model, rough=False)

    def winner(self) -> _Rival:
        found = [(value, Candidate(*model)) for value, model in self.search.table.contenders()]
        found.sort(key=lambda pair: -round(pair[0], 6))
        if not self.exact or self.search.table.best >= STRIDES_FROM:
            found = found[:DEAR_RIVALS] + [
                pair for pair in found[DEAR_RIVALS:] if not pair[1].terms
            ]
        top = -np.inf
        with self.search.loosely():
            for value, model in found:
                if value + _most_gained(model, self.reach) >= top:
                    rival = self.rivals.get(frozenset(model.terms)) or self._sum(model, rough=True)
                    top = max(top, rival.total)
        if self.search.table.best < STRIDES_FROM and self.may_separate(self.search.best):
            self._sum_near_separation([model for _, model in found], top)
        close = [rival for rival in self.rivals.values() if rival.total > top - CLOSE]
        if len(close) > 1 and self.search.table.best < STRIDES_FROM:
            for rival in close:
                if rival.rough:
                    self._sum(rival.model, rough=False)
        return self._leader()

    def add_subsets(self, leader: _Rival, budget: float) -> None:
        """Offer the search every model that may better the leader."""
        engine, problem, model = self.engine, self.search.problem, leader.model
        held = np.isin(np.arange(problem.n_terms), model.terms)
        engine.load(np.lexsort((~held, np.diff(problem.parent_starts))))
        with self.search.loosely():
            subsets = Subsets(engine.evidence, model.terms, model.level, model.coef, model.theta)
        separating = self.may_separate(model)
        slack = 0.0 if self.exact else SEPARATING if separating else MISJUDGED
        # The levels at which a model stays under the bar hold at most 1/e of the leader's sum.
        bar = leader.total - slack - np.log(len(engine.slab.values)) - 1
        found = sorted(subsets.above(bar, budget), key=lambda entry: -round(entry[0], 6))
        unknown = [
            (terms, level)
            for total, terms, level in found
            if total > leader.total - slack - 0.5 and frozenset(terms) not in self.rivals
        ]
        for terms, level in unknown[: 50 * DEAR_RIVALS if self.exact else 2 * DEAR_RIVALS]:
            self.search.consider(terms, level)
            if separating:  # the search may forget a model whose weight lies at lower levels
                self._sum_afresh(terms)


def _most_gained(model: Candidate, reach: float) -> float:
    """How far a sum over the levels can exceed the best of them.

    The evidence of many columns has a narrow peak in lam, so few levels count.
    """
    return reach + 0.2 if len(model.terms) < STRIDES_FROM else 0.7


def most_probable(search: Refined) -> Candidate:
    """The most probable model known after `search.run`; with few terms, the most probable of all.

    A GLM's subsets are ranked on the leader's quadratic, so a new leader ranks them again.
    """
    problem = search.problem
    few = 1 < problem.n_terms <= TRIED and problem.n_columns <= WIDEST
    judge = _Judge(search)
    if not few and len(search.table.contenders()) == 1 and not judge.may_separate(search.best):
        return search.best
    leader = judge.winner()
    for _ in range(4 if few else 0):
        judge.add_subsets(leader, BUDGETS[problem.n_terms > ENUMERATED])
        last, leader = leader, judge.winner()
        if judge.exact or set(leader.model.terms) == set(last.model.terms):
            break
    return leader.model


def path_through(search: Refined, winner: Candidate) -> list[Candidate]:
    """The best model of each size, with the winner at its own."""
    return [
        winner if len(model.terms) == len(winner.terms) else model for model in search.candidates()
    ]
