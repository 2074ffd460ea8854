from libcpp.vector cimport vector

from .blas cimport Reals, idx
from .evidence cimport Evidence, Point
from .losses cimport Loss


cdef cppclass Sums:
    # One part of the rows: its sums, and room to work.
    double loss
    Reals gradient, hessian, weighted, plain, root


cdef class Laplace(Evidence):
    cdef Loss loss
    cdef const double[::1] offset
    cdef int max_steps
    cdef bint borrowing
    cdef vector[double*] columns
    cdef vector[Sums] sums
    cdef Reals gradient, hessian, step, factor

    cdef inline double ridge(self, const Point* point, idx j) noexcept nogil:
        return self.tiny if j < self.working.n_fixed else self.lam(point.level)

    cdef double sweep(self, Point* point, int derivatives) except? -1 nogil
    cdef void add_rows(
        self, Point* point, int derivatives, idx lo, idx hi, Sums* sums
    ) noexcept nogil
    cdef void add_hessian(self, const Point* point, idx lo, idx size, Sums* sums) noexcept nogil
    cdef bint borrow_hessian(self, const Point* point) except -1 nogil
    cdef double penalised(self, Point* point) except? -1 nogil
