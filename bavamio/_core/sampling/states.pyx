"""Many states solved in one call, and draws of their coefficients.

States come end to end, as `terms`, their `starts` and their `levels`. So do the coefficients that
are returned, each state's with a GLM's fixed ones first.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, cos, fabs, isnan, log, sin, sqrt
from libc.stdint cimport uint64_t

from .. cimport cholesky
from ..blas cimport Indices, Reals, axpy, dot, idx
from ..cholesky cimport row_start
from ..evidence cimport Evidence, Point, as_array
from ..random cimport normal, uniform

cdef double SLACK = 2  # the normal law may overstate the log density by this much
cdef idx TRUSTED = 16  # after so many draws in a row that the normal law got right, it is trusted
cdef double CLOSE = 0.3  # right: within this, in the log density
cdef double NARROW = 0.5  # it is trusted at once if no term leaves a row's predictor less sure
cdef idx REPEATS = 8  # to save work, one pair of draws may serve for so many


cdef class Solver:
    """Solves states in turn, from the `guesses` of their modes and `thetas` if there are any, and
    otherwise from the coefficients that the columns last had."""

    cdef Evidence evidence
    cdef const idx[::1] terms, starts, levels
    cdef Point point
    cdef Indices model
    cdef Reals last  # by fixed column, and then by column
    cdef double theta
    cdef const double[::1] guesses, thetas
    cdef bint guessed
    cdef idx used  # guesses so far

    def __init__(self, Evidence evidence, terms, starts, levels, guesses=None, thetas=None):
        self.guessed = guesses is not None
        if self.guessed:
            self.guesses, self.thetas = guesses, thetas
        self.evidence = evidence
        self.terms, self.starts, self.levels = terms, starts, levels
        self.last = evidence.null.coef
        self.last.resize(evidence.working.n_fixed + evidence.space.starts[evidence.space.n_terms])
        self.theta = evidence.null.theta

    cdef inline idx place(self, idx j) noexcept nogil:
        cdef idx m = self.evidence.working.n_fixed
        return j if j < m else m + self.point.cols[j - m]

    cdef int solve(self, idx state) except -1 nogil:
        cdef idx j
        self.model.clear()
        for j in range(self.starts[state], self.starts[state + 1]):
            self.model.push_back(self.terms[j])
        self.evidence.assign(&self.point, self.model, self.levels[state])
        self.point.theta = self.thetas[state] if self.guessed else self.theta
        for j in range(<idx>self.point.coef.size()):
            if self.guessed:
                self.point.coef[j] = self.guesses[self.used + j]
            else:
                self.point.coef[j] = self.last[self.place(j)]
        self.used += self.point.coef.size()
        self.evidence.working.release(self.point.cols)
        self.evidence.solve(&self.point, 0)
        self.evidence.complete(&self.point)
        if self.point.converged:
            self.theta = self.point.theta
            for j in range(<idx>self.point.coef.size()):
                self.last[self.place(j)] = self.point.coef[j]
        return self.evidence.working.watch.spend(1000)

    cdef int centre(self, Reals& out) except -1 nogil:
        """Append the solved state's coefficients. A g slab moves them only part of the way from
        the empty model's."""
        cdef double origin, share = self.evidence.shrinkage(self.point.level)
        cdef idx j
        for j in range(<idx>self.point.coef.size()):
            origin = self.evidence.null.coef[j] if j < self.evidence.working.n_fixed else 0.0
            out.push_back(origin + share * (self.point.coef[j] - origin))
        return 0

    def run(self):
        """The modes, the posterior means, and by state the log posterior, the objective, theta and
        whether it converged."""
        cdef idx i, j
        cdef Reals modes, means
        by_state = np.empty((4, self.levels.shape[0]))
        cdef double[:, ::1] found = by_state
        with nogil:
            for i in range(self.levels.shape[0]):
                self.solve(i)
                for j in range(<idx>self.point.coef.size()):
                    modes.push_back(self.point.coef[j])
                self.centre(means)
                found[0, i] = self.evidence.log_posterior(&self.point)
                found[1, i], found[2, i] = self.point.objective, self.point.theta
                found[3, i] = self.point.converged
        return as_array(modes), as_array(means), *by_state


cdef class Drawer(Solver):
    """Draws each state's coefficients from their posterior.

    For least squares that is normal, given the noise. A GLM's is taken as normal about the mode,
    but is cut down wherever the exact density is far lower, as on one side of a level without
    events. Its draws come from slice sampling on that cut, with the normal law as the proposal:
    for all coordinates at once, and where that fails, for each half of them in turn.
    """

    cdef uint64_t state
    cdef Point trial
    cdef Reals mean, offset  # the centre of the normal law, and L' times its step from the mode
    cdef Reals now, next, step  # standard normal coordinates, and the step that they give
    cdef Reals partner  # the coefficients of the other draw of a pair
    cdef Reals reach, squares  # each column's largest value, once known; and a sum by coefficient
    cdef double variance, ratio, bar, credit

    cdef int move_to(self, const Reals& coordinates) except -1 nogil:
        """Set the trial's coefficients; `step` gets L' times their distance from the mode."""
        cdef idx j, k = coordinates.size(), m = self.evidence.working.n_fixed
        cdef double sd = sqrt(self.variance)
        cdef double free = sd * sqrt(self.evidence.shrinkage(self.point.level))
        self.step.resize(k)
        for j in range(k):
            self.step[j] = coordinates[j] * (sd if j < m else free)
        self.trial.coef = self.step
        cholesky.solve_upper(self.point.chol.data(), k, self.trial.coef.data())
        axpy(k, 1, self.mean.data(), self.trial.coef.data())
        axpy(k, 1, self.offset.data(), self.step.data())
        return 0

    cdef double log_ratio(self, const Reals& coordinates) except? 1e308 nogil:
        """Of the exact posterior density to the normal one."""
        cdef idx k = coordinates.size(), m = self.evidence.working.n_fixed
        self.move_to(coordinates)
        self.evidence.evaluate(&self.trial)
        self.credit -= 1
        cdef const double* b = self.trial.coef.data()
        cdef double excess = (
            self.trial.objective + self.evidence.tiny * dot(m, b, b)
            + self.evidence.lam(self.point.level) * dot(k - m, b + m, b + m)
            - self.point.objective - dot(k, self.step.data(), self.step.data())
        )
        return -INFINITY if isnan(excess) else -0.5 * excess / self.variance

    cdef bint take_next(self) except -1 nogil:
        """Move to `next` if it is in the slice."""
        cdef double ratio = self.log_ratio(self.next)
        if ratio + SLACK < self.bar:
            return False
        self.now, self.ratio = self.next, ratio
        return True

    cdef bint refresh(self, idx lo, idx hi) except -1 nogil:
        """Draw these coordinates anew, within the slice; true if the first try served."""
        cdef idx j, _attempt
        self.next = self.now
        for j in range(lo, hi):
            self.next[j] = normal(&self.state)
        if self.take_next():
            return True
        if hi - lo > 1:
            self.refresh(lo, (lo + hi) // 2)
            self.refresh((lo + hi) // 2, hi)
            return False
        # Elliptical slice sampling (Murray, Adams and MacKay 2010) of the one coordinate.
        cdef double other = normal(&self.state), angle = 2 * M_PI * uniform(&self.state)
        cdef double low = angle - 2 * M_PI, high = angle
        for _attempt in range(8):
            self.next[lo] = self.now[lo] * cos(angle) + other * sin(angle)
            if self.take_next():
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * uniform(&self.state)
        return False

    cdef int begin(self, idx state) except -1 nogil:
        cdef idx j, k
        self.solve(state)
        k = self.point.coef.size()
        self.trial.cols, self.trial.level = self.point.cols, self.point.level
        self.trial.theta = self.point.theta
        self.mean.clear()
        self.centre(self.mean)
        self.offset.assign(k, 0.0)
        for j in range(k):
            axpy(
                j + 1, self.mean[j] - self.point.coef[j], &self.point.chol[row_start(j)],
                self.offset.data(),
            )
        self.now.assign(k, 0.0)
        return 0

    cdef double reach_of(self, idx j) except -1 nogil:
        cdef idx i, place = self.place(j), m = self.evidence.working.n_fixed
        cdef const double* z
        self.reach.resize(self.last.size(), 0.0)
        if self.reach[place] == 0:
            z = self.evidence.working.at(j if j < m else self.evidence.working.slot(place - m))
            for i in range(self.evidence.working.rows):
                self.reach[place] = max(self.reach[place], fabs(z[i]))
        return self.reach[place]

    cdef bint is_narrow(self) except -1 nogil:
        """Whether every term's part of every row's predictor has a small standard deviation."""
        cdef idx i, j, _trial, k = self.now.size(), at = 0, width, trials = 16
        cdef double total
        self.squares.assign(k, 0.0)
        self.next.resize(k)
        for _trial in range(trials):
            for j in range(k):
                self.next[j] = normal(&self.state)
            self.move_to(self.next)
            for j in range(k):
                self.squares[j] += (self.trial.coef[j] - self.point.coef[j]) ** 2 / trials
        for i in range(-1, <idx>self.point.terms.size()):  # the fixed columns count as a term
            width = self.evidence.working.n_fixed
            if i >= 0:
                width = self.evidence.space.width(self.point.terms[i])
            total = 0
            for j in range(at, at + width):
                total += self.squares[j] * self.reach_of(j) ** 2
            if not total < NARROW * NARROW:
                return False
            at += width
        return True

    def draw(
        self, const idx[::1] counts, const double[::1] chi_squares, double effort, uint64_t seed
    ):
        """So many draws of each state: the coefficients, and by draw the noise variance and theta.

        If there is a dispersion, `chi_squares` has a variate for each draw. `effort` is the number
        of passes over the rows that a draw may take on average, before draws are repeated.
        """
        cdef idx i, j, draw, close, done = 0
        cdef double misfit
        cdef bint fresh = True, dispersed = self.evidence.df > 0
        cdef Reals values, variances, thetas
        self.state, self.variance, self.credit = seed, 1, 200 * effort
        with nogil:
            for i in range(counts.shape[0]):
                self.begin(i)
                misfit = self.point.objective
                misfit += (1 - self.evidence.shrinkage(self.point.level)) * (
                    self.evidence.null.objective - misfit
                )
                misfit = max(misfit, 0.0) + self.evidence.extra
                self.variance = misfit / self.evidence.df if dispersed else 1.0
                close = TRUSTED if self.evidence.exact or self.is_narrow() else 0
                for draw in range(counts[i]):
                    self.credit += effort
                    if draw % 2 == 0:
                        fresh = close >= TRUSTED or self.credit > 0 or draw % REPEATS == 0
                    if not fresh:
                        self.trial.coef.swap(self.partner)
                    elif draw % 2 and not self.evidence.exact:
                        self.partner = self.trial.coef
                        self.mirror(close >= TRUSTED)
                    else:
                        self.variance = misfit / chi_squares[done] if dispersed else 1.0
                        close = self.advance(close, dispersed or draw == 0)
                    for j in range(<idx>self.now.size()):
                        values.push_back(self.trial.coef[j])
                    variances.push_back(self.variance)
                    thetas.push_back(self.point.theta)
                    done += 1
        return as_array(values), as_array(variances), as_array(thetas)

    cdef int mirror(self, bint trusted) except -1 nogil:
        """Reflect the draw in the centre, if that is in the slice. Such pairs make a GLM's
        averaged means far more precise."""
        cdef idx j
        self.next = self.now
        for j in range(<idx>self.now.size()):
            self.next[j] = -self.now[j]
        if trusted:
            self.now = self.next
        else:
            self.bar = min(self.ratio + SLACK, 0.0) + log(uniform(&self.state))
            self.take_next()
        return self.move_to(self.now)

    cdef idx advance(self, idx close, bint changed) except -1 nogil:
        """Leave the next draw in `trial`. `close` counts the draws in a row that were normal."""
        cdef idx j, k = self.now.size()
        if close >= TRUSTED or not self.variance > 0:
            for j in range(k):
                self.now[j] = normal(&self.state)
            self.evidence.working.watch.spend(k * (k + 100))
        else:
            if changed:
                self.ratio = self.log_ratio(self.now)
            self.bar = min(self.ratio + SLACK, 0.0) + log(uniform(&self.state))
            close = close + 1 if self.refresh(0, k) and fabs(self.ratio) < CLOSE else 0
        self.move_to(self.now)
        return close
