"""Scores every add, drop and swap at once, in closed form, on the working set's quadratic.

With A = Z_S'Z_S + lam I, U = Z'Z_S A^-1, gradient g and d_j = z_j'z_j + lam - (U Z_S'z_j)_j:
adding j lowers the objective by g_j^2 / d_j, dropping i raises it by b_i^2 / a_i (a = diag A^-1),
and after that drop g_j becomes g_j + U_ji b_i / a_i and d_j becomes d_j + U_ji^2 / a_i.
"""

import numpy as np

from libc.math cimport INFINITY, M_LN2, expm1, isinf, log
from libc.string cimport memcpy
from libcpp.vector cimport vector

from . cimport cholesky
from .blas cimport Indices, Reals, dot, gemm, idx
from .cholesky cimport row_start
from .evidence cimport Evidence, Point

cdef size_t KEEP = 4  # moves kept of each kind
cdef double SWAP_FLOOR = -2  # swaps that lose more than this are of no use to a climb


cdef inline double _worst(const vector[Move]& moves, double floor) noexcept nogil:
    return moves.back().gain if moves.size() == KEEP else floor


cdef inline int _offer(
    vector[Move]& moves, double gain, idx drop, idx add, size_t keep
) except -1 nogil:
    """Keep the best moves, in order; of equals, the first."""
    cdef size_t at = moves.size()
    cdef Move move
    move.gain, move.drop, move.add = gain, drop, add
    if not gain > -INFINITY:
        return 0
    while at and moves[at - 1].gain < gain - 1e-9:
        at -= 1
    if at < keep:
        moves.insert(moves.begin() + at, move)
        moves.resize(min(moves.size(), keep))
    return 0


def swap_falls(
    const double[::1] g, const double[::1] d, const double[:, ::1] U, const double[::1] b,
    const double[::1] a,
):
    """For each column j, the most that the objective falls when it replaces some i; U is by i."""
    result = np.full(g.shape[0], -np.inf)
    cdef double[::1] best = result
    cdef double per_a, shift, rise, after
    cdef idx i, j
    with nogil:
        for i in range(a.shape[0]):
            per_a, shift, rise = 1 / a[i], b[i] / a[i], b[i] * b[i] / a[i]
            for j in range(g.shape[0]):
                after = g[j] + U[i, j] * shift
                best[j] = max(best[j], after * after / (d[j] + U[i, j] * U[i, j] * per_a) - rise)
    return result


cdef class Neighbours:
    """The best few adds and swaps of a point, and all its drops, best first."""

    def __init__(self, Evidence evidence):
        self.evidence = evidence
        self.working = evidence.working
        self.space = evidence.space

    cdef int scan(self, const Point* point, const Reals& g, bint swaps) except -1 nogil:
        self.lam = self.evidence.lam(point.level)
        self.log_lam = log(self.lam)
        self.objective = point.objective
        self.fit = self.evidence.fit(point.objective)
        self.adds.clear()
        self.drops.clear()
        self.swaps.clear()
        self.project(point)
        self.scan_adds(point, g.data())
        return self.scan_drops(point, g.data(), swaps)

    cdef int project(self, const Point* point) except -1 nogil:
        """Set A^-1, U and d."""
        cdef idx i, j, m = self.working.n_fixed, width = self.working.width
        cdef idx k = m + point.cols.size()
        cdef double* x
        cdef double* u
        self.slots.resize(k)
        for i in range(k):
            self.slots[i] = i if i < m else self.working.slot(point.cols[i - m])
        self.working.prepare(self.slots.data(), k)
        self.block.resize(row_start(k))
        self.rows.resize(width * k)
        for i in range(k):
            x = self.working.gram[self.slots[i]].data()
            memcpy(self.rows.data() + i * width, x, width * sizeof(double))
            for j in range(i + 1):
                self.block[row_start(i) + j] = x[self.slots[j]]
            cholesky.append(self.block.data(), i, self.evidence.tiny if i < m else self.lam)
            self.working.watch.spend(i * i + width)
        self.U.assign(k * k, 0.0)  # L^-1 by columns, so that A^-1 is its cross-product
        for j in range(k):
            x = self.U.data() + j * k
            x[j] = 1 / self.block[row_start(j) + j]
            for i in range(j + 1, k):
                u = self.block.data() + row_start(i)
                x[i] = -dot(i - j, u + j, x + j) / u[i]
            self.working.watch.spend(k * k)
        self.inverse.resize(k * k)
        gemm(b"T", k, k, k, self.U.data(), k, self.U.data(), k, 0, self.inverse.data())
        self.U.resize(width * k)
        gemm(b"N", width, k, k, self.rows.data(), width, self.inverse.data(), k, 0, self.U.data())
        self.d.assign(self.working.diagonal.begin(), self.working.diagonal.begin() + width)
        cdef double* d = self.d.data()
        for i in range(k):
            x = self.rows.data() + i * width
            u = self.U.data() + i * width
            for j in range(width):
                d[j] -= x[j] * u[j]
        for j in range(width):
            d[j] = max(d[j], 0.0) + self.lam
        self.working.watch.spend(<double>width * k * k)
        return 0

    cdef double gain(self, double fall, double log_ratio) noexcept nogil:
        """The change in score when the objective falls and log det(A / lam) rises by these."""
        return self.evidence.fit(self.objective - fall) - self.fit - 0.5 * log_ratio

    cdef double needed(self, double gain) noexcept nogil:
        """The fall in the objective that is worth this gain."""
        if self.evidence.df == 0 or isinf(gain):
            return 2 * gain
        return -(self.objective + self.evidence.extra) * expm1(-2 * gain / self.evidence.df)

    cdef double block_fall(self, idx width, double ridge, double* log_det) noexcept nogil:
        """v'B^-1 v and log det B, for the packed `block` B and `vector_` v."""
        cdef idx i
        for i in range(width):
            cholesky.append(self.block.data(), i, ridge)
        cholesky.solve_lower(self.block.data(), width, self.vector_.data())
        log_det[0] = cholesky.log_det(self.block.data(), width)
        return dot(width, self.vector_.data(), self.vector_.data())

    cdef int scan_adds(self, const Point* point, const double* g) except -1 nogil:
        cdef idx i, j, a, b, s, term, columns, width = self.working.width
        cdef idx size = point.terms.size(), k = self.slots.size()
        cdef double now = self.space.log_prior(size, point.cols.size())
        cdef double prior = self.space.log_prior(size + 1, point.cols.size() + 1) - now
        cdef double value, log_det, low = 0, fall = -INFINITY
        cdef Indices entering
        self.single.assign(width, 1)
        for s in self.slots:
            self.single[s] = 0
        for s in range(width):
            low += 0.5 * self.d[s] / width
        for i in range(<idx>self.working.terms.size()):
            s = self.working.first[i]
            term = self.working.terms[i]
            if not self.single[s]:
                continue
            columns = 1
            if self.working.structured:
                columns = self.space.with_parents(term, point.terms, self.family)
            if columns == 1:
                # Logarithms are taken only where the move could be among the best.
                if (g[s] * g[s] > fall * self.d[s] or self.d[s] < low) and not isinf(prior):
                    value = self.gain(g[s] * g[s] / self.d[s], log(self.d[s]) - self.log_lam)
                    _offer(self.adds, value + prior, -1, term, KEEP)
                    fall = self.needed(
                        _worst(self.adds, -INFINITY) - prior + 0.5 * (log(low) - self.log_lam)
                    )
                continue
            for j in range(s, self.working.first[i + 1]):
                self.single[j] = 0
            value = self.space.log_prior(size + self.family.size(), point.cols.size() + columns)
            if isinf(value):
                continue
            entering.clear()
            for a in self.family:
                for j in range(self.space.starts[a], self.space.starts[a + 1]):
                    entering.push_back(self.working.slot(j))
            self.block.resize(row_start(columns))
            self.vector_.resize(columns)
            for a in range(columns):
                self.vector_[a] = g[entering[a]]
                for b in range(a + 1):
                    log_det = self.working.entry(entering[a], entering[b])
                    for j in range(k):
                        s = j * width
                        log_det -= self.rows[s + entering[a]] * self.U[s + entering[b]]
                    self.block[row_start(a) + b] = log_det
                self.working.watch.spend(a * k)
            value += self.gain(self.block_fall(columns, self.lam, &log_det), 0)
            value -= now + 0.5 * (log_det - columns * self.log_lam)
            _offer(self.adds, value, -1, term, KEEP)
        return 0

    cdef int scan_drops(self, const Point* point, const double* g, bint swaps) except -1 nogil:
        cdef idx i, a, b, term, width, at = self.working.n_fixed, k = self.slots.size()
        cdef idx size = point.terms.size()
        cdef double rise, log_det, now = self.space.log_prior(size, point.cols.size())
        for i in range(size):
            term = point.terms[i]
            width = self.space.width(term)
            if not self.space.is_parent(term, point.terms):
                self.block.resize(row_start(width))
                self.vector_.resize(width)
                for a in range(width):
                    self.vector_[a] = point.coef[at + a]
                    for b in range(a + 1):
                        self.block[row_start(a) + b] = self.inverse[(at + a) * k + at + b]
                rise = self.block_fall(width, 1e-300, &log_det)
                _offer(
                    self.drops,
                    self.gain(-rise, log_det + width * self.log_lam) - now
                    + self.space.log_prior(size - 1, point.cols.size() - width),
                    term, -1, size,
                )
                if swaps and width == 1:
                    self.scan_swaps(point, g, at, term)
            at += width
        return 0

    cdef int scan_swaps(
        self, const Point* point, const double* g, idx at, idx term
    ) except -1 nogil:
        cdef idx s, entrant, width = self.working.width
        cdef double a = self.inverse[at * self.slots.size() + at]
        cdef double per_a = 1 / a, b = point.coef[at] / a, rise = point.coef[at] * b
        cdef double after_g, after_d
        cdef const double* u = self.U.data() + at * width
        cdef const double* d = self.d.data()
        cdef double fall = rise + self.needed(_worst(self.swaps, SWAP_FLOOR) - 0.5 * M_LN2)
        cdef Indices leaving
        for s in range(self.working.n_fixed, width):
            after_g = g[s] + u[s] * b
            after_d = d[s] + u[s] * u[s] * per_a
            if (after_g * after_g > fall * after_d or after_d < 0.5 * per_a) and self.single[s]:
                entrant = self.working.owner[s - self.working.n_fixed]
                leaving.assign(1, entrant)
                after_g = self.gain(after_g * after_g / after_d - rise, log(a * after_d))
                if after_g > SWAP_FLOOR and not self.space.is_parent(term, leaving):
                    _offer(self.swaps, after_g, term, entrant, KEEP)
                    fall = rise + self.needed(_worst(self.swaps, SWAP_FLOOR) - 0.5 * M_LN2)
        return 0
