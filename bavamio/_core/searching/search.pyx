"""The refined search: the adaptive MM path, improved by adding, dropping and swapping terms.

A small model grows by one MM step at a time, and each move is solved. A large one strides: it
makes many moves on the quadratic, is solved once, and leaves the sizes between to `fill`.
"""

from libc.math cimport INFINITY, sqrt
from libcpp.utility cimport move
from libcpp.vector cimport vector

from ..blas cimport Indices, Reals, dot, idx, position
from ..evidence cimport RIDGE, Evidence, Point, as_array
from .mm cimport Majorizer
from .moves cimport Move, Neighbours
from .table cimport BETTER, Table
from ..working cimport Space, WorkingSet

cdef double SLACK = 0.05  # IRLS weights that moved by a smaller share still serve for screening
cdef double CONTENDER = 12  # a size further than this below the best gets less effort
cdef idx LARGE = 32  # terms
cdef idx SLOW = 1 << 20  # cells of the working set

STRIDES_FROM = LARGE


cdef inline void _exchange(Point* a, Point* b) noexcept nogil:
    cdef Point held = move(a[0])
    a[0] = move(b[0])
    b[0] = move(held)


cdef class Search:
    """Offers every model that it solves to its `table`.

    Moves are screened on the working set's quadratic and confirmed by `evidence`. The path's
    tip, and any model to climb from, must lie in the working set.
    """

    cdef Evidence evidence
    cdef WorkingSet working
    cdef Space space
    cdef Majorizer mm
    cdef Neighbours near
    cdef readonly Table table
    cdef Point tip, work, trial, spare
    cdef Reals gradient, tip_gradient, reference
    cdef Indices family
    cdef double outside
    cdef idx unscreened

    def __init__(self, Evidence evidence, double tau3, idx level):
        self.evidence = evidence
        self.working = evidence.working
        self.space = evidence.space
        self.mm = Majorizer(evidence, tau3)
        self.near = Neighbours(evidence)
        self.tip = evidence.null
        self.tip.level = level
        self.table = Table(evidence)
        self.outside = -1
        self.table.record(&self.tip)

    cdef int retune(self, Point* point) except -1 nogil:
        """Climb the grid of lam; 1 if the level changed."""
        cdef idx level, direction = -1, start = point.level
        cdef double rise  # in the level's prior
        while direction < 2 and point.level == start and point.cols.size():
            level = point.level + direction
            while 0 <= level < self.evidence.n_levels:
                rise = self.evidence.log_weights[level] - self.evidence.log_weights[point.level]
                if self.evidence.forecast(point, level) + rise <= point.score:
                    break
                self.evidence.move(point, &self.spare, NULL, 0, NULL, 0, level)
                if not self.spare.score + rise > point.score + BETTER:
                    break
                _exchange(point, &self.spare)
                level += direction
            direction += 2
        return point.level != start

    cdef int tune(self, Point* point) except -1 nogil:
        """Go to the best of all levels of lam, even across a valley."""
        cdef Reals scores, doubts
        cdef idx level, best = point.level
        if self.evidence.kind != RIDGE:
            return 0
        self.evidence.profile(point, scores, doubts)
        for level in range(self.evidence.n_levels):
            scores[level] += self.evidence.log_weights[level]
        for level in range(self.evidence.n_levels):
            if scores[level] > scores[best] + BETTER:
                best = level
        if best != point.level:
            self.evidence.move(point, &self.spare, NULL, 0, NULL, 0, best)
            _exchange(point, &self.spare)
        return self.retune(point)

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

    cdef int arrive(self) except -1 nogil:
        """Solve the model that a climb on the quadratic has reached from `work`, into `trial`."""
        cdef Point* model = &self.near.model
        cdef Indices drops, adds
        cdef idx term
        if not self.evidence.exact:
            self.evidence.assign(&self.trial, model.terms, self.work.level)
            self.trial.coef, self.trial.theta = model.coef, self.work.theta
            return self.evidence.solve(&self.trial, 0)
        for term in self.work.terms:
            if position(model.terms, term) < 0:
                drops.push_back(term)
        for term in model.terms:
            if position(self.work.terms, term) < 0:
                adds.push_back(term)
        return self.evidence.move(
            &self.work, &self.trial, drops.data(), drops.size(), adds.data(), adds.size(),
            self.work.level,
        )

    cdef int stride(self, idx least) except -1 nogil:
        """Take a large tip as far as terms pay, or else well past that; 0 if none can enter."""
        cdef idx size = self.tip.terms.size(), goal
        cdef double worth = self.worth(&self.tip)
        self.work = self.tip
        self.near.scan(&self.work, self.tip_gradient, False)
        self.near.stand_at(&self.work, self.tip_gradient)
        if self.near.climb(size, 2 * size, worth):
            self.arrive()
            self.retune(&self.trial)
            self.table.record(&self.trial)
        if <idx>self.near.model.terms.size() <= size + size // 16:
            goal = <idx>self.near.model.terms.size() * 5 // 4 + 4
            goal = min(max(goal, min(least, 2 * size)), self.space.max_terms)
            self.near.climb(goal, goal, 0.5)
            if <idx>self.near.model.terms.size() <= size:
                return 0
            self.arrive()
            self.retune(&self.trial)
            self.table.record(&self.trial)
        _exchange(&self.tip, &self.trial)
        self.tip_gradient.clear()
        return 1

    cdef double worth(self, const Point* point) noexcept nogil:
        """The least predicted gain that is worth solving for; an iterative solve is dear."""
        if self.evidence.exact:
            return BETTER
        return 0.02 if self.evidence.log_posterior(point) > self.table.top - CONTENDER else 0.5

    cdef bint improves(self) noexcept nogil:
        return (
            self.evidence.log_posterior(&self.trial)
            > self.evidence.log_posterior(&self.work) + BETTER
        )

    cdef bint replaceable(self, Move drop) except -1 nogil:
        """Whether, on the quadratic, another term could make up for this drop from `work`.

        Follows a scan of `work`, and leaves one.
        """
        cdef idx j
        cdef bint found = False
        self.near.stand_at(&self.work, self.gradient)
        self.near.take(drop)
        self.near.score(&self.near.model, self.near.g.data())
        for j in range(<idx>self.near.adds.size()):
            if self.near.adds[j].add != drop.drop:
                found |= self.near.adds[j].gain > -0.8 * drop.gain - 3
        self.near.scan(&self.work, self.gradient, False)
        return found

    cdef int swap_blocks(self, idx tries, bint same_size) except -1 nogil:
        """Swaps that have no closed form: drop a term, then make the best add. 1 if `work` moved.

        Follows a scan of `work`, and leaves one.
        """
        cdef vector[Move] drops, ranked = self.near.drops
        cdef Point without
        cdef Move step
        cdef idx i, j
        for i in range(min(tries, <idx>ranked.size())):
            # A GLM's drop costs Newton steps and a new Gram matrix, so ask the quadratic first.
            if self.evidence.exact or ranked[i].gain > -3 or self.replaceable(ranked[i]):
                drops.push_back(ranked[i])
        if drops.empty():
            return 0
        for i in range(<idx>drops.size()):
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
                    self.table.record(&self.trial)
        self.look(&self.work, False)
        return 0

    cdef int swap(self) except -1 nogil:
        """Improve `work` at its size and record it. Leaves a scan of it."""
        cdef idx i, made = 0
        cdef bint contender, moved = True
        while moved:
            self.retune(&self.work)
            self.table.record(&self.work)
            contender = self.evidence.log_posterior(&self.work) > self.table.top - CONTENDER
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
            if self.table.holds(self.work.terms, step.drop) or (
                self.evidence.log_posterior(&self.work) + step.gain
                <= self.table.posterior(self.work.terms.size() - 1) + self.worth(&self.work)
            ):
                break
            self.attempt(&self.work, step)
            if not self.table.record(&self.trial):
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
        cdef idx size = self.tip.terms.size(), past = size - self.table.best
        return size >= least and (
            past >= 4 + self.table.best // 4
            and self.table.posterior(size) < self.table.top - margin
            or past >= 2 * margin + 2 * self.table.best
        )

    def grow(self, idx least, double margin):
        """Extend the path; returns why it stopped.

        "stale": it needs a new screen. "ended": no term can enter. "fallen": it is past size
        `least`, and the log posterior is `margin` below the best. "paused": steps are slow, and
        the caller may want to show progress.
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
                if pull >= 0 and <idx>self.tip.terms.size() >= LARGE:
                    status = 1 if self.stride(least) else 2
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
                if self.working.rows * self.working.width > SLOW:
                    status = 3
                    break
            if status == 1 and self.fallen(least, margin):
                status = 0
        self.evidence.borrow = False
        return ("fallen", "stale", "ended", "paused")[status]

    def screened(self, reference, double outside):
        """Note a new working set, the residual it was screened on, and the largest gradient left
        outside it (negative if nothing is)."""
        cdef const double[::1] r = reference
        self.reference.assign(&r[0], &r[0] + r.shape[0])
        self.outside = outside
        self.unscreened = 0
        self.tip_gradient.clear()

    cdef int leap(self) except -1 nogil:
        """Make every move that pays on the quadratic; 1 if `work` did get better.

        Follows a scan of `work`, and if it fails leaves one.
        """
        self.near.stand_at(&self.work, self.gradient)
        if not self.near.climb(0, self.space.max_terms, self.worth(&self.work)):
            return 0
        self.arrive()
        if self.improves():
            _exchange(&self.work, &self.trial)
            return 1
        self.look(&self.work, True)
        return 0

    cdef int ascend(self) except -1 nogil:
        """Take `work` to a local maximum over adds, drops, swaps and lam."""
        cdef vector[Move] steps
        cdef Move step
        cdef idx i, _move, tries = 1 if self.evidence.exact else 2
        cdef bint large
        for _move in range(10000):
            self.retune(&self.work)
            self.table.record(&self.work)
            self.look(&self.work, True)
            large = <idx>self.work.terms.size() >= LARGE
            if large and self.leap():
                continue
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
                if step.gain > (-0.3 if large else -3) or self.work.cols.empty():
                    self.attempt(&self.work, step)
                    self.retune(&self.trial)
                    if self.improves():
                        _exchange(&self.work, &self.trial)
                        break
                    self.table.record(&self.trial)
            else:
                if not (self.working.structured and self.swap_blocks(2 if large else 20, False)):
                    break
        return 0

    cdef int restore(self, idx size) except -1 nogil:
        """Solve the table's model into `work`; 0 if it does not lie in the working set."""
        cdef idx j
        if self.table.posterior(size) == -INFINITY:
            return 0
        for j in self.table.sizes[size].cols:
            if not 0 < self.working.slots[j] <= self.working.width:
                return 0
        self.work = self.table.sizes[size]
        self.evidence.solve(&self.work, 0)
        self.table.correct(&self.work)
        return 1

    def climb(self, idx size):
        """Climb from the best model of this size."""
        with nogil:
            if self.restore(size):
                self.ascend()

    def climb_from(self, terms, idx level, bint descend=False):
        """Climb from any model; if asked to `descend`, by drops alone for as long as they pay."""
        cdef idx i
        self.evidence.assign(&self.work, terms, level)
        with nogil:
            self.evidence.solve(&self.work, 0)
            self.tune(&self.work)
            while descend:
                self.table.record(&self.work)
                self.look(&self.work, False)
                self.spare = self.work
                descend = False
                for i in range(min(<idx>self.near.drops.size(), 1 if self.evidence.exact else 3)):
                    self.attempt(&self.spare, self.near.drops[i])
                    if self.improves():
                        _exchange(&self.work, &self.trial)
                        descend = True
            self.ascend()

    def consider(self, terms, idx level):
        """Solve one model, and offer it to the table."""
        self.evidence.assign(&self.work, terms, level)
        with nogil:
            self.evidence.solve(&self.work, 0)
            self.retune(&self.work)
            self.table.record(&self.work)

    def fill(self, idx lower, idx upper):
        """Find a model of each size between these, by coming down from the upper one's."""
        cdef idx size, scanned = 2 * upper
        with nogil:
            if self.restore(upper):
                self.evidence.borrow = True
                for size in range(upper - 1, lower, -1):
                    if not self.evidence.exact or size < scanned - scanned // 16:
                        self.retune(&self.work)
                        self.look(&self.work, False)
                        self.near.stand_at(&self.work, self.gradient)
                        scanned = size
                    self.near.climb(size, size, self.worth(&self.work))
                    self.arrive()
                    self.table.record(&self.trial)
                    _exchange(&self.work, &self.trial)
        self.evidence.borrow = False

    def spread(self):
        """Carry the best model to the sizes below and above it, while it betters them."""
        cdef idx size = self.table.best
        with nogil:
            while 0 <= size < LARGE and self.restore(size):
                self.swap()
                if self.near.adds.size():
                    self.attempt(&self.work, self.near.adds[0])
                    self.retune(&self.trial)
                    size = self.trial.terms.size()
                    if self.table.holds(self.trial.terms, -1) or not self.table.record(&self.trial):
                        size = -1
                else:
                    size = -1
                self.recede()

    def tip_terms(self):
        return tuple(self.tip.terms)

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
