"""Cox's partial likelihood, and its Hessian's product, in a few passes over the rows."""

import numpy as np

from libc.math cimport INFINITY, exp, log

from .blas cimport Reals, idx
from .losses cimport Loss


cdef class Cox(Loss):
    """Minus the log partial likelihood. `y` is the status.

    Rows stay in their order. The distinct event times are numbered by stratum and time, and row i
    is at risk at those from `before[i] + 1` to `last[i]`. Sums over a risk set run backwards over
    the times, and hazards add up forwards; both begin anew where `linked[j]` is false, since no row
    is at risk at both j and j + 1. `before` is -1 for a row that is there from such a beginning,
    and `last` is -1 for a row that is never at risk.

    With S and D the risks w exp(eta) of the risk set and of its d events, of total weight W, a time
    adds W / d sum_l log(S - D l / d) under Efron's rule, and W log S under Breslow's. Risks are
    held relative to `top`, the largest eta from that time on, so that none overflows.
    """

    cdef const idx[::1] last, before, late, steps
    cdef const unsigned char[::1] linked
    cdef const double[::1] weight
    cdef idx n_times
    cdef Reals risk, late_risk, expected  # by row; `late_risk` is by late entrant, at `before`
    cdef Reals top, decay, everyone, events, second  # by time; `second` holds three sums each

    def __init__(self, y, w, last, before, linked, bint efron):
        super().__init__(y, w)
        self.block, self.coupled = self.rows, True
        self.last, self.before, self.linked = last, before, linked
        self.late = np.flatnonzero(before >= 0)
        self.n_times = len(linked)
        counted = (y > 0) & (w > 0)
        counts = np.bincount(last[counted], minlength=self.n_times)
        self.steps = counts if efron else np.ones_like(counts)
        self.weight = np.bincount(last[counted], w[counted], self.n_times).astype(np.float64)
        self.risk.resize(self.rows)
        self.expected.resize(self.rows)
        self.late_risk.resize(self.late.shape[0])
        self.decay.resize(self.n_times)
        self.second.resize(3 * self.n_times)

    cdef void relative_risks(self, const double* eta) noexcept nogil:
        """Set `top`, `decay` (which takes a risk from time j + 1's scale to j's) and the risks."""
        cdef idx i, j, e
        self.top.assign(self.n_times, -INFINITY)
        cdef double* top = self.top.data()
        for i in range(self.rows):
            if self.last[i] >= 0:
                top[self.last[i]] = max(top[self.last[i]], eta[i])
        for j in range(self.n_times - 1, -1, -1):
            if not self.linked[j]:
                self.decay[j] = 0
            elif top[j + 1] >= top[j]:
                top[j], self.decay[j] = top[j + 1], 1
            else:
                self.decay[j] = exp(top[j + 1] - top[j])
        for i in range(self.rows):
            self.risk[i] = self.w[i] * exp(eta[i] - top[self.last[i]]) if self.last[i] >= 0 else 0
        for e in range(self.late.shape[0]):
            i = self.late[e]
            self.late_risk[e] = self.w[i] * exp(eta[i] - top[self.before[i]])

    cdef void gather(self, const double* x) noexcept nogil:
        """Sum risk times x (1 if NULL) over each time's risk set, and over its events."""
        cdef idx i, j, e
        cdef double value = 0
        self.everyone.assign(self.n_times + 1, 0.0)
        self.events.assign(self.n_times + 1, 0.0)
        cdef double* everyone = self.everyone.data() + 1  # so that time -1 is a place to discard
        cdef double* events = self.events.data() + 1
        for i in range(self.rows):
            value = self.risk[i] * x[i] if x else self.risk[i]
            everyone[self.last[i]] += value
            events[self.last[i]] += value * self.y[i]
        for e in range(self.late.shape[0]):
            i = self.late[e]
            everyone[self.before[i]] -= self.late_risk[e] * x[i] if x else self.late_risk[e]
        value = 0
        for j in range(self.n_times - 1, -1, -1):
            everyone[j] = value = everyone[j] + self.decay[j] * value

    cdef void scatter(self, double* out) noexcept nogil:
        """The transpose of `gather`: each row's risk times the sum of `everyone` over its times at
        risk, less `events` at its own event."""
        cdef idx i, j, e
        cdef double* everyone = self.everyone.data() + 1
        cdef const double* events = self.events.data() + 1
        for j in range(1, self.n_times):
            everyone[j] += self.decay[j - 1] * everyone[j - 1]
        for i in range(self.rows):
            out[i] = self.risk[i] * (everyone[self.last[i]] - self.y[i] * events[self.last[i]])
        for e in range(self.late.shape[0]):
            i = self.late[e]
            out[i] -= self.late_risk[e] * everyone[self.before[i]]

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef idx i, j, step
        cdef double total = 0, everyone, events, each, gone, left, hazard
        cdef double* second
        self.relative_risks(eta)
        self.gather(NULL)
        for j in range(self.n_times):
            events = self.events[j + 1]
            everyone = max(self.everyone[j + 1], events, 1e-140)  # late entry subtracts
            each = self.weight[j] / self.steps[j]
            second = &self.second[3 * j]
            self.everyone[j + 1] = self.events[j + 1] = second[0] = second[1] = second[2] = 0
            for step in range(self.steps[j]):
                gone = <double>step / self.steps[j]
                left = everyone - gone * events
                total += each * log(left)
                hazard = each / left
                self.everyone[j + 1] += hazard
                self.events[j + 1] += gone * hazard
                hazard /= left
                second[0] += hazard
                second[1] += gone * hazard
                second[2] += gone * gone * hazard
        self.scatter(self.expected.data())
        for i in range(self.rows):
            events = self.w[i] * self.y[i]
            if events > 0:
                total += events * (self.top[self.last[i]] - eta[i])
            score[i] = events - self.expected[i]
            curve[i] = max(self.expected[i], 0.0)
        return total

    cdef void times(self, idx lo, idx hi, const double* x, double* out) noexcept nogil:
        cdef idx i, j
        cdef double everyone, events
        cdef const double* second
        self.gather(x)
        for j in range(self.n_times):
            everyone, events, second = self.everyone[j + 1], self.events[j + 1], &self.second[3 * j]
            self.everyone[j + 1] = second[0] * everyone - second[1] * events
            self.events[j + 1] = second[1] * everyone - second[2] * events
        self.scatter(out)
        for i in range(self.rows):
            out[i] = self.expected[i] * x[i] - out[i]

    def sums(self, const double[::1] x):
        """At the eta last evaluated: `top`, and the sums of risk times x over each time's risk set
        and over its events."""
        self.gather(&x[0])
        return np.array(self.top), np.array(self.everyone)[1:], np.array(self.events)[1:]

    def accumulate(self, const double[::1] everyone, const double[::1] events):
        """The transpose of `sums`."""
        result = np.empty(self.rows)
        cdef double[::1] out = result
        cdef idx j
        self.everyone.assign(self.n_times + 1, 0.0)
        self.events.assign(self.n_times + 1, 0.0)
        for j in range(self.n_times):
            self.everyone[j + 1], self.events[j + 1] = everyone[j], events[j]
        self.scatter(&out[0])
        return result
