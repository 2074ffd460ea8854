"""Negative log likelihoods as functions of the linear predictor. Each is convex in it."""

import numpy as np

from libc.math cimport (
    INFINITY, M_PI, M_SQRT1_2, copysign, erfc, exp, expm1, fabs, lgamma, log, log1p, sqrt,
)

from .blas cimport idx


cdef class Loss:
    """A weighted loss. Rows of weight zero, such as a held-out fold, are never evaluated."""

    def __init__(self, y, w):
        self.y = y
        self.w = w
        self.rows = len(y)

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        """The loss of rows lo to hi; sets minus its first derivative, and its second."""
        return 0

    cdef double constant(self) noexcept nogil:
        """The part of the loss that depends on theta and not on eta."""
        return 0

    cdef double retune(self, const double* eta) noexcept nogil:
        """Move theta to its maximum likelihood; returns about how far the loss fell."""
        return 0

    def __call__(self, const double[::1] eta):
        """The loss, its scores and its curvatures."""
        scores, curves = np.empty(self.rows), np.empty(self.rows)
        cdef double[::1] score = scores, curve = curves
        loss = self.evaluate(0, self.rows, &eta[0], &score[0], &curve[0])
        return loss + self.constant(), scores, curves


cdef class Logit(Loss):
    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, product = 1, e, large, w, sign, other
        cdef idx i
        for i in range(lo, hi):
            w = self.w[i]
            sign = copysign(1.0, eta[i])  # a branch on it could not be predicted
            other = 0.5 * (1 + sign) - sign * self.y[i]  # the share that is not on eta's side
            e = exp(-fabs(eta[i]))
            large = 1 / (1 + e)
            total += w * other * fabs(eta[i])
            if w == 1:  # one logarithm serves many rows
                product *= 1 + e
                if product > 1e200:
                    total += log(product)
                    product = 1
            elif w > 0:
                total += w * log1p(e)
            score[i] = sign * w * (e * large - other)
            curve[i] = w * e * large * large
        return total + log(product)


cdef inline double _log_normal_cdf(double x, double* hazard) noexcept nogil:
    """log Phi(x); sets phi(x) / Phi(x)."""
    cdef double cdf, u
    if x < -30:
        u = 1 / (x * x)
        hazard[0] = -x / (1 - u * (1 - 3 * u * (1 - 5 * u)))
        return -0.5 * (x * x + log(2 * M_PI)) - log(hazard[0])
    cdf = 0.5 * erfc(-x * M_SQRT1_2)
    hazard[0] = exp(-0.5 * x * x) / (sqrt(2 * M_PI) * cdf)
    return log(cdf)


cdef class Probit(Loss):
    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, share, sign, h
        cdef idx i, event
        for i in range(lo, hi):
            score[i] = curve[i] = 0
            for event in range(2):
                share = self.w[i] * (self.y[i] if event else 1 - self.y[i])
                sign = 2 * event - 1
                if share > 0:
                    total -= share * _log_normal_cdf(sign * eta[i], &h)
                    score[i] += share * sign * h
                    curve[i] += share * h * (h + sign * eta[i])
        return total


cdef class Cloglog(Loss):
    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, t, mu, h, events
        cdef idx i
        for i in range(lo, hi):
            t = exp(min(eta[i], 600.0))
            events = self.w[i] * self.y[i]
            curve[i] = (self.w[i] - events) * t
            score[i] = -curve[i]
            total += curve[i]
            if events > 0 and eta[i] < -30:
                total -= events * eta[i]
                score[i] += events
            elif events > 0:
                mu = -expm1(-t)
                h = t * exp(-t) / mu
                total -= events * log(mu)
                score[i] += events * h
                curve[i] += events * h * max(t + h - 1, 0.0)
        return total


cdef class _Positive(Loss):
    """A loss that needs log y (taken as zero where y is)."""

    cdef const double[::1] log_y

    def __init__(self, y, w):
        super().__init__(y, w)
        self.log_y = np.log(np.where(y > 0, y, 1.0))


cdef class Poisson(_Positive):
    """Half the deviance, with the log link."""

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0
        cdef idx i
        for i in range(lo, hi):
            curve[i] = self.w[i] * exp(eta[i]) if self.w[i] > 0 else 0
            score[i] = self.w[i] * self.y[i] - curve[i]
            total += self.w[i] * self.y[i] * (self.log_y[i] - eta[i]) - score[i]
        return total


cdef class GammaLog(_Positive):
    """Half the deviance."""

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, u
        cdef idx i
        for i in range(lo, hi):
            u = self.log_y[i] - eta[i] if self.w[i] > 0 else 0
            score[i] = self.w[i] * expm1(u)
            curve[i] = max(score[i] + self.w[i], 0.0)
            total += score[i] - self.w[i] * u
        return total


cdef class GammaInverse(Loss):
    """Half the deviance; infinite where a mean would not be positive."""

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, u
        cdef idx i
        for i in range(lo, hi):
            score[i] = curve[i] = 0
            if self.w[i] > 0 and not eta[i] > 0:
                total = INFINITY
            elif self.w[i] > 0:
                u = self.y[i] * eta[i]
                total += self.w[i] * (u - 1 - log(u))
                score[i] = self.w[i] * (1 - u) / eta[i]
                curve[i] = self.w[i] / (eta[i] * eta[i])
        return total


cdef inline double _digamma(double x, double* trigamma) noexcept nogil:
    """Digamma and trigamma, by their recurrences and asymptotic series."""
    cdef double first = 0, second = 0, u
    while x < 12:
        first -= 1 / x
        second += 1 / (x * x)
        x += 1
    u = 1 / (x * x)
    trigamma[0] = second + u / 2 + (1 + u * (1.0 / 6 - u * (1.0 / 30 - u / 42))) / x
    return first + log(x) - 0.5 / x - u * (1.0 / 12 - u * (1.0 / 120 - u * (1.0 / 252 - u / 240)))


cdef class NegativeBinomial(Loss):
    """The log link, with variance mu + mu^2 / theta. Theta is estimated unless it is given."""

    cdef bint estimated

    def __init__(self, y, w, theta=None):
        super().__init__(y, w)
        self.estimated = theta is None
        self.theta = 1.0 if theta is None else theta

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, theta = self.theta, log_theta = log(self.theta), ratio, w, y
        cdef idx i
        for i in range(lo, hi):
            w = self.w[i]
            y = self.y[i]
            ratio = exp(eta[i] - log_theta) if w > 0 else 1
            total += w * theta * log1p(ratio)
            if y > 0:
                total += w * y * log1p(1 / ratio)
            score[i] = w * (y - theta * ratio) / (1 + ratio)
            curve[i] = w * (y + theta) * ratio / ((1 + ratio) * (1 + ratio))
        return total

    cdef double constant(self) noexcept nogil:
        cdef double total = 0, base = lgamma(self.theta)
        cdef idx i
        for i in range(self.rows):
            if self.w[i] > 0 and self.y[i] > 0:
                total -= self.w[i] * (
                    lgamma(self.y[i] + self.theta) - lgamma(self.y[i] + 1) - base
                )
        return total

    cdef double retune(self, const double* eta) noexcept nogil:
        # One guarded Newton step in log theta, within [1e-4, 1e6]; at the top it is Poisson.
        cdef double theta = self.theta, slope = 0, bend = 0, tri, tri_base, mu, gap, step
        cdef double base = _digamma(theta, &tri_base)
        cdef idx i
        if not self.estimated:
            return 0
        for i in range(self.rows):
            if self.w[i] > 0:
                mu = exp(eta[i])
                gap = (mu - self.y[i]) / (theta + mu)
                slope += self.w[i] * (
                    _digamma(self.y[i] + theta, &tri) - base - log1p(mu / theta) + gap
                )
                bend += self.w[i] * (tri - tri_base + (mu / theta - gap) / (theta + mu))
        slope *= theta
        bend = bend * theta * theta + slope
        step = -slope / bend if bend < 0 else (1.0 if slope > 0 else -1.0)
        self.theta = min(max(theta * exp(min(max(step, -1.5), 1.5)), 1e-4), 1e6)
        return fabs(slope * log(self.theta / theta)) / 2
