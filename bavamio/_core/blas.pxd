# A thin shim over SciPy's BLAS; matrices are column-major. BLAS sizes are C ints: `Source`
# refuses a matrix whose dimensions do not fit, and every size here is at most one of those.

from libcpp.vector cimport vector
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dgemv, dsyrk

ctypedef Py_ssize_t idx
ctypedef vector[double] Reals
ctypedef vector[Py_ssize_t] Indices


cdef inline double dot(idx n, const double* x, const double* y) noexcept nogil:
    cdef int size = <int>n, one = 1
    cdef idx i = 0
    cdef double a = 0, b = 0, c = 0, d = 0
    if n >= 32:  # below this the call costs more than the sum
        return ddot(&size, <double*>x, &one, <double*>y, &one)
    while i + 4 <= n:
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
        i += 4
    while i < n:
        a += x[i] * y[i]
        i += 1
    return (a + b) + (c + d)


cdef inline void axpy(idx n, double a, const double* x, double* y) noexcept nogil:
    """y += a x"""
    cdef int size = <int>n, one = 1
    cdef idx i
    if n >= 32:
        daxpy(&size, &a, <double*>x, &one, y, &one)
    else:
        for i in range(n):
            y[i] += a * x[i]


cdef inline void gemv(
    char trans, idx rows, idx cols, double alpha, const double* A, idx lda,
    const double* x, double beta, double* y,
) noexcept nogil:
    """y = alpha op(A) x + beta y"""
    cdef int m = <int>rows, n = <int>cols, ld = <int>lda, one = 1
    if rows and cols:
        dgemv(&trans, &m, &n, &alpha, <double*>A, &ld, <double*>x, &one, &beta, y, &one)


cdef inline void gemm(
    char trans, idx rows, idx cols, idx inner, const double* A, idx lda,
    const double* B, idx ldb, double beta, double* C,
) noexcept nogil:
    """C = op(A) B + beta C, where C is rows x cols and contiguous."""
    cdef int m = <int>rows, n = <int>cols, k = <int>inner, la = <int>lda, lb = <int>ldb
    cdef double one = 1
    cdef char plain = b"N"
    if rows and cols and inner:
        dgemm(&trans, &plain, &m, &n, &k, &one, <double*>A, &la, <double*>B, &lb, &beta, C, &m)


cdef inline void syrk(idx rows, idx cols, const double* A, double* C) noexcept nogil:
    """The upper triangle of C += A'A, both contiguous."""
    cdef int n = <int>cols, k = <int>rows
    cdef double one = 1
    cdef char upper = b"U", trans = b"T"
    if rows and cols:
        dsyrk(&upper, &trans, &n, &k, &one, <double*>A, &k, &one, C, &n)


cdef inline idx position(const Indices& values, idx value) noexcept nogil:
    """Where a value first stands, or -1."""
    cdef idx i
    for i in range(<idx>values.size()):
        if values[i] == value:
            return i
    return -1
