# Cholesky factors A = LL', packed by rows: row i starts at i(i + 1)/2, so a factor grows in place.

from libc.math cimport log, sqrt

from .blas cimport axpy, dot, idx


cdef inline idx row_start(idx i) noexcept nogil:
    return i * (i + 1) // 2


cdef inline void solve_lower(const double* L, idx k, double* x) noexcept nogil:
    """x = L^-1 x"""
    cdef idx i
    for i in range(k):
        x[i] = (x[i] - dot(i, L, x)) / L[i]
        L += i + 1


cdef inline void solve_upper(const double* L, idx k, double* x) noexcept nogil:
    """x = L'^-1 x"""
    cdef idx i
    for i in range(k - 1, -1, -1):
        x[i] /= L[row_start(i) + i]
        axpy(i, -x[i], L + row_start(i), x)


cdef inline void solve(const double* L, idx k, double* x) noexcept nogil:
    """x = A^-1 x"""
    solve_lower(L, k, x)
    solve_upper(L, k, x)


cdef inline void append(double* L, idx k, double ridge) noexcept nogil:
    """Row k holds a Gram matrix's row k: add the ridge, and make it the factor's row.

    The squared pivot is at least the ridge in exact arithmetic, and is kept so.
    """
    cdef double* row = L + row_start(k)
    solve_lower(L, k, row)
    row[k] = sqrt(max(row[k] - dot(k, row, row), 0.0) + ridge)


cdef inline void delete(double* L, idx k, idx gone, double* z) noexcept nogil:
    """Remove one of k variables by Givens rotations, which also keep z = L^-1 c (if not NULL)."""
    cdef idx i, j
    cdef double a, b, norm, c, s
    cdef double* row
    for j in range(gone, k - 1):
        row = L + row_start(j + 1)
        norm = sqrt(row[j] * row[j] + row[j + 1] * row[j + 1])
        c = row[j] / norm
        s = row[j + 1] / norm
        for i in range(j + 1, k):
            row = L + row_start(i)
            a = row[j]
            b = row[j + 1]
            row[j] = c * a + s * b
            row[j + 1] = c * b - s * a
        if z != NULL:
            a = z[j]
            z[j] = c * a + s * z[j + 1]
            z[j + 1] = c * z[j + 1] - s * a
        row = L + row_start(j + 1)
        for i in range(j + 1):
            L[row_start(j) + i] = row[i]


cdef inline double log_det(const double* L, idx k) noexcept nogil:
    """log det A, with one logarithm for many pivots."""
    cdef double total = 0, product = 1
    cdef idx i
    for i in range(k):
        product *= L[row_start(i) + i]
        if not 1e-100 < product < 1e100:
            total += log(product)
            product = 1
    return 2 * (total + log(product))
