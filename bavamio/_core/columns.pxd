from .blas cimport idx


cdef class Source:
    cdef readonly idx rows, cols
    cdef idx tile  # rows to read at a time when several columns are wanted

    cdef double add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil


cdef class Columns:
    cdef readonly idx rows, count
    cdef Source source
    cdef const idx[::1] indptr, indices
    cdef const double[::1] scales, center, root
    cdef const double[::1, :] basis
    cdef bint weighted
    cdef idx projected

    cdef void fill(self, const idx* wanted, idx count, double** out) noexcept nogil
