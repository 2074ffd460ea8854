"""One run over the posterior, by enumeration or by sampling, and what can be asked of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..exceptions import ConvergenceWarning, SelectionWarning
from ..messages import listing
from ..parallel import Pool, one_blas_thread
from ..records import labels
from ..records.fit import Fit
from ..records.posterior import Average, Draws, PosteriorSettings, RankedModel, Visits
from ..selection.cautions import Caution
from ..selection.reduced import Expanded
from .averaging import draw
from .credible import visits_of
from .density import Density, Explored, make_density, solve_cost
from .exact import Plan
from .sampling import BUDGET, sample_models
from .states import Model

# Two runs with standard errors under TOLERATED seldom differ by 0.05. Near one half, where a term
# enters the median model, NEAR_HALF is the limit.
TOLERATED, NEAR_HALF = 0.015, 0.01
_AIM = 0.007  # the standard error that the advised run should reach
_ROUGH = 0.25  # an error in a log Bayes factor that moves a probability by 0.06 at most
_RANKING = 3e4  # microseconds for scoring the models that may be the best


def plan_for(fit: Fit, density: Density) -> Plan:
    return Plan(density, [fit.estimate.support, *fit.trace.supports])


def _explore(
    fit: Fit, density: Density, asked: PosteriorSettings, pool: Pool, budget: float | None
) -> Explored:
    if asked.exact is not False or not density.problem.n_terms:
        plan = plan_for(fit, density)
        if asked.exact or plan.is_quick:
            hurried = budget is not None and plan.work > budget / 10
            return plan.run(asked.seed, precision=1e-5 if hurried else 1e-9)
    start = density.state_of(fit.estimate.support)
    return sample_models(density, start, asked, pool, budget or BUDGET)


class Exploration:
    """Gives an `Average`, and its `Details` when they are asked for.

    A `budget`, in microseconds, asks for a brief run that is good to the digits of a summary.
    """

    @one_blas_thread()
    def __init__(
        self, fit: Fit, asked: PosteriorSettings, pool: Pool, budget: float | None = None
    ) -> None:
        self.fit, self.asked = fit, asked
        study = fit.setup.need_study("The posterior")
        self.density = density = make_density(study, fit.setup.settings, asked)
        self.explored = explored = _explore(fit, density, asked, pool, budget)
        self.exact = not explored.effort.n_chains
        self._contenders = explored.contenders
        self._scored: dict[Model, tuple[float, float]] = {}  # log Bayes factor and log posterior
        self._own = density.problem.renumbered(fit.estimate.support)
        self._best = self._top(1)[0]

    def _top(self, n: int) -> list[Model]:
        """The n most probable models, summed over the slab's levels. The fit's own wins a tie."""
        density = self.density
        if self.exact and len(self._contenders) < min(n, self.explored.effort.evaluations):
            self._contenders = plan_for(self.fit, density).run(self.asked.seed, n).contenders
        # A sampler saw each model at only some levels, so its order is not final.
        cost = 50 + 5 * solve_cost(density, density.problem.width(self._own))
        extra = 0 if self.exact else int(np.clip(_RANKING / cost, 2, 100))
        models = [m for m in (self._own, *self._contenders[: n + extra]) if m not in self._scored]
        if models:
            engine = density.engine(tuple(sorted({term for model in models for term in model})))
            engine.evidence.tolerance = 1e-14
            for model in filter(engine.allows, dict.fromkeys(models)):
                factor = engine.log_bayes_factor(model)
                self._scored[model] = factor, factor + engine.log_prior(model)
        return sorted(self._scored, key=lambda m: -self._scored[m][1] - 1e-6 * (m == self._own))[:n]

    @one_blas_thread()
    def ranked(self, n: int) -> list[RankedModel]:
        top = self._top(n)
        seen = np.logaddexp.reduce([value for _, value in self._scored.values()])
        log_total = max(self.explored.log_total, seen)
        return [self._ranked(model, log_total) for model in top]

    def _ranked(self, model: Model, log_total: float) -> RankedModel:
        factor, value = self._scored[model]
        return RankedModel(
            self.density.problem.original(model), math.exp(value - log_total), factor
        )

    def selected(self) -> list[RankedModel]:
        """The fit's own model, unless it is beyond the size limit."""
        allowed = self._own in self._scored
        return [self._ranked(self._own, self.explored.log_total)] if allowed else []

    def _by_term(self, values: Floats, included: float) -> Floats:
        spec = self.fit.spec
        full = np.zeros(len(spec.terms.names))
        full[self.density.problem.free], full[list(spec.included)] = values, included
        return full

    def average(self) -> Average:
        found, problem = self.explored, self.density.problem
        likely = np.flatnonzero(found.probabilities >= 0.5)
        return Average(
            fit=self.fit,
            slab=self.asked.slab,
            g=float(self.density.slab.values[0]) if self.asked.slab == "g" else None,
            model_prior=self.density.rule,
            probabilities=self._by_term(found.probabilities, 1.0),
            errors=self._by_term(found.errors, 0.0),
            spreads=self._by_term(found.spreads, 0.0),
            mean=found.mean,
            sd=problem.sd,
            best=problem.original(self._best),
            median=problem.original(problem.with_parents(likely)),
            exact=self.exact,
            converged=not (self._unsettled().any() or found.unconverged),
            n_chains=found.effort.n_chains,
            evaluations=found.effort.evaluations,
            acceptance=found.effort.acceptance,
        )

    def _unsettled(self) -> Floats:
        """The errors that could change how a probability is read; zero for the other terms."""
        errors, chances = self.explored.errors, self.explored.probabilities
        limits = np.where(np.abs(chances - 0.5) < 3 * errors, NEAR_HALF, TOLERATED)
        return np.where(errors > limits, errors, 0.0)

    def cautions(self) -> Iterator[Caution]:
        if self._unsettled().any():
            yield self._disagreement(), ConvergenceWarning
        if self.explored.unconverged:
            yield (
                f"The fits of {self.explored.unconverged:,} models did not converge, so their "
                "weights may be wrong. The fit's own slab keeps estimates finite.",
                ConvergenceWarning,
            )
        yield from self._at_the_limit()
        yield from self._better_model()
        yield from self._rough_quadratic()

    def _rough_quadratic(self) -> Iterator[Caution]:
        """A streamed GLM's posterior rests on a quadratic, which the fit's exact evidence tests."""
        if isinstance(self.density.problem, Expanded) and self.asked.slab is None:
            exact = self.fit.estimate.log_bayes_factor
            gap = abs(self._scored.get(self._own, (exact,))[0] - exact)
            if gap > _ROUGH:
                yield (
                    "The posterior of a GLM on a Dask DataFrame comes from a quadratic "
                    f"approximation, which misses the fit's log Bayes factor by {gap:.2f}, so its "
                    "probabilities are rough. For exact ones, fit data that are in memory.",
                    ConvergenceWarning,
                )

    def _disagreement(self) -> str:
        found, worst = self.explored, int(np.argmax(self._unsettled()))
        name = self.fit.spec.terms.names[self.density.problem.free[worst]]
        effort, error = found.effort, found.errors[worst]
        # Errors fall as the root of the steps. A run too short to mix understates its own.
        steps = max(effort.pace * max((error / _AIM) ** 2, 4), 50_000)
        unit = 10 ** int(math.log10(steps))
        return (
            f"The chains disagree: after {effort.evaluations // effort.n_chains:,} steps each, the "
            f"inclusion probability of {name!r} is {found.probabilities[worst]:.2f} with a Monte "
            f"Carlo error of {error:.3f}. Before you quote it, run posterior() with "
            f"n_steps={math.ceil(steps / unit) * unit:_}."
        )

    def _at_the_limit(self) -> Iterator[Caution]:
        states, problem, limit = self.explored.states, self.density.problem, self.density.limit
        full = (states.sizes == limit.terms) | (states.totals(problem.widths) == limit.columns)
        share = self.explored.weights[full].sum()
        if 0 < limit.terms < problem.n_terms and share > 0.05:
            yield (
                f"{share:.0%} of the posterior lies at the size limit, which leaves larger "
                "models out. Fit with a larger max_size, or choose a sparser model_prior.",
                SelectionWarning,
            )

    def _better_model(self) -> Iterator[Caution]:
        fit, best = self.fit, self.density.problem.original(self._best)
        own_priors = self.asked.slab is None and self.asked.model_prior is None
        if own_priors and self._own in self._scored and best not in fit.trace.supports:
            gain = self._scored[self._best][1] - self._scored[self._own][1]
            if gain > 1e-4:
                yield (
                    f"A better model than the fit's was found, by {gain:.2f} in log posterior: "
                    f"{listing(labels.term_names(fit.spec, best)) or 'no terms'}. "
                    "posterior.best_results() gives its results.",
                    SelectionWarning,
                )

    @cached_property
    def draws(self) -> Draws:
        found, weight = self.explored, self.fit.estimate.mean_weight or 1.0
        with one_blas_thread():
            return draw(self.density, found.states, found.weights, weight, self.asked.seed)

    @cached_property
    def visits(self) -> Visits:
        with one_blas_thread():
            return visits_of(self.density.problem, self.explored)
