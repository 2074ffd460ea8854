"""A collapsed Metropolis-Hastings sampler over models and the slab's level."""

import numpy as np

from libc.math cimport INFINITY, exp, isinf
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport sort, upper_bound
from libcpp.vector cimport vector

from .blas cimport Indices, Reals, idx, position
from .evidence cimport Evidence, Point
from .random cimport below, mix, uniform
from .working cimport Space

cdef idx MEMO = 1 << 16  # slots for the scores of GLMs already solved
cdef double HOPELESS = 7  # a GLM with log odds this far below zero keeps its first estimate

# The columns of `tally`.
cdef enum:
    INSIDE  # steps spent in the model
    OUT_SUM  # sums of P(in | the other terms), seen from outside and inside, with their weights
    OUT_WEIGHT
    IN_SUM
    IN_WEIGHT


cdef class Chain:
    """Samples the posterior over `terms`; a start may hold no others.

    Its moves, each reversible: flip a term drawn by `weights`; drop a term of the model; swap one
    for a term drawn by `weights`; flip both terms of one of the correlated `pairs`; flip an
    interaction with some of its parents; step the level.
    """

    cdef Evidence evidence
    cdef Space space
    cdef Point first, second
    cdef Point* now
    cdef Point* next
    cdef const idx[::1] terms
    cdef const idx[:, ::1] pairs
    cdef double[::1] weight  # by term
    cdef double[:, ::1] counts
    cdef Reals cumulative, memo_scores
    cdef vector[uint64_t] memo_keys
    cdef Indices adds, drops, best_terms
    cdef uint64_t state, key, next_key
    cdef idx next_level, best_level
    cdef double value, next_value, best_value, heat
    cdef bint solved, stale, counting
    cdef readonly idx accepted, evaluated

    def __init__(self, Evidence evidence, terms, weights, pairs, uint64_t seed):
        self.evidence = evidence
        self.space = evidence.space
        self.terms = terms
        self.pairs = pairs
        self.state = seed
        weights = weights / weights.sum()
        cdef const double[::1] cumulative = np.cumsum(weights)
        self.cumulative.assign(&cumulative[0], &cumulative[0] + len(weights) - 1)
        by_term = np.zeros(self.space.n_terms)
        by_term[terms] = weights
        self.weight = by_term
        self.now, self.next = &self.first, &self.second
        if not evidence.exact:
            self.memo_keys.resize(MEMO)
            self.memo_scores.resize(MEMO)

    def start(self, terms, idx level):
        self.evidence.assign(self.now, terms, level)
        with nogil:
            self.evidence.solve(self.now, 0)
        self.value = self.evidence.log_posterior(self.now)
        self.key = 0
        for term in terms:
            self.key ^= mix(2 * <uint64_t>term + 1)

    cdef inline idx draw(self) noexcept nogil:
        return self.terms[
            upper_bound(self.cumulative.begin(), self.cumulative.end(), uniform(&self.state))
            - self.cumulative.begin()
        ]

    cdef bint hereditary(self) noexcept nogil:
        """Whether the model after `drops` and `adds` keeps every term's parents."""
        cdef idx i, e, term, parent, k = self.now.terms.size()
        for i in range(k + <idx>self.adds.size()):
            term = self.now.terms[i] if i < k else self.adds[i - k]
            if position(self.drops, term) >= 0:
                continue
            for e in range(self.space.parent_starts[term], self.space.parent_starts[term + 1]):
                parent = self.space.parents[e]
                if position(self.drops, parent) >= 0 or (
                    position(self.now.terms, parent) < 0 and position(self.adds, parent) < 0
                ):
                    return False
        return True

    cdef double propose(self, idx level) except? 1e308 nogil:
        """The log posterior odds of the model after `drops` and `adds` against the present one."""
        cdef idx term, slot = 0, columns = self.now.cols.size()
        cdef uint64_t key
        self.next_key, self.next_level = self.key, level
        for term in self.adds:
            columns += self.space.width(term)
            self.next_key ^= mix(2 * <uint64_t>term + 1)
        for term in self.drops:
            columns -= self.space.width(term)
            self.next_key ^= mix(2 * <uint64_t>term + 1)
        self.next_value = self.evidence.log_weights[level] + self.space.log_prior(
            self.now.terms.size() + self.adds.size() - self.drops.size(), columns
        )
        if isinf(self.next_value) or (self.space.parents.shape[0] and not self.hereditary()):
            return -INFINITY
        self.solved = False
        if not self.evidence.exact:
            key = self.next_key ^ mix(2 * <uint64_t>level + 2)
            slot = key % MEMO
            if self.memo_keys[slot] == key:
                self.next_value += self.memo_scores[slot]
                return self.next_value - self.value
            self.evidence.floor = self.value - self.next_value - HOPELESS * self.heat
            self.solve()
            self.evidence.floor = -INFINITY
            self.next_value += self.next.score
            self.solved = self.next.converged
            if self.solved:
                self.memo_keys[slot], self.memo_scores[slot] = key, self.next.score
        else:
            self.solve()
            self.next_value += self.next.score
        return self.next_value - self.value

    cdef int solve(self) except -1 nogil:
        self.solved = True
        self.evaluated += 1
        if self.stale:
            return self.evidence.solve(self.next, self.evidence.edit(
                self.now, self.next, self.drops.data(), self.drops.size(),
                self.adds.data(), self.adds.size(), self.next_level,
            ))
        return self.evidence.move(
            self.now, self.next, self.drops.data(), self.drops.size(),
            self.adds.data(), self.adds.size(), self.next_level,
        )

    cdef int decide(self, double log_odds, double correction) except -1 nogil:
        """Accept the proposal with probability odds x correction."""
        if not (
            log_odds > -60 and uniform(&self.state) < exp(log_odds / self.heat) * correction
        ):
            return 0
        if not self.solved:  # its score is known; its coefficients are only a warm start
            self.evidence.edit(
                self.now, self.next, self.drops.data(), self.drops.size(),
                self.adds.data(), self.adds.size(), self.next_level,
            )
        self.stale = not self.solved
        self.now, self.next = self.next, self.now
        self.value, self.key = self.next_value, self.next_key
        self.accepted += 1
        if self.value > self.best_value:
            self.best_value, self.best_level = self.value, self.now.level
            self.best_terms = self.now.terms
        return 1

    cdef int flip(self, idx term) except -1 nogil:
        # A term is proposed for entry at the rate w, and for exit at the rate w + 1 / k.
        cdef idx k = self.now.terms.size()
        cdef double log_odds, rate, w = self.weight[term]
        if position(self.now.terms, term) < 0:
            self.adds.push_back(term)
            log_odds = self.propose(self.now.level)
            if self.counting:
                self.counts[term, OUT_SUM] += 1 / (1 + exp(-log_odds))
                self.counts[term, OUT_WEIGHT] += 1
            return self.decide(log_odds, (w + 1.0 / (k + 1)) / w)
        self.drops.push_back(term)
        log_odds = self.propose(self.now.level)
        rate = w + 1.0 / k
        if self.counting:
            self.counts[term, IN_SUM] += 1 / (1 + exp(log_odds)) / rate
            self.counts[term, IN_WEIGHT] += 1 / rate
        return self.decide(log_odds, w / rate)

    cdef int toggle(self, idx term) except -1 nogil:
        if position(self.now.terms, term) < 0:
            self.adds.push_back(term)
        else:
            self.drops.push_back(term)
        return 0

    cdef int step(self) except -1 nogil:
        cdef double u = uniform(&self.state)
        cdef idx i, j, k = self.now.terms.size()
        self.adds.clear()
        self.drops.clear()
        if u < 0.33:
            return self.flip(self.draw())
        if u < 0.66:
            return self.flip(self.now.terms[below(&self.state, k)]) if k else 0
        if u < 0.68:
            j = 1 + below(&self.state, 1 + self.evidence.n_levels // 16)
            j = self.now.level + (j if uniform(&self.state) < 0.5 else -j)
            return self.decide(self.propose(j), 1) if 0 <= j < self.evidence.n_levels else 0
        if u < 0.8 and self.pairs.shape[0]:
            i = below(&self.state, self.pairs.shape[0])
            self.toggle(self.pairs[i, 0])
            self.toggle(self.pairs[i, 1])
            return self.decide(self.propose(self.now.level), 1)
        j = self.draw()
        if u > 0.92 and self.space.parent_starts[j + 1] > self.space.parent_starts[j]:
            self.toggle(j)
            for i in range(self.space.parent_starts[j], self.space.parent_starts[j + 1]):
                if uniform(&self.state) < 0.5:
                    self.toggle(self.space.parents[i])
            return self.decide(self.propose(self.now.level), 1)
        if k == 0 or position(self.now.terms, j) >= 0:
            return 0
        i = self.now.terms[below(&self.state, k)]
        if u > 0.92 and self.space.parent_starts[i + 1] > self.space.parent_starts[i]:
            return 0  # the reverse move would have been a flip with parents
        self.drops.push_back(i)
        self.adds.push_back(j)
        return self.decide(self.propose(self.now.level), self.weight[i] / self.weight[j])

    cdef int advance(self, idx steps) except -1 nogil:
        cdef idx term, _step
        for _step in range(steps):
            self.step()
            if self.counting:
                for term in self.now.terms:
                    self.counts[term, INSIDE] += 1
            self.evidence.working.release(self.now.cols)
            self.evidence.working.watch.spend(200)
        return 0

    cdef void begin(self, double heat, bint counting) noexcept nogil:
        self.heat, self.counting = heat, counting
        self.best_value = -INFINITY

    def walk(self, idx steps, double heat=1.0):
        """Sample the posterior to the power 1 / heat, and keep only the best model moved to."""
        with nogil:
            self.begin(heat, False)
            self.advance(steps)

    def sample(self, idx records, idx thin):
        """Take records x thin steps. Returns the tally by term, and every thin-th model as
        (terms, level)."""
        tally = np.zeros((self.space.n_terms, 5))
        self.counts = tally
        cdef vector[Indices] models
        cdef Indices levels
        cdef idx i, _record
        with nogil:
            self.begin(1.0, True)
            for _record in range(records):
                self.advance(thin)
                models.push_back(self.now.terms)
                sort(models.back().begin(), models.back().end())
                levels.push_back(self.now.level)
        return tally, [(tuple(models[i]), levels[i]) for i in range(records)]

    @property
    def log_posterior(self):
        """Of the present model and level."""
        return self.value

    @property
    def best(self):
        """The terms, level and log posterior of the last run's best model."""
        return tuple(self.best_terms), self.best_level, self.best_value
