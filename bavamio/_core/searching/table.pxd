from libcpp.vector cimport vector

from ..blas cimport Indices, idx
from ..evidence cimport Evidence, Point

cdef extern from *:
    "static const double BETTER = 1e-7;"
    const double BETTER  # a smaller gain in log posterior is rounding


cdef class Table:
    cdef Evidence evidence
    cdef vector[Point] sizes, rivals
    cdef readonly double top
    cdef readonly idx best

    cdef double posterior(self, idx size) noexcept nogil
    cdef bint holds(self, const Indices& terms, idx without) noexcept nogil
    cdef int record(self, Point* point) except -1 nogil
    cdef int keep_rival(self, Point* point, double value) except -1 nogil
    cdef void correct(self, const Point* point) noexcept nogil
