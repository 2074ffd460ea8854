"""A Markov chain over models and the slab's level, with the coefficients integrated out."""

import numpy as np

from libc.math cimport INFINITY, exp, isinf
from libc.stdint cimport uint64_t
from libcpp.algorithm cimport sort, upper_bound
from libcpp.unordered_set cimport unordered_set
from libcpp.vector cimport vector

from ..blas cimport Indices, Reals, idx, position
from ..evidence cimport Evidence, Point, as_array
from ..random cimport below, mix, uniform
from ..working cimport Space
from .entrants cimport Entrants

cdef idx MEMO = 1 << 16  # slots for the scores of GLMs already solved
cdef double JUMPS = 0.15  # the share of steps that try a jump

# The columns of `tally`.
cdef enum:
    INSIDE  # steps spent in the model
    OUT_SUM  # sums of P(in | the other terms), seen from outside and inside, with their weights
    OUT_WEIGHT
    IN_SUM
    IN_WEIGHT


cdef inline uint64_t _term_key(idx term) noexcept nogil:
    return mix(2 * <uint64_t>term + 1)


cdef inline uint64_t _level_key(idx level) noexcept nogil:
    return mix(2 * <uint64_t>level + 2)


cdef inline idx _pick(const Reals& cumulative, double u) noexcept nogil:
    """Where a share u of the total falls among cumulative weights."""
    cdef double* first = <double*>cumulative.data()
    return upper_bound(first, first + cumulative.size() - 1, u * cumulative.back()) - first


cdef object _as_indices(const Indices& values):
    return np.array(<idx[:values.size()]><idx*>values.data()) if values.size() else np.zeros(0, "p")


cdef class _Listing:
    """States end to end: their terms (ascending), levels and log posteriors."""

    cdef Indices terms, starts, levels
    cdef Reals values

    def __init__(self):
        self.starts.push_back(0)

    cdef int add(self, const idx* terms, idx count, idx level, double value) except -1 nogil:
        cdef idx i
        for i in range(count):
            self.terms.push_back(terms[i])
        sort(self.terms.end() - count, self.terms.end())
        self.starts.push_back(self.terms.size())
        self.levels.push_back(level)
        self.values.push_back(value)
        return 0

    cdef tuple arrays(self):
        return (
            _as_indices(self.terms), _as_indices(self.starts), _as_indices(self.levels),
            as_array(self.values),
        )


cdef class Chain:
    """Samples the posterior over `terms`; a start may hold no others.

    Its Metropolis-Hastings moves: flip a term drawn by `weights`; drop a term of the model; swap
    one for a term drawn by `weights`; flip both terms of one of the correlated `pairs`; flip an
    interaction with some of its parents; step the level. `inform` and `remember` each add a
    Gibbs move, which is never refused.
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
    cdef size_t ceiling  # of the model's size: heat flattens its prior too, so it would run away
    cdef bint solved, stale, counting
    cdef idx stayed  # steps in the present model that are not yet in `counts`
    cdef Entrants entrants
    cdef double informed  # the share of steps that redraw a term
    cdef _Listing known
    cdef unordered_set[uint64_t] known_keys
    cdef Reals known_cumulative, chances
    cdef readonly idx accepted, evaluated, scans

    def __init__(self, Evidence evidence, terms, weights, pairs, uint64_t seed):
        self.evidence = evidence
        self.space = evidence.space
        self.terms = terms
        self.pairs = pairs
        self.state = seed
        weights = weights / weights.sum()
        cdef const double[::1] cumulative = np.cumsum(weights)
        self.cumulative.assign(&cumulative[0], &cumulative[0] + len(weights))
        self.known = _Listing()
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
            self.key ^= _term_key(term)

    def inform(self, terms, double share):
        """Spend this share of the steps on redrawing a term from among these.

        For least squares. Each must be in the working set, with one column and no parents.
        """
        self.entrants = Entrants(self.evidence, terms)
        self.informed = share if len(terms) else 0

    def remember(
        self, const idx[::1] terms, const idx[::1] starts, const idx[::1] levels,
        const double[::1] values,
    ):
        """Add states, with their log posteriors, to those that the chain jumps among."""
        cdef idx i, e
        cdef uint64_t key
        cdef double top = -INFINITY, total = 0
        with nogil:
            for i in range(levels.shape[0]):
                key = _level_key(levels[i])
                for e in range(starts[i], starts[i + 1]):
                    key ^= _term_key(terms[e])
                if values[i] > -INFINITY and self.known_keys.insert(key).second:
                    e = starts[i]
                    self.known.add(&terms[e], starts[i + 1] - e, levels[i], values[i])
            self.known_cumulative.clear()
            for i in range(<idx>self.known.values.size()):
                top = max(top, self.known.values[i])
            for i in range(<idx>self.known.values.size()):
                total += exp(self.known.values[i] - top)
                self.known_cumulative.push_back(total)

    cdef inline idx draw(self) noexcept nogil:
        return self.terms[_pick(self.cumulative, uniform(&self.state))]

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

    cdef void aim(self, idx level) noexcept nogil:
        """Set the key and the level of the state after `drops` and `adds`."""
        cdef idx term
        self.next_key, self.next_level = self.key, level
        for term in self.adds:
            self.next_key ^= _term_key(term)
        for term in self.drops:
            self.next_key ^= _term_key(term)

    cdef double propose(self, idx level) except? 1e308 nogil:
        """The log posterior odds of the model after `drops` and `adds` against the present one."""
        cdef idx term, slot = 0, columns = self.now.cols.size()
        cdef uint64_t key
        self.aim(level)
        self.next_value = self.evidence.log_weights[level]
        for term in self.now.terms:
            self.next_value += self.evidence.log_odds[term]
        for term in self.adds:
            columns += self.space.width(term)
            self.next_value += self.evidence.log_odds[term]
        for term in self.drops:
            columns -= self.space.width(term)
            self.next_value -= self.evidence.log_odds[term]
        self.next_value += self.space.log_prior(
            self.now.terms.size() + self.adds.size() - self.drops.size(), columns
        )
        if isinf(self.next_value) or (self.space.parents.shape[0] and not self.hereditary()):
            return -INFINITY
        self.solved = False
        if not self.evidence.exact:
            key = self.next_key ^ _level_key(level)
            slot = key % MEMO
            if self.memo_keys[slot] == key:
                self.next_value += self.memo_scores[slot]
                return self.next_value - self.value
            self.solve()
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
        if self.adds.size() > self.drops.size() and self.now.terms.size() >= self.ceiling:
            return 0
        if not (
            log_odds > -60 and uniform(&self.state) < exp(log_odds / self.heat) * correction
        ):
            return 0
        return self.accept()

    cdef void count_stay(self) noexcept nogil:
        cdef idx term
        if self.counting:
            for term in self.now.terms:
                self.counts[term, INSIDE] += self.stayed
        self.stayed = 0

    cdef int accept(self) except -1 nogil:
        self.count_stay()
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
            self.mark_best()
        return 1

    cdef int mark_best(self) except -1 nogil:
        self.best_value, self.best_level = self.value, self.now.level
        self.best_terms = self.now.terms
        return 0

    cdef int jump(self) except -1 nogil:
        """From a remembered state, go to any of them, in proportion to its posterior.

        However deep the valley between two modes, this gives them their right shares.
        """
        if not self.known_keys.count(self.key ^ _level_key(self.now.level)):
            return 0
        cdef idx e, term, i = _pick(self.known_cumulative, uniform(&self.state))
        for e in range(self.known.starts[i], self.known.starts[i + 1]):
            self.adds.push_back(self.known.terms[e])
        for term in self.now.terms:
            e = position(self.adds, term)
            if e < 0:
                self.drops.push_back(term)
            else:
                self.adds.erase(self.adds.begin() + e)
        if self.adds.empty() and self.drops.empty() and self.known.levels[i] == self.now.level:
            return 0
        self.aim(self.known.levels[i])
        self.next_value, self.solved = self.known.values[i], False
        if self.evidence.exact:
            self.solve()
            self.next_value = self.evidence.log_posterior(self.next)
        return self.accept()

    cdef int redraw(self) except -1 nogil:
        """Empty one of the model's k places, or open one more, and fill it with any of the
        entrants or with none, by their exact probabilities.

        A model of k terms gives each such base with probability 1 / (k + 1). Drawing the next
        model in proportion to its posterior times that leaves the posterior unchanged.
        """
        cdef idx j, gone = -1, k = self.now.terms.size(), count = self.entrants.terms.size()
        cdef idx place = below(&self.state, k + 1)
        cdef Point* base = self.now
        cdef double odds, top = 0
        if place < k:
            gone, base = self.now.terms[place], self.next
            if self.entrants.place[gone] < 0 or self.space.is_parent(gone, self.now.terms):
                return 0
            self.evidence.move(self.now, base, &gone, 1, NULL, 0, self.now.level)
            self.drops.push_back(gone)
        self.scans += 1
        self.entrants.scan(base)
        cdef const double* log_odds = self.entrants.log_odds.data()
        for j in range(count):
            top = max(top, log_odds[j])
        cdef double none = exp(-top)
        cdef double total = none * (base.terms.size() + 2.0) / (base.terms.size() + 1.0)
        self.chances.resize(count + 1)
        self.chances[0] = total
        for j in range(count):
            odds = exp(log_odds[j] - top)
            total += odds
            self.chances[j + 1] = total
            if gone < 0 and self.counting and odds > 0:  # seen at the rate 1 / (k + 1)
                self.counts[self.entrants.terms[j], OUT_SUM] += (k + 1) * odds / (odds + none)
        if gone < 0 and self.counting:
            for j in range(count):
                self.counts[self.entrants.terms[j], OUT_WEIGHT] += k + 1
            for j in self.now.terms:
                self.counts[j, OUT_WEIGHT] -= (k + 1) * (self.entrants.place[j] >= 0)
        j = _pick(self.chances, uniform(&self.state)) - 1
        j = self.entrants.terms[j] if j >= 0 else -1
        if j == gone:
            return 0
        if j >= 0:
            self.adds.push_back(j)
        return 0 if isinf(self.propose(self.now.level)) else self.accept()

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
        if u < self.informed:
            return self.redraw()
        if u > 1 - JUMPS and self.known_keys.size():
            return self.jump()
        u = uniform(&self.state)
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
        cdef idx step
        for step in range(steps):
            self.step()
            self.stayed += 1
            if step % 8 == 0:
                self.evidence.working.release(self.now.cols)
                self.evidence.working.watch.spend(2000)
        self.count_stay()
        return 0

    cdef void begin(self, double heat, bint counting) noexcept nogil:
        self.heat, self.counting = heat, counting
        self.best_value = -INFINITY
        self.ceiling = 2 * self.now.terms.size() + 20 if heat > 1 else <size_t>-1

    def walk(self, idx steps, double heat=1.0):
        """Keep only the best model moved to. A `heat` over 1 flattens the posterior."""
        with nogil:
            self.begin(heat, False)
            self.advance(steps)

    def sample(self, idx records, idx thin):
        """Take records x thin steps. Returns the tally by term, the state after every thin steps,
        and the best state of those steps; both as (terms, starts, levels, log posteriors)."""
        tally = np.zeros((self.space.n_terms, 5))
        self.counts = tally
        cdef _Listing visited = _Listing(), peaks = _Listing()
        cdef idx _record
        with nogil:
            self.begin(1.0, True)
            for _record in range(records):
                self.mark_best()
                self.advance(thin)
                visited.add(
                    self.now.terms.data(), self.now.terms.size(), self.now.level, self.value
                )
                peaks.add(
                    self.best_terms.data(), self.best_terms.size(), self.best_level, self.best_value
                )
        return tally, visited.arrays(), peaks.arrays()

    @property
    def log_posterior(self):
        """Of the present model and level."""
        return self.value

    @property
    def best(self):
        """The terms, level and log posterior of the last run's best model."""
        return tuple(self.best_terms), self.best_level, self.best_value
