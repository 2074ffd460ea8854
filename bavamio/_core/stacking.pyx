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

    A block's eta, times the K x (K - 1) `contrasts`, gives the classes' linear predictors.
    """

    cdef const double[:, ::1] contrasts
    cdef idx classes
    cdef Reals shares  # the classes' probabilities, K to a block
    cdef Reals by_class

    def __init__(self, y, w, contrasts):
        super().__init__(y, w)
        self.contrasts = contrasts
        self.classes, self.block = contrasts.shape
        self.coupled = True
        self.rows = len(y) * self.block
        self.shares.resize(len(y) * self.classes)
        self.by_class.resize(self.classes)

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef idx i, k, c, own, K = self.classes, depth = self.block
        cdef double total = 0, w, top, value, mean, square
        cdef const double* C = &self.contrasts[0, 0]
        cdef double* p
        for i in range(lo // depth, hi // depth):
            w, own, p, top = self.w[i], <idx>self.y[i], &self.shares[i * K], -INFINITY
            for k in range(K):
                value = 0
                for c in range(depth):
                    value += C[k * depth + c] * eta[i * depth + c]
                p[k], top = value, max(top, value)
            total += w * (top - p[own])
            value = 0
            for k in range(K):
                p[k] = exp(p[k] - top)
                value += p[k]
            total += w * log(value)
            value = 1 / value
            for k in range(K):
                p[k] *= value
            for c in range(depth):
                mean = square = 0  # about the row's own class, so that a sure one costs no digits
                for k in range(K):
                    value = C[own * depth + c] - C[k * depth + c]
                    mean += p[k] * value
                    square += p[k] * value * value
                score[i * depth + c] = w * mean
                curve[i * depth + c] = w * max(square - mean * mean, 0.0)
        return total

    cdef void times(self, idx lo, idx hi, const double* x, double* out) noexcept nogil:
        # A block is w C' (diag(p) - pp') C.
        cdef idx i, k, c, K = self.classes, depth = self.block
        cdef double value, mean
        cdef const double* C = &self.contrasts[0, 0]
        cdef const double* p
        cdef double* v = self.by_class.data()
        for i in range(lo // depth, hi // depth):
            p, mean = &self.shares[i * K], 0
            for k in range(K):
                value = 0
                for c in range(depth):
                    value += C[k * depth + c] * x[c]
                v[k] = value
                mean += p[k] * value
            for c in range(depth):
                value = 0
                for k in range(K):
                    value += C[k * depth + c] * p[k] * (v[k] - mean)
                out[c] = self.w[i] * value
            x += depth
            out += depth
