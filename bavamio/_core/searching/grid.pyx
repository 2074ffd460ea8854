"""MM at given values of psi, as Yen (2011) has it."""

from libc.math cimport INFINITY, isinf
from libcpp.vector cimport vector

from ..blas cimport Indices, Reals, idx
from ..evidence cimport Evidence, Point, as_array
from .mm cimport Majorizer


cdef tuple _found(const Point* point):
    return tuple(point.terms), point.level, as_array(point.coef), point.theta, point.converged


cdef class Grid:
    """Models go in and out as (terms, level, coefficients, theta, converged).

    If asked to `check`, a method also gives the row scores that MM passed through, end to end.
    """

    cdef Evidence evidence
    cdef Majorizer net, mm
    cdef int max_steps

    def __init__(self, Evidence evidence, double tau3, int max_steps):
        self.evidence = evidence
        self.net = Majorizer(evidence, INFINITY)
        self.mm = Majorizer(evidence, tau3)
        self.max_steps = max_steps

    cdef int assign(self, Point* point, model) except -1:
        self.evidence.assign(point, model[0], model[1])
        point.coef = model[2]
        point.theta = model[3]
        return 0

    def solve(self, double psi, start, bint check):
        """MM from a model. Returns the fixed point, each step's objective, and the scores."""
        cdef Point point
        cdef Reals objectives, scores
        self.assign(&point, start)
        with nogil:
            self.mm.begin(&point)
            point.converged = self.mm.iterate(
                &point, psi, self.max_steps, &objectives, &scores if check else NULL
            )
        return _found(&point), as_array(objectives), as_array(scores)

    def path(self, const double[::1] grid, start, bint check):
        """MM from zero at each psi, up to the first model over the size limit.

        The step from zero is an elastic net, so it can start from the last one, at first `start`.
        Returns the models, the last elastic net, the scores, and where each model's scores end.
        """
        cdef Point net, point
        cdef vector[Point] models
        cdef Reals scores
        cdef Reals* kept = &scores if check else NULL
        cdef Indices ends
        cdef idx i
        self.assign(&net, start)
        with nogil:
            self.net.begin(&net)
            self.mm.begin(&net)
            for i in range(grid.shape[0]):
                if not self.evidence.exact:  # the Gram matrix moved under the other's factor
                    self.net.factored.clear()
                    self.mm.factored.clear()
                net.converged = self.net.iterate(&net, grid[i], 1, NULL, kept)
                point = net
                self.mm.b, self.mm.g = self.net.b, self.net.g
                point.converged &= self.mm.iterate(&point, grid[i], self.max_steps, NULL, kept)
                ends.push_back(scores.size() // self.evidence.working.rows)
                models.resize(i + 1)
                models[i].terms, models[i].coef = point.terms, point.coef
                models[i].level, models[i].theta = point.level, point.theta
                models[i].converged = point.converged
                if isinf(self.evidence.space.log_prior(point.terms.size(), point.cols.size())):
                    break
        found = [_found(&models[i]) for i in range(<idx>models.size())]
        return found, _found(&net), as_array(scores), list(ends)
