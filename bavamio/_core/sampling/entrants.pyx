"""The odds of many terms' entry into one model, which the sampler's informed move draws from."""

from libc.math cimport INFINITY, log
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dtrsm

from ..blas cimport Reals, idx
from ..cholesky cimport row_start
from ..evidence cimport RIDGE, Evidence, Point

cdef size_t CACHED = 1 << 21  # cross-products that `Entrants` keeps


cdef class Entrants:
    """Scores a least-squares model with each of some one-column terms added, all at once.

    With V = Z'Z_S L'^-1, column j has d = z'z - |V_j|^2 + lam left, and lowers the objective by
    (z'y - V_j z)^2 / d.
    """

    def __init__(self, Evidence evidence, terms):
        self.evidence, self.terms = evidence, terms
        self.place.assign(evidence.space.n_terms, -1)
        cdef idx j
        for j in range(<idx>self.terms.size()):
            self.place[self.terms[j]] = j
            self.slots.push_back(evidence.working.slot(evidence.space.starts[self.terms[j]]))
        self.pull.resize(self.terms.size())
        self.left.resize(self.terms.size())
        self.log_odds.resize(self.terms.size())

    cdef const double* row(self, idx column) except NULL nogil:
        cdef Reals* found = &self.products[column]
        cdef idx slot, other
        if found.empty():
            slot = self.evidence.working.slot(column)
            for other in self.slots:
                found.push_back(self.evidence.working.entry(slot, other))
        return found.data()

    cdef int project(self, const Point* model) except -1 nogil:
        """Set each term's `pull` on the model's residual, and the squares that it has `left`."""
        cdef int count = self.terms.size(), k = model.cols.size()
        cdef idx i, j
        cdef double z, one = 1
        cdef char right = b"R", upper = b"U", plain = b"N"
        cdef double* v
        cdef double* pull = self.pull.data()
        cdef double* left = self.left.data()
        if self.products.size() * count > CACHED:
            self.products.clear()
        self.V.resize(<idx>count * k)
        self.factor.resize(<idx>k * k)
        for i in range(k):
            memcpy(&self.V[i * count], self.row(model.cols[i]), count * sizeof(double))
            memcpy(&self.factor[i * k], &model.chol[row_start(i)], (i + 1) * sizeof(double))
        if k:
            dtrsm(
                &right, &upper, &plain, &plain, &count, &k, &one, self.factor.data(), &k,
                self.V.data(), &count,
            )
        for j in range(count):
            pull[j] = self.evidence.working.inner[self.slots[j]]
            left[j] = self.evidence.working.diagonal[self.slots[j]]
        for i in range(k):
            v, z = &self.V[i * count], model.z[i]
            for j in range(count):
                pull[j] -= z * v[j]
                left[j] -= v[j] * v[j]
        return self.evidence.working.watch.spend(count * (100.0 + <double>k * k))

    cdef int scan(self, const Point* model) except -1 nogil:
        cdef idx j, k = model.terms.size(), columns = model.cols.size()
        cdef double d, lam = self.evidence.lam(model.level)
        cdef double shift = (
            self.evidence.space.log_prior(k + 1, columns + 1)
            - self.evidence.space.log_prior(k, columns) - model.score
        )
        self.project(model)
        self.probe.terms = model.terms
        self.probe.cols.resize(columns + 1)
        for j in range(<idx>self.terms.size()):
            d = max(self.left[j], 0.0) + lam
            self.probe.objective = model.objective - self.pull[j] * self.pull[j] / d
            if self.evidence.kind == RIDGE:
                self.probe.log_det = model.log_det + log(d)
            self.probe.rank = model.rank + (d >= 1e3 * self.evidence.tiny)
            self.log_odds[j] = (
                self.evidence.score_at(&self.probe, model.level) + shift
                + self.evidence.log_odds[self.terms[j]]
            )
        for j in range(k):
            if self.place[model.terms[j]] >= 0:
                self.log_odds[self.place[model.terms[j]]] = -INFINITY
        return 0
