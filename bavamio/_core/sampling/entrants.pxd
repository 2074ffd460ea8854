from libcpp.unordered_map cimport unordered_map

from ..blas cimport Indices, Reals, idx
from ..evidence cimport Evidence, Point


cdef class Entrants:
    cdef Evidence evidence
    cdef Indices terms, slots
    cdef Indices place  # by term: where it stands among `terms`, or -1
    cdef unordered_map[idx, Reals] products  # by column: with each of the terms
    cdef Reals V, factor, pull, left
    cdef Reals log_odds  # of each term's entry, after a scan
    cdef Point probe

    cdef const double* row(self, idx column) except NULL nogil
    cdef int project(self, const Point* model) except -1 nogil
    cdef int scan(self, const Point* model) except -1 nogil
