"""Majorization-minimization of the log-sum penalty by coordinate descent (Yen 2011).

For terms g of w columns, with size s = |b_g| / sqrt(w), the objective is

    loss(b) + lam |b|^2 / 2 + psi tau3 sum_g w log(1 + s_g / tau3),

where the loss is half the deviance. An MM step replaces the last sum by its tangent,
sum_g w t_g s_g with t_g = psi tau3 / (s_g + tau3), and solves that convex problem.
"""

from libc.math cimport INFINITY, fabs, isinf, log1p, sqrt

from .. cimport cholesky
from ..blas cimport Indices, Reals, axpy, dot, idx, position
from ..cholesky cimport row_start
from ..evidence cimport Evidence, Point

cdef enum:
    OPEN
    BARRED  # does not fit within the size limit
    FORCED  # a parent that heredity requires: not thresholded

cdef int MAX_SWEEPS = 5000
cdef int MAX_IRLS = 200
cdef idx CASCADE = 8  # terms that may follow an entrant in one step of the adaptive path


cdef inline double _size(idx width, const double* x) noexcept nogil:
    return fabs(x[0]) if width == 1 else sqrt(dot(width, x, x) / width)


cdef class Majorizer:
    """The MM kernel, on the quadratic that a working set holds."""

    def __init__(self, Evidence evidence, double tau3):
        self.evidence = evidence
        self.working = evidence.working
        self.space = evidence.space
        self.tau3 = tau3

    cdef int read(self, const Point* point) except -1 nogil:
        cdef idx j, m = self.working.n_fixed
        self.b.assign(self.working.width, 0.0)
        for j in range(<idx>point.coef.size()):
            self.b[j if j < m else self.working.slot(point.cols[j - m])] = point.coef[j]
        self.t.assign(self.working.terms.size(), 0.0)
        self.lam = self.evidence.lam(point.level)
        self.factored.clear()
        return 0

    cdef int write(self, Point* point) except -1 nogil:
        """Give the point the nonzero and the forced terms, with their coefficients."""
        cdef idx i, s, lo, hi
        point.terms.clear()
        point.cols.clear()
        point.coef.assign(self.b.begin(), self.b.begin() + self.working.n_fixed)
        for i in range(<idx>self.t.size()):
            lo, hi = self.working.first[i], self.working.first[i + 1]
            if self.status[i] == FORCED or _size(hi - lo, &self.b[lo]) > 0:
                point.terms.push_back(self.working.terms[i])
                for s in range(lo, hi):
                    point.cols.push_back(self.working.held[s - self.working.n_fixed])
                    point.coef.push_back(self.b[s])
        return 0

    cdef double reweight(self) noexcept nogil:
        """Majorise at b. Returns about how far the new thresholds can lower the objective."""
        cdef idx i, lo
        cdef double t, size, moved = 0
        for i in range(<idx>self.t.size()):
            lo = self.working.first[i]
            size = _size(self.working.first[i + 1] - lo, &self.b[lo])
            t = self.psi
            if self.status[i] != OPEN:
                t = 0 if self.status[i] == FORCED else INFINITY
            elif size > 0 and not isinf(self.tau3):
                t *= self.tau3 / (size + self.tau3)
            if t != self.t[i]:
                moved = max(moved, (t - self.t[i]) ** 2 / (self.working.diagonal[lo] + self.lam))
            self.t[i] = t
        return moved

    cdef int shift(self, idx slot, double step) except -1 nogil:
        if step != 0:
            if not self.working.complete[slot]:
                self.working.prepare(&slot, 1)
            self.b[slot] += step
            axpy(self.working.width, -step, self.working.gram[slot].data(), self.g.data())
        return 0

    cdef double sweep(self) except -1 nogil:
        """Soft-threshold each term once; returns the largest step, as curvature x step^2."""
        cdef idx i, s, j, lo, width
        cdef double curvature, row, size, scale, step, largest = 0
        for s in range(self.working.n_fixed):
            curvature = self.working.diagonal[s] + self.evidence.tiny
            step = (self.g[s] - self.evidence.tiny * self.b[s]) / curvature
            self.shift(s, step)
            largest = max(largest, curvature * step * step)
        for i in range(<idx>self.t.size()):
            lo = self.working.first[i]
            width = self.working.first[i + 1] - lo
            if _size(width, &self.b[lo]) == 0:
                if _size(width, &self.g[lo]) <= self.t[i] or self.room == 0:
                    continue
                self.room -= 1
            curvature = self.working.diagonal[lo]
            if width > 1:  # a block takes a proximal step, under Gershgorin's bound
                for s in range(lo, lo + width):
                    row = 0
                    for j in range(lo, lo + width):
                        row += fabs(self.working.entry(s, j))
                    curvature = max(curvature, row)
            self.step.resize(width)
            for j in range(width):
                self.step[j] = self.g[lo + j] + curvature * self.b[lo + j]
            size = _size(width, self.step.data())
            scale = (1 - self.t[i] / size) / (curvature + self.lam) if size > self.t[i] else 0
            for j in range(width):
                step = scale * self.step[j] - self.b[lo + j]
                self.shift(lo + j, step)
                largest = max(largest, curvature * step * step)
        self.working.watch.spend(self.working.width * (10.0 + self.factored.size()))
        return largest

    cdef int finish(self) except -1 nogil:
        """Solve on the nonzero terms by Cholesky, stopping where a coefficient changes sign."""
        cdef idx i, j, s, k, lo, hi, crossing = -1, m = self.working.n_fixed
        cdef Indices active
        cdef Reals slope, moved
        cdef double size, length = 1, linear, square, before
        slope.assign(self.working.width, 0.0)  # of the l1 term
        for s in range(m):
            active.push_back(s)
        for i in range(<idx>self.t.size()):
            lo, hi = self.working.first[i], self.working.first[i + 1]
            size = _size(hi - lo, &self.b[lo])
            if size > 0:
                for s in range(lo, hi):
                    active.push_back(s)
                    slope[s] = self.t[i] * self.b[s] / size
        for i in range(<idx>self.factored.size() - 1, -1, -1):
            if position(active, self.factored[i]) < 0:
                cholesky.delete(self.chol.data(), self.factored.size(), i, NULL)
                self.factored.erase(self.factored.begin() + i)
        k = active.size()
        self.working.prepare(active.data(), k)
        self.chol.resize(row_start(k))
        for s in active:
            if position(self.factored, s) < 0:
                i = self.factored.size()
                self.factored.push_back(s)
                for j in range(i + 1):
                    self.chol[row_start(i) + j] = self.working.gram[s][self.factored[j]]
                cholesky.append(self.chol.data(), i, self.evidence.tiny if s < m else self.lam)
                self.working.watch.spend(i * i)
        self.step.resize(k)
        for i in range(k):
            s = self.factored[i]
            self.step[i] = self.g[s] - slope[s] - (
                self.evidence.tiny if s < m else self.lam
            ) * self.b[s]
        cholesky.solve_lower(self.chol.data(), k, self.step.data())
        square = linear = dot(k, self.step.data(), self.step.data())
        cholesky.solve_upper(self.chol.data(), k, self.step.data())
        for i in range(k):
            s = self.factored[i]
            linear += slope[s] * self.step[i]
            if (
                slope[s] != 0 and self.b[s] * (self.b[s] + length * self.step[i]) < 0
                and _alone(self, s)
            ):
                length = -self.b[s] / self.step[i]
                crossing = i
        if self.working.structured:  # a block's norm bends, so the step may need halving
            before = self.penalty(self.b.data(), True)
            while length > 1e-6 and length * square > 1e-13 * before:  # else rounding decides
                moved = self.b
                for i in range(k):
                    moved[self.factored[i]] += length * self.step[i]
                if (
                    self.penalty(moved.data(), True) - before - length * linear
                    + 0.5 * length * length * square <= 0
                ):
                    break
                length /= 2
                crossing = -1
            else:
                return 0
        for i in range(k):
            s = self.factored[i]
            self.shift(s, -self.b[s] if i == crossing else length * self.step[i])
        return 0

    cdef int descend(self) except -1 nogil:
        """Solve the weighted l1 problem on the quadratic; 1 if it converged."""
        cdef int _sweep
        for _sweep in range(MAX_SWEEPS):
            if self.sweep() <= self.tolerance:
                return 1
            self.finish()
        return 0

    cdef double penalty(self, const double* b, bint majorised) noexcept nogil:
        """The log-sum penalty, or its tangent up to a constant."""
        cdef idx i, width
        cdef double size, total = 0
        for i in range(<idx>self.t.size()):
            width = self.working.first[i + 1] - self.working.first[i]
            size = _size(width, b + self.working.first[i])
            if size == 0 or self.status[i] == FORCED:
                continue
            if majorised or isinf(self.tau3):
                total += width * self.t[i] * size
            else:
                total += width * self.psi * self.tau3 * log1p(size / self.tau3)
        return total

    cdef int irls(self, Point* point) except -1 nogil:
        """Solve one MM step: descend on each IRLS quadratic, halving until the objective falls."""
        cdef Reals old
        cdef double before, after, moved
        cdef idx s
        cdef int _step, _halving, solved
        if self.evidence.exact:
            solved = self.descend()
            self.write(point)
            return solved
        for _step in range(MAX_IRLS):
            before = _objective(self, point, True)
            old = self.b
            if self.evidence.linearise(point, 0.03, self.g):
                self.factored.clear()
            solved = self.descend()
            moved = 0
            for s in range(self.working.width):
                moved = max(moved, self.working.diagonal[s] * (self.b[s] - old[s]) ** 2)
            for _halving in range(60):
                self.write(point)
                self.evidence.evaluate(point)
                after = _objective(self, point, True)
                if after <= before + 1e-12 * fabs(before):
                    break
                for s in range(self.working.width):
                    self.b[s] = 0.5 * (self.b[s] + old[s])
            if max(moved, self.evidence.refresh(point)) <= 1e6 * self.tolerance:
                return solved
        return 0

    cdef bint force_parents(self, const Point* point) noexcept nogil:
        """Free the parents that the point lacks from their threshold; true if there were any."""
        cdef idx i
        cdef bint found = False
        for i in range(<idx>self.t.size() if self.working.structured else 0):
            if (
                self.space.is_parent(self.working.terms[i], point.terms)
                and position(point.terms, self.working.terms[i]) < 0
            ):
                self.status[i] = FORCED
                found = True
        return found

    cdef int begin(self, Point* point) except -1 nogil:
        """Start from a point's coefficients."""
        self.read(point)
        if self.evidence.exact:
            return self.evidence.linearise(point, 0, self.g)
        return self.evidence.evaluate(point)

    cdef bint iterate(
        self, Point* point, double psi, int max_steps, Reals* objectives, Reals* scores
    ) except -1 nogil:
        """Take MM steps, each solved to convergence, to a fixed point; true if one was reached.

        Unless they are NULL, appends the objective after each step, and the scores by row after
        each step that moved (for a check on the columns outside the working set).
        """
        cdef double moved
        cdef int step, solved = 1
        self.psi = psi
        self.room = -1
        self.tolerance = 1e-19 * fabs(self.evidence.null.objective)
        self.status.assign(self.working.terms.size(), OPEN)
        for step in range(max_steps):
            moved = self.reweight()
            if step and moved <= 1e3 * self.tolerance:
                if not self.force_parents(point):
                    return solved
                moved = self.reweight()
            solved = self.irls(point)
            if self.evidence.exact and (objectives or scores):
                self.evidence.evaluate(point)
            if objectives:
                objectives.push_back(_objective(self, point, False))
            if scores:
                if step and moved <= 1e11 * self.tolerance:
                    scores.resize(scores.size() - point.resid.size())
                scores.insert(scores.end(), point.resid.begin(), point.resid.end())
        return solved and self.reweight() <= 1e3 * self.tolerance

    cdef double pull(self, const Point* point, const Reals& gradient) except -2 nogil:
        """Start from a solved point; returns the largest gradient of a term with room, or -1."""
        cdef idx i, lo, term, columns, k = point.terms.size()
        cdef double largest = -1
        cdef Indices family
        self.read(point)
        self.g = gradient
        self.status.assign(self.working.terms.size(), OPEN)
        for i in range(<idx>self.t.size()):
            term = self.working.terms[i]
            lo = self.working.first[i]
            if (self.b[lo] != 0 or self.working.structured) and position(point.terms, term) >= 0:
                self.status[i] = FORCED if self.space.is_parent(term, point.terms) else OPEN
                continue
            columns = self.space.with_parents(term, point.terms, family)
            if isinf(self.space.log_prior(k + family.size(), point.cols.size() + columns)):
                self.status[i] = BARRED
            else:
                largest = max(largest, _size(self.working.first[i + 1] - lo, &self.g[lo]))
        return largest

    cdef int advance(self, const Point* point, double pull, Point* result) except -1 nogil:
        """After `pull`, run MM at a psi just under it: the next point of the adaptive path.

        The result has the point's terms and the entrants, with their parents; it is not solved.
        Returns 0 if nothing can enter.
        """
        cdef idx i, j, lo, hi, term, columns, m = self.working.n_fixed
        cdef int _step
        cdef double size, largest = -1
        cdef Indices entrants, family, terms = point.terms
        for i in range(<idx>self.t.size()):  # the entrant, even if rounding leaves it at zero
            lo, hi = self.working.first[i], self.working.first[i + 1]
            size = _size(hi - lo, &self.g[lo])
            term = self.working.terms[i]
            if size > largest and self.status[i] == OPEN and position(terms, term) < 0:
                largest = size
                entrants.assign(1, term)
        self.psi = 0.999 * pull
        self.room = 1 + CASCADE
        self.tolerance = 1e-10 * fabs(point.objective)
        for _step in range(6):
            if self.reweight() <= self.tolerance and _step:
                break
            self.descend()
        for i in range(<idx>self.t.size()):
            lo, hi = self.working.first[i], self.working.first[i + 1]
            if _size(hi - lo, &self.b[lo]) > 0:
                entrants.push_back(self.working.terms[i])
        columns = point.cols.size()
        for term in entrants:
            if position(terms, term) < 0:
                j = self.space.with_parents(term, terms, family)
                if not isinf(self.space.log_prior(terms.size() + family.size(), columns + j)):
                    terms.insert(terms.end(), family.begin(), family.end())
                    columns += j
        self.evidence.assign(result, terms, point.level)
        result.theta = point.theta
        for j in range(<idx>result.coef.size()):
            result.coef[j] = self.b[j if j < m else self.working.slot(result.cols[j - m])]
        return terms.size() > point.terms.size()


cdef inline bint _alone(Majorizer mm, idx slot) noexcept nogil:
    """Whether the slot is a whole term, whose penalty has a kink at zero."""
    return not mm.working.structured or (
        position(mm.working.first, slot) >= 0 and position(mm.working.first, slot + 1) >= 0
    )


cdef double _objective(Majorizer mm, const Point* point, bint majorised) noexcept nogil:
    cdef idx m = mm.working.n_fixed
    cdef const double* b = mm.b.data()
    return mm.penalty(b, majorised) + 0.5 * (
        point.objective + mm.evidence.tiny * dot(m, b, b)
        + mm.lam * dot(mm.working.width - m, b + m, b + m)
    )
