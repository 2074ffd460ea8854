"""The marginal likelihood of a model, and its updates as terms come and go."""

from collections import namedtuple

import numpy as np

from libc.math cimport INFINITY, exp, log, log1p, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_lapack cimport dsytrd

from . cimport cholesky
from .blas cimport Indices, Reals, axpy, dot, idx, position, syrk
from .cholesky cimport row_start
from .working cimport WorkingSet

# A model's mode, and the expansion of its objective there.
Quadratic = namedtuple(
    "Quadratic", "coef chol score objective theta converged scores curve", module=__name__
)

cdef double RESOLUTION = 1e-13  # rounding hides any smaller share of the empty model's deviance
cdef double UNSEEN = 1e-8  # a level whose forecast could move a Bayes factor by less is not solved


cdef object as_array(const Reals& values):
    result = np.empty(values.size())
    cdef double[::1] view = result
    if values.size():
        memcpy(&view[0], values.data(), values.size() * sizeof(double))
    return result


cdef class Evidence:
    """Scores models. With D the penalised deviance and k the columns, up to a constant:

        RIDGE   fit(D) - log det(H + lam I) / 2 + k log(lam) / 2
        G       fit((D_0 + g D) / (1 + g)) - k log(1 + g) / 2
        BIC     fit(D) - k log(n) / 2, which with n = e^2 is AIC

    fit(D) is -df log(D + extra) / 2 if the dispersion is integrated out, and -D / 2 if df is 0.
    `values` are the levels of lam, g or n, and `log_weights` their prior. `weight` is the sum of
    squares of a standardised column. A subclass solves for the mode.
    """

    def __init__(self, WorkingSet working, Kind kind, values, log_weights, df, extra, nobs, weight):
        self.working = working
        self.space = working.space
        self.kind = kind
        self.values = values
        self.log_weights = log_weights
        self.n_levels = len(values)
        cdef idx level
        for level in range(self.n_levels):
            self.log_values.push_back(
                log1p(self.values[level]) if kind == G else log(self.values[level])
            )
        self.log_odds = np.zeros(self.space.n_terms)
        self.charged = -1
        self.stride = INFINITY
        self.least_log_det = -INFINITY
        self.df = df
        self.extra = extra
        self.nobs = nobs
        # The ridge on unpenalised columns: it keeps aliased and separating ones finite.
        self.tiny = 1e-13 * weight
        self.null.level = self.null.rank = 0
        self.null.theta = 0
        self.null.converged = True

    def favour(self, log_odds):
        """Add these, by term, to the log prior of the models that hold the term."""
        self.log_odds = log_odds

    def charge(self, idx term, charges):
        """Add these, by level, to the score of the models that hold the term."""
        self.charged, self.charges = term, charges

    def credit(self, double amount):
        """Add this to the score of every model but the empty one."""
        self.base -= amount

    def lift(self, knees, amounts):
        """Add these amounts, by level, to the score of the models whose D is under the knee. Above
        it the amount fades, to nothing at the empty model's D."""
        self.knees, self.lifts, self.lowest_knee = knees, amounts, knees.min()

    cdef double lift_at(self, double objective, idx level) noexcept nogil:
        """In trials a logistic loss left its quadratic as the cube of the excess in D."""
        if objective <= self.knees[level]:
            return self.lifts[level]
        if objective >= self.null.objective:
            return 0
        cdef double whole = self.null.objective - self.lowest_knee
        cdef double s = (objective - self.lowest_knee) / whole
        cdef double t = (self.knees[level] - self.lowest_knee) / whole
        return self.lifts[level] * (1 - s * s * s) / max(1 - t * t * t, 1e-12)

    cdef double fit(self, double objective) noexcept nogil:
        if self.df == 0:
            return -0.5 * objective
        return -0.5 * self.df * log(
            max(objective, RESOLUTION * self.null.objective + 1e-300) + self.extra
        )

    cdef double score_at(self, const Point* point, idx level) noexcept nogil:
        """The score at a level that shares the point's mode: its own, or any level of g."""
        cdef double s, base = self.base
        if point.cols.empty():
            return 0
        if self.charged >= 0 and position(point.terms, self.charged) >= 0:
            base -= self.charges[level]
        if self.lifts.size():
            base -= self.lift_at(point.objective, level)
        if self.kind == RIDGE:
            return self.fit(point.objective) - base - 0.5 * (
                point.log_det - self.null.log_det
                - <double>point.cols.size() * self.log_values[level]
            )
        if self.kind == BIC:
            return self.fit(point.objective) - base - 0.5 * point.rank * self.log_values[level]
        s = 1 / (1 + self.values[level])
        return (
            self.fit(point.objective + s * (self.null.objective - point.objective))
            - base - 0.5 * point.rank * self.log_values[level]
        )

    cdef double log_det(self, const double* chol, idx k) noexcept nogil:
        """Of the first k columns, from their factor; the fixed columns' share has a floor."""
        cdef double total = cholesky.log_det(chol, k)
        if self.least_log_det == -INFINITY:
            return total
        return total + max(self.least_log_det - cholesky.log_det(chol, self.working.n_fixed), 0.0)

    cdef void finish(self, Point* point) noexcept nogil:
        """Score a point whose factor and objective are set."""
        cdef idx i, m = self.working.n_fixed, k = point.cols.size()
        cdef double pivot
        point.rank = k
        if self.kind == RIDGE:
            point.log_det = self.log_det(point.chol.data(), m + k)
        else:
            for i in range(m, m + k):
                pivot = point.chol[row_start(i) + i]
                point.rank -= pivot * pivot < 1e3 * self.tiny and self.exact
        point.score = self.score_at(point, point.level)

    cdef int move(
        self, const Point* source, Point* point, const idx* drops, idx n_drops,
        const idx* adds, idx n_adds, idx level,
    ) except -1 nogil:
        """Make `point` the source without some terms and with others, solved and scored."""
        if n_drops == 0 and n_adds == 0 and (self.kind != RIDGE or level == source.level):
            point[0] = source[0]
            point.level = level
            point.score = self.score_at(point, level)
            return 0
        return self.solve(point, self.edit(source, point, drops, n_drops, adds, n_adds, level))

    cdef idx edit(
        self, const Point* source, Point* point, const idx* drops, idx n_drops,
        const idx* adds, idx n_adds, idx level,
    ) except -1 nogil:
        """`move` without the solving; returns how many rows of the factor are still right."""
        cdef idx a, j, at, width, kept, m = self.working.n_fixed
        cdef bint update = self.exact and (self.kind != RIDGE or level == source.level)
        point.terms = source.terms
        point.cols = source.cols
        point.level = level
        point.theta = source.theta
        if update:
            point.chol = source.chol
            point.z = source.z
        elif not self.exact:
            point.coef = source.coef
        for a in range(n_drops):
            point.terms.erase(point.terms.begin() + position(point.terms, drops[a]))
            at = position(point.cols, self.space.starts[drops[a]])
            width = self.space.width(drops[a])
            if update:
                for j in range(width):
                    cholesky.delete(point.chol.data(), point.cols.size() - j, at, point.z.data())
            elif not self.exact:
                point.coef.erase(point.coef.begin() + m + at, point.coef.begin() + m + at + width)
            point.cols.erase(point.cols.begin() + at, point.cols.begin() + at + width)
        kept = point.cols.size() if update else 0
        for a in range(n_adds):
            point.terms.push_back(adds[a])
            for j in range(self.space.starts[adds[a]], self.space.starts[adds[a] + 1]):
                point.cols.push_back(j)
        if not self.exact:
            point.coef.resize(m + point.cols.size(), 0.0)
        return kept

    cdef int assign(self, Point* point, const Indices& terms, idx level) except -1 nogil:
        """Set a point's terms, with the empty model's coefficients; nothing is solved yet."""
        cdef idx a, j
        point.terms = terms
        point.level = level
        point.theta = self.null.theta
        point.cols.clear()
        for a in range(<idx>terms.size()):
            for j in range(self.space.starts[terms[a]], self.space.starts[terms[a] + 1]):
                point.cols.push_back(j)
        point.coef = self.null.coef
        point.coef.resize(self.working.n_fixed + point.cols.size(), 0.0)
        return 0

    cdef int solve(self, Point* point, idx kept) except -1 nogil:
        """Find the mode and score it. The factor's first `kept` rows are already right."""
        return 0

    cdef double forecast(self, Point* point, idx level) except? -1e308 nogil:
        """A cheap guess of the score at another level of lam; +inf when solving is as cheap."""
        return 1e308

    cdef int profile(self, Point* point, Reals& scores, Reals& doubts) except -1 nogil:
        """A solved point's score at every level, on the quadratic at its mode.

        `doubts` gets how far the mode moves to each level, in standard errors, or zero where the
        score is exact. With A = H + lam I for the free columns, adding c to lam adds
        c |b|^2 - c^2 b'(A + cI)^-1 b to the objective. Once A is tridiagonal, with b along its
        last axis, that and the determinant take one pass over the diagonal.
        """
        cdef idx i, level, k = point.cols.size()
        cdef double change, ridge, pivot = 1, product, fall, least = 0, log_det = 0
        cdef Reals diagonal, beside
        cdef Point guess
        scores.resize(self.n_levels)
        doubts.assign(self.n_levels, 0.0)
        if self.kind != RIDGE or k == 0:
            for level in range(self.n_levels):
                scores[level] = self.score_at(point, level)
            return 0
        self.complete(point)
        _tridiagonalise(point, self.working.n_fixed, diagonal, beside)
        self.working.watch.spend(<double>k * k * k)
        for i in range(k):
            least = max(least, 1e-14 * diagonal[i])  # rounding must not make A + cI indefinite
        guess.terms, guess.cols = point.terms, point.cols
        log_det = self.log_det(point.chol.data(), self.working.n_fixed)
        for level in range(self.n_levels):
            ridge = max(self.lam(level), least)
            change = ridge - self.lam(point.level)
            guess.log_det, product = log_det, 1
            for i in range(k):
                fall = beside[i - 1] * beside[i - 1] / pivot if i else 0.0
                pivot = max(diagonal[i] + change - fall, ridge)
                product *= pivot
                if i == k - 1 or not 1e-100 < product < 1e100:
                    guess.log_det += log(product)
                    product = 1
            fall = change * change * beside[k - 1] * beside[k - 1] / pivot
            guess.objective = point.objective + change * beside[k - 1] * beside[k - 1] - fall
            scores[level] = self.score_at(&guess, level)
            doubts[level] = 0.0 if self.exact else sqrt(fall)
        scores[point.level], doubts[point.level] = point.score, 0
        return 0

    cdef int complete(self, Point* point) except -1 nogil:
        """Fill in a solved point's coefficients."""
        return 0

    cdef int evaluate(self, Point* point) except -1 nogil:
        """Set the residuals, and the objective without its ridge, at the point's coefficients."""
        return 0

    cdef double refresh(self, Point* point) except -1 nogil:
        """Re-estimate an evaluated point's theta; returns about how far the loss fell."""
        return 0

    cdef int linearise(self, Point* point, double slack, Reals& gradient) except -1 nogil:
        """Make the working set the quadratic at this point; 1 if its Gram matrix changed."""
        return 0

    def mode(self, terms, idx level, start=None, double theta=0, bint rows=False):
        """Solve one model, from the coefficients `start` if given.

        Returns the coefficients, the packed factor, the score, the objective, theta, whether it
        converged, and (if `rows`) the scores and curvatures by row.
        """
        cdef Point point
        self.assign(&point, terms, level)
        if start is not None:
            point.coef = start
        if theta > 0:
            point.theta = theta
        with nogil:
            self.working.release(point.cols)
            self.solve(&point, 0)
            self.complete(&point)
        found = (
            as_array(point.coef), as_array(point.chol), point.score, point.objective, point.theta,
            point.converged,
        )
        if not rows:
            return Quadratic(*found, None, None)
        if self.exact:
            self.evaluate(&point)
        curve = None if self.exact else as_array(point.curve)
        return Quadratic(*found, as_array(point.resid), curve)

    def precision(self, idx level):
        """The ridge on free columns at a level."""
        return self.lam(level)

    def objective(self, terms, idx level, coef, double theta):
        """The penalised deviance at any coefficients."""
        cdef Point point
        self.assign(&point, terms, level)
        point.coef = coef
        point.theta = theta
        self.evaluate(&point)
        free = np.asarray(coef)[self.working.n_fixed:]
        return point.objective + self.lam(level) * (free @ free)

    def scores(self, terms, start=None, bint rough=False):
        """One model's score at every level. `start` is a solution, as (level, coef, theta).

        The levels are forecast from one solution, which for least squares is exact. Otherwise
        those that matter to their weighted sum are then solved, unless `rough`.
        """
        cdef Point point, other
        cdef Reals found, doubts, forecasts, new_doubts
        cdef idx i, level = 0
        while level + 1 < self.n_levels and self.values[level] < 1:
            level += 1
        self.assign(&point, terms, level)
        if start is not None:
            point.level, point.coef, point.theta = start
        with nogil:
            self.working.release(point.cols)
            self.solve(&point, 0)
            self.profile(&point, found, doubts)
            level = -1 if rough else _most_doubtful(self, found, doubts)
            while level >= 0:
                self.move(&point, &other, NULL, 0, NULL, 0, level)
                point = other
                self.profile(&point, forecasts, new_doubts)
                for i in range(self.n_levels):
                    if new_doubts[i] < doubts[i]:
                        found[i], doubts[i] = forecasts[i], new_doubts[i]
                level = _most_doubtful(self, found, doubts)
        return as_array(found)


cdef idx _most_doubtful(Evidence evidence, const Reals& scores, const Reals& doubts) noexcept nogil:
    """The level whose forecast could most move the weighted sum; -1 if none could be seen to."""
    cdef idx level, worst = -1
    cdef double risk, top = -INFINITY, largest = UNSEEN
    for level in range(evidence.n_levels):
        top = max(top, scores[level] + evidence.log_weights[level])
    for level in range(evidence.n_levels):
        risk = exp(scores[level] + evidence.log_weights[level] - top) * min(doubts[level], 1.0)
        if risk > largest:
            worst, largest = level, risk
    return worst


cdef int _tridiagonalise(const Point* point, idx m, Reals& diagonal, Reals& beside) except -1 nogil:
    """Rotate A, the point's matrix with its m fixed columns eliminated, to a tridiagonal one.

    The rotation takes the free coefficients to the last axis, and `beside` ends with their norm,
    up to its sign: they border A, and LAPACK starts from the border.
    """
    cdef idx i, k = point.cols.size()
    cdef int order = <int>k + 1, room = 32 * order, info
    cdef char upper = b"U"
    cdef Reals factor, bordered, work
    factor.assign(k * order, 0.0)
    bordered.assign(<idx>order * order, 0.0)
    for i in range(k):
        memcpy(&factor[i * k], &point.chol[row_start(m + i) + m], (i + 1) * sizeof(double))
    syrk(k, order, factor.data(), bordered.data())
    memcpy(&bordered[k * order], &point.coef[m], k * sizeof(double))
    diagonal.resize(order)
    beside.resize(order)
    work.resize(room)
    dsytrd(
        &upper, &order, bordered.data(), &order, diagonal.data(), beside.data(), factor.data(),
        work.data(), &room, &info,
    )
    return 0


cdef class LeastSquares(Evidence):
    """The Gaussian model, exactly: Cholesky updates on the working set's Gram matrix."""

    cdef Indices slots

    def __init__(self, WorkingSet working, *args):
        super().__init__(working, *args)
        self.exact = True
        self.null.objective = dot(working.rows, &working.response[0], &working.response[0])
        self.null.log_det = self.null.score = 0
        self.base = self.fit(self.null.objective)

    cdef int solve(self, Point* point, idx kept) except -1 nogil:
        cdef idx i, j, k = point.cols.size()
        cdef double* row
        point.chol.resize(row_start(k))
        point.z.resize(k)
        if kept < k:
            self.slots.resize(k)
            for i in range(k):
                self.slots[i] = self.working.slot(point.cols[i])
        for i in range(kept, k):
            row = point.chol.data() + row_start(i)
            for j in range(i + 1):
                row[j] = self.working.entry(self.slots[j], self.slots[i])
            cholesky.append(point.chol.data(), i, self.lam(point.level))
            point.z[i] = (self.working.inner[self.slots[i]] - dot(i, row, point.z.data())) / row[i]
            self.working.watch.spend(100 + i * (i + self.working.rows))
        point.objective = self.null.objective - dot(k, point.z.data(), point.z.data())
        point.theta = 0
        point.converged = True
        self.finish(point)
        return 0

    cdef int complete(self, Point* point) except -1 nogil:
        point.coef = point.z
        cholesky.solve_upper(point.chol.data(), point.z.size(), point.coef.data())
        return 0

    cdef int evaluate(self, Point* point) except -1 nogil:
        cdef idx i, slot, n = self.working.rows
        point.resid.resize(n)
        memcpy(point.resid.data(), &self.working.response[0], n * sizeof(double))
        for i in range(<idx>point.cols.size()):
            slot = self.working.slot(point.cols[i])
            axpy(n, -point.coef[i], self.working.at(slot), point.resid.data())
        point.objective = dot(n, point.resid.data(), point.resid.data())
        return 0

    cdef int linearise(self, Point* point, double slack, Reals& gradient) except -1 nogil:
        cdef idx i, k = point.cols.size(), width = self.working.width
        self.slots.resize(k)
        for i in range(k):
            self.slots[i] = self.working.slot(point.cols[i])
        self.working.prepare(self.slots.data(), k)
        gradient.resize(width)
        memcpy(gradient.data(), self.working.inner.data(), width * sizeof(double))
        for i in range(k):
            axpy(width, -point.coef[i], self.working.gram[self.slots[i]].data(), gradient.data())
        return 0
