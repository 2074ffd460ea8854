"""The posterior over all models, as users hold it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import checks, labels, prediction
from .design import Floats
from .exceptions import ConvergenceWarning, SelectionWarning, warn
from .formula.messages import listing
from .parallel import Pool, one_blas_thread
from .posterior.averaging import draw
from .posterior.exact import enumerate_models, is_quick
from .posterior.sampling import rank_visited, sample_models
from .posterior.target import DRAWS, Ranked, make_target
from .report import PosteriorReports
from .selection.records import Draws, Linear

if TYPE_CHECKING:
    from .results import Results

# Two runs with standard errors under this differ by less than 0.05, but for rare chance.
_TOLERATED = 0.01


class Posterior(PosteriorReports):
    """An average over models, as `Results.posterior` returns it.

    Its probabilities and intervals include the uncertainty about which model is right.
    """

    def __init__(
        self, results: Results, slab: str | None, model_prior: str | float | None,
        g: float | None, a: float | None, exact: bool | None, n_chains: int, n_steps: int | None,
        seed: int, pool: Pool,
    ) -> None:  # fmt: skip
        n_chains = checks.whole(n_chains, "n_chains", 2)
        n_steps = None if n_steps is None else checks.whole(n_steps, "n_steps", 1)
        self._results, self._spec, self._seed = results, results._spec, seed
        self._slab = "g" if slab is None and g is not None else slab
        self._model_prior = model_prior
        task = results._path._need_task("The posterior")
        self._target = target = make_target(task, results._settings, self._slab, model_prior, g, a)
        self._exact = is_quick(target) if exact is None else checks.flag(exact, "exact")
        self._exact |= not target.problem.n_terms
        self._ranked: Ranked | None = None
        if self._exact:
            self._explored, self._ranked = enumerate_models(target, seed)
        else:
            start = target.state_of(results._estimate.support)
            self._explored = sample_models(target, start, n_chains, n_steps, seed, pool)
        self._warn()

    def _warn(self) -> None:
        found, target, results = self._explored, self._target, self._results
        if found.errors.max(initial=0.0) > _TOLERATED:
            worst = int(np.argmax(found.errors))
            warn(
                f"The chains disagree: the inclusion probability of "
                f"{self._spec.terms.names[target.problem.free[worst]]!r} has a Monte Carlo "
                f"error of {found.errors[worst]:.3f}. Run them longer, with "
                f"n_steps={4 * found.evaluations // len(found.chains):_} or more.",
                ConvergenceWarning,
            )
        if found.unconverged:
            warn(
                f"The fits of {found.unconverged:,} models did not converge, so their weights may "
                "be wrong. The fit's own slab keeps estimates finite.",
                ConvergenceWarning,
            )
        problem = target.problem
        full = sum(
            count
            for (terms, _), count in found.states.items()
            if len(terms) == target.limit.terms or problem.width(terms) == target.limit.columns
        )
        if 0 < target.limit.terms < problem.n_terms and full > 0.05 * DRAWS:
            warn(
                f"{full / DRAWS:.0%} of the posterior lies at the size limit, which leaves larger "
                "models out. Fit with a larger max_size, or choose a sparser model_prior.",
                SelectionWarning,
            )
        own = self._slab is None and self._model_prior is None
        best = problem.original(found.best[0])
        if own and best not in (*results._path._trace.supports, results._estimate.support):
            gain = target.log_posterior(best) - target.log_posterior(results._estimate.support)
            if gain > 1e-4:
                warn(
                    f"A better model than the fit's was found, by {gain:.2f} in log posterior: "
                    f"{listing(self.best_model) or 'no terms'}. posterior.best_results() gives its "
                    "results.",
                    SelectionWarning,
                )

    def __repr__(self) -> str:
        count = self._explored.evaluations
        how = f"{count:,} models enumerated" if self.exact else f"sampled in {count:,} steps"
        return f"<bavamio.Posterior: {len(self._spec.terms.names):,} terms, {how}>"

    def _by_term(self, values: Floats, included: float) -> Floats:
        full = np.zeros(len(self._spec.terms.names))
        full[self._target.problem.free], full[list(self._spec.included)] = values, included
        return full

    @property
    def exact(self) -> bool:
        """Whether every model was enumerated, rather than sampled."""
        return self._exact

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """The posterior probability that each term is in the model."""
        values = self._by_term(self._explored.probabilities, 1.0)
        return labels.by_term(self._spec, values, "probability")

    @property
    def diagnostics(self) -> dict[str, Any]:
        """How the posterior was computed, and how well.

        ``mcse`` (Monte Carlo standard errors) and ``chain_range`` (the gap between the chains'
        highest and lowest estimates) are Series by term, and zero after enumeration. The others
        are ``max_mcse``, ``converged``, ``n_chains``, ``n_evaluations`` (steps or models) and
        ``acceptance_rate``.
        """
        found = self._explored
        largest = float(found.errors.max(initial=0.0))
        return {
            "mcse": labels.by_term(self._spec, self._by_term(found.errors, 0.0), "mcse"),
            "chain_range": labels.by_term(self._spec, self._by_term(found.spreads, 0.0), "range"),
            "max_mcse": largest,
            "converged": largest <= _TOLERATED and not found.unconverged,
            "n_chains": len(found.chains),
            "n_evaluations": found.evaluations,
            "acceptance_rate": found.acceptance,
        }

    def _names(self, terms: Any) -> list[str]:
        return labels.term_names(self._spec, self._target.problem.original(terms))

    @property
    def median_model(self) -> list[str]:
        """The terms of probability one half or more, with their parents under heredity."""
        likely = np.flatnonzero(self._explored.probabilities >= 0.5)
        return self._names(self._target.problem.with_parents(likely))

    @property
    def best_model(self) -> list[str]:
        """The terms of the best pair of a model and a level of the slab, as `fit` seeks it."""
        return self._names(self._explored.best[0])

    def best_results(self) -> Results:
        """The results for `best_model`, estimated under the fit's own prior."""
        return self._results._with_terms(self._target.problem.original(self._explored.best[0]))

    def top_models(self, n: int = 10) -> pd.DataFrame:
        """The most probable models: ``terms``, ``size``, ``probability``, ``log_bayes_factor``.

        After sampling, these are the best of the models seen, and the probabilities' common scale
        is an estimate.
        """
        n, target = checks.whole(n, "n", 1), self._target
        with one_blas_thread():
            if self._ranked is None:
                self._ranked = rank_visited(target, self._explored)
            elif self.exact and len(self._ranked) < min(n, self._explored.evaluations):
                self._ranked = enumerate_models(target, self._seed, n)[1]
            top = self._ranked[:n]
            engine = target.engine(np.zeros(0, dtype=np.intp))
            factors = [engine.log_bayes_factor(terms) for terms, _ in top]
        return pd.DataFrame(
            {
                "terms": [self._names(terms) for terms, _ in top],
                "size": [len(terms) for terms, _ in top],
                "probability": [probability for _, probability in top],
                "log_bayes_factor": factors,
            }
        )

    @property
    def params(self) -> pd.Series:
        """The coefficients averaged over models, in the data's units."""
        mean = self._explored.mean
        return labels.by_column(self._spec, mean.columns, mean.uncentred()[:, 0])

    @cached_property
    def _draws(self) -> Draws:
        weight = self._results._estimate.mean_weight or 1.0
        with one_blas_thread():
            return draw(self._target, self._explored, weight, self._seed)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed credible intervals, in columns 0 and 1, from draws of the coefficients.

        A coefficient is exactly zero in the models without it, so an end may be exactly zero.
        """
        alpha, linear = checks.number(alpha, "alpha", 0, 1), self._draws.linear
        coef, levels = linear.coef.tocsr(), [alpha / 2, 1 - alpha / 2]
        ends = np.zeros((coef.shape[0], 2))
        origin = np.zeros((1, len(linear.columns)))
        ends[0] = np.quantile(linear.at(origin), levels)
        for j in 1 + np.flatnonzero(np.diff(coef.indptr)[1:] >= levels[0] * DRAWS - 1):
            ends[j] = np.quantile(coef[[j]].toarray(), levels)
        values = labels.spread(self._spec, linear.columns, ends)
        return pd.DataFrame(values, index=labels.column_index(self._spec))

    def predict(
        self,
        newdata: Any = None,
        which: str = "mean",
        interval: str | None = None,
        alpha: float = 0.05,
        *,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
    ) -> Any:
        """Predict from the average over models. The arguments are those of `Results.predict`.

        The intervals include the uncertainty about the model.
        """
        extras = {"offset": offset, "exposure": exposure, "weights": weights}
        mean: Linear = self._explored.mean
        request = prediction.make_request(
            self._spec, self._results._task, mean, newdata, which, interval, alpha, extras
        )
        draws = self._draws if prediction.needs_draws(request) else None
        return prediction.predict_averaged(
            request, mean, draws, self._results._estimate.mean_weight
        )
