"""The one way kernels reach X: its columns, standardised as they are read, never copied whole."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.string cimport memset
from libcpp.vector cimport vector

from .blas cimport axpy, dot, idx
from .interrupt cimport Watch


cdef class Source:
    """Raw columns. A subclass gives `add`, and `moments(w)`: weighted means and sums of squares."""

    def __init__(self, rows, cols):
        if max(rows, cols) > INT_MAX:
            raise ValueError(
                f"The matrix is {rows:,} x {cols:,}; neither size may pass {INT_MAX:,}."
            )
        self.rows = rows
        self.cols = cols
        self.tile = max(rows, 1)

    cdef void add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil:
        """out[lo:hi] += scale (x_j[lo:hi] - shift)"""


cdef class DenseSource(Source):
    """A contiguous float64 array, in either order."""

    cdef const double[:, :] X
    cdef const double* data
    cdef idx down, across

    def __init__(self, X):
        super().__init__(*X.shape)
        self.X = X
        self.data = &self.X[0, 0]
        if X.flags.f_contiguous:
            self.down, self.across = 1, self.rows
        elif X.flags.c_contiguous:
            self.down, self.across = self.cols, 1
            self.tile = 64
        else:
            raise ValueError("X must be contiguous.")

    cdef void add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil:
        cdef const double* x = self.data + j * self.across
        cdef idx i, down = self.down
        for i in range(lo, hi):
            out[i] += scale * (x[i * down] - shift)

    def moments(self, const double[::1] w):
        # One pass. Sums are taken about a row of the data, so that a large mean costs no digits
        # and a constant column gives exactly zero.
        cdef idx i, j, a, origin = np.argmax(w)
        cdef const idx[::1] used = np.flatnonzero(w)
        cdef const double* x[4]
        cdef double weight[4]
        shift = np.array(self.X[origin])
        first, second = np.zeros(self.cols), np.zeros(self.cols)
        cdef double[::1] at = shift, s1 = first, s2 = second
        cdef Watch watch = Watch()
        with nogil:
            if self.down == 1:
                for j in range(self.cols):
                    _sum_column(self.rows, self.data + j * self.rows, &w[0], at[j], &s1[j], &s2[j])
                    watch.spend(self.rows)
            else:
                for i in range(0, used.shape[0], 4):
                    for a in range(4):  # the origin's row adds nothing, so it pads the last four
                        j = used[i + a] if i + a < used.shape[0] else origin
                        x[a], weight[a] = self.data + j * self.cols, w[j]
                    _add_rows(self.cols, x, weight, &at[0], &s1[0], &s2[0])
                    watch.spend(4 * self.cols)
        step = first / np.sum(w)
        with np.errstate(over="ignore", invalid="ignore"):
            return shift + step, np.maximum(second - first * step, 0.0)


cdef void _sum_column(
    idx n, const double* x, const double* w, double shift, double* s1, double* s2
) noexcept nogil:
    cdef double first[4]
    cdef double second[4]
    cdef double d
    cdef idx i = 0, lane
    for lane in range(4):
        first[lane] = second[lane] = 0
    while i + 4 <= n:
        for lane in range(4):
            d = x[i + lane] - shift
            first[lane] += w[i + lane] * d
            second[lane] += w[i + lane] * d * d
        i += 4
    for lane in range(n - i):
        d = x[i + lane] - shift
        first[0] += w[i + lane] * d
        second[0] += w[i + lane] * d * d
    s1[0] = first[0] + first[1] + first[2] + first[3]
    s2[0] = second[0] + second[1] + second[2] + second[3]


cdef void _add_rows(
    idx n, const double** x, const double* w, const double* shift, double* s1, double* s2
) noexcept nogil:
    """Four rows at once, so that the sums are read and written a quarter as often."""
    cdef const double* x0 = x[0]
    cdef const double* x1 = x[1]
    cdef const double* x2 = x[2]
    cdef const double* x3 = x[3]
    cdef double w0 = w[0], w1 = w[1], w2 = w[2], w3 = w[3], a, b, c, d
    cdef double first[256]  # on the stack they cannot alias X, so the loop is vectorised
    cdef double second[256]
    cdef idx j, lo
    for lo in range(0, n, 256):
        for j in range(lo, min(lo + 256, n)):
            a, b, c, d = x0[j] - shift[j], x1[j] - shift[j], x2[j] - shift[j], x3[j] - shift[j]
            first[j - lo] = (w0 * a + w1 * b) + (w2 * c + w3 * d)
            second[j - lo] = (w0 * a * a + w1 * b * b) + (w2 * c * c + w3 * d * d)
        for j in range(lo, min(lo + 256, n)):
            s1[j] += first[j - lo]
            s2[j] += second[j - lo]


cdef class SparseSource(Source):
    """A canonical CSC matrix."""

    cdef const double[::1] values
    cdef const int[::1] row
    cdef const idx[::1] starts

    def __init__(self, X):
        super().__init__(*X.shape)
        self.values = np.ascontiguousarray(X.data)
        self.row = np.ascontiguousarray(X.indices, dtype=np.intc)
        self.starts = np.ascontiguousarray(X.indptr, dtype=np.intp)

    cdef void add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil:
        # The tile is every row. Stored cells are shifted before they are scaled, as dense ones are.
        cdef idx i, e = self.starts[j], end = self.starts[j + 1]
        for i in range(lo, hi):
            if e < end and self.row[e] == i:
                out[i] += scale * (self.values[e] - shift)
                e += 1
            else:
                out[i] -= scale * shift

    def moments(self, const double[::1] w):
        means, squares = np.zeros(self.cols), np.zeros(self.cols)
        cdef double[::1] mean = means, square = squares
        cdef double total = np.sum(w), stored, d, v
        cdef idx j, e, seen, used = np.count_nonzero(w)
        cdef Watch watch = Watch()
        with nogil:
            for j in range(self.cols):
                stored = 0
                seen = 0
                for e in range(self.starts[j], self.starts[j + 1]):
                    v = w[self.row[e]]
                    mean[j] += v * self.values[e]
                    stored += v
                    seen += v > 0
                mean[j] /= total
                for e in range(self.starts[j], self.starts[j + 1]):
                    d = self.values[e] - mean[j]
                    square[j] += w[self.row[e]] * d * d
                if seen < used:
                    square[j] += max(total - stored, 0.0) * mean[j] * mean[j]
                watch.spend(10 + seen)
        return means, squares


cdef class Columns:
    """Standardised columns z_j = (I - QQ') diag(root) (X - center) T e_j.

    T, given by its CSC arrays, scales single columns and whitens blocks. `root` (the roots of the
    weights) and the orthonormal `basis` Q are for least squares, and may be None.
    """

    def __init__(self, Source source, indptr, indices, scales, center, root=None, basis=None):
        self.source = source
        self.rows = source.rows
        self.count = len(indptr) - 1
        self.indptr = indptr
        self.indices = indices
        self.scales = scales
        self.center = center
        self.weighted = root is not None
        if self.weighted:
            self.root = root
        if basis is not None and basis.shape[1]:
            self.basis = basis
            self.projected = basis.shape[1]

    cdef void fill(self, const idx* wanted, idx count, double** out) noexcept nogil:
        cdef idx a, e, i, j, hi, lo = 0, n = self.rows
        cdef const double* q
        while lo < n:
            hi = min(n, lo + self.source.tile) if count > 1 else n
            for a in range(count):
                memset(out[a] + lo, 0, (hi - lo) * sizeof(double))
                for e in range(self.indptr[wanted[a]], self.indptr[wanted[a] + 1]):
                    j = self.indices[e]
                    self.source.add(j, lo, hi, self.center[j], self.scales[e], out[a])
            lo = hi
        for a in range(count):
            if self.weighted:
                for i in range(n):
                    out[a][i] *= self.root[i]
            for j in range(self.projected):
                q = &self.basis[0, j]
                axpy(n, -dot(n, q, out[a]), q, out[a])

    def gather(self, const idx[::1] wanted):
        """These columns, as a column-major array."""
        cdef idx a, count = wanted.shape[0]
        result = np.empty((self.rows, count), order="F")
        cdef vector[double*] out
        cdef double[::1, :] Z
        if count:
            Z = result
            for a in range(count):
                out.push_back(&Z[0, a])
            with nogil:
                self.fill(&wanted[0], count, out.data())
        return result


def independent_columns(double[::1, :] A, double tolerance):
    """Flag each unit column that those before it do not span, as R's QR does. Overwrites A."""
    cdef idx i, j, _again, n = A.shape[0]
    cdef double norm
    flags = np.zeros(A.shape[1], dtype=np.uint8)
    cdef unsigned char[::1] kept = flags
    cdef Watch watch = Watch()
    with nogil:
        for j in range(A.shape[1]):
            for _again in range(2):  # Gram-Schmidt is accurate when done twice
                for i in range(j):
                    if kept[i]:
                        axpy(n, -dot(n, &A[0, i], &A[0, j]), &A[0, i], &A[0, j])
            norm = dot(n, &A[0, j], &A[0, j]) ** 0.5
            if norm > tolerance:
                kept[j] = 1
                for i in range(n):
                    A[i, j] /= norm
            watch.spend(4.0 * n * j)
    return flags.view(bool)
