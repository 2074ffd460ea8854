from libcpp.vector cimport vector

from ..blas cimport Indices, Reals, idx
from ..evidence cimport Evidence, Point
from ..working cimport Space, WorkingSet


cdef class Majorizer:
    cdef Evidence evidence
    cdef WorkingSet working
    cdef Space space
    cdef Reals b, g  # by slot: coefficients, and the gradient Z'r
    cdef Reals t  # by member: thresholds
    cdef vector[char] status
    cdef Indices factored
    cdef Reals chol, step
    cdef double lam, psi, tau3, tolerance
    cdef idx room

    cdef int read(self, const Point* point) except -1 nogil
    cdef int write(self, Point* point) except -1 nogil
    cdef double reweight(self) noexcept nogil
    cdef int shift(self, idx slot, double step) except -1 nogil
    cdef double sweep(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int descend(self) except -1 nogil
    cdef double penalty(self, const double* b, bint majorised) noexcept nogil
    cdef int irls(self, Point* point) except -1 nogil
    cdef bint force_parents(self, const Point* point) noexcept nogil
    cdef int begin(self, Point* point) except -1 nogil
    cdef bint iterate(
        self, Point* point, double psi, int max_steps, Reals* objectives, Reals* scores
    ) except -1 nogil
    cdef double pull(self, const Point* point, const Reals& gradient) except -2 nogil
    cdef int advance(self, const Point* point, double pull, Point* result) except -1 nogil
