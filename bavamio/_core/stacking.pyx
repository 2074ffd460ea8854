"""Several linear predictors as one: each row of the data becomes a block of rows, one for each."""

from libc.math cimport INFINITY, exp, log
from libc.string cimport memset
from libcpp.vector cimport vector

from .blas cimport Indices, Reals, idx
from .columns cimport Columns
from .losses cimport Loss


cdef class StackedColumns(Columns):
    """Column `depth j + c` holds `scale` times column j in row c of each block, and else zeros."""

    cdef Columns single
    cdef idx depth
    cdef double scale

    def __init__(self, Columns single, idx depth, double scale):
        self.single, self.depth, self.scale = single, depth, scale
        self.rows, self.count = depth * single.rows, depth * single.count

    cdef void fill(self, const idx* wanted, idx count, double** out) noexcept nogil:
        cdef idx a, i, place, n = self.single.rows, depth = self.depth
        cdef Indices sources, firsts
        cdef vector[double*] targets
        cdef Reals column
        for a in range(count):  # a column's copies are adjacent: read it once, into the first
            if a == 0 or wanted[a] // depth != sources.back():
                sources.push_back(wanted[a] // depth)
                targets.push_back(out[a])
            firsts.push_back(targets.size() - 1)
        self.single.fill(sources.data(), sources.size(), targets.data())
        for a in range(count):
            if out[a] == targets[firsts[a]]:
                column.assign(out[a], out[a] + n)
            memset(out[a], 0, self.rows * sizeof(double))
            place = wanted[a] % depth
            for i in range(n):
                out[a][i * depth + place] = self.scale * column[i]


cdef class Multinomial(Loss):
    """Half the deviance. `y` and `w` are by block: the class, from 0, and the weight.

    A block's eta, times the K x (K - 1) `contrasts` C, gives the classes' linear predictors. With
    their probabilities p, the block's Hessian is w C'(diag(p) - pp')C.
    """

    cdef const double[:, ::1] contrasts
    cdef Reals hessians, shares

    def __init__(self, y, w, contrasts):
        super().__init__(y, w)
        self.contrasts = contrasts
        self.block, self.coupled = contrasts.shape[1], True
        self.rows = len(y) * self.block
        self.hessians.resize(self.rows * self.block)
        self.shares.resize(self.block + 1)

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef idx i, c, depth = self.block
        cdef double total = 0, product = 1, odds, gap
        cdef const double* C = &self.contrasts[0, 0]
        cdef double* H
        cdef double three[3]
        for i in range(lo // depth, hi // depth):
            H = self.hessians.data() + i * depth * depth
            if depth == 2:  # with a constant depth the compiler unrolls the loops
                odds = _block(
                    2, C, <idx>self.y[i], self.w[i], eta + 2 * i, score + 2 * i, H, three, &gap
                )
            else:
                odds = _block(
                    depth, C, <idx>self.y[i], self.w[i], eta + depth * i, score + depth * i, H,
                    self.shares.data(), &gap,
                )
            for c in range(depth):
                curve[i * depth + c] = max(H[c * depth + c], 0.0)
            total += self.w[i] * gap
            if self.w[i] == 1:  # one logarithm serves many rows
                product *= odds
                if product > 1e200:
                    total += log(product)
                    product = 1
            else:
                total += self.w[i] * log(odds)
        return total + log(product)

    cdef void times(self, idx lo, idx hi, const double* x, double* out) noexcept nogil:
        cdef idx i, c, d, _row, depth = self.block
        cdef const double* H = self.hessians.data() + lo * depth
        if depth == 2:
            for i in range(0, hi - lo, 2):
                out[i] = H[2 * i] * x[i] + H[2 * i + 2] * x[i + 1]
                out[i + 1] = H[2 * i + 1] * x[i] + H[2 * i + 3] * x[i + 1]
            return
        memset(out, 0, (hi - lo) * sizeof(double))
        for _row in range((hi - lo) // depth):
            for c in range(depth):
                if x[c] != 0:  # a stacked column has one such row in a block
                    for d in range(depth):
                        out[d] += x[c] * H[c * depth + d]
            x, out, H = x + depth, out + depth, H + depth * depth


cdef inline double _block(
    idx depth, const double* C, idx own, double w, const double* eta, double* score, double* H,
    double* p, double* gap,
) noexcept nogil:
    """Set one row's score and Hessian. Its loss is `gap` plus the logarithm of the result."""
    cdef idx k, c, d
    cdef double value, total = 0, top = -INFINITY
    for k in range(depth + 1):
        value = 0
        for c in range(depth):
            value += C[k * depth + c] * eta[c]
        p[k], top = value, max(top, value)
    gap[0] = top - p[own]
    for k in range(depth + 1):
        p[k] = exp(p[k] - top)
        total += p[k]
    for c in range(depth):
        score[c] = 0
        for d in range(c + 1):
            H[c * depth + d] = 0
    # Moments are about the row's own class, so that a sure one costs no digits.
    for k in range(depth + 1):
        p[k] /= total
        for c in range(depth):
            value = p[k] * (C[own * depth + c] - C[k * depth + c])
            score[c] += value
            for d in range(c + 1):
                H[c * depth + d] += value * (C[own * depth + d] - C[k * depth + d])
    for c in range(depth):
        for d in range(c + 1):
            H[c * depth + d] = H[d * depth + c] = w * (H[c * depth + d] - score[c] * score[d])
    for c in range(depth):
        score[c] *= w
    return total
