from libcpp.vector cimport vector

from ..blas cimport Indices, Reals, idx
from ..evidence cimport Evidence, Point
from ..working cimport Space, WorkingSet


cdef struct Move:
    double gain  # in log posterior
    idx drop, add  # terms, or -1; an added term brings its parents


cdef class Neighbours:
    cdef Evidence evidence
    cdef WorkingSet working
    cdef Space space
    cdef vector[Move] adds, drops, swaps
    cdef Indices slots, family
    cdef vector[char] single  # by slot: a one-column term that can enter alone
    cdef Reals inverse, rows, U, d, block, vector_
    cdef Point model  # where `climb` stands: terms, coefficients and objective on the quadratic
    cdef Reals g  # and the gradient there
    cdef idx level
    cdef double lam, log_lam, objective, fit, best_odds

    cdef int scan(self, const Point* point, const Reals& g, bint swaps) except -1 nogil
    cdef int score(self, const Point* point, const double* g) except -1 nogil
    cdef int project(self, const Point* point) except -1 nogil
    cdef double gain(self, double fall, double log_ratio) noexcept nogil
    cdef double needed(self, double gain) noexcept nogil
    cdef int scan_adds(self, const Point* point, const double* g) except -1 nogil
    cdef int scan_drops(self, const Point* point) except -1 nogil
    cdef int scan_swaps(self, const Point* point, const double* g) except -1 nogil
    cdef int swap_out(self, const Point* point, const double* g, idx at, idx term) except -1 nogil
    cdef double block_fall(self, idx width, double ridge, double* log_det) noexcept nogil
    cdef int stand_at(self, const Point* point, const Reals& g) except -1 nogil
    cdef idx climb(self, idx least, idx most, double worth) except -1 nogil
    cdef int take(self, Move move) except -1 nogil
    cdef int fetch(self, idx slot) except -1 nogil
    cdef int enter(self, idx slot) except -1 nogil
    cdef int leave(self, idx at) except -1 nogil
