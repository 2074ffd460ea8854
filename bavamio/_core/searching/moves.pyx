"""Scores every add, drop and swap at once, in closed form, on the working set's quadratic.

With A = Z_S'Z_S + lam I, U = Z'Z_S A^-1, gradient g and d_j = z_j'z_j + lam - (U Z_S'z_j)_j:
adding j lowers the objective by g_j^2 / d_j, dropping i raises it by b_i^2 / a_i (a = diag A^-1),
and after that drop g_j becomes g_j + U_ji b_i / a_i and d_j becomes d_j + U_ji^2 / a_i.

Each such move changes A^-1 and U by a matrix of rank one. So a large model can make many moves on
the quadratic, each at the cost of one pass over U, and be solved only after the last.
"""

import numpy as np

from libc.math cimport INFINITY, M_LN2, expm1, isinf, log
from libc.string cimport memcpy
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .. cimport cholesky
from ..blas cimport Indices, Reals, axpy, dot, gemm, gemv, idx, position
from ..cholesky cimport row_start
from ..evidence cimport RIDGE, Evidence, Point

cdef size_t KEEP = 4  # moves kept of each kind
cdef idx FETCH = 31  # with fewer rows a matrix product waits on memory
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
        self.best_odds = np.max(evidence.log_odds, initial=0.0)

    cdef int scan(self, const Point* point, const Reals& g, bint swaps) except -1 nogil:
        self.level, self.lam = point.level, self.evidence.lam(point.level)
        self.log_lam = log(self.lam)
        self.project(point)
        self.score(point, g.data())
        return self.scan_swaps(point, g.data()) if swaps else 0

    cdef int score(self, const Point* point, const double* g) except -1 nogil:
        """List the adds and drops of the point that A^-1, U and d belong to."""
        self.objective = point.objective
        self.fit = self.evidence.fit(point.objective)
        self.adds.clear()
        self.drops.clear()
        self.swaps.clear()
        self.scan_adds(point, g)
        return self.scan_drops(point)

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
        cdef double value, odds, log_det, low = 0, fall = -INFINITY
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
                odds = self.evidence.log_odds[term]
                if not isinf(prior) and (
                    g[s] * g[s] > fall * self.d[s] or self.d[s] < low or odds > 0
                ):
                    value = self.gain(g[s] * g[s] / self.d[s], _occam(self, log(self.d[s]), 1))
                    _offer(self.adds, value + prior + odds, -1, term, KEEP)
                    fall = self.needed(
                        _worst(self.adds, -INFINITY) - prior + 0.5 * _occam(self, log(low), 1)
                    )
                continue
            for j in range(s, self.working.first[i + 1]):
                self.single[j] = 0
            value = self.space.log_prior(size + self.family.size(), point.cols.size() + columns)
            if isinf(value):
                continue
            entering.clear()
            for a in self.family:
                value += self.evidence.odds(a, self.level)
                for j in range(self.space.starts[a], self.space.starts[a + 1]):
                    entering.push_back(self.working.slot(j))
            self.block.resize(row_start(columns))
            self.vector_.resize(columns)
            for a in range(columns):
                self.vector_[a] = g[entering[a]]
                for b in range(a + 1):
                    log_det = self.working.entry(entering[a], entering[b])
                    for j in range(k):
                        log_det -= (
                            self.working.gram[self.slots[j]][entering[a]]
                            * self.U[j * width + entering[b]]
                        )
                    self.block[row_start(a) + b] = log_det
                self.working.watch.spend(a * k)
            value += self.gain(self.block_fall(columns, self.lam, &log_det), 0)
            value -= now + 0.5 * _occam(self, log_det, columns)
            _offer(self.adds, value, -1, term, KEEP)
        return 0

    cdef int scan_drops(self, const Point* point) except -1 nogil:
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
                    self.gain(-rise, -_occam(self, -log_det, width)) - now
                    - self.evidence.odds(term, self.level)
                    + self.space.log_prior(size - 1, point.cols.size() - width),
                    term, -1, size,
                )
            at += width
        return 0

    cdef int scan_swaps(self, const Point* point, const double* g) except -1 nogil:
        cdef idx i, term, at = self.working.n_fixed
        for i in range(<idx>point.terms.size()):
            term = point.terms[i]
            if self.space.width(term) == 1 and not self.space.is_parent(term, point.terms):
                self.swap_out(point, g, at, term)
            at += self.space.width(term)
        self.working.watch.spend(<double>at * self.working.width)
        return 0

    cdef int swap_out(self, const Point* point, const double* g, idx at, idx term) except -1 nogil:
        cdef idx s, entrant, width = self.working.width
        cdef double a = self.inverse[at * self.slots.size() + at]
        cdef double per_a = 1 / a, b = point.coef[at] / a, rise = point.coef[at] * b
        cdef double after_g, after_d
        cdef const double* u = self.U.data() + at * width
        cdef const double* d = self.d.data()
        # A swap that at most halves det A, and has no better odds, needs the objective to fall so.
        cdef double spare = 0.5 * M_LN2 + self.best_odds - self.evidence.log_odds[term]
        cdef double fall = rise + self.needed(_worst(self.swaps, SWAP_FLOOR) - spare)
        cdef Indices leaving
        for s in range(self.working.n_fixed, width):
            after_g = g[s] + u[s] * b
            after_d = d[s] + u[s] * u[s] * per_a
            if (after_g * after_g > fall * after_d or after_d < 0.5 * per_a) and self.single[s]:
                entrant = self.working.owner[s - self.working.n_fixed]
                leaving.assign(1, entrant)
                after_g = self.gain(
                    after_g * after_g / after_d - rise,
                    log(a * after_d) if self.evidence.kind == RIDGE else 0.0,
                ) + self.evidence.log_odds[entrant] - self.evidence.log_odds[term]
                if after_g > SWAP_FLOOR and not self.space.is_parent(term, leaving):
                    _offer(self.swaps, after_g, term, entrant, KEEP)
                    fall = rise + self.needed(_worst(self.swaps, SWAP_FLOOR) - spare)
        return 0

    cdef int stand_at(self, const Point* point, const Reals& g) except -1 nogil:
        """Start climbs from the point that was last scanned."""
        self.model.terms, self.model.cols, self.model.coef = point.terms, point.cols, point.coef
        self.model.objective = point.objective
        self.g = g
        return 0

    cdef idx climb(self, idx least, idx most, double worth) except -1 nogil:
        """Bring `model` to between these sizes, and there make moves that gain more than `worth`.

        Returns how many moves it made. If none, the lists are those of a scan with swaps.
        """
        cdef Move best
        cdef idx size, made, swapped = 0
        for made in range(4 * self.working.width):  # rounding could make a cycle look uphill
            self.score(&self.model, self.g.data())
            size = self.model.terms.size()
            best.gain = worth if least <= size <= most else -INFINITY
            best.drop = best.add = -1
            if size < most and self.adds.size() and self.adds[0].gain > best.gain:
                best = self.adds[0]
            if size > least and self.drops.size() and self.drops[0].gain > best.gain:
                best = self.drops[0]
            if best.drop < 0 and best.add < 0:
                self.scan_swaps(&self.model, self.g.data())
                if self.swaps.empty() or self.swaps[0].gain <= worth or swapped > size:
                    return made
                best = self.swaps[0]
                swapped += 1
            self.take(best)
            if best.add >= 0:  # its parents may have come with it
                most = max(most, <idx>self.model.terms.size())
        return 4 * self.working.width

    cdef int take(self, Move move) except -1 nogil:
        """Make a move on the quadratic."""
        cdef idx term, j, at, _column
        if move.drop >= 0:
            at = position(self.model.cols, self.space.starts[move.drop])
            self.model.terms.erase(self.model.terms.begin() + position(self.model.terms, move.drop))
            for _column in range(self.space.width(move.drop)):
                self.model.cols.erase(self.model.cols.begin() + at)
                self.leave(self.working.n_fixed + at)
        if move.add >= 0:
            self.space.with_parents(move.add, self.model.terms, self.family)
            for term in self.family:
                self.model.terms.push_back(term)
                for j in range(self.space.starts[term], self.space.starts[term + 1]):
                    self.model.cols.push_back(j)
                    self.enter(self.working.slot(j))
        return 0

    cdef int fetch(self, idx slot) except -1 nogil:
        """Complete the slot's row of the Gram matrix, and in the same product those of the
        likeliest next entrants."""
        cdef vector[pair[double, idx]] ranked
        cdef Indices wanted
        cdef idx s
        for s in range(self.working.width):
            if not self.working.complete[s] and s != slot:
                ranked.push_back(pair[double, idx](-self.g[s] * self.g[s] / self.d[s], s))
        sort(ranked.begin(), ranked.end())
        wanted.push_back(slot)
        for s in range(min(<idx>ranked.size(), FETCH)):
            wanted.push_back(ranked[s].second)
        return self.working.prepare(wanted.data(), wanted.size())

    cdef int enter(self, idx slot) except -1 nogil:
        """Add a column to the model, after the others."""
        cdef idx i, k = self.slots.size(), width = self.working.width
        cdef double pivot = self.d[slot], coef = self.g[slot] / pivot
        cdef Reals u, cross
        if not self.working.complete[slot]:
            self.fetch(slot)
        for i in range(k):
            u.push_back(self.U[i * width + slot])
            cross.push_back(self.working.gram[slot][self.slots[i]])
        # The new row of U is the column's products with all others, given the model, over d.
        self.U.resize((k + 1) * width)
        cdef double* row = self.U.data() + k * width
        for i in range(width):
            row[i] = self.working.gram[slot][i] / pivot
        gemv(b"N", width, k, -1 / pivot, self.U.data(), width, cross.data(), 1, row)
        self.block.assign((k + 1) * (k + 1), 0.0)
        u.push_back(-1)
        for i in range(k):
            axpy(width, -u[i], row, self.U.data() + i * width)
            memcpy(&self.block[i * (k + 1)], &self.inverse[i * k], k * sizeof(double))
        for i in range(k + 1):
            axpy(k + 1, u[i] / pivot, u.data(), &self.block[i * (k + 1)])
        self.inverse.swap(self.block)
        for i in range(width):
            self.d[i] = max(self.d[i] - row[i] * row[i] * pivot, self.lam)
        self.model.objective -= coef * coef * pivot
        self.model.coef.push_back(0)
        axpy(k + 1, -coef, u.data(), self.model.coef.data())
        axpy(width, -coef * pivot, row, self.g.data())
        self.slots.push_back(slot)
        return self.working.watch.spend(4.0 * k * width)

    cdef int leave(self, idx at) except -1 nogil:
        """Drop the column in this place of the model."""
        cdef idx i, k = self.slots.size(), width = self.working.width
        cdef double a = self.inverse[at * k + at], coef = self.model.coef[at]
        cdef Reals v, row
        cdef double* target
        v.assign(self.inverse.begin() + at * k, self.inverse.begin() + (at + 1) * k)
        row.assign(self.U.begin() + at * width, self.U.begin() + (at + 1) * width)
        self.model.objective += coef * coef / a
        axpy(k, -coef / a, v.data(), self.model.coef.data())
        axpy(width, coef / a, row.data(), self.g.data())
        for i in range(width):
            self.d[i] += row[i] * row[i] / a
        v.erase(v.begin() + at)
        self.U.erase(self.U.begin() + at * width, self.U.begin() + (at + 1) * width)
        self.block.resize(k * k)
        for i in range(k - 1):
            axpy(width, -v[i] / a, row.data(), self.U.data() + i * width)
            target = &self.inverse[(i + (i >= at)) * k]
            memcpy(&self.block[i * (k - 1)], target, at * sizeof(double))
            memcpy(&self.block[i * (k - 1) + at], target + at + 1, (k - 1 - at) * sizeof(double))
            axpy(k - 1, -v[i] / a, v.data(), &self.block[i * (k - 1)])
        self.inverse.swap(self.block)
        self.model.coef.erase(self.model.coef.begin() + at)
        self.slots.erase(self.slots.begin() + at)
        return self.working.watch.spend(3.0 * k * width)


cdef inline double _occam(Neighbours near, double log_det, idx columns) noexcept nogil:
    """Twice what these columns cost a score, if they raise log det A by so much."""
    if near.evidence.kind == RIDGE:
        return log_det - columns * near.log_lam
    return columns * near.evidence.log_values[0]
