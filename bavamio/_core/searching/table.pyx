"""What a search remembers of the models it has solved."""

import numpy as np

from libc.math cimport INFINITY

from ..blas cimport Indices, axpy, idx, position
from ..evidence cimport Evidence, Point, as_array

# Summing over lam raises a log posterior by at most minus the log weight of the level at which
# the evidence peaks, and no usual level has a weight under exp(-REACH).
cdef double REACH = 2.6


cdef class Table:
    """The best model of each size, and the rivals: all models near the best of any size.

    Each is judged at one level of lam. `top` is the highest log posterior, and `best` its size.
    Models come out as (terms, level, coefficients, theta, converged).
    """

    def __init__(self, Evidence evidence):
        self.evidence = evidence
        self.top = -INFINITY

    cdef double posterior(self, idx size) noexcept nogil:
        if size >= <idx>self.sizes.size() or self.sizes[size].level < 0:
            return -INFINITY
        return self.evidence.log_posterior(&self.sizes[size])

    cdef bint holds(self, const Indices& terms, idx without) noexcept nogil:
        """Whether these terms (less one, unless it is -1) are the best of their size."""
        cdef idx size = terms.size() - (without >= 0)
        return self.posterior(size) > -INFINITY and _among(self.sizes[size].terms, terms, without)

    cdef int record(self, Point* point) except -1 nogil:
        """Consider a solved point; 1 if it is the best of its size."""
        cdef idx size = point.terms.size()
        cdef double value = self.evidence.log_posterior(point)
        while <idx>self.sizes.size() <= size:
            self.sizes.resize(self.sizes.size() + 1)
            self.sizes.back().level = -1
        if value > self.top - REACH:
            self.keep_rival(point, value)
        if not value > self.posterior(size) + BETTER:
            return 0
        _keep(self.evidence, point, &self.sizes[size])
        if value > self.top + BETTER:
            self.top, self.best = value, size
        return 1

    cdef int keep_rival(self, Point* point, double value) except -1 nogil:
        """Keep each model once, at its best level, and forget those that are left behind."""
        cdef idx i
        cdef double held
        for i in range(<idx>self.rivals.size() - 1, -1, -1):
            held = self.evidence.log_posterior(&self.rivals[i])
            if _same(&self.rivals[i], point):
                if value > held + BETTER:
                    _keep(self.evidence, point, &self.rivals[i])
                return 0
            if held < value - REACH:
                self.rivals.erase(self.rivals.begin() + i)
        self.rivals.resize(self.rivals.size() + 1)
        return _keep(self.evidence, point, &self.rivals.back())

    cdef void correct(self, const Point* point) noexcept nogil:
        """Lower the score of a size's best model to this, if a borrowed Hessian flattered it."""
        cdef idx size = point.terms.size()
        if point.score < self.sizes[size].score - BETTER:
            self.sizes[size].score, self.top = point.score, -INFINITY
            for size in range(<idx>self.sizes.size()):
                if self.posterior(size) > self.top + BETTER:
                    self.top, self.best = self.posterior(size), size

    def posteriors(self):
        """The best log posterior at each size; -inf where no model is known."""
        return np.array([self.posterior(size) for size in range(self.sizes.size())])

    def entry(self, idx size):
        """The best model of a size."""
        return _found(&self.sizes[size])

    def contenders(self):
        """The rivals in the order they were met, each after its log posterior."""
        return [
            (self.evidence.log_posterior(&self.rivals[i]), _found(&self.rivals[i]))
            for i in range(<idx>self.rivals.size())
        ]


cdef tuple _found(const Point* point):
    return tuple(point.terms), point.level, as_array(point.coef), point.theta, point.converged


cdef bint _among(const Indices& some, const Indices& terms, idx without) noexcept nogil:
    cdef size_t i
    for i in range(some.size()):
        if some[i] == without or position(terms, some[i]) < 0:
            return False
    return True


cdef inline bint _same(const Point* a, const Point* b) noexcept nogil:
    return a.terms.size() == b.terms.size() and _among(a.terms, b.terms, -1)


cdef int _keep(Evidence evidence, Point* point, Point* kept) except -1 nogil:
    """Copy a point without its factor and its rows."""
    evidence.complete(point)
    kept.terms, kept.cols, kept.coef = point.terms, point.cols, point.coef
    kept.level, kept.theta, kept.converged = point.level, point.theta, point.converged
    kept.score = point.score
    if not evidence.exact:  # the last Newton step squares the error at no cost
        axpy(point.z.size(), 1, point.z.data(), kept.coef.data())
    return 0
