"""A least-squares problem that stands in for a GLM, so that chains can move at a linear pace.

The loss is expanded to second order about one linear predictor, as in the approximate Laplace
method of Rossell, Abril and Bhattacharya (2021). `correction` then makes up the difference.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from .._core.columns import Columns, DenseSource
from .._core.evidence import Evidence, LeastSquares
from .._core.reweighted import Reweighted
from .._core.working import Space, WorkingSet
from ..arrays import Floats, Ints, Matrix
from ..selection.problem import Problem
from .density import Density, update_cost

_GRAM_COLUMNS = 1024  # the most for which the whole Gram matrix is formed
_CELLS = 1 << 22  # of columns, gathered at a time


@dataclass(frozen=True, eq=False)
class _Factored:
    """Few rows with the cross-products of all: R'R = Z'HZ, less what the fixed columns explain."""

    R: Floats

    def columns(self, problem: Problem) -> Columns:
        at = np.arange(problem.n_columns + 1, dtype=np.intp)
        scales = np.ones(problem.n_columns)
        return Columns(DenseSource(self.R), at, at[:-1], scales, 0 * scales)


@dataclass(frozen=True, eq=False)
class _Weighted:
    """The data's own rows, each times the root of its curvature."""

    root: Floats
    basis: Floats  # of the weighted fixed columns

    def columns(self, problem: Problem) -> Columns:
        return Reweighted(problem.columns, self.root, self.basis)


@dataclass(frozen=True, eq=False)
class StandIn:
    """A `Target` whose posterior is close to a GLM's. The fixed columns are projected out."""

    density: Density
    rows: _Factored | _Weighted
    response: Floats  # in units of `noise`
    noise: float  # the root of the dispersion
    fixed_coef: Floats  # the fixed columns get fixed_coef - fixed_slopes @ (the free coefficients)
    fixed_slopes: Floats
    theta: float
    sizes: Floats  # the prior on size
    log_odds: Floats  # by term and by level: the priors, with what is known of the stand-in's error
    log_weights: Floats
    charge: tuple[int, Floats] | None
    lift: tuple[Floats, Floats] | None = None  # the arguments of `Evidence.lift`

    least_squares = True

    @property
    def problem(self) -> Problem:
        return self.density.problem

    @property
    def columns(self) -> Columns:
        return self.rows.columns(self.problem)

    def cost(self, columns: float) -> float:
        return update_cost(columns)

    def evidence(self, terms: Ints) -> Evidence:
        problem, slab, most = self.problem, self.density.slab, self.density.limit.columns
        space = Space(problem.starts, problem.parent_starts, problem.parents, self.sizes, most)
        working = WorkingSet(self.columns, space, response=self.response)
        working.load(problem.with_parents(terms))
        scoring = slab.kind, slab.values, self.log_weights, 0.0, 0.0, problem.nobs, problem.norm
        evidence = LeastSquares(working, *scoring)
        evidence.favour(self.log_odds)
        if self.charge:
            evidence.charge(*self.charge)
        if self.lift:
            evidence.lift(*self.lift)
        return evidence

    def shifted(self, by_term: Floats | float, by_level: Floats | float) -> StandIn:
        """With these added to the log posterior of the states that have the term or the level."""
        return replace(
            self, log_odds=self.log_odds + by_term, log_weights=self.log_weights + by_level
        )

    def in_glm_units(self, coef: Matrix) -> tuple[Floats, Matrix]:
        """The stand-in's coefficients, one column a state, as the GLM's fixed and free ones."""
        free = sparse.csc_array(coef * self.noise)
        return self.fixed_coef[:, None] - self.fixed_slopes @ free, free


def expand(density: Density, coef: Floats, theta: float, objective: float) -> StandIn:
    """The stand-in about these standard coefficients, which have about this objective."""
    problem, m, engine = density.problem, density.problem.n_fixed, density.engine()
    fixed, used = problem.fixed, np.flatnonzero(coef[m:])
    fitted = fixed @ coef[:m]
    for part in _batches(problem, used):
        fitted += problem.columns.gather(part) @ coef[m + part]
    loss = problem.loss()
    loss.theta = theta
    _, scores, curve = loss(fitted + problem.rows.offset / problem.unit)
    dispersion = max((objective + engine.extra) / engine.df, 1e-15) if engine.df else 1.0

    def hessian_times(V: Floats) -> Floats:
        return loss.product(V) if problem.family.coupled else curve[:, None] * V

    rows: _Factored | _Weighted
    if problem.n_columns <= (_GRAM_COLUMNS if problem.family.coupled else _room(problem)):
        weighted = hessian_times(fixed)
        pull = scores + hessian_times(fitted[:, None])[:, 0]
        fixed_coef, slopes, crossed = _regress(problem, weighted, pull)
        gram = _gram(problem, hessian_times) - crossed @ slopes
        rows, response = _factor(gram, _products(problem, (pull - weighted @ fixed_coef)[:, None]))
    else:
        # The floor keeps the working response of a row that is fitted very badly within reach.
        curve = np.maximum(curve, 1e-8 * scores**2 / dispersion)
        root, pull = np.sqrt(curve), scores + curve * fitted
        fixed_coef, slopes, _ = _regress(problem, fixed * curve[:, None], pull)
        # A coupled loss may ignore a shift of all its rows, which their curvatures do not show.
        flat = np.ones((len(root), int(problem.family.coupled and not problem.intercept)))
        basis = linalg.orth(np.hstack([fixed, flat]) * root[:, None]) if m + flat.size else flat
        response = np.divide(pull, root, out=np.zeros(len(root)), where=root > 0)
        response -= basis @ (basis.T @ response)
        rows = _Weighted(root, np.asfortranarray(basis))
    return StandIn(
        density=density,
        rows=rows,
        response=response / np.sqrt(dispersion),
        noise=float(np.sqrt(dispersion)),
        fixed_coef=fixed_coef,
        fixed_slopes=slopes,
        theta=theta,
        sizes=engine.sizes,
        log_odds=engine.log_odds,
        log_weights=density.slab.log_weights,
        charge=engine.charge,
    )


def _room(problem: Problem) -> int:
    """The most columns for which a factor of the Gram matrix is much smaller than the rows."""
    return min(problem.columns.rows // 2, _GRAM_COLUMNS)


def _batches(problem: Problem, columns: Ints) -> list[Ints]:
    step = max(_CELLS // problem.columns.rows, 8)
    return [columns[lo : lo + step] for lo in range(0, len(columns), step)]


def _products(problem: Problem, V: Floats) -> Floats:
    """Z'V"""
    if not V.shape[1]:
        return np.zeros((problem.n_columns, 0))
    return np.concatenate([G for _, G in problem.products(V)])


def _gram(problem: Problem, hessian_times: Callable[[Floats], Floats]) -> Floats:
    """Z'HZ"""
    parts = _batches(problem, np.arange(problem.n_columns, dtype=np.intp))
    return np.hstack([_products(problem, hessian_times(problem.columns.gather(p))) for p in parts])


def _regress(problem: Problem, weighted: Floats, pull: Floats) -> tuple[Floats, Floats, Floats]:
    """For the fixed columns F, with `weighted` = HF: their coefficients for the working response
    and for each free column, and Z'HF."""
    inverse = np.linalg.pinv(problem.fixed.T @ weighted, 1e-13, hermitian=True)
    crossed = _products(problem, weighted)
    return inverse @ (problem.fixed.T @ pull), inverse @ crossed.T, crossed


def _factor(gram: Floats, products: Floats) -> tuple[_Factored, Floats]:
    """Rows R and a response r with R'R = gram and R'r = products, by pivoted Cholesky."""
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=1e-11 * max(gram.diagonal().max(), 1e-300))
    R, response = np.zeros((rank + 1, len(gram)), order="F"), np.zeros(rank + 1)
    if rank:
        R[:rank, pivots - 1] = np.triu(factor[:rank])
        own = products[pivots[:rank] - 1, 0]
        response[:rank] = linalg.solve_triangular(factor[:rank, :rank], own, trans="T")
    return _Factored(R), response
