from .blas cimport idx


cdef class Loss:
    cdef const double[::1] y, w
    cdef readonly idx rows
    cdef readonly idx block  # the Hessian in eta couples this many adjacent rows; 1 if diagonal
    cdef readonly bint coupled
    cdef public double theta
    cdef public double least  # taken off the loss, so that a perfect fit has none

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil
    cdef void times(self, idx lo, idx hi, const double* x, double* out) noexcept nogil
    cdef double constant(self) noexcept nogil
    cdef double retune(self, const double* eta) noexcept nogil
