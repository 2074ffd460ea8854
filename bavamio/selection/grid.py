"""The paper's estimator: MM at given values of psi, and its iteration for a fixed kappa."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core.mm import Majorizer
from ..design import Floats
from ..priors import Prior
from .engine import Engine, Solution
from .records import Trace
from .screening import capacity, holds_all, leading

GRID_POINTS = 100
MAX_MM_STEPS = 1000


class Stepper:
    """Runs MM on a working set, which grows until no term outside it would have entered.

    psi and tau3 are in units of which `unit` make one standard unit.
    """

    def __init__(self, engine: Engine, tau3: float, unit: float) -> None:
        self.engine, self.unit = engine, unit
        self.mm = Majorizer(engine.evidence, tau3 / unit)
        self.empty = engine.solve((), 0)
        problem = engine.problem
        scores = engine.evidence.mode((), 0, self.empty.coef, self.empty.theta, True).scores
        self.pulls = problem.pulls(scores[:, None])[:, 0]
        self.psi_max = unit * self.pulls.max(initial=0.0)
        columns = problem.n_columns if holds_all(problem) else capacity(problem) // 2
        engine.load(leading(problem, self.pulls, max(columns, 1)))

    def solve(self, psi: float, start: Solution, convex: bool) -> Solution:
        """MM from a start; if `convex`, only its first step from zero, an elastic net."""
        engine, problem = self.engine, self.engine.problem
        psi /= self.unit
        if not np.isin(start.terms, engine.loaded).all():
            engine.load(np.concatenate([engine.loaded, np.array(start.terms, dtype=np.intp)]))
        while True:
            terms, coef, theta, converged, _, scores = self.mm.solve(
                psi, start.terms, start.coef, start.theta, start.level, convex, MAX_MM_STEPS
            )
            found = Solution(terms, start.level, coef, theta, converged)
            if len(engine.loaded) == problem.n_terms:
                return found
            pulls = problem.pulls(np.column_stack(scores)).max(axis=1)
            pulls[engine.loaded] = -1.0
            if pulls.max() <= psi:
                return found
            more = leading(problem, pulls, max(32, len(engine.loaded) // 2))
            engine.load(np.concatenate([engine.loaded, more]))


def data_unit(engine: Engine) -> float:
    """Least squares gives psi and tau3 in the response's units."""
    return engine.problem.unit if engine.problem.family.gaussian else 1.0


def grid_path(
    engine: Engine, tau3: float, grid: Floats | None = None
) -> tuple[list[Solution], Trace]:
    """MM from zero at each psi, until the size limit is passed."""
    stepper = Stepper(engine, tau3, data_unit(engine))
    if grid is None:
        points = GRID_POINTS if stepper.psi_max > 0 else 1
        grid = stepper.psi_max * (1 - np.arange(points) / points)
    solutions: list[Solution] = []
    net = stepper.empty
    for psi in grid:
        found = net
        if psi < stepper.psi_max:
            net = stepper.solve(psi, net, convex=True)
            found = stepper.solve(psi, net, convex=False)
        columns = engine.problem.widths[list(found.terms)].sum()
        if len(found.terms) > engine.limit.terms or columns > engine.limit.columns:
            break
        solutions.append(replace(found, converged=found.converged and net.converged))
    solutions = solutions or [stepper.empty]
    trace = engine.trace(solutions, complete=True)
    trace.criteria["psi"] = grid[: len(solutions)]
    return solutions, trace


class JointMode:
    """The joint mode of coefficients, inclusion and noise variance (Yen 2011, section 3.2)."""

    def __init__(self, engine: Engine, prior: Prior, method: str) -> None:
        assert prior.kappa is not None
        self.engine, self.prior = engine, prior
        # The joint density depends on y's units; the refined method uses standard ones.
        self.unit = data_unit(engine) if method == "paper" else 1.0
        self.log_odds = math.log(prior.kappa) - math.log1p(-prior.kappa)

    def _noise(self, model: Solution) -> tuple[float, float]:
        """The noise variance at its mode, and the penalised deviance over it."""
        engine = self.engine
        objective = engine.evidence.objective(model.terms, model.level, model.coef, model.theta)
        if not engine.df:
            return 1.0, objective
        df = engine.problem.count + self._columns(model) + 2 * self.prior.tau1 + 2
        return max(objective + engine.extra, 1e-300) / df * self.unit**2, df

    def _columns(self, model: Solution) -> int:
        return int(self.engine.problem.widths[list(model.terms)].sum())

    def objective(self, model: Solution) -> float:
        """Minus the log joint density, up to a constant."""
        noise, misfit = self._noise(model)
        lam = self.engine.slab.values[model.level]
        return (
            0.5 * misfit * (1 + math.log(noise))
            + 0.5 * self._columns(model) * math.log(2 * math.pi / lam)
            - len(model.terms) * self.log_odds
        )

    def iterate(self, start: Solution) -> Solution:
        """Alternate between the noise variance and MM."""
        tau3, lam = self.prior.tau3, self.engine.slab.values[start.level]
        stepper = Stepper(self.engine, tau3, self.unit)
        slope = 1.0 if math.isinf(tau3) else tau3 * math.log1p(1 / tau3)
        model, last = start, math.nan
        for _ in range(MAX_MM_STEPS):
            noise = self._noise(model)[0]
            if abs(noise - last) <= 1e-10 * noise:
                return model
            last = noise
            rho = noise * (math.log(2 * math.pi * noise / lam) - 2 * self.log_odds)
            if rho <= 0:  # a term would earn its place by being there: MM has nothing to shrink
                return self.engine.solve(model.terms, model.level)
            found = stepper.solve(rho / (2 * slope), model, convex=False)
            limit = self.engine.limit
            if len(found.terms) > limit.terms or self._columns(found) > limit.columns:
                return model
            model = found
        return replace(model, converged=False)
