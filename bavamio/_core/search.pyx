"""The refined search: the adaptive MM path, improved by adding, dropping and swapping terms."""

import numpy as np

from libc.math cimport INFINITY, sqrt
from libcpp.utility cimport move
from libcpp.vector cimport vector

from .blas cimport Indices, Reals, axpy, dot, idx, position
from .evidence cimport Evidence, Point, as_array
from .mm cimport Majorizer
from .moves cimport Move, Neighbours
from .working cimport Space, WorkingSet

cdef double BETTER = 1e-7  # a smaller gain is rounding
cdef double SLACK = 0.05  # IRLS weights that moved by a smaller share still serve for screening
cdef double CONTENDER = 12  # a size further than this below the best gets less effort


cdef inline void _exchange(Point* a, Point* b) noexcept nogil:
    cdef Point held = move(a[0])
    a[0] = move(b[0])
    b[0] = move(held)


cdef class Search:
    """Keeps the best model seen of each size. Every model it scores is a candidate.

    Moves are screened on the working set's quadratic and confirmed by `evidence`. The path's
    tip, and any model to climb from, must lie in the working set.
    """

    cdef Evidence evidence
    cdef WorkingSet working
    cdef Space space
    cdef Majorizer mm
    cdef Neighbours near
    cdef vector[Point] table
    cdef Point tip, work, trial, spare
    cdef Reals gradient, tip_gradient, reference
    cdef Indices family
    cdef double outside, top
    cdef idx unscreened
    cdef readonly idx best

    def __init__(self, Evidence evidence, double tau3, idx level):
        self.evidence = evidence
        self.working = evidence.working
        self.space = evidence.space
        self.mm = Majorizer(evidence, tau3)
        self.near = Neighbours(evidence)
        self.tip = evidence.null
        self.tip.level = level
        self.top = -INFINITY
        self.outside = -1
        self.record(&self.tip)

    cdef double posterior(self, idx size) noexcept nogil:
        if size >= <idx>self.table.size() or self.table[size].level < 0:
            return -INFINITY
        return self.evidence.log_posterior(&self.table[size])

    cdef bint holds(self, const Indices& terms, idx without) noexcept nogil:
        """Whether the table has these terms (less one, unless it is -1)."""
        cdef idx term, size = terms.size() - (without >= 0)
        if self.posterior(size) == -INFINITY:
            return False
        for term in self.table[size].terms:
            if term == without or position(terms, term) < 0:
                return False
        return True

    cdef int record(self, Point* point) except -1 nogil:
        """Keep the point if it is the best of its size; 1 if so."""
        cdef idx size = point.terms.size()
        cdef double value = self.evidence.log_posterior(point)
        cdef Point* kept
        while <idx>self.table.size() <= size:
            self.table.resize(self.table.size() + 1)
            self.table.back().level = -1
        if not value > self.posterior(size) + BETTER:
            return 0
        self.evidence.complete(point)
        kept = &self.table[size]
        kept.terms, kept.cols, kept.coef = point.terms, point.cols, point.coef
        kept.level, kept.theta, kept.converged = point.level, point.theta, point.converged
        kept.score = point.score
        if not self.evidence.exact:  # the last Newton step squares the error at no cost
            axpy(point.z.size(), 1, point.z.data(), kept.coef.data())
        if value > self.top + BETTER:
            self.top, self.best = value, size
        return 1

    cdef int retune(self, Point* point) except -1 nogil:
        """Climb the grid of lam; 1 if the level changed."""
        cdef idx level, direction = -1, start = point.level
        while direction < 2 and point.level == start and point.cols.size():
            level = point.level + direction
            while 0 <= level < self.evidence.n_levels:
                if self.evidence.forecast(point, level) <= point.score:
                    break
                self.evidence.move(point, &self.spare, NULL, 0, NULL, 0, level)
                if not self.spare.score > point.score + BETTER:
                    break
                _exchange(point, &self.spare)
                level += direction
            direction += 2
        return point.level != start

    cdef int look(self, Point* point, bint swaps) except -1 nogil:
        self.evidence.complete(point)
        self.evidence.linearise(point, SLACK, self.gradient)
        return self.near.scan(point, self.gradient, swaps)

    cdef int attempt(self, const Point* point, Move step) except -1 nogil:
        """Solve a neighbour, into `trial`."""
        self.family.clear()
        if step.add >= 0:
            self.space.with_parents(step.add, point.terms, self.family)
        return self.evidence.move(
            point, &self.trial, &step.drop, step.drop >= 0,
            self.family.data(), self.family.size(), point.level,
        )

    cdef double worth(self, const Point* point) noexcept nogil:
        """The least predicted gain that is worth solving for; an iterative solve is dear."""
        if self.evidence.exact:
            return BETTER
        return 0.02 if self.evidence.log_posterior(point) > self.top - CONTENDER else 0.5

    cdef bint improves(self) noexcept nogil:
        return (
            self.evidence.log_posterior(&self.trial)
            > self.evidence.log_posterior(&self.work) + BETTER
        )

    cdef int swap_blocks(self, idx tries, bint same_size) except -1 nogil:
        """Swaps that have no closed form: drop a term, then make the best add. 1 if `work` moved.

        Follows a scan of `work`, and leaves one.
        """
        cdef vector[Move] drops = self.near.drops
        cdef Point without
        cdef Move step
        cdef idx i, j
        for i in range(min(tries, <idx>drops.size())):
            self.attempt(&self.work, drops[i])
            _exchange(&without, &self.trial)
            self.look(&without, False)
            for j in range(<idx>self.near.adds.size()):
                step = self.near.adds[j]
                if step.add != drops[i].drop and step.gain + drops[i].gain > -1:
                    self.attempt(&without, step)
                    if self.improves() and not (
                        same_size and self.trial.terms.size() != self.work.terms.size()
                    ):
                        _exchange(&self.work, &self.trial)
                        return 1
                    self.record(&self.trial)
        self.look(&self.work, False)
        return 0

    cdef int swap(self) except -1 nogil:
        """Improve `work` at its size and record it. Leaves a scan of it."""
        cdef idx i, made = 0
        cdef bint contender, moved = True
        while moved:
            self.retune(&self.work)
            self.record(&self.work)
            contender = self.evidence.log_posterior(&self.work) > self.top - CONTENDER
            self.look(&self.work, made < (50 if contender else 2))
            moved = False
            for i in range(min(<idx>self.near.swaps.size(), 2)):
                if self.near.swaps[i].gain > self.worth(&self.work):
                    self.attempt(&self.work, self.near.swaps[i])
                    moved = self.improves()
                    if moved:
                        _exchange(&self.work, &self.trial)
                        break
            if self.working.structured and contender and not moved and made < 50:
                moved = self.swap_blocks(2, True)
            made += 1
        return 0

    cdef int recede(self) except -1 nogil:
        """After `swap`, drop terms from `work` for as long as that betters the smaller sizes."""
        cdef Move step
        while self.near.drops.size() and self.work.terms.size() > 1:
            step = self.near.drops[0]
            if self.holds(self.work.terms, step.drop) or (
                self.evidence.log_posterior(&self.work) + step.gain
                <= self.posterior(self.work.terms.size() - 1) + self.worth(&self.work)
            ):
                break
            self.attempt(&self.work, step)
            if not self.record(&self.trial):
                break
            _exchange(&self.work, &self.trial)
            self.swap()
        return 0

    cdef int stale(self, double pull) except -1 nogil:
        """Whether a column outside the working set may now pull harder than those inside.

        Write the residual as a r0 + e, with r0 the one screened on. An outside gradient is then
        at most |a| times the largest at r0, plus z'e, which is of the order of |e|.
        """
        cdef idx n = self.working.rows
        cdef double a, along, total
        if self.outside < 0 or self.unscreened == 0:
            return 0
        if self.unscreened >= max(10, <idx>self.tip.terms.size() // 3):
            return 1
        if self.evidence.exact:
            total = self.tip.objective
            self.evidence.evaluate(&self.tip)
            self.tip.objective = total
        along = dot(n, self.tip.resid.data(), self.reference.data())
        a = along / (dot(n, self.reference.data(), self.reference.data()) + 1e-300)
        total = dot(n, self.tip.resid.data(), self.tip.resid.data())
        return pull < abs(a) * self.outside + 3 * sqrt(max(total - a * along, 0.0))

    cdef int fallen(self, idx least, double margin) noexcept nogil:
        cdef idx size = self.tip.terms.size(), past = size - self.best
        return size >= least and (
            past >= 4 + self.best // 4 and self.posterior(size) < self.top - margin
            or past >= 2 * margin + 2 * self.best
        )

    def grow(self, idx least, double margin):
        """Extend the path; returns why it stopped.

        "stale": it needs a new screen. "ended": no term can enter. "fallen": it is past size
        `least`, and the log posterior is `margin` below the best.
        """
        cdef double pull
        cdef int status = 0
        self.evidence.borrow = True
        with nogil:
            while not self.fallen(least, margin):
                if self.tip_gradient.empty():
                    self.evidence.complete(&self.tip)
                    self.evidence.linearise(&self.tip, SLACK, self.tip_gradient)
                pull = self.mm.pull(&self.tip, self.tip_gradient)
                if <idx>self.tip.terms.size() < self.space.max_terms and self.stale(pull):
                    status = 1
                    break
                if pull < 0 or not self.mm.advance(&self.tip, pull, &self.work):
                    status = 2
                    break
                self.evidence.solve(&self.work, 0)
                self.swap()
                self.tip = self.work
                self.tip_gradient = self.gradient
                self.unscreened += 1
                self.recede()
        self.evidence.borrow = False
        return ("fallen", "stale", "ended")[status]

    def screened(self, reference, double outside):
        """Note a new working set, the residual it was screened on, and the largest gradient left
        outside it (negative if nothing is)."""
        cdef const double[::1] r = reference
        self.reference.assign(&r[0], &r[0] + r.shape[0])
        self.outside = outside
        self.unscreened = 0
        self.tip_gradient.clear()

    cdef int ascend(self) except -1 nogil:
        """Take `work` to a local maximum over adds, drops, swaps and lam."""
        cdef vector[Move] steps
        cdef Move step
        cdef idx i, _move, tries = 1 if self.evidence.exact else 2
        for _move in range(10000):
            self.retune(&self.work)
            self.record(&self.work)
            self.look(&self.work, True)
            steps.clear()
            for i in range(tries):
                if i < <idx>self.near.drops.size():
                    steps.push_back(self.near.drops[i])
                if i < <idx>self.near.adds.size():
                    steps.push_back(self.near.adds[i])
                if i < <idx>self.near.swaps.size():
                    steps.push_back(self.near.swaps[i])
            while steps.size():
                step = _pop_best(steps)
                # The quadratic, and a fixed lam, can both make a good move look poor.
                if step.gain > -3 or self.work.cols.empty():
                    self.attempt(&self.work, step)
                    self.retune(&self.trial)
                    if self.improves():
                        _exchange(&self.work, &self.trial)
                        break
                    self.record(&self.trial)
            else:
                if not (self.working.structured and self.swap_blocks(20, False)):
                    break
        return 0

    cdef int restore(self, idx size) except -1 nogil:
        """Solve the table's model into `work`; 0 if it does not lie in the working set."""
        cdef idx j
        if self.posterior(size) == -INFINITY:
            return 0
        for j in self.table[size].cols:
            if not 0 < self.working.slots[j] <= self.working.width:
                return 0
        self.work = self.table[size]
        self.evidence.solve(&self.work, 0)
        if self.work.score < self.table[size].score - BETTER:  # a borrowed Hessian flattered it
            self.table[size].score, self.top = self.work.score, -INFINITY
            for j in range(<idx>self.table.size()):
                if self.posterior(j) > self.top + BETTER:
                    self.top, self.best = self.posterior(j), j
        return 1

    def climb(self, idx size):
        """Climb from the best model of this size."""
        with nogil:
            if self.restore(size):
                self.ascend()

    def climb_from(self, terms, idx level):
        """Climb from any model."""
        self.evidence.assign(&self.work, terms, level)
        with nogil:
            self.evidence.solve(&self.work, 0)
            self.ascend()

    def spread(self):
        """Carry the best model to the sizes below and above it, while it betters them."""
        cdef idx size = self.best
        with nogil:
            while self.restore(size):
                self.swap()
                if self.near.adds.size():
                    self.attempt(&self.work, self.near.adds[0])
                    self.retune(&self.trial)
                    size = self.trial.terms.size()
                    if self.holds(self.trial.terms, -1) or not self.record(&self.trial):
                        size = self.table.size()
                else:
                    size = self.table.size()
                self.recede()

    def posteriors(self):
        """The best log posterior at each size."""
        return np.array([self.posterior(size) for size in range(self.table.size())])

    def entry(self, idx size):
        """The terms, level, coefficients, theta and convergence of a size's best model; the
        path's tip for size -1."""
        cdef Point* point = &self.tip if size < 0 else &self.table[size]
        if size < 0:
            self.evidence.complete(point)
        return tuple(point.terms), point.level, as_array(point.coef), point.theta, point.converged

    def tip_scores(self):
        """The scores by row (for least squares, the residuals) at the path's tip."""
        cdef Point point = self.tip
        if self.evidence.exact:
            self.evidence.complete(&point)
            self.evidence.evaluate(&point)
        return as_array(point.resid)


cdef Move _pop_best(vector[Move]& steps) noexcept nogil:
    cdef size_t i, at = 0
    for i in range(steps.size()):
        if steps[i].gain > steps[at].gain:
            at = i
    cdef Move step = steps[at]
    steps.erase(steps.begin() + at)
    return step
