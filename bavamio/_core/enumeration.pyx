"""The exact posterior: every model in turn, depth first, in memory that does not grow with them."""

import numpy as np

from libc.math cimport INFINITY, exp, isinf, log
from libc.stdint cimport uint64_t
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .blas cimport Reals, axpy, idx
from .evidence cimport RIDGE, Evidence, Point
from .random cimport uniform
from .working cimport Space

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

    A child extends its parent model's Cholesky factor. The sums are kept relative to the largest
    weight so far. Besides them it keeps the best models, and a priority sample (Duffield, Lund and
    Thorup 2007) of (model, level) pairs that stands in for the posterior in simulations.
    """

    cdef Evidence evidence
    cdef Space space
    cdef const idx[::1] order
    cdef vector[uint64_t] parents
    cdef vector[Point] stack
    cdef Reals inclusion, mean, weights
    cdef priority_queue[Entry] top, sample
    cdef size_t n_top, n_sample
    cdef idx modes, peak, best_level
    cdef uint64_t state, best_bits
    cdef double scale, total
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
        self.inclusion.resize(self.space.n_terms)
        self.mean.resize(evidence.working.n_fixed + self.space.starts[self.space.n_terms])
        self.weights.resize(evidence.n_levels)
        self.scale = -INFINITY

    cdef int visit(self, idx depth, idx following, uint64_t bits) except -1 nogil:
        cdef Point* here = &self.stack[depth * self.modes]
        cdef idx i, level, term
        self.add(here, bits)
        for i in range(following, self.order.shape[0]):
            term = self.order[i]
            if self.parents[term] & ~bits or isinf(
                self.space.log_prior(depth + 1, here.cols.size() + self.space.width(term))
            ):
                continue
            for level in range(self.modes):
                if level and not self.evidence.exact:  # the last level is the nearer start
                    self.evidence.move(
                        here + self.modes + level - 1, here + self.modes + level,
                        NULL, 0, NULL, 0, level,
                    )
                else:
                    self.evidence.move(
                        here + level, here + self.modes + level, NULL, 0, &term, 1, level
                    )
            self.visit(depth + 1, i + 1, bits | ((<uint64_t>1) << term))
        return 0

    cdef double weigh(self, const Point* here, idx level, double prior) noexcept nogil:
        self.weights[level] = prior + self.evidence.log_weights[level] + (
            here[level].score if self.modes > 1 else self.evidence.score_at(here, level)
        )
        return self.weights[level]

    cdef int add(self, Point* here, uint64_t bits) except -1 nogil:
        """Add one model, at every level, to the sums."""
        cdef idx i, level, lo = self.peak, hi = self.peak + 1, n_levels = self.evidence.n_levels
        cdef double prior = self.space.log_prior(here.terms.size(), here.cols.size())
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
            self.best_bits, self.best_level = bits, self.peak
        if largest < self.scale - NEGLIGIBLE and self.top.size() == self.n_top:
            return 0
        for level in range(lo, hi):
            value = exp(self.weights[level] - largest)
            mass += value
            shrunk += value * self.evidence.shrinkage(level)
        weight = exp(largest - self.scale)
        _keep(self.top, self.n_top, largest + log(mass), 0, bits, self.peak)
        self.total += weight * mass
        for i in here.terms:
            self.inclusion[i] += weight * mass
        if self.modes == 1:
            self.average(here, weight * mass, shrunk / mass)
        for level in range(lo, hi):
            value = self.weights[level]
            if self.modes > 1 and value > self.scale - NEGLIGIBLE + 10:
                self.average(here + level, exp(value - self.scale), 1)
            if self.sample.size() < self.n_sample or value > -self.sample.top().first - 20:
                _keep(
                    self.sample, self.n_sample, value - log(uniform(&self.state)), value, bits, level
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

    cdef int average(self, Point* point, double weight, double shrinkage) except -1 nogil:
        """A g slab moves the coefficients this share of the way from the empty model's."""
        cdef idx i, m = self.evidence.working.n_fixed
        self.evidence.complete(point)
        axpy(m, weight * shrinkage, point.coef.data(), self.mean.data())
        axpy(m, weight * (1 - shrinkage), self.evidence.null.coef.data(), self.mean.data())
        for i in range(<idx>point.cols.size()):
            self.mean[m + point.cols[i]] += weight * shrinkage * point.coef[m + i]
        return 0

    def run(self):
        """Returns the log of the total weight, the inclusion probabilities, the mean coefficients,
        the best (bits, level), the top models and the sample."""
        with nogil:
            self.visit(0, 0, 0)
        return (
            self.scale + log(self.total),
            np.array(self.inclusion) / self.total,
            np.array(self.mean) / self.total,
            (self.best_bits, self.best_level),
            _drain(self.top),
            _drain(self.sample),
        )
