"""Negative log likelihoods as functions of the linear predictor. All but Student's are convex."""

import numpy as np

from libc.math cimport (
    INFINITY, M_PI, M_SQRT1_2, copysign, erfc, exp, expm1, fabs, lgamma, log, log1p, sqrt,
)

from .blas cimport idx


cdef class Loss:
    """A weighted loss. Rows of weight zero, such as a held-out fold, are never evaluated.

    Its Hessian in eta is diag(curve), unless it is `coupled`. Then it is block diagonal, `times`
    multiplies by it, and `curve` is only a diagonal of about its size.
    """

    def __init__(self, y, w):
        self.y = y
        self.w = w
        self.rows = len(y)
        self.block = 1

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        """The loss of rows lo to hi; sets minus its first derivative, and its second."""
        return 0

    cdef void times(self, idx lo, idx hi, const double* x, double* out) noexcept nogil:
        """A coupled loss's Hessian, at the eta last evaluated, times x: on rows lo to hi, which
        are whole blocks. `x` and `out` begin at row lo."""

    cdef double constant(self) noexcept nogil:
        """The part of the loss that does not depend on eta."""
        return -self.least

    cdef double retune(self, const double* eta) noexcept nogil:
        """Move theta to its maximum likelihood; returns about how far the loss fell."""
        return 0

    def __call__(self, const double[::1] eta):
        """The loss, its scores and its curvatures."""
        scores, curves = np.empty(self.rows), np.empty(self.rows)
        cdef double[::1] score = scores, curve = curves
        loss = self.evaluate(0, self.rows, &eta[0], &score[0], &curve[0])
        return loss + self.constant(), scores, curves

    def product(self, Z):
        """A coupled loss's Hessian, at the eta last evaluated, times a matrix."""
        if not self.coupled or len(Z) != self.rows:
            raise ValueError(f"product needs a coupled loss and {self.rows} rows.")
        result = np.empty(Z.shape, order="F")
        cdef const double[::1] x
        cdef double[::1] out
        for j in range(Z.shape[1]):
            x, out = np.ascontiguousarray(Z[:, j]), result[:, j]
            with nogil:
                self.times(0, self.rows, &x[0], &out[0])
        return result


cdef class Squares(Loss):
    """Half the weighted squares, for the rows that stand for another loss's quadratic."""

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0
        cdef idx i
        for i in range(lo, hi):
            score[i], curve[i] = self.w[i] * (self.y[i] - eta[i]), self.w[i]
            total += 0.5 * score[i] * (self.y[i] - eta[i])
        return total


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


cdef class Tweedie(Loss):
    """Half the deviance, with the log link and variance mu^power, for 1 < power < 2."""

    cdef double power
    cdef const double[::1] best  # a row's loss at mu = y

    def __init__(self, y, w, double power):
        super().__init__(y, w)
        self.power = power
        self.best = y ** (2 - power) / ((power - 1) * (2 - power))

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, down = self.power - 1, up = 2 - self.power, falling, rising, w
        cdef idx i
        for i in range(lo, hi):
            w = self.w[i]
            falling = self.y[i] * exp(-down * eta[i]) if w > 0 and self.y[i] > 0 else 0
            rising = exp(up * eta[i]) if w > 0 else 0
            total += w * (falling / down + rising / up - self.best[i])
            score[i] = w * (falling - rising)
            curve[i] = w * (down * falling + up * rising)
        return total


cdef class Student(Loss):
    """y - eta is t on `df` degrees of freedom, times sqrt(theta / w).

    Theta starts at `theta`, and is estimated unless it is `given`. Far from eta the loss is
    concave, so there `curve` is a tenth of the curvature of the quadratic that majorises it.
    """

    cdef double df, smallest, count, normaliser
    cdef bint estimated

    def __init__(self, y, w, double df, double theta, bint given):
        super().__init__(y, w)
        self.df, self.theta, self.estimated = df, theta, not given
        self.smallest = 1e-18 * theta  # an exact fit has an unbounded likelihood
        self.count = np.count_nonzero(w)
        self.normaliser = self.count * (
            lgamma(df / 2) - lgamma((df + 1) / 2) + 0.5 * log(M_PI * df)
        ) - 0.5 * np.log(w[w > 0]).sum()

    cdef double evaluate(
        self, idx lo, idx hi, const double* eta, double* score, double* curve
    ) noexcept nogil:
        cdef double total = 0, product = 1, per_spread = 1 / (self.df * self.theta), r, t, u, weight
        cdef idx i
        for i in range(lo, hi):
            r = self.y[i] - eta[i]
            weight = self.w[i] * per_spread
            t = weight * r * r
            u = 1 / (1 + t)
            weight *= (self.df + 1) * u
            score[i] = weight * r
            curve[i] = weight * max((1 - t) * u, 0.1)
            product *= 1 + t  # one logarithm serves many rows
            if product > 1e30:
                total += log(product)
                product = 1
        return 0.5 * (self.df + 1) * (total + log(product))

    cdef double constant(self) noexcept nogil:
        return self.normaliser + 0.5 * self.count * log(self.theta)

    cdef double retune(self, const double* eta) noexcept nogil:
        # Guarded Newton steps in log theta, in which the loss is convex.
        cdef double fall = 0, limit = 4, last = 0, per_spread, slope, bend, t, u, step
        cdef idx i, _step
        for _step in range(50 if self.estimated else 0):
            per_spread, slope, bend = 1 / (self.df * self.theta), 0, 1e-300
            for i in range(self.rows):
                t = self.w[i] * per_spread * (self.y[i] - eta[i]) * (self.y[i] - eta[i])
                u = 1 / (1 + t)
                slope += t * u
                bend += t * u * u
            slope -= self.count / (self.df + 1)
            if slope * last < 0:  # the last step went too far
                limit = 0.5 * fabs(last)
            last = step = max(min(slope / bend, limit), -limit, log(self.smallest / self.theta))
            self.theta *= exp(step)
            fall += 0.25 * (self.df + 1) * fabs(slope * step)
            if fabs(step) < 0.1:
                break
        return fall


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
