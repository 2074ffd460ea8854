from libcpp.vector cimport vector

from .blas cimport Indices, Reals, idx
from .columns cimport Columns
from .interrupt cimport Watch
from .losses cimport Loss


cdef class Space:
    cdef readonly idx n_terms, max_terms, max_columns
    cdef const idx[::1] starts, parent_starts, parents
    cdef const double[::1] size_prior

    cdef inline idx width(self, idx term) noexcept nogil:
        return self.starts[term + 1] - self.starts[term]

    cdef double log_prior(self, idx terms, idx columns) noexcept nogil
    cdef idx with_parents(self, idx term, const Indices& model, Indices& out) except -1 nogil
    cdef bint is_parent(self, idx term, const Indices& model) noexcept nogil


cdef class WorkingSet:
    cdef Columns columns
    cdef Space space
    cdef Watch watch
    cdef public Loss coupling
    cdef readonly idx rows, n_fixed, width
    cdef readonly bint structured
    cdef const double[::1, :] fixed
    cdef const double[::1] response
    cdef bint has_response
    cdef double[::1] storage
    cdef double* Z
    cdef idx[::1] slots  # by column; zero if absent, else the slot plus one
    cdef Indices terms, first  # by member
    cdef Indices held, owner  # by slot after the fixed ones: the column, and its term
    cdef Indices guests
    cdef vector[Reals] pages, gram
    cdef vector[char] complete
    cdef Reals diagonal, inner, curve, scratch

    cdef inline double* at(self, idx slot) noexcept nogil:
        if slot < self.width:
            return self.Z + slot * self.rows
        return self.pages[slot - self.width].data()

    cdef idx slot(self, idx column) except -1 nogil
    cdef void release(self, const Indices& keep) noexcept nogil
    cdef bint near(self, const Reals& curve, double slack) noexcept nogil
    cdef int reweigh(self, const Reals& curve, double slack) except -1 nogil
    cdef double product(self, idx a, idx b) noexcept nogil
    cdef double entry(self, idx a, idx b) except? -1e308 nogil
    cdef int prepare(self, const idx* slots, idx count) except -1 nogil
