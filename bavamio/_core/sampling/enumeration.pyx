"""The exact posterior: every model in turn, depth first, in memory that does not grow with them."""

import numpy as np

from libc.math cimport INFINITY, exp, isinf, log
from libc.stdint cimport uint64_t
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from ..blas cimport Indices, Reals, axpy, idx
from ..evidence cimport RIDGE, Evidence, Point
from ..random cimport uniform
from ..working cimport Space

ctypedef pair[uint64_t, idx] Model  # its terms as bits, and its level
ctypedef pair[double, pair[double, Model]] Entry  # minus the priority, the log weight, the model

cdef double NEGLIGIBLE = 45  # 2^30 models this far below the best still sum to under 1e-10 of it


cdef inline int _keep(
    priority_queue[Entry]& heap, size_t size, double priority, double weight, uint64_t bits,
    idx level,
) except -1 nogil:
    if heap.size() < size or -priority < heap.top().first:
        heap.push(Entry(-priority, pair[double, Model](weight, Model(bits, level))))
        if heap.size() > size:
            heap.pop()
    return 0


cdef list _drain(priority_queue[Entry]& heap):
    """(bits, level, log weight, log priority), highest priority first."""
    cdef Entry entry
    found = []
    while heap.size():
        entry = heap.top()
        heap.pop()
        found.append((entry.second.second.first, entry.second.second.second, entry.second.first,
                      -entry.first))
    return found[::-1]


cdef class Enumeration:
    """Sums over the models whose terms come in `order`, which puts parents before children.

    Each model is solved from its parent's mode. A GLM's other levels are forecast from the
    quadratic there, and solved only if that could move a share `precision` of the total.
    The sums are kept relative to the largest weight so far. Besides them it keeps the best models,
    and a priority sample (Duffield, Lund and Thorup 2007) of (model, level) pairs that stands in
    for the posterior in simulations.
    """

    cdef Evidence evidence
    cdef Space space
    cdef const idx[::1] order
    cdef vector[uint64_t] parents
    cdef vector[Point] stack
    cdef Reals inclusion, mean, weights, shares
    cdef priority_queue[Entry] top, sample
    cdef size_t n_top, n_sample
    cdef idx modes, peak
    cdef uint64_t state
    cdef double scale, total
    cdef Indices nearest  # by depth and mode: the solved mode that stands for it
    cdef Reals forecasts, doubts, new_doubts
    cdef public double precision
    cdef public double known  # the log weight of a good state, which the best must reach
    cdef public bint separating  # the good state has so wide a slab that others may separate
    cdef readonly idx count, unconverged

    def __init__(self, Evidence evidence, order, n_top, n_sample, uint64_t seed):
        self.evidence = evidence
        self.space = evidence.space
        self.order = order
        self.n_top = n_top
        self.n_sample = n_sample + 1  # the last one sets the others' weights
        self.state = seed
        self.modes = evidence.n_levels if evidence.kind == RIDGE else 1
        self.parents.resize(self.space.n_terms)
        cdef idx term, e
        for term in range(self.space.n_terms):
            for e in range(self.space.parent_starts[term], self.space.parent_starts[term + 1]):
                self.parents[term] |= (<uint64_t>1) << self.space.parents[e]
        self.stack.resize((self.space.n_terms + 1) * self.modes)
        for e in range(self.modes):
            self.stack[e] = evidence.null
            self.stack[e].level = e
        for e in range(<idx>self.stack.size()):
            self.nearest.push_back(e % self.modes)
        self.precision, self.known = 1e-9, -INFINITY
        self.inclusion.resize(self.space.n_terms)
        self.mean.resize(evidence.working.n_fixed + self.space.starts[self.space.n_terms])
        self.weights.resize(evidence.n_levels)
        self.shares.resize(evidence.n_levels)
        self.scale = -INFINITY

    cdef inline bint admits(self, const Point* here, uint64_t bits, idx term) noexcept nogil:
        return not (self.parents[term] & ~bits or isinf(self.space.log_prior(
            here.terms.size() + 1, here.cols.size() + self.space.width(term)
        )))

    cdef int visit(self, idx depth, idx following, uint64_t bits) except -1 nogil:
        cdef Point* here = &self.stack[depth * self.modes]
        cdef idx i, level, term
        self.add(here, bits)
        cdef idx peak = self.nearest[depth * self.modes + self.peak] if self.modes > 1 else 0
        for i in range(following, self.order.shape[0]):
            term = self.order[i]
            if not self.admits(here, bits, term):
                continue
            if self.evidence.exact or self.modes == 1:
                for level in range(self.modes):
                    self.evidence.move(
                        here + level, here + self.modes + level, NULL, 0, &term, 1, level
                    )
            else:
                self.evidence.move(here + peak, here + self.modes + peak, NULL, 0, &term, 1, peak)
                self.spread(depth + 1, peak)
            self.visit(depth + 1, i + 1, bits | ((<uint64_t>1) << term))
        return 0

    cdef int spread(self, idx depth, idx solved) except -1 nogil:
        """Score a GLM at every level, from its solution at one."""
        cdef Point* here = &self.stack[depth * self.modes]
        cdef idx* nearest = &self.nearest[depth * self.modes]
        cdef idx level, best
        cdef double prior = self.evidence.log_prior(here + solved), top, risk, worst, doubt, room
        cdef bint converged = True
        here.terms, here.cols = here[solved].terms, here[solved].cols
        self.doubts.assign(self.modes, INFINITY)
        while solved >= 0:
            converged &= here[solved].converged
            self.evidence.profile(here + solved, self.forecasts, self.new_doubts)
            top, best = max(self.scale, self.known), 0
            for level in range(self.modes):
                if not self.new_doubts[level] >= self.doubts[level] or level == solved:
                    here[level].score, nearest[level] = self.forecasts[level], solved
                    self.doubts[level] = self.new_doubts[level]
                top = max(top, self.weigh(here, level, prior))
                best = level if self.weights[level] > self.weights[best] else best
            solved, worst = -1, self.precision
            for level in range(self.modes):
                doubt = self.doubts[level]
                room = self.shortfall(here + nearest[level], doubt, best - level)
                risk = exp(min(self.weights[level] - top + room, 0.0)) * min(doubt, 1.0)
                if risk > worst:
                    solved, worst = level, risk
            if solved >= 0:
                self.evidence.move(here + nearest[solved], here + solved, NULL, 0, NULL, 0, solved)
        here.converged = converged
        return 0

    cdef double shortfall(self, const Point* source, double doubt, idx below) noexcept nogil:
        """How far too low the forecast may be, so many levels below the model's best so far.

        That grows with the standard errors that the mode must move. Only the best level and the
        next get the whole allowance, since solving them leads on to the others.
        """
        if not 0 <= below <= 1:
            return min(doubt * doubt, 8.0)
        if self.separating and doubt > 0.1:  # a wider slab may take the deviance down to nothing
            return 0.5 * source.objective + doubt * doubt
        return doubt * doubt

    cdef double weigh(self, const Point* here, idx level, double prior) noexcept nogil:
        self.weights[level] = prior + self.evidence.log_weights[level] + (
            here[level].score if self.modes > 1 else self.evidence.score_at(here, level)
        )
        return self.weights[level]

    cdef int add(self, Point* here, uint64_t bits) except -1 nogil:
        """Add one model, at every level, to the sums."""
        cdef idx i, level, lo = self.peak, hi = self.peak + 1, n_levels = self.evidence.n_levels
        cdef double prior = self.evidence.log_prior(here)
        cdef double value, weight, mass = 0, shrunk = 0, largest = self.weigh(here, lo, prior)
        self.count += 1
        self.unconverged += not here.converged
        self.evidence.working.watch.spend(50 * n_levels)
        # The weight has one peak in g: go out from the last model's until it has died away.
        while hi < n_levels and (self.modes > 1 or self.weights[hi - 1] > largest - 25):
            if self.weigh(here, hi, prior) > largest:
                largest, self.peak = self.weights[hi], hi
            hi += 1
        while lo > 0 and (self.modes > 1 or self.weights[lo] > largest - 25):
            lo -= 1
            if self.weigh(here, lo, prior) > largest:
                largest, self.peak = self.weights[lo], lo
        if largest > self.scale + 1e-7:
            self.rescale(largest)
        if largest < self.scale - NEGLIGIBLE and self.top.size() == self.n_top:
            return 0
        for level in range(lo, hi):
            value = self.shares[level] = exp(self.weights[level] - largest)
            mass += value
            shrunk += value * self.evidence.shrinkage(level)
        weight = exp(largest - self.scale)
        if self.top.size() < self.n_top or largest + mass - 1 > -self.top.top().first:
            _keep(self.top, self.n_top, largest + log(mass), 0, bits, self.peak)
        self.total += weight * mass
        for i in here.terms:
            self.inclusion[i] += weight * mass
        if self.modes == 1:
            self.average(here, 0, weight * mass, shrunk / mass)
        # A state's priority is its weight over a uniform number; `value` is the bar to pass.
        value = INFINITY
        if self.sample.size() == self.n_sample:
            value = exp(largest + self.sample.top().first)
        for level in range(lo, hi):
            if self.modes > 1:
                self.average(here, level, weight * self.shares[level], 1)
            mass = uniform(&self.state)
            if mass < value * self.shares[level]:
                _keep(
                    self.sample, self.n_sample, self.weights[level] - log(mass),
                    self.weights[level], bits, level,
                )
        return 0

    cdef void rescale(self, double scale) noexcept nogil:
        cdef double factor = exp(self.scale - scale)
        cdef size_t i
        self.scale = scale
        self.total *= factor
        for i in range(self.inclusion.size()):
            self.inclusion[i] *= factor
        for i in range(self.mean.size()):
            self.mean[i] *= factor

    cdef int average(self, Point* here, idx mode, double weight, double shrinkage) except -1 nogil:
        """A g slab moves the coefficients this share of the way from the empty model's."""
        cdef idx i, m = self.evidence.working.n_fixed
        cdef Point* point = here + self.nearest[here.terms.size() * self.modes + mode]
        self.evidence.complete(point)
        axpy(m, weight * shrinkage, point.coef.data(), self.mean.data())
        axpy(m, weight * (1 - shrinkage), self.evidence.null.coef.data(), self.mean.data())
        for i in range(<idx>point.cols.size()):
            self.mean[m + point.cols[i]] += weight * shrinkage * point.coef[m + i]
        return 0

    def run(self):
        """Returns the log of the total weight, the inclusion probabilities, the mean coefficients,
        the top models and the sample."""
        with nogil:
            self.visit(0, 0, 0)
        return (
            self.scale + log(self.total),
            np.array(self.inclusion) / self.total,
            np.array(self.mean) / self.total,
            _drain(self.top),
            _drain(self.sample),
        )


cdef class Elimination(Enumeration):
    """Least squares, in constant time a model on average. The working set must be in `order`.

    Entering a column eliminates it from the Gram matrix of the later columns and y: a step of
    Cholesky's method, on few columns for most models. A coefficient is linear in the later ones,
    so one back-substitution gives its weighted sum over all the models below it.
    """

    cdef idx size  # the columns, and y after them
    cdef Reals gram  # by depth in columns, then row, column and mode
    cdef Reals sums  # by depth, column and mode: of weight x coefficient; for y, of the weights
    cdef Reals log_dets  # by depth and mode
    cdef Indices ranks

    def __init__(self, Evidence evidence, *args):
        super().__init__(evidence, *args)
        cdef idx i, j, mode, y = evidence.working.width
        cdef double value
        self.size = y + 1
        cdef idx depths = min(y, self.space.max_columns) + 1
        self.gram.resize(depths * self.size * self.size * self.modes)
        self.sums.resize(depths * self.size * self.modes)
        self.log_dets.resize(depths * self.modes)
        self.ranks.resize(depths)
        for i in range(self.size):
            for j in range(i, self.size):
                if j < y:
                    value = evidence.working.entry(i, j)
                else:
                    value = evidence.working.inner[i] if i < y else evidence.null.objective
                for mode in range(self.modes):
                    self.cell(0, i, j)[mode] = value

    cdef inline double* cell(self, idx depth, idx i, idx j) noexcept nogil:
        return self.gram.data() + ((depth * self.size + i) * self.size + j) * self.modes

    cdef inline double* sum(self, idx depth, idx j) noexcept nogil:
        return self.sums.data() + (depth * self.size + j) * self.modes

    cdef inline double pivot(self, idx depth, idx c, idx mode) noexcept nogil:
        return max(self.cell(depth, c, c)[mode], 0.0) + self.evidence.lam(mode)

    cdef void enter(self, idx depth, idx c) noexcept nogil:
        cdef idx i, j, mode, modes = self.modes
        cdef double pivot = 0
        cdef double* ratio = self.shares.data()
        cdef double* out
        cdef const double* old
        cdef const double* row
        for mode in range(modes):
            pivot = self.pivot(depth, c, mode)
            self.weights[mode] = 1 / pivot
            if self.evidence.kind == RIDGE:
                self.log_dets[(depth + 1) * modes + mode] = (
                    self.log_dets[depth * modes + mode] + log(pivot)
                )
        self.ranks[depth + 1] = self.ranks[depth] + (pivot >= 1e3 * self.evidence.tiny)
        for i in range(c + 1, self.size):
            for mode in range(modes):
                ratio[mode] = self.cell(depth, c, i)[mode] * self.weights[mode]
                self.sum(depth + 1, i)[mode] = 0
            for j in range(i, self.size):
                out, old = self.cell(depth + 1, i, j), self.cell(depth, i, j)
                row = self.cell(depth, c, j)
                for mode in range(modes):
                    out[mode] = old[mode] - ratio[mode] * row[mode]

    cdef void leave(self, idx depth, idx c) noexcept nogil:
        cdef idx j, mode, y = self.size - 1
        cdef double total
        for mode in range(self.modes):
            total = self.cell(depth, c, y)[mode] * self.sum(depth + 1, y)[mode]
            for j in range(c + 1, y):
                total -= self.cell(depth, c, j)[mode] * self.sum(depth + 1, j)[mode]
            self.sum(depth, c)[mode] += total / self.pivot(depth, c, mode)
        axpy((y - c) * self.modes, 1, self.sum(depth + 1, c + 1), self.sum(depth, c + 1))

    cdef int visit(self, idx _terms, idx following, uint64_t bits) except -1 nogil:
        cdef Point* here = &self.stack[0]  # the terms of all modes, and the score of each
        cdef idx i, c, term, lo, hi, mode, depth = here.cols.size(), y = self.size - 1
        here.rank = self.ranks[depth]
        for mode in range(self.modes):
            here.objective = self.cell(depth, y, y)[mode]
            here.log_det = self.log_dets[depth * self.modes + mode]
            if self.modes > 1:
                here[mode].score = self.evidence.score_at(here, mode)
        self.add(here, bits)
        self.evidence.working.watch.spend((y - depth) * self.modes * 20)
        for i in range(following, self.order.shape[0]):
            term = self.order[i]
            if not self.admits(here, bits, term):
                continue
            lo, hi = self.evidence.working.first[i], self.evidence.working.first[i + 1]
            here.terms.push_back(term)
            for c in range(lo, hi):
                self.enter(depth + c - lo, c)
                here.cols.push_back(c)
            self.visit(0, i + 1, bits | ((<uint64_t>1) << term))
            for c in range(hi - 1, lo - 1, -1):
                self.leave(depth + c - lo, c)
                here.cols.pop_back()
            here.terms.pop_back()
        for c in range(y if depth == 0 else 0):
            for mode in range(self.modes):
                self.mean[self.evidence.working.held[c]] += self.sum(0, c)[mode]
        return 0

    cdef void rescale(self, double scale) noexcept nogil:
        cdef double factor = exp(self.scale - scale)
        cdef idx i
        for i in range(<idx>(self.stack[0].cols.size() + 1) * self.size * self.modes):
            self.sums[i] *= factor
        Enumeration.rescale(self, scale)

    cdef int average(self, Point* here, idx mode, double weight, double shrinkage) except -1 nogil:
        self.sum(here.cols.size(), self.size - 1)[mode] += weight * shrinkage
        return 0
