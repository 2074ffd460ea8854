"""Searches of all the subsets of a quadratic, for models that no single move leads to."""

import numpy as np

from libc.math cimport INFINITY, exp, isinf, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from libcpp.map cimport map
from libcpp.vector cimport vector

from .. cimport cholesky
from ..blas cimport Indices, Reals, axpy, dot, idx
from ..cholesky cimport row_start
from ..evidence cimport Evidence, Point
from ..working cimport Space, WorkingSet


cdef struct Tally:  # of one model, over the levels at which it passed the bar
    double total, best
    idx level


cdef struct Node:  # a model: its members as bits, and what its score needs
    uint64_t bits
    idx terms, columns, rank
    double log_det, log_odds


cdef class Subsets:
    """Branch and bound over the working set's terms, on the quadratic at one model's mode.

    For least squares that is the objective itself. The working set must have at most 64 terms,
    with parents before their children, and is searched fastest with the strongest first.

    A node holds the Gram matrix of y and the terms still open, given the model so far. No model
    below it fits better than the one with all those terms, and none has a smaller determinant or
    a better prior than its first entrant allows: that is the bound (Furnival and Wilson 1974).
    Matrices are packed with the last term's columns first, so the open terms lead.
    """

    cdef Evidence evidence
    cdef WorkingSet working
    cdef Space space
    cdef vector[Reals] grams, inners, ceilings  # by depth
    cdef vector[uint64_t] parents  # by member
    cdef Reals objectives, factor, solved, best_prior, best_odds
    cdef map[uint64_t, Tally] found
    cdef Point guess
    cdef idx level
    cdef double bar, budget, log_det
    cdef readonly bint finished

    def __init__(self, Evidence evidence, terms, idx level, coef, double theta):
        self.evidence, self.working, self.space = evidence, evidence.working, evidence.space
        cdef idx i, e, term, size, members = self.working.terms.size()
        cdef Point point
        evidence.assign(&point, terms, level)
        point.coef, point.theta = coef, theta
        self.grams.resize(members + 1)
        self.inners.resize(members + 1)
        self.ceilings.resize(members + 1)
        self.objectives.resize(members + 1)
        with nogil:
            evidence.solve(&point, 0)
            evidence.complete(&point)
            self.expand(&point)
        place = {self.working.terms[i]: i for i in range(members)}
        self.parents.resize(members)
        self.best_odds.resize(members + 1)  # the most that the members from i on can add
        for i in range(members - 1, -1, -1):
            term = self.working.terms[i]
            self.best_odds[i] = self.best_odds[i + 1] + max(evidence.log_odds[term], 0.0)
            for e in range(self.space.parent_starts[term], self.space.parent_starts[term + 1]):
                self.parents[i] |= (<uint64_t>1) << <idx>place[self.space.parents[e]]
        self.best_prior.assign(members + 2, -INFINITY)  # of any size from this one on
        for size in range(members, -1, -1):
            self.best_prior[size] = max(self.space.log_prior(size, 0), self.best_prior[size + 1])

    cdef int expand(self, Point* point) except -1 nogil:
        """Set the root: the deviance as D - 2 c'b + b'Gb, with the fixed columns eliminated."""
        cdef idx i, j, m = self.working.n_fixed, width = self.working.width
        cdef Indices slots
        cdef Reals gradient, b
        cdef double product, ridge = self.evidence.lam(point.level)
        self.evidence.linearise(point, 0, gradient)
        for i in range(width):
            slots.push_back(width - 1 - i)
        self.working.prepare(slots.data(), width)
        b.resize(width)
        self.objectives[0] = point.objective
        for j in range(<idx>point.coef.size()):
            b[j if j < m else self.working.slot(point.cols[j - m])] = point.coef[j]
            self.objectives[0] -= 0.0 if j < m else ridge * point.coef[j] * point.coef[j]
        for i in slots:
            product = dot(width, self.working.gram[i].data(), b.data())
            self.objectives[0] += b[i] * (2 * gradient[i] + product)
            self.inners[0].push_back(gradient[i] + product)
            for j in range(width - 1, i - 1, -1):
                self.grams[0].push_back(self.working.gram[i][j])
        for i in range(width - 1, width - 1 - m, -1):
            self.log_det += log(self.eliminate(0, i, self.evidence.tiny))
        self.log_det = max(self.log_det, self.evidence.least_log_det)
        return 0

    cdef double eliminate(self, idx depth, idx c, double ridge) noexcept nogil:
        """Enter column c, the last one open at this depth; returns its squared pivot."""
        cdef double* gram = self.grams[depth].data()
        cdef double* inner = self.inners[depth].data()
        cdef double* row = gram + row_start(c)
        cdef double pivot = max(row[c], 0.0) + ridge
        cdef idx i
        for i in range(c):
            axpy(i + 1, -row[i] / pivot, row, gram + row_start(i))
        axpy(c, -inner[c] / pivot, row, inner)
        self.objectives[depth] -= inner[c] * inner[c] / pivot
        return pivot

    cdef inline void count(self, Node* node, double pivot) noexcept nogil:
        node.columns += 1
        node.rank += pivot >= 1e3 * self.evidence.tiny
        node.log_det += log(pivot)

    cdef double value(self, const Node* node, double objective) except? -1e308 nogil:
        """The log posterior without the prior on size."""
        self.guess.cols.resize(node.columns)
        self.guess.objective, self.guess.log_det = objective, node.log_det
        self.guess.rank = node.rank
        return (
            self.evidence.score_at(&self.guess, self.level) + node.log_odds
            + self.evidence.log_weights[self.level]
        )

    cdef int bound(self, idx depth, idx following, Node node) except -1 nogil:
        """Set, for each open member, a ceiling on the models in which it is the next entrant."""
        cdef idx i, c = 0, members = self.working.terms.size()
        cdef idx count = self.working.width - self.working.first[following]
        cdef double objective = self.objectives[depth]
        cdef double* row
        cdef Node entered
        self.factor.assign(self.grams[depth].begin(), self.grams[depth].begin() + row_start(count))
        self.solved.resize(count)
        self.ceilings[depth].resize(members)
        for i in range(members - 1, following - 1, -1):
            entered = node
            while c < self.working.width - self.working.first[i]:
                cholesky.append(self.factor.data(), c, self.evidence.lam(self.level))
                row = self.factor.data() + row_start(c)
                self.solved[c] = (self.inners[depth][c] - dot(c, row, self.solved.data())) / row[c]
                objective -= self.solved[c] * self.solved[c]
                self.count(&entered, row[c] * row[c])
                c += 1
            self.ceilings[depth][i] = (
                self.value(&entered, objective) + self.best_odds[i]
                + self.best_prior[node.terms + 1]
            )
        self.budget -= count * (100 + count * count / 6.0)
        return self.working.watch.spend(count * (100.0 + count * count))

    cdef int visit(self, idx depth, idx following, Node node) except -1 nogil:
        cdef idx i, c, term, count
        cdef double value, ridge = self.evidence.lam(self.level)
        cdef Tally* tally
        cdef Node child
        value = self.value(&node, self.objectives[depth])
        value += self.space.log_prior(node.terms, node.columns)
        if value > self.bar and node.terms:
            tally = &self.found[node.bits]
            value = min(value - self.bar, 700.0)
            tally.total += exp(value)
            if value > tally.best:
                tally.best, tally.level = value, self.level
        self.bound(depth, following, node)
        for i in range(following, <idx>self.working.terms.size()):
            term = self.working.terms[i]
            if self.budget < 0:
                break
            if self.ceilings[depth][i] <= self.bar or self.parents[i] & ~node.bits or isinf(
                self.space.log_prior(node.terms + 1, node.columns + self.space.width(term))
            ):
                continue
            count = self.working.width - self.working.first[i]
            self.grams[depth + 1].assign(
                self.grams[depth].begin(), self.grams[depth].begin() + row_start(count)
            )
            self.inners[depth + 1] = self.inners[depth]
            self.objectives[depth + 1] = self.objectives[depth]
            child = node
            child.bits |= (<uint64_t>1) << i
            child.terms += 1
            child.log_odds += self.evidence.odds(term, self.level)
            for c in range(count - 1, count - 1 - self.space.width(term), -1):
                self.count(&child, self.eliminate(depth + 1, c, ridge))
            self.visit(depth + 1, i + 1, child)
        return 0

    def above(self, double bar, double budget):
        """The models, but for the empty one, whose log posterior passes the bar at some level.

        Each is (its log posterior summed over those levels, its terms, its best level). The search
        gives up after `budget` multiplications, and is then not `finished`.
        """
        cdef Node root = Node(bits=0, terms=0, columns=0, rank=0, log_det=self.log_det, log_odds=0)
        cdef idx level
        self.bar, self.budget = bar, budget
        self.found.clear()
        with nogil:
            for level in range(self.evidence.n_levels):  # the low levels end soonest
                self.level = level
                self.visit(0, 0, root)
        self.finished = self.budget >= 0
        members = list(self.working.terms)
        return [
            (
                bar + log(model.second.total),
                tuple([term for i, term in enumerate(members) if model.first >> i & 1]),
                model.second.level,
            )
            for model in self.found
        ]


def eliminate_backward(double[:, ::1] inverse, double[::1] coef, double threshold):
    """Drop the column of least b^2 / a for as long as that is under the threshold.

    `coef` is the full model's b, and `inverse` its inverse Gram matrix, with diagonal a; both are
    overwritten. Returns each column's last b^2 / a, or zero if it was dropped.
    """
    cdef idx i, weakest, k = coef.shape[0]
    cdef idx[::1] columns = np.arange(k, dtype=np.intp)
    cdef double a
    cdef Reals v
    v.resize(k)
    with nogil:
        while k:
            weakest = 0
            for i in range(k):
                v[i] = coef[i] * coef[i] / inverse[i, i] if inverse[i, i] > 0 else 0.0
                weakest = i if v[i] < v[weakest] else weakest
            if v[weakest] >= threshold:
                break
            a = max(inverse[weakest, weakest], 1e-300)
            memcpy(v.data(), &inverse[weakest, 0], k * sizeof(double))
            axpy(k, -coef[weakest] / a, v.data(), &coef[0])
            for i in range(k):
                axpy(k, -v[i] / a, v.data(), &inverse[i, 0])
                inverse[i, weakest] = inverse[i, k - 1]
            k -= 1  # the last column takes the place of the one dropped
            coef[weakest], columns[weakest] = coef[k], columns[k]
            for i in range(k):
                inverse[weakest, i] = inverse[k, i]
    falls = np.zeros(coef.shape[0])
    for i in range(k):
        falls[columns[i]] = v[i]
    return falls
