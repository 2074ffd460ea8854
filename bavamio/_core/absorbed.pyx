"""A loss in which each level of a factor has an effect of its own, always at its best value."""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite

from .blas cimport Reals, idx
from .losses cimport Loss

cdef int MAX_STEPS = 200
cdef double SETTLED = 1e-14  # the Newton decrement of all levels together


cdef class Absorbed(Loss):
    """The least, over a, of inner(eta + a[codes]) + sum(ridge a^2) / 2.

    The levels do not interact, so each takes its own Newton steps. With D the dummies and
    d = `pivots`, the Hessian in eta is H - HD diag(1 / d) D'H. A level whose ridge is infinite
    keeps an effect of zero.
    """

    cdef Loss inner
    cdef const idx[::1] codes
    cdef readonly double[::1] ridge, effects, pivots, shifted, curve
    cdef Reals pulls, steps, limits

    def __init__(self, Loss inner, codes, idx levels):
        super().__init__(inner.y, inner.w)
        self.inner, self.codes, self.theta = inner, codes, inner.theta
        self.coupled, self.block = True, self.rows
        self.ridge, self.effects, self.pivots = np.zeros((3, levels))
        self.shifted, self.curve = np.zeros((2, self.rows))
        self.pulls.resize(levels)
        self.steps.resize(levels)
        self.limits.resize(levels)

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef idx i, j, levels = self.ridge.shape[0]
        cdef double total = 0, fall = 0, step
        cdef int _step
        self.inner.theta = self.theta
        for j in range(levels):
            self.steps[j], self.limits[j] = 0, 2
        for _step in range(MAX_STEPS):
            for i in range(self.rows):
                self.shifted[i] = eta[i] + self.effects[self.codes[i]]
            total = self.inner.evaluate(0, self.rows, &self.shifted[0], score, curve)
            if not isfinite(total):
                self.effects[:] = 0
                return INFINITY
            for j in range(levels):
                self.pivots[j] = self.ridge[j] + 1e-300
                self.pulls[j] = -self.ridge[j] * self.effects[j] if self.effects[j] else 0.0
                total -= 0.5 * self.pulls[j] * self.effects[j]
            for i in range(self.rows):
                self.pulls[self.codes[i]] += score[i]
                self.pivots[self.codes[i]] += curve[i]
            fall = 0
            for j in range(levels):
                fall += self.pulls[j] * self.pulls[j] / self.pivots[j]
            if fall < SETTLED * (1 + 1e-6 * fabs(total)):
                break
            for j in range(levels):
                step = self.pulls[j] / self.pivots[j]
                if step * self.steps[j] < 0:  # the last step went too far
                    self.limits[j] = min(self.limits[j], 0.7 * fabs(self.steps[j]))
                self.steps[j] = max(min(step, self.limits[j]), -self.limits[j])
                self.effects[j] += self.steps[j]
        for i in range(self.rows):
            self.curve[i] = curve[i]
        return total

    cdef void times(self, idx lo, idx hi, const double* x, double* out) noexcept nogil:
        cdef idx i, j
        for j in range(self.ridge.shape[0]):
            self.pulls[j] = 0
        for i in range(self.rows):
            self.pulls[self.codes[i]] += self.curve[i] * x[i]
        for j in range(self.ridge.shape[0]):
            self.pulls[j] /= self.pivots[j]
        for i in range(self.rows):
            out[i] = self.curve[i] * (x[i] - self.pulls[self.codes[i]])

    cdef double constant(self) noexcept nogil:
        self.inner.theta = self.theta
        return self.inner.constant()

    cdef double retune(self, const double* eta) noexcept nogil:
        self.inner.theta = self.theta
        cdef double fall = self.inner.retune(&self.shifted[0])
        self.theta = self.inner.theta
        return fall
