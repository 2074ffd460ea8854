"""One run over the posterior, by enumeration or by sampling, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..exceptions import ConvergenceWarning, SelectionWarning
from ..messages import listing
from ..parallel import Pool, one_blas_thread
from ..records import labels
from ..records.fit import Fit
from ..records.posterior import Average, Draws, PosteriorSettings, RankedModel
from ..selection.cautions import Caution
from .averaging import draw
from .density import DRAWS, Ranked, make_density
from .exact import enumerate_models, is_quick
from .sampling import rank_visited, sample_models

# Two runs with standard errors under this differ by less than 0.05, but for rare chance.
_TOLERATED = 0.01


class Exploration:
    """Gives an `Average`, and its `Details` when they are asked for."""

    @one_blas_thread()
    def __init__(self, fit: Fit, asked: PosteriorSettings, pool: Pool) -> None:
        self.fit, self.asked = fit, asked
        study = fit.setup.need_study("The posterior")
        self.density = density = make_density(study, fit.setup.settings, asked)
        self.exact = is_quick(density) if asked.exact is None else asked.exact
        self.exact |= not density.problem.n_terms
        self._ranked: Ranked | None = None
        if self.exact:
            self.explored, self._ranked = enumerate_models(density, asked.seed)
        else:
            start = density.state_of(fit.estimate.support)
            self.explored = sample_models(density, start, asked, pool)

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
            best=problem.original(found.best[0]),
            median=problem.original(problem.with_parents(likely)),
            exact=self.exact,
            converged=bool(found.errors.max(initial=0.0) <= _TOLERATED and not found.unconverged),
            n_chains=len(found.chains),
            evaluations=found.evaluations,
            acceptance=found.acceptance,
        )

    def cautions(self) -> Iterator[Caution]:
        found, density, fit = self.explored, self.density, self.fit
        if found.errors.max(initial=0.0) > _TOLERATED:
            worst = int(np.argmax(found.errors))
            yield (
                f"The chains disagree: the inclusion probability of "
                f"{fit.spec.terms.names[density.problem.free[worst]]!r} has a Monte Carlo "
                f"error of {found.errors[worst]:.3f}. Run them longer, with "
                f"n_steps={4 * found.evaluations // len(found.chains):_} or more.",
                ConvergenceWarning,
            )
        if found.unconverged:
            yield (
                f"The fits of {found.unconverged:,} models did not converge, so their weights may "
                "be wrong. The fit's own slab keeps estimates finite.",
                ConvergenceWarning,
            )
        problem = density.problem
        full = sum(
            count
            for (terms, _), count in found.states.items()
            if len(terms) == density.limit.terms or problem.width(terms) == density.limit.columns
        )
        if 0 < density.limit.terms < problem.n_terms and full > 0.05 * DRAWS:
            yield (
                f"{full / DRAWS:.0%} of the posterior lies at the size limit, which leaves larger "
                "models out. Fit with a larger max_size, or choose a sparser model_prior.",
                SelectionWarning,
            )
        own = self.asked.slab is None and self.asked.model_prior is None
        best = problem.original(found.best[0])
        if own and best not in (*fit.trace.supports, fit.estimate.support):
            gain = density.log_posterior(best) - density.log_posterior(fit.estimate.support)
            if gain > 1e-4:
                yield (
                    f"A better model than the fit's was found, by {gain:.2f} in log posterior: "
                    f"{listing(labels.term_names(fit.spec, best)) or 'no terms'}. "
                    "posterior.best_results() gives its results.",
                    SelectionWarning,
                )

    @one_blas_thread()
    def ranked(self, n: int) -> list[RankedModel]:
        density = self.density
        if self._ranked is None:
            self._ranked = rank_visited(density, self.explored)
        elif self.exact and len(self._ranked) < min(n, self.explored.evaluations):
            self._ranked = enumerate_models(density, self.asked.seed, n)[1]
        engine = density.engine(np.zeros(0, dtype=np.intp))
        return [
            RankedModel(density.problem.original(terms), float(p), engine.log_bayes_factor(terms))
            for terms, p in self._ranked[:n]
        ]

    @cached_property
    def draws(self) -> Draws:
        weight = self.fit.estimate.mean_weight or 1.0
        with one_blas_thread():
            return draw(self.density, self.explored, weight, self.asked.seed)
