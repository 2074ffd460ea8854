from .blas cimport Indices, Reals, idx
from .working cimport Space, WorkingSet

cpdef enum Kind:
    RIDGE
    G
    BIC


cdef cppclass Point:
    # A model at one level of the slab. `coef` and `chol` put the fixed columns first.
    Indices terms, cols
    idx level, rank
    Reals coef, chol
    Reals z  # least squares: L^-1 Z'y; otherwise the Newton step that was too small to take
    Reals eta, resid, curve  # by row: the linear predictor, the score and the curvature
    double objective  # the deviance, plus lam |b|^2
    double log_det, theta
    double score  # the log Bayes factor against the empty model
    bint converged


cdef object as_array(const Reals& values)


cdef class Evidence:
    cdef readonly WorkingSet working
    cdef Space space
    cdef Kind kind
    cdef const double[::1] values, log_weights
    cdef Reals log_values
    cdef const double[::1] log_odds  # by term: what it adds to a model's log prior
    cdef idx charged  # a term with columns that the kernels never see, or -1
    cdef Reals charges  # by level: what those columns add to a score
    cdef Reals knees, lifts  # by level; see `lift`
    cdef double lowest_knee
    cdef readonly idx n_levels
    cdef double df, extra, nobs, tiny, base
    cdef double least_log_det  # of the fixed columns' information; see `Laplace`
    cdef bint exact
    cdef public double tolerance
    cdef public double stride  # the most that an iterative solve's last step may be, squared
    cdef bint borrow  # it may use the working set's Gram matrix as its Hessian
    cdef Point null

    cdef inline double lam(self, idx level) noexcept nogil:
        return self.values[level] if self.kind == RIDGE else self.tiny

    cdef inline double shrinkage(self, idx level) noexcept nogil:
        return self.values[level] / (1 + self.values[level]) if self.kind == G else 1.0

    cdef inline double odds(self, idx term, idx level) noexcept nogil:
        """What a term adds to a log posterior, apart from its columns in the working set."""
        return self.log_odds[term] + (self.charges[level] if term == self.charged else 0.0)

    cdef inline double log_prior(self, const Point* point) noexcept nogil:
        cdef double total = self.space.log_prior(point.terms.size(), point.cols.size())
        cdef size_t i
        for i in range(point.terms.size()):
            total += self.log_odds[point.terms[i]]
        return total

    cdef inline double log_posterior(self, const Point* point) noexcept nogil:
        return point.score + self.log_weights[point.level] + self.log_prior(point)

    cdef double fit(self, double objective) noexcept nogil
    cdef double lift_at(self, double objective, idx level) noexcept nogil
    cdef double score_at(self, const Point* point, idx level) noexcept nogil
    cdef double log_det(self, const double* chol, idx k) noexcept nogil
    cdef void finish(self, Point* point) noexcept nogil
    cdef idx edit(
        self, const Point* source, Point* point, const idx* drops, idx n_drops,
        const idx* adds, idx n_adds, idx level,
    ) except -1 nogil
    cdef int move(
        self, const Point* source, Point* point, const idx* drops, idx n_drops,
        const idx* adds, idx n_adds, idx level,
    ) except -1 nogil
    cdef int solve(self, Point* point, idx kept) except -1 nogil
    cdef double forecast(self, Point* point, idx level) except? -1e308 nogil
    cdef int profile(self, Point* point, Reals& scores, Reals& doubts) except -1 nogil
    cdef int complete(self, Point* point) except -1 nogil
    cdef int evaluate(self, Point* point) except -1 nogil
    cdef double refresh(self, Point* point) except -1 nogil
    cdef int linearise(self, Point* point, double slack, Reals& gradient) except -1 nogil
    cdef int assign(self, Point* point, const Indices& terms, idx level) except -1 nogil
