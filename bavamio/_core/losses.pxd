from .blas cimport idx


cdef class Loss:
    cdef const double[::1] y, w
    cdef readonly idx rows
    cdef public double theta

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil
    cdef double constant(self) noexcept nogil
    cdef double retune(self, const double* eta) noexcept nogil
