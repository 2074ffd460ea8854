"""The paper's estimator: MM at given values of psi, and its iteration for a fixed kappa."""

from __future__ import annotations

import math

import numpy as np

from ..._core.searching.grid import Grid
from ...arrays import Floats
from ...records.fit import Trace
from ...records.priors import Prior
from ..engine import Candidate, Engine
from .screening import capacity, holds_all, leading

GRID_POINTS = 100
MAX_MM_STEPS = 1000
BATCH = 8  # values of psi that one pass over the columns checks


class Stepper:
    """Runs MM on a working set, which grows until no term outside it would have entered.

    psi and tau3 are in units of which `unit` make one standard unit.
    """

    def __init__(self, engine: Engine, tau3: float, unit: float) -> None:
        self.engine, self.unit = engine, unit
        self.grid = Grid(engine.evidence, tau3 / unit, MAX_MM_STEPS)
        problem, mode = engine.problem, engine.evidence.mode((), 0, None, 0.0, True)
        self.empty = Candidate((), 0, mode.coef, mode.theta, mode.converged)
        pulls = problem.pulls(mode.scores[:, None])[:, 0]
        self.psi_max = unit * pulls.max(initial=0.0)
        columns = problem.n_columns if holds_all(problem) else capacity(problem) // 2
        engine.load(leading(problem, pulls, max(columns, 1)))

    @property
    def screening(self) -> bool:
        return len(self.engine.loaded) < self.engine.problem.n_terms

    def _valid(self, scores: Floats, psi: Floats) -> int:
        """How many of the scores in turn leave every outside term under their psi.

        If not all do, the terms that pull hardest are loaded.
        """
        engine, problem = self.engine, self.engine.problem
        pulls = problem.pulls(scores.reshape(len(psi), -1).T) / psi
        pulls[engine.loaded] = -1.0
        broken = np.flatnonzero(pulls.max(axis=0) > 1)
        if not len(broken):
            return len(psi)
        more = leading(problem, pulls[:, broken[0] :].max(axis=1), 32 + len(engine.loaded) // 2)
        engine.load(np.concatenate([engine.loaded, more]))
        return int(broken[0])

    def solve(self, psi: float, start: Candidate) -> Candidate:
        """MM from a model."""
        engine, psi = self.engine, psi / self.unit
        engine.load(np.concatenate([engine.loaded, np.array(start.terms, dtype=np.intp)]))
        while True:
            found, _, scores = self.grid.solve(psi, start, self.screening)
            count = len(scores) // len(engine.problem.root)
            if not count or self._valid(scores, np.full(count, psi)) == count:
                return Candidate(*found)

    def path(self, grid: Floats) -> list[Candidate]:
        """MM from zero at each psi, for as long as the models keep within the size limit."""
        engine, net = self.engine, self.empty
        models = [net] * int(np.sum(grid >= self.psi_max))
        while len(models) < len(grid):
            part = grid[len(models) :][: BATCH if self.screening else None] / self.unit
            found, last, scores, ends = self.grid.path(part, net, self.screening)
            good = len(found)
            if len(scores):
                psi = np.repeat(part[:good], np.diff(ends, prepend=0))
                good = int(np.searchsorted(ends, self._valid(scores, psi), side="right"))
            models += [Candidate(*model) for model in found[:good]]
            if not engine.allows(models[-1].terms if models else ()):
                return models[:-1] or [self.empty]
            net = Candidate(*last)
        return models


def data_unit(engine: Engine) -> float:
    """Least squares gives psi and tau3 in the response's units."""
    return engine.problem.unit if engine.problem.family.least_squares else 1.0


def grid_path(
    engine: Engine, tau3: float, grid: Floats | None = None
) -> tuple[list[Candidate], Trace]:
    """MM from zero at each psi, until the size limit is passed."""
    stepper = Stepper(engine, tau3, data_unit(engine))
    if grid is None:
        points = GRID_POINTS if stepper.psi_max > 0 else 1
        grid = stepper.psi_max * (1 - np.arange(points) / points)
    candidates = stepper.path(grid)
    trace = engine.trace(candidates, complete=True)
    trace.criteria["psi"] = grid[: len(candidates)]
    return candidates, trace


class JointMode:
    """The joint mode of coefficients, inclusion and noise variance (Yen 2011, section 3.2)."""

    def __init__(self, engine: Engine, prior: Prior, method: str) -> None:
        assert prior.kappa is not None
        self.engine, self.prior = engine, prior
        # The joint density depends on y's units; the refined method uses standard ones.
        self.unit = data_unit(engine) if method == "paper" else 1.0
        self.log_odds = math.log(prior.kappa) - math.log1p(-prior.kappa)

    def _noise(self, model: Candidate) -> tuple[float, float]:
        """The noise variance at its mode, and the penalised deviance over it."""
        engine = self.engine
        objective = engine.evidence.objective(model.terms, model.level, model.coef, model.theta)
        if not engine.df:
            return 1.0, objective
        df = engine.problem.count + engine.problem.width(model.terms) + 2 * self.prior.tau1 + 2
        return max(objective + engine.extra, 1e-300) / df * self.unit**2, df

    def objective(self, model: Candidate) -> float:
        """Minus the log joint density, up to a constant."""
        noise, misfit = self._noise(model)
        lam = self.engine.slab.values[model.level]
        return (
            0.5 * misfit * (1 + math.log(noise))
            + 0.5 * self.engine.problem.width(model.terms) * math.log(2 * math.pi / lam)
            - len(model.terms) * self.log_odds
            - self.engine.log_odds[list(model.terms)].sum()
        )

    def iterate(self, start: Candidate) -> Candidate:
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
            found = stepper.solve(rho / (2 * slope), model)
            if not self.engine.allows(found.terms):
                return model
            model = found
        return model._replace(converged=False)
