"""The one way kernels reach X: its columns, standardised as they are read, never copied whole."""

import numpy as np

from libc.limits cimport INT_MAX
from libc.string cimport memset
from libcpp.vector cimport vector
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from .blas cimport Reals, axpy, dot, gemv, idx
from .interrupt cimport Watch
from .threads cimport each, edge, parts_for

from . import interrupt, threads

ctypedef fused Narrow:
    float
    signed char
    unsigned char

cdef enum Cell:
    FLOAT64
    FLOAT32
    INT8
    UINT8

CELLS = {"d": FLOAT64, "f": FLOAT32, "b": INT8, "B": UINT8}  # by NumPy's code for the type
cdef idx TILE = 1 << 15  # narrow cells widened at a time: they stay in cache for the product
cdef idx STRIP = 1024  # columns of a row-major matrix that are worth reading together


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

    cdef double add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil:
        """out[lo:hi] += scale (x_j[lo:hi] - shift), but for a constant, which it returns."""
        return 0


cdef class DenseSource(Source):
    """A contiguous array of float64, float32, int8 or uint8, in either order. Sums are float64."""

    cdef object X
    cdef const char* data
    cdef Cell cell
    cdef idx down, across

    def __init__(self, X):
        super().__init__(*X.shape)
        if X.flags.f_contiguous:
            self.down, self.across = 1, self.rows
        elif X.flags.c_contiguous:
            self.down, self.across = self.cols, 1
            self.tile = 64
        else:
            raise ValueError("X must be contiguous.")
        self.X, self.cell = X, CELLS[X.dtype.char]
        self.data = <const char*><size_t>X.__array_interface__["data"][0]

    cdef const double* run(self, idx start, idx step, idx count, double* spare) noexcept nogil:
        """Cells that are `step` apart, in `spare` unless they are adjacent doubles already."""
        cdef idx i
        cdef const double* x = <const double*>self.data + start
        if self.cell == FLOAT32:
            _widen(<const float*>self.data + start, step, count, spare)
        elif self.cell == INT8:
            _widen(<const signed char*>self.data + start, step, count, spare)
        elif self.cell == UINT8:
            _widen(<const unsigned char*>self.data + start, step, count, spare)
        elif step == 1:
            return x
        else:
            for i in range(count):
                spare[i] = x[i * step]
        return spare

    cdef double add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil:
        cdef double spare[256]
        cdef const double* x
        cdef idx i, size
        while lo < hi:
            size = min(hi - lo, 256)
            x = self.run(j * self.across + lo * self.down, self.down, size, spare)
            for i in range(size):
                out[lo + i] += scale * (x[i] - shift)
            lo += size
        return 0

    def _strips(self, idx first, idx last, double work):
        """Ranges of columns that threads can share, given the work for each cell."""
        cdef idx width = last - first, least = 1 if self.down == 1 else 32 + <idx>(STRIP / work)
        if self.down > 1 and work < 5 and width >= 4 * STRIP:  # memory is the limit: keep runs long
            least = 2 * STRIP
        cdef idx parts = max(min(parts_for(work * self.rows * width), width // least), 1)
        return [slice(first + edge(width, parts, a), first + edge(width, parts, a + 1))
                for a in range(parts)]

    def moments(self, const double[::1] w):
        # One pass. Sums are taken about a row of the data, so that a large mean costs no digits
        # and a constant column gives exactly zero.
        origin = np.argmax(w)
        shift, used = np.array(self.X[origin], dtype=np.float64), np.flatnonzero(w)
        padding = (4 - len(used) % 4) % 4  # rows go four at a time, and the origin adds nothing
        used = np.append(used, [origin] * padding).astype(np.intp)
        first, second = np.zeros(self.cols), np.zeros(self.cols)

        def sums(part):
            self._sums(part.start, used, w, shift[part], first[part], second[part])

        width = max((1 << 27) // self.rows, 8 * STRIP if self.down > 1 else 8)
        for lo in range(0, self.cols, width):  # Ctrl-C stops this thread, and so the next round
            threads.spread(sums, self._strips(lo, min(lo + width, self.cols), 2))
        step = first / np.sum(w)
        with np.errstate(over="ignore", invalid="ignore"):
            return shift + step, np.maximum(second - first * step, 0.0)

    def _sums(
        self, idx first, const idx[::1] used, const double[::1] w, const double[::1] at,
        double[::1] s1, double[::1] s2,
    ):
        """Weighted sums and sums of squares about `at`, of the columns from `first` on."""
        cdef idx i, j, a, width = at.shape[0]
        cdef const double* x[4]
        cdef double weight[4]
        cdef Reals spare
        cdef Watch watch = Watch()
        with nogil:
            spare.resize(1 if self.cell == FLOAT64 else self.rows if self.down == 1 else 4 * width)
            for j in range(width if self.down == 1 else 0):
                x[0] = self.run((first + j) * self.rows, 1, self.rows, spare.data())
                _sum_column(self.rows, x[0], &w[0], at[j], &s1[j], &s2[j])
                watch.spend(self.rows)
            for i in range(0, 0 if self.down == 1 else used.shape[0], 4):
                for a in range(4):
                    j = used[i + a]
                    x[a] = self.run(j * self.cols + first, 1, width, spare.data() + a * width)
                    weight[a] = w[j]
                _add_rows(width, x, weight, &at[0], &s1[0], &s2[0])
                watch.spend(4 * width)

    def products(self, V, idx first, idx last):
        """X[:, first:last]' V, for a column-major V."""
        result = np.zeros((last - first, V.shape[1]), order="F")
        threads.spread(
            lambda part: self._products(V, part.start, part.stop, result, part.start - first),
            self._strips(first, last, 1 + V.shape[1] / 4),
        )
        interrupt.check()
        return result

    def _products(self, const double[::1, :] V, idx first, idx last, double[::1, :] out, idx at):
        # In memory X is lines of cells: its columns, or its rows. Narrow ones go a tile at a time.
        cdef bint by_column = self.down == 1, wide = self.cell == FLOAT64
        cdef idx n = self.rows, stride = self.across if by_column else self.down
        cdef idx width = last - first if wide else 32 if by_column else min(last - first, STRIP)
        cdef idx height = n if wide else TILE // width
        cdef idx a, i, j = first, rows, cols, lines, length
        cdef Tile tile, factor
        cdef Reals spare
        with nogil:
            spare.resize(0 if wide else TILE)
            while j < last:
                i, cols = 0, min(width, last - j)
                while i < n:
                    rows = min(height, n - i)
                    lines, length = (cols, rows) if by_column else (rows, cols)
                    tile = Tile(spare.data(), length, rows, cols, by_column)
                    if wide:
                        tile.cells = <const double*>self.data + j * self.across
                        tile.stride = stride
                    for a in range(0 if wide else lines):
                        self.run(
                            i * self.down + j * self.across + a * stride, 1, length,
                            spare.data() + a * length,
                        )
                    factor = Tile(&V[i, 0], n, rows, V.shape[1], True)
                    _add_product(tile, factor, &out[at + j - first, 0], out.shape[0])
                    i += rows
                j += cols


cdef struct Tile:
    const double* cells
    idx stride, rows, cols
    bint by_column


cdef void _add_product(Tile X, Tile V, double* out, idx stride) noexcept nogil:
    """out += X'V, where `out` and V are column-major."""
    cdef char turn = b"T" if X.by_column else b"N", plain = b"N"
    cdef int m = <int>X.cols, n = <int>V.cols, k = <int>X.rows
    cdef int lda = <int>X.stride, ldb = <int>V.stride, ldc = <int>stride
    cdef double one = 1
    if n == 1 and X.by_column:
        gemv(turn, k, m, 1, X.cells, lda, V.cells, 1, out)
    elif n == 1:
        gemv(turn, m, k, 1, X.cells, lda, V.cells, 1, out)
    else:
        dgemm(
            &turn, &plain, &m, &n, &k, &one, <double*>X.cells, &lda, <double*>V.cells, &ldb,
            &one, out, &ldc,
        )


cdef inline void _widen(const Narrow* x, idx step, idx count, double* out) noexcept nogil:
    cdef idx i
    if step == 1:  # a loop of its own, so that it is vectorised
        for i in range(count):
            out[i] = x[i]
    else:
        for i in range(count):
            out[i] = x[i * step]


def add_cross(block, double[::1, :] cross):
    """Add block'block to the upper triangle of `cross`. The block may be in either order."""
    cdef bint by_column = block.flags.f_contiguous
    cdef const double[::1, :] A = block if by_column else block.T
    cdef int width = block.shape[1], rows = block.shape[0], stride = <int>A.shape[0]
    cdef char upper = b"U", turn = b"T" if by_column else b"N"
    cdef double one = 1
    cdef double* cells = <double*>&A[0, 0]
    with nogil:
        dsyrk(&upper, &turn, &width, &rows, &one, cells, &stride, &one, &cross[0, 0], &width)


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

    cdef double add(
        self, idx j, idx lo, idx hi, double shift, double scale, double* out
    ) noexcept nogil:
        # The tile is every row.
        cdef idx i, e = self.starts[j], end = self.starts[j + 1]
        if 2 * (end - e) <= self.rows:  # mostly zeros, so the mean is too small to cost digits
            for i in range(e, end):
                out[self.row[i]] += scale * self.values[i]
            return -scale * shift
        for i in range(lo, hi):
            if e < end and self.row[e] == i:
                out[i] += scale * (self.values[e] - shift)
                e += 1
            else:
                out[i] -= scale * shift
        return 0

    def products(self, V, idx first, idx last):
        """X[:, first:last]' V."""
        result = np.zeros((last - first, V.shape[1]))
        cdef const double[:, ::1] by_row = np.ascontiguousarray(V)
        cdef double[:, ::1] out = result
        cdef idx j, e, k = V.shape[1]
        with nogil:
            for j in range(first, last):
                for e in range(self.starts[j], self.starts[j + 1]):
                    axpy(k, self.values[e], &by_row[self.row[e], 0], &out[j - first, 0])
        interrupt.check()
        return result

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
        cdef idx parts = parts_for(4.0 * self.rows * count)
        cdef Filling job = Filling(<void*>self, wanted, count, out, parts)
        each(_combine, &job, parts)
        if self.weighted or self.projected:
            each(_project, &job, parts)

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


cdef struct Filling:
    void* columns
    const idx* wanted
    idx count
    double** out
    idx parts


cdef void _combine(void* filling, idx part) noexcept nogil:
    """(X - center) T: on some rows if X is read in tiles of rows, and else in some columns."""
    _combine_part(<Columns>(<Filling*>filling).columns, <Filling*>filling, part)


cdef inline void _combine_part(Columns self, const Filling* job, idx part) noexcept nogil:
    cdef idx a, e, i, j, hi, lo = 0, end = self.rows, first = 0, last = job.count
    cdef double constant
    cdef double* out
    if self.source.tile < self.rows:
        lo, end = edge(self.rows, job.parts, part), edge(self.rows, job.parts, part + 1)
    else:
        first, last = edge(job.count, job.parts, part), edge(job.count, job.parts, part + 1)
    while lo < end:
        hi = min(end, lo + self.source.tile) if job.count > 1 else end
        for a in range(first, last):
            out, constant = job.out[a], 0
            memset(out + lo, 0, (hi - lo) * sizeof(double))
            for e in range(self.indptr[job.wanted[a]], self.indptr[job.wanted[a] + 1]):
                j = self.indices[e]
                constant += self.source.add(j, lo, hi, self.center[j], self.scales[e], out)
            for i in range(lo, hi if constant else lo):
                out[i] += constant
        lo = hi


cdef void _project(void* filling, idx part) noexcept nogil:
    """Weight some columns, and take the basis out of them."""
    _project_part(<Columns>(<Filling*>filling).columns, <Filling*>filling, part)


cdef inline void _project_part(Columns self, const Filling* job, idx part) noexcept nogil:
    cdef idx a, i, j, n = self.rows
    cdef double* out
    for a in range(edge(job.count, job.parts, part), edge(job.count, job.parts, part + 1)):
        out = job.out[a]
        for i in range(n if self.weighted else 0):
            out[i] *= self.root[i]
        for j in range(self.projected):
            axpy(n, -dot(n, &self.basis[0, j], out), &self.basis[0, j], out)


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
