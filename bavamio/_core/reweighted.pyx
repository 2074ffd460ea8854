"""A GLM's columns as those of the least-squares problem that stands in for it."""

from .blas cimport axpy, dot, idx
from .columns cimport Columns


cdef class Reweighted(Columns):
    """(I - QQ') diag(root) z for each column z of `plain`, with Q the orthonormal `basis`."""

    cdef Columns plain
    cdef const double[::1] factors
    cdef const double[::1, :] removed
    cdef idx n_removed

    def __init__(self, Columns plain, root, basis):
        self.plain, self.rows, self.count = plain, plain.rows, plain.count
        self.factors, self.n_removed = root, basis.shape[1]
        if self.n_removed:
            self.removed = basis

    cdef void fill(self, const idx* wanted, idx count, double** out) noexcept nogil:
        cdef idx a, i, n = self.rows
        cdef const double* q
        self.plain.fill(wanted, count, out)
        for a in range(count):
            for i in range(n):
                out[a][i] *= self.factors[i]
            for i in range(self.n_removed):
                q = &self.removed[0, i]
                axpy(n, -dot(n, q, out[a]), q, out[a])
