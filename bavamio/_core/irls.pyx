"""Penalised IRLS with step halving, and the Laplace evidence at its mode."""

from libc.math cimport INFINITY, fabs, isfinite, log, sqrt
from libc.string cimport memcpy

from . cimport cholesky
from .blas cimport Indices, Reals, axpy, dot, gemm, gemv, idx, syrk
from .cholesky cimport row_start
from .evidence cimport RIDGE, Evidence, Point
from .losses cimport Loss
from .threads cimport each, edge, parts_for
from .working cimport WorkingSet

cdef idx CHUNK = 512  # rows of the model's columns that stay in cache through one evaluation
cdef double ROUND = 2e8  # multiplications between two checks for Ctrl-C
cdef int MAX_HALVINGS = 60
cdef idx BORROW_ROWS = 5000  # with so many, a small move leaves log det H all but unchanged
cdef double BORROW_SLACK = 0.06


cdef struct Sweep:
    # A pass over the rows lo to hi, in parts that threads may share.
    void* evidence
    Point* point
    int derivatives
    idx lo, hi, parts


cdef void _sweep_part(void* sweep, idx part) noexcept nogil:
    cdef Sweep* job = <Sweep*>sweep
    (<Laplace>job.evidence).add_rows(
        job.point, job.derivatives, job.lo + edge(job.hi - job.lo, job.parts, part),
        job.lo + edge(job.hi - job.lo, job.parts, part + 1), &(<Laplace>job.evidence).sums[part],
    )


cdef inline int _make_room(Reals& values, idx size) except -1 nogil:
    values.resize(max(<idx>values.size(), size))
    return 0


cdef class Laplace(Evidence):
    """Minimises loss(offset + Zb) + lam |b|^2 / 2 by Newton steps on the observed information.

    It stops when the Newton decrement, about twice the distance to the minimum, is under
    `tolerance` (in units of the dispersion), or when rounding keeps it from falling further.

    Under complete separation the data stop constraining the unpenalised coefficients, and their
    flat prior would pay without limit for a wider slab. So, where lam is learnt, the information
    about them counts as at least one row's share of the empty model's.
    """

    def __init__(self, WorkingSet working, Loss loss, offset, start, int max_steps, *args):
        super().__init__(working, *args)
        self.loss = loss
        self.offset = offset
        self.max_steps = max_steps
        self.tolerance = 1e-20
        self.null.coef = start
        self.null.theta = loss.theta
        self.null.objective = 0
        with nogil:
            self.solve(&self.null, 0)
        self.base = self.fit(self.null.objective)
        if self.kind == RIDGE and self.n_levels > 1 and not self.df:
            self.least_log_det = self.null.log_det - working.n_fixed * log(self.nobs)

    cdef double sweep(self, Point* point, int derivatives) except? -1 nogil:
        """One pass over the rows: the loss, and this many of its derivatives."""
        cdef idx i, j, n = self.working.rows, m = self.working.n_fixed, k = m + point.cols.size()
        cdef idx chunk = max(CHUNK // self.loss.block, 1) * self.loss.block
        cdef double work = 30.0 + k * (2 + (0.25 * k if derivatives == 2 else 0))  # for each row
        cdef idx parts = 1 if self.loss.coupled else min(parts_for(n * work), max(n // chunk, 1))
        cdef idx rows = chunk * parts * (1 + <idx>(ROUND / (work * chunk * parts)))
        cdef Sweep job = Sweep(<void*>self, point, derivatives, 0, 0, parts)
        cdef double total = 0
        self.columns.resize(k)
        for j in range(k):
            i = j if j < m else self.working.slot(point.cols[j - m])
            self.columns[j] = self.working.at(i)
        point.eta.resize(n)
        point.resid.resize(n)
        point.curve.resize(n)
        self.sums.resize(max(<idx>self.sums.size(), parts))
        for i in range(parts):
            self.sums[i].loss = 0
            self.sums[i].gradient.assign(k if derivatives else 0, 0.0)
            self.sums[i].hessian.assign(k * k if derivatives else 0, 0.0)
            if derivatives == 2:
                _make_room(self.sums[i].root, min(chunk, n))
                _make_room(self.sums[i].weighted, min(chunk, n) * k)
                _make_room(self.sums[i].plain, min(chunk, n) * k * self.loss.coupled)
        while job.hi < n:
            job.lo, job.hi = job.hi, min(job.hi + rows, n)
            each(_sweep_part, &job, parts)
            self.working.watch.spend((job.hi - job.lo) * work)
        if derivatives:
            self.gradient.swap(self.sums[0].gradient)
            self.hessian.swap(self.sums[0].hessian)
        for i in range(parts):
            total += self.sums[i].loss
            if i and derivatives:
                axpy(k, 1, self.sums[i].gradient.data(), self.gradient.data())
                axpy(k * k, 1, self.sums[i].hessian.data(), self.hessian.data())
        return total if isfinite(total) else INFINITY

    cdef void add_rows(
        self, Point* point, int derivatives, idx lo, idx hi, Sums* sums
    ) noexcept nogil:
        """Evaluate some rows, and add their share to the sums."""
        cdef idx j, size, k = self.columns.size()
        cdef idx chunk = max(CHUNK // self.loss.block, 1) * self.loss.block
        cdef double* target
        while lo < hi:
            size = min(chunk, hi - lo)
            target = point.eta.data() + lo
            memcpy(target, &self.offset[lo], size * sizeof(double))
            for j in range(k):
                axpy(size, point.coef[j], self.columns[j] + lo, target)
            sums.loss += self.loss.evaluate(
                lo, lo + size, point.eta.data(), point.resid.data(), point.curve.data()
            )
            if not isfinite(sums.loss):
                return
            for j in range(k if derivatives else 0):
                sums.gradient[j] += dot(size, self.columns[j] + lo, point.resid.data() + lo)
            if derivatives == 2:
                self.add_hessian(point, lo, size, sums)
            lo += size

    cdef void add_hessian(self, const Point* point, idx lo, idx size, Sums* sums) noexcept nogil:
        """Add Z'HZ of some rows that were just evaluated."""
        cdef idx i, j, k = self.columns.size()
        cdef double* target
        cdef const double* z
        if self.loss.coupled:
            for j in range(k):
                z = self.columns[j] + lo
                memcpy(sums.plain.data() + j * size, z, size * sizeof(double))
                self.loss.times(lo, lo + size, z, sums.weighted.data() + j * size)
            z, target = sums.plain.data(), sums.weighted.data()
            gemm(b"T", k, k, size, z, size, target, size, 1, sums.hessian.data())
            return
        cdef double* root = sums.root.data()
        for i in range(size):
            root[i] = sqrt(point.curve[lo + i])
        for j in range(k):
            z = self.columns[j] + lo
            target = sums.weighted.data() + j * size
            for i in range(size):
                target[i] = root[i] * z[i]
        syrk(size, k, sums.weighted.data(), sums.hessian.data())

    cdef bint borrow_hessian(self, const Point* point) except -1 nogil:
        """Take the Hessian from the working set, if its weights are close to the point's."""
        cdef idx i, j, m = self.working.n_fixed, k = point.coef.size()
        cdef Indices slots
        cdef double own = 0, held = 0
        for j in range(k):
            slots.push_back(j if j < m else self.working.slot(point.cols[j - m]))
            if slots[j] >= self.working.width:
                return False
        if not self.working.near(point.curve, BORROW_SLACK):
            return False
        self.working.prepare(slots.data(), k)
        for i in range(self.working.rows):
            own += point.curve[i]
            held += self.working.curve[i]
        for j in range(k):
            for i in range(j + 1):
                self.hessian[j * k + i] = own / held * self.working.gram[slots[j]][slots[i]]
        return True

    cdef double penalised(self, Point* point) except? -1 nogil:
        cdef double value = self.sweep(point, 1 if self.borrowing else 2)
        cdef idx j
        if self.borrowing and isfinite(value) and not self.borrow_hessian(point):
            self.borrowing = False
            self.sweep(point, 2)
        for j in range(<idx>point.coef.size()):
            value += 0.5 * self.ridge(point, j) * point.coef[j] * point.coef[j]
            self.gradient[j] -= self.ridge(point, j) * point.coef[j]
        return value

    cdef int solve(self, Point* point, idx kept) except -1 nogil:
        cdef idx j, m = self.working.n_fixed, k = m + point.cols.size()
        cdef int _step, _halving
        cdef bint steady
        cdef double value, trial = 0, length, unit, fall = 0, gain, last = INFINITY
        point.coef.resize(k, 0.0)
        point.chol.assign(row_start(k), 1.0)
        self.loss.theta = point.theta
        self.borrowing = self.borrow and self.working.rows >= BORROW_ROWS
        value = self.penalised(point)
        # A warm start can be far out, or outside the link's range; the empty model is neither.
        if point.cols.size() and not 2 * (value + self.loss.constant()) <= 4 * fabs(
            self.null.objective
        ):
            point.coef = self.null.coef
            point.coef.resize(k, 0.0)
            self.loss.theta = point.theta = self.null.theta
            value = self.penalised(point)
        point.converged = False
        point.z.clear()
        for _step in range(self.max_steps if isfinite(value) else 0):
            for j in range(k):
                memcpy(&point.chol[row_start(j)], &self.hessian[j * k], (j + 1) * sizeof(double))
                cholesky.append(point.chol.data(), j, self.ridge(point, j))
            self.step = self.gradient
            cholesky.solve(point.chol.data(), k, self.step.data())
            fall = dot(k, self.step.data(), self.gradient.data())
            unit = 2 * value / self.nobs + 1e-20 if self.df else 1.0
            gain = self.loss.retune(point.eta.data()) if fall < 1 else 0.0
            # Near separation the loss is flat, while log det H still changes with the coefficients.
            steady = dot(k, self.step.data(), self.step.data()) < self.stride
            if fall + gain < self.tolerance * unit * steady or last <= fall + gain < 1e-6 * unit:
                point.converged = True
                point.z = self.step
                break
            last = fall + gain
            if self.loss.theta != point.theta:
                point.theta = self.loss.theta
                value = self.sweep(point, 0)
                for j in range(k):
                    value += 0.5 * self.ridge(point, j) * point.coef[j] * point.coef[j]
            length = 1
            axpy(k, 1, self.step.data(), point.coef.data())
            for _halving in range(MAX_HALVINGS):
                trial = self.penalised(point)
                # Near the mode the fall is lost in the loss's rounding, and the full step is safe.
                if trial <= value or (fall < 1e-6 * unit and isfinite(trial)):
                    break
                length /= 2
                axpy(k, -length, self.step.data(), point.coef.data())
            value = trial
            if not isfinite(value):
                break
        self.loss.theta = point.theta
        point.objective = 2 * (value + self.loss.constant()) - (fall if point.converged else 0)
        self.finish(point)
        return 0

    cdef double forecast(self, Point* point, idx level) except? -1e308 nogil:
        # On the quadratic at the mode: H + lam I = LL', and the gradient is -(change in lam) b.
        cdef idx i, j, m = self.working.n_fixed, k = point.coef.size()
        cdef double change = self.lam(level) - self.lam(point.level)
        cdef const double* L = point.chol.data()
        cdef Point guess
        self.factor.resize(row_start(k))
        self.step.assign(k, 0.0)
        guess.objective = point.objective
        for i in range(k):
            for j in range(i + 1):
                self.factor[row_start(i) + j] = dot(j + 1, L + row_start(i), L + row_start(j))
            self.factor[row_start(i) + i] -= self.ridge(point, i)
            cholesky.append(self.factor.data(), i, self.tiny if i < m else self.lam(level))
            if i >= m:
                self.step[i] = change * point.coef[i]
                guess.objective += self.step[i] * point.coef[i]
        cholesky.solve_lower(self.factor.data(), k, self.step.data())
        guess.objective -= dot(k, self.step.data(), self.step.data())
        guess.log_det = self.log_det(self.factor.data(), k)
        guess.terms, guess.cols = point.terms, point.cols
        return self.score_at(&guess, level)

    cdef int evaluate(self, Point* point) except -1 nogil:
        self.loss.theta = point.theta
        point.objective = 2 * (self.sweep(point, 0) + self.loss.constant())
        return 0

    cdef double refresh(self, Point* point) except -1 nogil:
        cdef double gain = self.loss.retune(point.eta.data())
        if self.loss.theta != point.theta:
            point.theta = self.loss.theta
            self.evaluate(point)
        return gain

    cdef int linearise(self, Point* point, double slack, Reals& gradient) except -1 nogil:
        cdef idx n = self.working.rows, width = self.working.width
        gradient.resize(width)
        gemv(b"T", n, width, 1, self.working.Z, n, point.resid.data(), 0, gradient.data())
        self.working.watch.spend(<double>n * width)
        if self.working.coupling is not None and not self.working.near(point.curve, slack):
            self.working.coupling.evaluate(
                0, n, point.eta.data(), point.resid.data(), point.curve.data()
            )
        return self.working.reweigh(point.curve, slack)
